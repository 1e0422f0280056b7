# The arguments and result of a watched call, as the plain values that migration/events.py reads.
#
# A function `own_<name>(given, matched, value)`, if there is one, adds what only that call needs.
# A function `digest_<class>(value)` replaces the usual digest of a result.

describe_call <- function(state, open, value) {
  if (inherits(given <- open$given, "error")) stop(conditionMessage(given))
  seed <- random_state()
  on.exit(assign(".Random.seed", seed, globalenv()))
  record <- list(result = digest(value), codes = lapply(as.list(open$matched)[-1], function(code) {
    if (is.language(code)) as_text(code)
  }))
  if (!is.null(own <- get0(paste0("own_", open$name), mode = "function"))) {
    record$own <- own(given, open$matched, value)
  }
  if (inherits(given[["formula"]], "formula") && is.null(record$own$model)) {
    record$own$model <- describe_model(given, open$matched)
  }
  if (!is.null(record$own$model)) record$table <- table_of(state, given[["data"]])
  if (!is.null(record$own$model)) given[c("formula", "data", "subset", "weights")] <- NULL
  c(record, list(arguments = lapply(given, portable, state, open$site)))
}

describe_model <- function(given, matched) {
  terms <- if (has_dot_term(given$formula)) terms(given$formula, data = given$data)
  c(portable_model(list(call = matched, terms = terms), given), list(weights = as_column(given$weights)))
}

# An earlier result becomes a reference to its call. Other lists are tagged, to tell them from that.
portable <- function(value, state, site) {
  if (is.list(value) || is.function(value)) {
    if (!is.null(found <- find_result(state, value))) return(found)
    if (inherits(value, c("rq", "rqs", "rq.process"))) {
      # A fit from a file or from another process still has its model frame.
      site$target <- NULL
      record <- c(describe_stored(value), name = "rq", package = "quantreg", stored = TRUE)
      return(list(step = keep_call(state, record, site, random_state(), value)))
    }
  }
  if (is.data.frame(value)) return(list(columns = lapply(value, column_or_nothing)))
  if (is.function(value)) {
    known <- Filter(function(name) identical(value, get(name)), c("na.omit", "na.exclude", "na.fail", "na.pass"))
    return(if (length(known)) known else list(opaque = "a function"))
  }
  if (is.list(value) && !is.object(value)) return(list(items = lapply(value, portable, state, site)))
  if (is.null(value) || inherits(value, c("Matrix", "matrix.csr"))) return(value)
  if (!is.atomic(value)) return(list(opaque = paste("an object of class", class(value)[1])))
  if (length(value) == 1 && !is.object(value) && !is.matrix(value)) return(unname(value))
  list(column = plain_variable(value))
}

column_or_nothing <- function(value) if (is.atomic(value)) tryCatch(plain_variable(value), error = function(error) NULL)

# The numbers in a result, without the copies of its data.
digest <- function(value, depth = 0) {
  for (class in class(value)) {
    if (!is.null(own <- get0(paste0("digest_", class), mode = "function"))) return(own(value))
  }
  if (is.data.frame(value)) value <- Filter(function(column) is.null(dim(column)), as.list(value))
  if (is.list(value) && depth < 4) {
    value <- unclass(value)
    value[names(value) %in% c("x", "y", "X", "model", "terms", "call", "data", "U", "residuals", "fitted.values")] <- NULL
    return(lapply(value, digest, depth + 1))
  }
  if (is.character(value)) return(I(as.vector(value)))
  if (is.numeric(value) || is.logical(value)) I(array(as.double(value), if (is.null(dim(value))) length(value) else dim(value)))
}

digest_stepfun <- function(value) {
  at <- knots(value)
  list(knots = I(at), between = I(value(c(at[1] - 1, (at[-1] + at[-length(at)]) / 2, max(at) + 1))))
}

# A density, from approxfun.
digest_function <- function(value) {
  at <- environment(value)$x
  if (is.numeric(at)) list(knots = I(at), values = I(value(at)))
}

digest_rqss <- function(value) {
  list(coefficients = I(as.double(value$coef)), ierr = value$ierr, residuals = I(as.double(value$resid)))
}

# A formula that Python cannot read is fitted to its model frame, so new rows need theirs.
own_predict.rq <- function(given, matched, value) {
  if (is.null(given$newdata)) return(NULL)
  terms <- delete.response(terms(given$object))
  list(frame = tryCatch(error = function(error) NULL, {
    frame_variables(model.frame(terms, given$newdata, na.action = na.pass, xlev = given$object$xlevels))
  }))
}
own_predict.rqs <- own_predict.rq.process <- own_predict.rq
