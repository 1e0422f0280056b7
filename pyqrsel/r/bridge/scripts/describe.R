# An rq fit as the plain values from which Python can fit it again; carry.py reads them.

as_text <- function(code) {
  paste(trimws(deparse(code, width.cutoff = 500, backtick = TRUE, control = NULL)), collapse = " ")
}

# `given` has the values of rq's arguments, and `options` those of the method's.
describe_fit <- function(fit, given, options, frame_too = FALSE) {
  frame <- fit$model
  x <- model.matrix(fit$terms, frame, given$contrasts)
  is_path <- inherits(fit, "rq.process")
  if (given$method == "lasso" && is.null(options$lambda) && length(fit$tau) == 1) {
    options$lambda <- fit$lambda
  }
  model <- tryCatch(portable_model(fit, given), error = function(error) NULL)
  list(
    tau = I(as.double(if (is_path) -1 else given$tau)),
    method = given$method,
    options = if (length(options)) options,
    contrasts = chosen_contrasts(x, frame),
    exclude = inherits(attr(frame, "na.action"), "exclude"),
    fail = identical(given$na.action, na.fail) || identical(given$na.action, "na.fail"),
    arguments = lapply(as.list(fit$call)[-1], function(code) if (is.language(code)) as_text(code)),
    model = model$text,
    frame_formula = if (frame_too) frame_formula(fit$terms),
    sol = if (is_path) unname(fit$sol),
    levels = if (!is_path) I(as.double(fit$tau)),
    coefficients = if (!is_path) matrix(as.double(fit$coefficients), ncol(x)),
    rows = list(
      x = matrix(x, nrow(x)),
      names = I(colnames(x)),
      y = as_column(model.response(frame)),
      weights = as_column(model.weights(frame)),
      offset = as_column(model.offset(frame)),
      variables = model$variables,
      frame = if (frame_too) tryCatch(frame_variables(frame), error = function(error) NULL),
      all_weights = as_column(given$weights),
      positions = model$positions
    )
  )
}

# The model frame as data, for a formula with functions that only R has. Each becomes a column.
frame_variables <- function(frame) {
  variables <- as.list(attr(attr(frame, "terms"), "variables"))[-1]
  setNames(lapply(frame[seq_along(variables)], plain_variable), vapply(variables, frame_name, ""))
}

frame_name <- function(code) {
  if (is.name(code)) return(as.character(code))
  gsub("^_+|_+$", "", gsub("[^[:alnum:].]+", "_", as_text(code)))
}

frame_formula <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  rename <- function(code) {
    if (any(vapply(variables, identical, NA, code))) {
      name <- as.name(frame_name(code))
      return(if (is_call_to(code, "offset")) call("offset", name) else name)
    }
    if (is.call(code)) as.call(c(code[[1]], lapply(as.list(code)[-1], rename))) else code
  }
  as_text(rename(as.call(as.list(formula(terms)))))
}

as_column <- function(values) if (!is.null(values)) I(as.double(values))

# Those that are not the default, however they were set: argument, attribute or options().
chosen_contrasts <- function(x, frame) {
  used <- attr(x, "contrasts")
  for (name in names(used)) {
    default <- if (is.ordered(frame[[name]])) "contr.poly" else "contr.treatment"
    if (is.matrix(used[[name]])) rownames(used[[name]]) <- NULL
    if (is.character(used[[name]])) used[[name]] <- unname(used[[name]])
    if (identical(used[[name]], default)) used[[name]] <- NULL
  }
  if (length(used)) used
}

# The formula, subset and weights as text in which every name is one of `variables`.
portable_model <- function(fit, given) {
  data <- as_scope(given$data)
  value_of <- function(code) {
    tryCatch(eval(code, data, environment(given$formula)), error = function(error) NULL)
  }
  code <- list(formula = as.call(as.list(given$formula)))
  for (name in c("subset", "weights")) {
    if (is.language(fit$call[[name]]) && !is.null(given[[name]])) code[[name]] <- fit$call[[name]]
  }
  has_dot <- has_dot_term(code$formula)
  n <- max(vapply(references(code$formula, value_of), function(item) rows_in(value_of(item)), 0), 0)
  if (has_dot) n <- NROW(data[[1]])
  found <- new.env()
  found$variables <- if (has_dot) as.list(data) else list()
  text <- lapply(code, function(part) as_text(localize(part, value_of, n, found)))
  text$renamed <- text$formula != as_text(code$formula)
  own <- is.list(data) && identical(found$variables, as.list(data)[names(found$variables)])
  if (has_dot && !own) {
    text$formula <- as_text(localize(as.call(as.list(formula(fit$terms))), value_of, n, found))
  }
  if (own && is.name(fit$call$data)) text$data <- as.character(fit$call$data)
  positions <- if (!is.null(given$subset)) setNames(seq_len(n), rownames(data))[given$subset]
  list(
    text = text,
    variables = lapply(found$variables, plain_variable),
    positions = as_column(positions[!is.na(positions)])
  )
}

rows_in <- function(value) if (is.atomic(value) && !is.null(value)) NROW(value) else 0

is_call_to <- function(code, names) {
  is.call(code) && is.name(code[[1]]) && as.character(code[[1]]) %in% names
}

# A name, d$x or d[["x"]].
is_reference <- function(code) {
  if (is.name(code)) return(nzchar(code))
  is_call_to(code, c("$", "[[")) && !is.call(code[[3]]) && is_reference(code[[2]])
}

# As in d[, k] or d[rows, "x"]: the position means nothing once the table has other columns.
is_table_part <- function(code, value_of) {
  is_call_to(code, c("[", "[[")) && is_reference(code[[2]]) && is.data.frame(value_of(code[[2]]))
}

