# The journal of a script's calls: a directory with a file for each, so that it outlives a crash.

# A later call finds a result among this many of the latest.
REMEMBERED <- 2000

keep <- function(state, record, order = NULL) {
  if (is.null(order)) order <- state$count <- state$count + 1L
  # Forked workers share the count, so the process is part of the name.
  record$id <- sprintf("%09d-%d", order, Sys.getpid())
  if (is.null(record[["statement"]])) record$statement <- state$statement
  file <- file.path(state$journal, record$id)
  if (!is.null(record[["rows"]])) {
    # A loop over tau would otherwise store the same data every time.
    if (!identical(record$rows, state$rows)) {
      state$rows <- record$rows
      saveRDS(record$rows, state$rows_file <- paste0(file, ".rows"), compress = FALSE)
    }
    record$rows <- state$rows_file
  }
  saveRDS(record, file, compress = FALSE)
  file.rename(file, paste0(file, ".call"))
  record$id
}

keep_call <- function(state, record, site, seed, value) {
  if (!identical(seed, random_state())) {
    is_fresh <- identical(seed, state$seeded$state) && is.numeric(state$seeded$number)
    record$seed <- list(state = I(as.double(seed)), number = if (is_fresh) as.integer(state$seeded$number))
  }
  id <- keep(state, c(record, site))
  if (!is.null(value)) {
    state$results <- c(list(list(id = id, value = value)), utils::head(state$results, REMEMBERED))
  }
  id
}

# An id for the data of a fit. A table keeps its id while it only gains or loses columns.
table_of <- function(state, data) {
  if (!is.list(data)) return(if (is.null(data)) "workspace")
  for (seen in state$tables) {
    shared <- intersect(names(seen$columns), names(data))
    if (length(shared) && identical(seen$columns[shared], as.list(data)[shared])) return(seen$id)
  }
  id <- sprintf("%d-%d", state$count, Sys.getpid())
  state$tables <- c(list(list(id = id, columns = as.list(data))), utils::head(state$tables, 20))
  id
}

# Which call gave this value, or the list of which it is an item. NULL if none did.
find_result <- function(state, value, same = identical) {
  for (result in state$results) if (same(result$value, value)) return(list(step = result$id))
  if (is.object(value) || is.function(value)) for (result in state$results) {
    is_collection <- is.list(result$value) && all(class(result$value) %in% c("list", "summary.rqs", "summary.crqs"))
    item <- if (is_collection) Position(function(own) identical(own, value), result$value) else NA
    if (!is.na(item)) return(list(step = result$id, item = item - 1L))
  }
}

# Base R printed or drew `value`. That is recorded if it is a result.
keep_showing <- function(state, name, value, on_page = FALSE, same = identical, ...) {
  found <- if (!is.null(value)) find_result(state, value, same)
  if (is.null(found)) return()
  if (on_page) keep_page(state)
  record <- list(name = name, package = "graphics", arguments = list(object = found, ...))
  keep(state, c(record, site_of(state, call(name), globalenv(), name)))
}

# After a statement: which results its variables hold, and whether it printed, drew or saved anything.
keep_statement <- function(state, code, printed) {
  is_assignment <- is_call_to(code, c("<-", "=")) && is.name(code[[2]])
  if (!length(state$results) && !length(state$drawings) || (is_assignment && is_call_to(code[[3]], "function"))) return()
  flow <- list(
    reads = I(names_read(if (is_assignment) code[[3]] else code)),
    parts = only_parts(code),
    writes = I(as.character(lapply(assignments(code), function(item) all.vars(item$target)[1])))
  )
  holds <- function(value) if (length(value) > 1 || is.object(value)) find_result(state, value)
  variables <- lapply(intersect(all.vars(code), ls(globalenv(), all.names = TRUE)), function(name) {
    value <- get(name, globalenv())
    if (!is.null(found <- holds(value))) return(if (is.null(found$item)) list(name = name, step = found$step))
    if (!is.list(value) || is.object(value) && !inherits(value, "by") || length(value) > REMEMBERED) return(NULL)
    items <- unlist(lapply(value, function(item) holds(item)$step))
    if (length(items)) list(name = name, items = I(unname(items)), labels = if (has_labels(value)) I(names(items)))
  })
  saves <- any(grepl("^(f?write|save(RDS)?$|ggsave$)", setdiff(all.names(code), all.vars(code))))
  if (is_call_to(code, "print") && length(code) > 1) code <- code[[2]]
  keep(state, list(
    name = "statement", printed = printed, saves = saves,
    drawings = unname(state$drawings), kept_pages = I(as.integer(state$kept_pages)),
    flow = flow, variables = Filter(Negate(is.null), variables),
    field = if (is_call_to(code, "$") && is.name(code[[2]])) as.character(code[[3]]),
    call_field = if (is_call_to(code, "$") && grepl("^[[:alpha:]]", head_of(code[[2]]))) as.character(code[[3]]),
    line = state$line, code = one_line(state$place)
  ))
}

# For each variable of which the code reads only one part, as in fit$rho, that part.
only_parts <- function(code) {
  uses <- function(code) {
    if (is.name(code)) return(setNames("", as.character(code)))
    if (is_call_to(code, "$") && is.name(code[[2]])) return(setNames(as.character(code[[3]]), as.character(code[[2]])))
    if (is.call(code)) unlist(unname(lapply(as.list(code), uses)))
  }
  found <- uses(code)
  if (length(found)) Filter(function(part) length(part) == 1 && nzchar(part), lapply(split(unname(found), names(found)), unique))
}

