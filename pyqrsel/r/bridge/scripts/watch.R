# Each function that is watched gets a first statement that opens a call, and closes it on exit.
# While a call is open, those that it makes are its own business and are not recorded.

# Classes that get the accessors of stats, so that those are seen too.
FIT_CLASSES <- c("rq", "rqs", "rqss", "crq", "crqs", "nlrq", "summary.rq", "summary.nlrq", "summary.crq", "slim", "qic.select")
# These only shape or show what other calls use.
SILENT <- "^(print|formula|model[.]frame)[.]|[.]control$|^(qss|Curv|Munge)$"
FITTERS <- "^(rq|rqss|crq|nlrq|dynrq|lprq|slim|boot[.]c?rq|rq[.](w?fit|pen|group|gq).*)$"

watch_packages <- function(state) {
  quantreg <- loadNamespace("quantreg")
  recorder <- recording_rq(quantreg$rq, roomy_quantreg()$rq, state)
  watch_namespace("quantreg", state, function(name) name != "rq")
  rebind("rq", recorder, quantreg)
  when_loaded("rqPen", function() watch_namespace("rqPen", state))
  when_loaded("flare", function() watch_namespace("flare", state))
  when_loaded("broom", function() {
    watch_namespace("broom", state, function(name) grepl("^(tidy|glance|augment)[.](rqs?|nlrq)$", name))
  })
  when_loaded("parallel", function() watch_clusters(state))
  for (generic in c("coef", "residuals", "fitted", "BIC")) for (class in FIT_CLASSES) {
    if (is.null(utils::getS3method(generic, class, optional = TRUE))) {
      method <- watched(function(object, ...) NextMethod(), paste0(generic, ".", class), "stats", state)
      registerS3method(generic, class, method, asNamespace("stats"))
    }
  }
  watch_base(state)
  watch_graphics(state)
}

# Calls in another R process cannot be seen. Sending their code there is recorded as a gap.
watch_clusters <- function(state) {
  home <- asNamespace("parallel")
  send <- home$postNode
  rebind("postNode", env = home, function(con, type, value = NULL, tag = NULL) {
    if (!inherits(con, "forknode") && !identical(state$sent, state$statement) && length(name <- fitter_in(value))) {
      state$sent <- state$statement
      site <- site_of(state, call(name), globalenv(), name)
      site[c("code", "target")] <- list(site$text, NULL)
      keep(state, c(list(name = name, package = "parallel", on_cluster = TRUE), site))
    }
    send(con, type, value, tag)
  })
}

# The first function that fits or resamples, among those that this code or these functions name.
fitter_in <- function(value, depth = 0) {
  if (typeof(value) == "closure") {
    home <- environmentName(topenv(environment(value)))
    if (home %in% c("quantreg", "rqPen", "flare")) return(home)
    value <- if (home == "R_GlobalEnv") body(value)
  }
  if (is.language(value)) return(utils::head(grep(FITTERS, all.names(value), value = TRUE), 1))
  if (depth < 6 && is.list(value)) for (item in unclass(value)) {
    if (!missing(item) && length(name <- fitter_in(item, depth + 1))) return(name)
  }
}

when_loaded <- function(package, action) {
  if (isNamespaceLoaded(package)) action() else setHook(packageEvent(package, "onLoad"), function(...) action())
}

watch_namespace <- function(package, state, wanted = function(name) TRUE) {
  home <- asNamespace(package)
  methods <- getNamespaceInfo(home, "S3methods")
  for (name in Filter(wanted, union(getNamespaceExports(home), unlist(methods[, 3])))) {
    plain <- home[[name]]
    if (typeof(plain) != "closure" || isS4(plain)) next
    # The method that a generic finds is what should be recorded.
    if (utils::isS3stdGeneric(plain)) next
    rebind(name, noted <- watched(plain, name, package, state), home)
    for (i in which(methods[, 3] == name)) try(silent = TRUE, {
      registerS3method(methods[[i, 1]], methods[[i, 2]], noted, home)
    })
  }
}

watched <- function(f, name, package, state) {
  failed <- new.env()
  list(f, name, package) # Their values now, and not those at the end of a loop.
  open <- function(frame, call, caller) {
    if (is.null(state$open)) open_call(state, name, package, f, frame, call, caller)
  }
  close <- function(frame, value) {
    if (!identical(state$open$frame, frame)) return()
    on.exit(state$open <- NULL)
    if (!identical(value, failed) && !grepl(SILENT, name)) close_call(state, value)
  }
  opening <- bquote(.(open)(environment(), sys.call(), parent.frame()))
  closing <- bquote(on.exit(.(close)(environment(), returnValue(.(failed)))))
  `body<-`(f, value = call("{", opening, closing, adding_exits(body(f))))
}

# A function's own on.exit would replace ours.
adding_exits <- function(code) {
  if (!"on.exit" %in% all.names(code)) return(code)
  if (is_call_to(code, "on.exit")) return(call("on.exit", c(as.list(code), list(NULL))[[2]], add = TRUE))
  for (i in seq_along(code)) if (is.call(code[[i]])) code[[i]] <- adding_exits(code[[i]])
  code
}