references <- function(code, value_of = function(code) NULL) {
  if (is_reference(code) || is_table_part(code, value_of)) return(list(code))
  if (is.call(code)) do.call(c, lapply(as.list(code)[-1], references, value_of))
}

# A dot that stands for the other columns, and is not a variable as in .$y or d[, .].
has_dot_term <- function(code) {
  if (!is.call(code)) return(identical(code, quote(.)))
  !is_call_to(code, c("$", "[", "[[")) && any(vapply(as.list(code)[-1], has_dot_term, NA))
}

# The name of the one column that this part of a table is, if it is one.
column_name <- function(code, value, value_of) {
  if (is_table_part(code, value_of)) names(Filter(function(own) identical(own, value), as.list(value_of(code[[2]]))))[1]
}

# References to n rows become columns in `found`, and short ones, such as a degree, their values.
localize <- function(code, value_of, n, found) {
  if (is_table_part(code, value_of) && rows_in(value <- value_of(code)) == n) {
    return(as.name(add_variable(code, value, found, column_name(code, value, value_of))))
  }
  if (is_reference(code)) {
    value <- value_of(code)
    if (rows_in(value) == n) return(as.name(add_variable(code, value, found)))
    is_constant <- as_text(code) %in% c("pi", "T", "F") && identical(value, eval(code, baseenv()))
    is_points <- identical(names(value), c("x", "y")) && !is.object(value) && is.list(value)
    if (is_points) return(as.call(c(quote(list), value)))
    return(if (rows_in(value) %in% 1:100 && !is_constant && !is.object(value)) as_code(value) else code)
  }
  if (!is.call(code)) return(as_code(code))
  if (is_call_to(code, "[")) {
    value <- value_of(code)
    if (rows_in(value) == 1 && n > 1 && !is.object(value)) return(as_code(as.vector(value)))
  }
  if (is_call_to(code[[1]], c("::", ":::"))) code[[1]] <- code[[1]][[3]]
  as.call(c(code[[1]], lapply(as.list(code)[-1], localize, value_of, n, found)))
}

# R would write the square of the value -2 as -2^2.
as_code <- function(value) if (is.numeric(value) && length(value) == 1 && isTRUE(value < 0)) call("(", value) else value

add_variable <- function(code, value, found, column = NULL) {
  is_named <- is_call_to(code, "$") || (is_call_to(code, "[[") && is.character(code[[3]]))
  name <- if (is.name(code)) as.character(code) else frame_name(code)
  if (is_named) name <- as.character(code[[3]]) else if (isTRUE(!is.na(column))) name <- column
  while (!is.null(found$variables[[name]]) && !identical(found$variables[[name]], value)) {
    name <- paste0(name, "_")
  }
  found$variables[[name]] <- value
  name
}

plain_variable <- function(value) {
  if (anyNA(levels(value))) stop("pandas has no missing level")
  if (is.factor(value)) return(value)
  if (inherits(value, "Date")) return(list(days = as_column(value)))
  if (inherits(value, "POSIXct")) {
    zones <- c(attr(value, "tzone")[1], Sys.getenv("TZ"), "UTC")
    return(list(seconds = as_column(value), zone = zones[nzchar(zones)][1]))
  }
  if (inherits(value, "difftime") && units(value) == "secs") return(list(seconds = as_column(value)))
  plain <- as.vector(unclass(value))
  if (!is.matrix(value)) return(I(plain))
  matrix(plain, nrow(value), dimnames = list(NULL, colnames(value)))
}

# A saved fit has its model frame, but of its arguments only the code. That is not run, beyond the
# functions that write out a constant.
describe_saved <- function(path) {
  describe_stored(readRDS(path), frame_too = FALSE)
}

describe_stored <- function(fit, frame_too = TRUE) {
  if (!inherits(fit, c("rq", "rqs", "rq.process")) || inherits(fit, c("dynrq", "dynrqs"))) {
    return(list(problem = sprintf("it holds a %s, not a result of rq", class(fit)[1])))
  }
  if (!is.data.frame(fit$model)) {
    return(list(problem = "the fit lacks its data; save one made with model = TRUE"))
  }
  builders <- c("c", "list", "matrix", "rbind", "cbind", "diag", "rep", "(", ":", "T", "F")
  constants <- list2env(mget(c(builders, "-", "+", "*", "/"), baseenv()), parent = emptyenv())
  known <- function(code) tryCatch(eval(code, constants), error = function(error) NULL)
  arguments <- as.list(fit$call)[-1]
  options <- lapply(arguments[setdiff(names(arguments), names(formals(quantreg::rq)))], known)
  if (is.null(options$lambda) && !is.null(fit$lambda)) options$lambda <- fit$lambda
  unknown <- intersect(names(Filter(is.null, options)), c("R", "r", "lambda", "h", "kernel"))
  if (length(unknown)) {
    return(list(problem = paste("the fit does not hold the value of its argument", unknown[1])))
  }
  formula <- formula(fit$terms)
  environment(formula) <- list2env(mget(c("$", "[["), baseenv()), parent = emptyenv())
  fit$call$weights <- fit$call$subset <- fit$call$data <- NULL
  given <- list(
    formula = formula, tau = fit$tau, data = fit$model, weights = model.weights(fit$model),
    method = c(fit$method, "br")[1],
    contrasts = if (is.null(fit$contrasts)) known(arguments$contrasts) else fit$contrasts
  )
  describe_fit(fit, given, Filter(Negate(is.null), options), frame_too)
}
