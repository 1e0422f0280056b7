# The calls behind Session's methods. Each returns only what Python reads.

# For a path on N rows, rq.fit.br reserves 3N columns and writes past them when it needs more.
# This gives quantreg's own functions, copied at run time, with that one size changed. Long paths
# have about 0.7 * N * sqrt(p) columns, and each spare column costs R time and N doubles.
roomy_quantreg <- function(fit_br = quantreg::rq.fit.br) {
  changed <- 0
  enlarge <- function(code) {
    if (identical(code, quote(3 * n))) {
      changed <<- changed + 1
      return(quote(max(3 * n, ceiling(sqrt(ncol(x)) * (n + 100)))))
    }
    for (i in seq_along(code)) if (is.call(code[[i]])) code[[i]] <- enlarge(code[[i]])
    code
  }
  body(fit_br) <- enlarge(body(fit_br))
  if (changed != 2) {
    stop("this version of quantreg sizes its paths in a way that pyqrsel does not know")
  }
  copies <- new.env(parent = asNamespace("quantreg"))
  originals <- mget(c("rq", "rq.fit", "rq.wfit"), asNamespace("quantreg"))
  list2env(lapply(c(originals, rq.fit.br = fit_br), `environment<-`, copies), copies)
}

# A call of `callee` on a formula and data, in which text for subset and weights is a column's
# name or R code.
model_call <- function(callee, model, ...) {
  for (name in c("subset", "weights")) {
    text <- model[[name]]
    if (is.character(text)) {
      model[[name]] <- if (text %in% names(model$data)) as.name(text) else str2lang(text)
    }
  }
  if (!is.null(model$data) && !is.data.frame(model$data)) model$data <- with_matrices(model$data)
  scope <- new.env(parent = globalenv())
  model$formula <- as.formula(model$formula, scope)
  # In d$x, any name that is not a column stands for the data.
  tables <- unlist(lapply(model[c("formula", "subset", "weights")], indexed_names))
  for (name in setdiff(tables, names(model$data))) assign(name, model$data, scope)
  model$na.action <- get(model$na.action)
  as.call(c(callee, Filter(Negate(is.null), model), ...))
}

indexed_names <- function(code) {
  if (!is.call(code)) return(NULL)
  indexes <- is.name(code[[1]]) && as.character(code[[1]]) %in% c("$", "[[", "[")
  own <- if (indexes && is.name(code[[2]])) as.character(code[[2]])
  c(own, unlist(lapply(Filter(is.call, as.list(code)), indexed_names)))
}

# A dict's tables and matrices are single variables, which `.` would otherwise take apart.
with_matrices <- function(columns) {
  columns <- lapply(columns, function(item) if (is.data.frame(item)) as.matrix(item) else item)
  rows <- unique(vapply(columns, NROW, 0L))
  if (length(rows) != 1) return(columns)
  structure(columns, class = "data.frame", row.names = seq_len(rows))
}

fit_formula <- function(model, tau, method, contrasts, method_args) {
  options <- c(list(tau = tau, method = method, contrasts = contrasts), method_args)
  fit_parts(eval(model_call(quantreg::rq, model, options), globalenv()))
}

fit_arrays <- function(x, y, tau, weights, method, method_args) {
  if (method %in% c("sfn", "sfnc")) x <- as_csr(x)
  if (method == "sfnc") method_args$R <- as_csr(method_args$R)
  arguments <- c(list(quote(x), quote(y), tau = tau, method = method), method_args)
  fit <- if (is.null(weights)) {
    do.call(quantreg::rq.fit, arguments)
  } else {
    do.call(quantreg::rq.wfit, c(arguments, list(weights = weights)))
  }
  fit$tau <- tau
  fit_parts(fit)
}

fit_parts <- function(fit) {
  coefficients <- as.matrix(fit$coefficients)
  levels <- length(fit$tau)
  list(
    tau = I(fit$tau),
    names = I(as.character(rownames(coefficients))),
    # With ci = TRUE the limits of the intervals follow the estimates.
    coefficients = unname(coefficients[, seq_len(levels), drop = FALSE]),
    residuals = if (length(fit$residuals)) matrix(fit$residuals, ncol = levels),
    # For several levels quantreg keeps the dual of one of them only.
    dual = if (levels == 1 && length(fit$dual)) I(as.double(fit$dual)),
    rho = if (length(fit$rho)) I(as.double(fit$rho))
  )
}

design <- function(model, contrasts) {
  frame <- eval(model_call(model.frame, model, drop.unused.levels = TRUE), globalenv())
  x <- model.matrix(attr(frame, "terms"), frame, contrasts)
  offset <- model.offset(frame)
  list(
    x = unname(x),
    names = I(colnames(x)),
    y = I(as.double(model.response(frame))),
    weights = if (!is.null(model.weights(frame))) I(as.double(model.weights(frame))),
    offset = if (!is.null(offset)) I(as.double(offset))
  )
}

path_formula <- function(model, contrasts, dsol) {
  options <- list(tau = -1, contrasts = contrasts)
  path_parts(eval(model_call(roomy_quantreg()$rq, model, options), globalenv()), dsol)
}

path_arrays <- function(x, y, dsol) {
  colnames(x) <- seq_len(ncol(x)) # rq.fit.br fails on a path without column names.
  path_parts(roomy_quantreg()$rq.fit.br(x, y, tau = -1), dsol)
}

path_parts <- function(fit, dsol) list(sol = unname(fit$sol), dsol = if (dsol) unname(fit$dsol))

fit_slim <- function(...) {
  fit <- flare::slim(..., verbose = FALSE)
  list(
    beta = unname(as.matrix(fit$beta)),
    intercept = I(as.double(fit$intercept)),
    lambda = I(as.double(fit$lambda)),
    df = I(as.integer(fit$df))
  )
}

fit_rqpen <- function(callee, ...) rqpen_parts(getExportedValue("rqPen", callee)(...))

# The levels may stop at different lambdas, and are padded.
rqpen_parts <- function(fit) {
  models <- unname(fit$models)
  count <- max(vapply(models, function(model) NCOL(model$coefficients), 0L))
  gather <- function(name, rows = 1, fill = NA_real_) {
    size <- rows * count
    values <- lapply(models, function(model) as.vector(as.matrix(model[[name]])))
    padded <- lapply(values, function(value) c(value, rep(fill, size))[seq_len(size)])
    matrix(unlist(padded), ncol = length(models))
  }
  rows <- NROW(models[[1]]$coefficients)
  list(
    tau = I(vapply(models, function(model) as.double(model$tau), 0)),
    lambda = I(as.double(fit$lambda[seq_len(count)])),
    coefficients = array(gather("coefficients", rows), c(rows, count, length(models))),
    rho = gather("rho"),
    pen_rho = gather("PenRho"),
    nzero = `storage.mode<-`(gather("nzero", fill = 0), "integer")
  )
}

load_data <- function(name, package) {
  loadNamespace(package)
  found <- new.env()
  suppressWarnings(utils::data(list = name, package = package, envir = found))
  if (length(found) == 0) stop("the package ", package, " has no data set called ", name)
  if (exists(name, found, inherits = FALSE)) found[[name]] else as.list(found, sorted = TRUE)
}

source_file <- function(path) {
  source(path, chdir = TRUE, encoding = "UTF-8")
  NULL
}

versions <- function(packages) {
  installed <- Filter(function(package) nzchar(system.file(package = package)), packages)
  found <- lapply(setNames(nm = installed), function(name) format(utils::packageVersion(name)))
  c(list(R = format(getRversion())), found)
}