# `given` has the values of the arguments that the call names.
open_call <- function(state, name, package, f, frame, call, caller) {
  matched <- tryCatch(match.call(f, call, envir = caller), error = function(error) call[1])
  is_model <- "formula" %in% names(formals(f))
  # Calls among the arguments come first, and so do their random draws.
  if (!is_model) given <- tryCatch(forced_arguments(matched, f, frame), error = identity)
  state$open <- list(name = name, package = package, frame = frame, matched = matched, seed = random_state())
  if (is_model) {
    # The function evaluates these itself, and must find the same random state.
    given <- tryCatch(suppressWarnings(model_arguments(matched, caller)), error = identity)
    assign(".Random.seed", state$open$seed, globalenv())
  }
  state$open$given <- given
  state$open$site <- site_of(state, call, caller, name, frame$.Generic)
}

forced_arguments <- function(matched, f, frame) {
  own <- intersect(names(matched), setdiff(names(formals(f)), "..."))
  c(mget(own, frame), if ("..." %in% names(formals(f))) eval(quote(list(...)), frame))
}

model_arguments <- function(matched, caller) {
  codes <- as.list(matched)[-1]
  by_row <- names(codes) %in% c("subset", "weights")
  given <- lapply(codes[!by_row], eval, caller)
  given$formula <- as.formula(given$formula, caller)
  c(given, lapply(codes[by_row], eval, as_scope(given[["data"]]), environment(given$formula)))
}

close_call <- function(state, value) {
  open <- state$open
  if (identical(open$site$via, "graphics")) return() # abline's own call of coef
  if (isTRUE(open$given[["add"]])) keep_page(state)
  if (identical(open$site$via, "ggplot2") && open$name == "rqss") {
    open$site <- keep_layer(state, open$given$data, open$site, open$given$tau)
  } else if (identical(open$site$via, "ggplot2") && !is.null(layer <- state$figure$layer)) {
    open$site[names(layer)] <- layer
  }
  record <- tryCatch(
    suppressWarnings(describe_call(state, open, value)),
    error = function(error) list(problem = conditionMessage(error))
  )
  keep_call(state, c(record, open[c("name", "package")]), open$site, open$seed, value)
}

random_state <- function() {
  if (!exists(".Random.seed", globalenv())) set.seed(NULL)
  get(".Random.seed", globalenv())
}

# From now on `action` gets the frame of each call of this function, unless a watched call made it.
run_before <- function(state, package, name, action) {
  force(action)
  home <- asNamespace(package)
  f <- home[[name]]
  body(f) <- call("{", as.call(list(function(frame) if (is.null(state$open)) action(frame), quote(environment()))), body(f))
  for (env in unique(c(home, as.environment(paste0("package:", package))))) {
    if (exists(name, env, inherits = FALSE)) rebind(name, f, env)
  }
  f
}

# Printing and seeding.
watch_base <- function(state) {
  run_before(state, "base", "print", function(frame) keep_showing(state, "print", frame$x))
  seeding <- base::set.seed
  rebind("set.seed", env = baseenv(), function(seed, ...) {
    seeding(seed, ...)
    state$seeded <- list(number = seed, state = random_state())
    invisible()
  })
}

# An rq that evaluates each argument once, where R's would, so that random or costly ones are the
# same in the fit and in the journal.
recording_rq <- function(plain_rq, roomy_rq, state) {
  force(plain_rq)
  force(roomy_rq)
  function(formula, tau = 0.5, data, subset, weights, na.action, method = "br", model = TRUE,
           contrasts = NULL, ...) {
    call <- match.call()
    caller <- parent.frame()
    given <- list(formula = as.formula(formula, caller), tau = tau, method = method)
    if (!missing(data)) given$data <- data
    for (name in intersect(c("subset", "weights"), names(call))) {
      given[[name]] <- eval(call[[name]], as_scope(given$data), environment(given$formula))
    }
    if (!missing(na.action)) given["na.action"] <- list(na.action)
    given$contrasts <- contrasts
    options <- list(...)
    if (is_outer <- is.null(state$open)) {
      site <- site_of(state, sys.call(), caller, "rq")
      state$open <- list(seed = random_state())
      on.exit(state$open <- NULL)
    }
    is_path <- length(tau) == 1 && (tau < 0 || tau > 1)
    fit <- call_rq(if (is_path) roomy_rq else plain_rq, given, options, caller)
    if (is.data.frame(fit)) return(fit)
    fit$call <- call
    kept <- fit
    if (!model) fit$model <- NULL
    if (is_outer) {
      # method = "sfn" stores its design in the model frame, over any variable called x.
      if (isS4(kept$model[["x"]]) && "x" %in% all.vars(fit$terms)) {
        kept$model <- call_rq(plain_rq, replace(given, "method", "model.frame"), list(), caller)
      }
      after <- random_state()
      record <- tryCatch(describe_fit(kept, given, options, frame_too = TRUE), error = function(error) {
        list(problem = conditionMessage(error))
      })
      assign(".Random.seed", after, globalenv()) # Describing evaluates parts of the formula again.
      if (identical(site$via, "ggplot2")) site <- keep_layer(state, given$data, site, tau[1])
      record$call <- brief_code(call, "rq")
      record$table <- table_of(state, given[["data"]])
      keep_call(state, c(record, name = "rq", package = "quantreg"), site, state$open$seed, fit)
    }
    fit
  }
}

as_scope <- function(data) {
  if (is.null(data) || is.list(data) || is.environment(data)) data else as.data.frame(data)
}

# model.frame looks for subset and weights in the data, so they go as values; the rest as symbols.
call_rq <- function(rq, given, options, caller) {
  named <- setdiff(names(given), c("subset", "weights"))
  scope <- list2env(c(given[named], rq = rq), parent = caller)
  given[named] <- lapply(named, as.name)
  eval(as.call(c(quote(rq), given, options)), scope)
}