# all.vars alone misses the fit in fit$m$getPars(), and what the user's functions read of the workspace.
names_read <- function(code, seen = new.env()) {
  variables <- function(code) {
    if (!is.call(code)) return(all.vars(code))
    c(unlist(lapply(Filter(is.name, as.list(code)[-1]), all.vars)), unlist(lapply(Filter(is.call, as.list(code)), variables)))
  }
  found <- variables(code)
  for (name in all.names(code, unique = TRUE)) if (is.null(seen[[name]])) {
    seen[[name]] <- TRUE
    if (typeof(f <- get0(name, globalenv(), inherits = FALSE)) != "closure") next
    local <- c(names(formals(f)), unlist(lapply(assignments(body(f)), function(item) all.vars(item$target)[1])))
    found <- c(found, setdiff(names_read(body(f), seen), local))
  }
  unique(as.character(found))
}

# Where the user's script makes a call, and the variable to which it assigns the result.
site_of <- function(state, call, caller, name, generic = NULL) {
  # An argument is evaluated where it is first used, so the innermost place may not have the call.
  arguments <- sub("^[^(]*", "", as_text(as.call(c(quote(f), as.list(call)[-1]))))
  places <- places_in_script(state)
  own <- Filter(function(place) grepl(arguments, parsed(state, place)$text, fixed = TRUE), places)
  place <- c(own, places)[[1]]
  shown <- if (place[7] == state$place[7]) state$place else place
  home <- environmentName(topenv(caller))
  site <- list(
    line = state$lines[place[7]], text = one_line(if (startsWith(as.character(place)[1], "function")) shown else place),
    code = brief_code(call, c(generic, name)[1]), turns = turns_of(state),
    via = if (!home %in% c("R_GlobalEnv", "base", "stats", "parallel", "purrr")) home
  )
  if (any(vapply(site$turns, `[[`, NA, "is_group"))) site$column <- column_of(state$code, call, c(generic, name))[1]
  if (identical(site$via, "ggplot2")) {
    # A plot is fitted when it is printed, which may be well after its layers were written.
    layers <- grep("^[^#]*((geom|stat)_quantile\\s*\\(|method\\s*=\\s*[\"']?(quantreg::)?rq)", state$text[seq_len(place[8])])
    inside <- layers[layers >= place[7]]
    at <- c(inside, rev(layers))[1]
    if (!is.na(at)) site[c("line", "text")] <- list(state$lines[at], trimws(state$text[at]))
  }
  c(site, assigned_to(state, place, call, c(generic, name, "update")))
}

# The innermost comes first.
places_in_script <- function(state) {
  places <- Filter(function(place) identical(attr(place, "srcfile"), state$source), lapply(sys.calls(), attr, "srcref"))
  rev(c(list(state$place), places))
}

one_line <- function(place) {
  text <- paste(trimws(sub("\\s#[^\"']*$", "", as.character(place))), collapse = " ")
  if (nchar(text) > 200) paste(substr(text, 1, 196), "...") else text
}

parsed <- function(state, place) {
  key <- paste(c("parsed", place), collapse = " ")
  if (is.null(state[[key]])) {
    code <- tryCatch(parse(text = as.character(place), keep.source = FALSE)[[1]], error = function(error) NULL)
    state[[key]] <- list(assignments = assignments(code), text = as_text(code))
  }
  state[[key]]
}

assigned_to <- function(state, place, call, functions) {
  own <- Filter(function(item) head_of(item$value) %in% functions, parsed(state, place)$assignments)
  same <- Filter(function(item) identical(as.list(item$value)[-1], as.list(call)[-1]), own)
  # Under a pipe or update, the call is not the one that was written.
  rewritten <- Filter(function(item) head_of(item$value) == "update" || is_call_to(item$value, "%>%"), own)
  found <- c(same, rewritten)
  if (!length(found)) return(NULL)
  name <- all.vars(target <- found[[1]]$target)[1]
  if (is_call_to(target, c("$", "[[")) && is.name(target[[2]]) && (is_call_to(target, "$") || is.character(target[[3]]))) {
    return(list(target = paste0(name, "_", target[[3]]), is_item = FALSE))
  }
  # A table that takes in a result keeps its name for the data.
  if (is.name(target) || !is.data.frame(get0(name, globalenv()))) list(target = name, is_item = !is.name(target))
}

assignments <- function(code) {
  if (!is.call(code)) return(list())
  own <- if (is_call_to(code, c("<-", "=", "<<-"))) list(list(target = code[[2]], value = code[[3]]))
  c(list(), own, do.call(c, lapply(Filter(is.call, as.list(code)[-1]), assignments)))
}

head_of <- function(code) {
  if (is_call_to(code, "%>%")) code <- code[[3]]
  head <- if (is.call(code)) code[[1]] else ""
  head <- as_text(if (is_call_to(head, c("::", ":::"))) head[[3]] else head)
  switch(head, resid = "residuals", coefficients = "coef", fitted.values = "fitted", head)
}

# do.call puts whole functions and data sets into a call.
brief_code <- function(call, name) {
  if (!is_call_to(call[[1]], "::")) call[[1]] <- as.name(name)
  for (i in seq_along(call)[-1]) {
    if (!is.language(call[[i]]) && length(unlist(call[[i]])) > 9) call[[i]] <- quote(...)
  }
  as_text(call)
}
