# What the translators of nlrq, crq and dynrq need beyond the usual record; see portable.R.

digest_nlrq <- function(value) {
  theta <- coef(value)
  fits <- as.double(fitted(value))
  list(
    coefficients = I(unname(theta)), names = I(names(theta)), fitted = I(fits),
    response = I(fits + as.double(residuals(value))), tau = quantreg::tau.nlrq(value)
  )
}

digest_crq <- digest_crqs <- function(value) {
  if (!is.null(value$sol)) return(list(sol = unname(value$sol)))
  betas <- matrix(as.double(value$coefficients), ncol = length(value$tau))
  list(coefficients = betas[, order(value$tau), drop = FALSE], order = I(order(value$tau)), tau = I(sort(value$tau)))
}

# A response that was made beforehand is taken apart again.
own_crq <- function(given, matched, value) {
  if (!is_reference(given$formula[[2]])) return(NULL)
  response <- eval(given$formula[[2]], as_scope(given[["data"]]), environment(given$formula))
  if (!inherits(response, "Surv") || !attr(response, "type") %in% c("left", "right")) return(NULL)
  columns <- paste0(frame_name(given$formula[[2]]), c("_time", "_event"))
  parts <- setNames(list(unclass(response)[, 1], unclass(response)[, 2]), columns)
  side <- if (attr(response, "type") == "left") list(type = "left")
  given$formula[[2]] <- as.call(c(quote(Surv), lapply(columns, as.name), side))
  environment(given$formula) <- list2env(parts, parent = environment(given$formula))
  list(model = describe_model(given, matched))
}

# The self-starting models of stats that pyqrsel's formulas lack, written out.
CURVES <- list(
  SSasympOff = function(input, Asym, lrc, c0) Asym * (1 - exp(-exp(lrc) * (input - c0))),
  SSasympOrig = function(input, Asym, lrc) Asym * (1 - exp(-exp(lrc) * input)),
  SSbiexp = function(input, A1, lrc1, A2, lrc2) A1 * exp(-exp(lrc1) * input) + A2 * exp(-exp(lrc2) * input),
  SSfol = function(Dose, input, lKe, lKa, lCl) {
    Dose * exp(lKe + lKa - lCl) * (exp(-exp(lKe) * input) - exp(-exp(lKa) * input)) / (exp(lKa) - exp(lKe))
  },
  SSweibull = function(x, Asym, Drop, lrc, pwr) Asym - Drop * exp(-exp(lrc) * x^pwr)
)

own_nlrq <- function(given, matched, value) {
  home <- environment(given$formula)
  data <- as_scope(given[["data"]])
  start <- given[["start"]]
  if (is.null(start) && head_of(given$formula[[3]]) %in% names(CURVES)) {
    start <- getInitial(given$formula, if (is.null(data)) home else data)
  }
  parameters <- if (is.null(start)) names(coef(value)) else names(start)
  value_of <- function(code) {
    if (any(all.vars(code) %in% parameters)) return(NULL)
    found <- tryCatch(eval(code, data, home), error = function(error) NULL)
    # In a formula of ours, tau is the level already.
    if (!(identical(code, quote(tau)) && identical(found, c(given$tau, 0.5)[1]))) found
  }
  code <- written_out(as.call(as.list(given$formula)), home)
  n <- max(vapply(references(code), function(item) rows_in(value_of(item)), 0))
  c(model_of(code, value_of, n), list(start = if (!is.null(start)) lapply(as.list(start), unname)))
}

model_of <- function(code, value_of, n) {
  found <- list2env(list(variables = list()))
  text <- list(formula = as_text(localize(code, value_of, n, found)))
  list(model = list(text = text, variables = lapply(found$variables, plain_variable), positions = NULL))
}

# Each call of a function of the script's own becomes its body, if that only assigns and returns.
written_out <- function(code, home, depth = 0) {
  if (!is.call(code)) return(code)
  code <- as.call(c(code[[1]], lapply(as.list(code)[-1], written_out, home, depth)))
  f <- if (is.name(code[[1]])) get0(as.character(code[[1]]), home, mode = "function")
  is_own <- typeof(f) == "closure" && identical(topenv(environment(f)), globalenv())
  if (!is_own) f <- CURVES[[head_of(code)]]
  if (is.null(f) || depth > 9 || is.null(result <- as_expression(f, code))) return(code)
  written_out(result, if (is_own) environment(f) else baseenv(), depth + 1)
}

as_expression <- function(f, code) {
  if ("..." %in% names(formals(f))) return(NULL)
  known <- as.list(match.call(f, code))[-1]
  for (name in setdiff(names(formals(f)), names(known))) {
    if (!identical(formals(f)[[name]], quote(expr = ))) known[[name]] <- filled(formals(f)[[name]], known, f)
  }
  steps <- if (is_call_to(body(f), "{")) as.list(body(f))[-1] else list(body(f))
  for (step in steps[-length(steps)]) {
    if (!is_call_to(step, c("<-", "=")) || !is.name(step[[2]])) return(NULL)
    known[[as.character(step[[2]])]] <- filled(step[[3]], known, f)
  }
  last <- steps[[length(steps)]]
  if (is_call_to(last, "return")) last <- last[[2]]
  if (!any(all.names(last) %in% c("{", "if", "for", "<-", "function"))) filled(last, known, f)
}

# Deparsing adds the brackets that the result needs. A single number from outside the function goes
# in as its value, so that a column or parameter of that name cannot take its place.
filled <- function(code, known, f) {
  if (is_call_to(code, "$")) return(call("$", filled(code[[2]], known, f), code[[3]]))
  if (is.call(code)) return(as.call(c(code[[1]], lapply(as.list(code)[-1], filled, known, f))))
  if (!is.name(code) || !nzchar(name <- as.character(code))) return(code)
  if (name %in% names(known)) return(known[[name]])
  outer <- get0(name, environment(f))
  if (is.numeric(outer) && length(outer) == 1 && !identical(outer, pi)) as.vector(outer) else code
}

digest_dynrq <- digest_dynrqs <- function(value) {
  x <- value$X
  list(
    x = matrix(x, nrow(x)), names = I(colnames(x)), y = as_column(value$y),
    weights = as_column(value$weights), levels = as_column(value$tau),
    coefficients = matrix(as.double(value$coefficients), ncol(x))
  )
}

# The series of the formula, side by side on all their times.
own_dynrq <- function(given, matched, value) {
  data <- given[["data"]]
  if (inherits(data, c("ts", "zoo"))) data <- lapply(setNames(nm = colnames(data)), function(name) data[, name])
  plain <- function(code) tryCatch(eval(code, data, environment(given$formula)), error = function(error) NULL)
  code <- as.call(as.list(given$formula))
  values <- lapply(references(code), plain)
  series <- Filter(function(item) inherits(item, c("ts", "zoo")), values)
  if (!length(series)) return(model_of(code, plain, max(vapply(values, rows_in, 0))))
  all <- do.call(merge, c(lapply(series, zoo::as.zoo), retclass = "zoo"))
  times <- zoo::index(all)
  aligned <- function(code) {
    if (!inherits(item <- plain(code), c("ts", "zoo"))) return(item)
    at <- zoo::MATCH(times, zoo::index(zoo::as.zoo(item)))
    if (is.matrix(item)) zoo::coredata(item)[at, , drop = FALSE] else zoo::coredata(item)[at]
  }
  is_regular <- inherits(series[[1]], c("ts", "zooreg"))
  cycle <- if (is_regular) frequency(series[[1]]) else switch(class(times)[1], yearmon = 12, yearqtr = 4)
  c(model_of(code, aligned, length(times)), list(times = plain_variable(times), frequency = cycle))
}
