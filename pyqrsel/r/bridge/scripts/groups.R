# Which group a call is working on. The loops around it are read from the stack, outermost first.
#
# Each loop gives a turn: a name and a label. A turn is a group if its label says which data or
# model it is, as "north" does. Any other has the number that the loop has reached.

# Where the loops are those of the script, and not a package's own business.
OWN_CODE <- c("R_GlobalEnv", "base", "parallel")

turn <- function(name, label, is_group = TRUE) {
  label <- if (is.numeric(label) && is.finite(label)) as.double(label) else paste(label)
  list(list(name = c(name[nzchar(name)], "group")[1], label = label, is_group = is_group))
}

turns_of <- function(state) {
  count <- length(sys.calls()) - 1
  stack <- list2env(list(frames = sys.frames(), calls = sys.calls(), parents = sys.parents(), loops = list()))
  found <- lapply(seq_len(count), function(k) {
    # What cannot be read has no label, and the calls in it are then told apart by their order.
    tryCatch(suppressWarnings(c(for_turns(state, stack, k), frame_turns(state, stack, k))), error = function(error) NULL)
  })
  do.call(c, found)
}

caller_of <- function(stack, k) if (stack$parents[k] == 0) globalenv() else stack$frames[[stack$parents[k]]]

frame_turns <- function(state, stack, k) {
  frame <- stack$frames[[k]]
  switch(environmentName(parent.env(frame)),
    base = if (isBaseNamespace(parent.env(frame))) base_turns(state, stack, k),
    purrr = if (exists(".purrr_user_env", frame, inherits = FALSE) && isTRUE(frame[["i"]] > 0)) {
      vectors <- if (exists(".l", frame, inherits = FALSE)) frame$.l else c(list(frame$.x), if (!is.null(frame$.y)) list(frame$.y))
      element_turns(state, stack, vectors, frame$i, frame$.f)
    },
    dplyr = dplyr_turns(stack, frame),
    data.table = if (length(keys <- frame[["SDenv"]]$.BY)) key_turns(keys)
  )
}

base_turns <- function(state, stack, k) {
  frame <- stack$frames[[k]]
  f <- sys.function(k)
  caller <- caller_of(stack, k)
  home <- environmentName(topenv(caller))
  if (identical(f, base::mapply)) {
    element <- stack$calls[[k + 1]][[2]] # dots[[1L]][[i]]
    if (!is_call_to(element, "[[") || !identical(element[[2]][[2]], quote(dots))) return(NULL)
    i <- as.integer(element[[3]])
    # group_map hands each piece its keys.
    if (home == "dplyr") return(if (is.data.frame(keys <- frame$dots[[2]][[i]])) key_turns(keys))
    return(if (home %in% OWN_CODE) element_turns(state, stack, frame$dots, i, frame$FUN))
  }
  if (!home %in% OWN_CODE || !exists("i", frame, inherits = FALSE)) return(NULL)
  if (identical(f, base::apply)) {
    labels <- frame$dn.ans[[1]]
    return(if (length(labels) == frame$d2) turn(names(frame$dn.ans), labels[frame$i]) else turn("k", frame$i, FALSE))
  }
  if (!identical(f, base::lapply) && !identical(f, base::vapply)) return(NULL)
  if (stack$parents[k] > 0 && identical(sys.function(stack$parents[k]), base::tapply)) { # and so by
    cell <- arrayInd(which(caller$index)[frame$i], caller$extent)
    return(key_turns(Map(`[`, caller$namelist, cell)))
  }
  element_turns(state, stack, list(frame$X), frame$i, frame$FUN)
}

dplyr_turns <- function(stack, frame) {
  if (!exists("mask", frame, inherits = FALSE)) return(NULL)
  data <- if (exists(".data", frame, inherits = FALSE)) frame$.data else frame[["data"]]
  if (!is.data.frame(data)) return(NULL)
  if (exists("_i", frame, inherits = FALSE)) { # do
    keys <- dplyr::group_keys(data)[frame$`_i`, ]
    rows <- frame$`_i`
  } else {
    keys <- frame$mask$current_key()
    rows <- frame$mask$current_rows()
  }
  others <- as.list(data)[setdiff(names(data), names(keys))]
  if (!length(keys) && inherits(data, "rowwise_df")) return(row_turns(others, rows))
  stack$rows <- lapply(Filter(is_plain, others), `[`, rows)
  stack$row_count <- length(rows)
  key_turns(keys)
}

key_turns <- function(keys) {
  do.call(c, lapply(seq_along(keys), function(j) turn(names(keys)[j], keys[[j]])))
}

is_plain <- function(column) is.atomic(column) && is.null(dim(column))
is_label <- function(value) is.character(value) || is.factor(value) || inherits(value, "Date")

# Row `i` by as few of the first columns as tell all rows apart.
row_turns <- function(columns, i) {
  columns <- Filter(function(column) is_plain(column) && length(unique(column)) > 1, columns)
  for (count in seq_along(columns)) {
    if (!anyDuplicated(do.call(paste, unname(columns[seq_len(count)])))) return(key_turns(lapply(columns[seq_len(count)], `[`, i)))
  }
}

# `f` is at element `i` of these vectors.
element_turns <- function(state, stack, vectors, i, f) {
  first <- vectors[[1]]
  name <- c(setdiff(names(formals(f))[1], c("...", ".", ".x", "x", "X", "object")), "group")[1]
  if (identical(length(first), stack$row_count) && is.list(first)) { # a column of a table of dplyr's
    stack$row_count <- NULL
    if (length(first) == 1) return(NULL)
    if (length(found <- row_turns(stack$rows, i))) return(found)
  }
  if (has_labels(first)) return(turn(if (is.atomic(first)) name, names(first)[i]))
  if (length(vectors) > 1 && any(vapply(vectors, is_label, NA)) && length(found <- row_turns(vectors, i))) return(found)
  if (is.list(first) && length(found <- piece_turns(state, first, i))) return(found)
  if (is.list(first) || anyDuplicated(first)) return(turn("k", i, FALSE))
  scope <- if (is.primitive(f)) globalenv() else environment(f)
  value_turns(name, first[i], setdiff(c(names(formals(f))[1], ".x", "."), "..."), body(f), scope)
}

has_labels <- function(value) !is.null(names(value)) && all(nzchar(names(value))) && !anyDuplicated(names(value))

# Pieces of a table without names, as from group_split, are known by what is constant in each.
piece_turns <- function(state, pieces, i) {
  if (!all(vapply(pieces, is.data.frame, NA))) return(NULL)
  if (!identical(state$pieces$of, pieces)) {
    is_constant <- function(name) all(vapply(pieces, function(piece) is_plain(piece[[name]]) && length(unique(piece[[name]])) == 1, NA))
    shared <- Filter(is_constant, names(pieces[[1]]))
    first <- function(value) if (is.numeric(value)) value[1] else paste(value[1])
    keys <- lapply(setNames(nm = shared), function(name) unlist(lapply(pieces, function(piece) first(piece[[name]]))))
    state$pieces <- list(of = pieces, keys = keys)
  }
  row_turns(state$pieces$keys, i)
}

# A number is a group's label if `body` picks rows or a named piece by it.
value_turns <- function(name, value, variables, body, scope) {
  if (is_label(value)) return(turn(name, value))
  is_variable <- function(code) is.name(code) && as.character(code) %in% variables
  indexed <- function(code) {
    if (is_call_to(code, c("[", "[[")) && length(code) == 3 && is_variable(code[[3]]) && is.name(code[[2]])) get0(as.character(code[[2]]), scope)
  }
  is_column <- function(code) is.language(code) && !(is.name(code) && is.atomic(own <- get0(as.character(code), scope)) && length(own) == 1)
  search <- function(code) {
    if (is_call_to(code, c("==", "%in%"))) for (side in 2:3) if (is_column(code[[5 - side]])) {
      if (is_variable(code[[side]])) return(turn(name, value))
      if (is_plain(labels <- indexed(code[[side]])) && length(labels) && !anyDuplicated(labels)) return(turn("group", labels[value]))
    }
    if (is.list(pieces <- indexed(code)) && has_labels(pieces) && value %in% seq_along(pieces)) return(turn("group", names(pieces)[value]))
    if (is.call(code)) for (part in Filter(is.call, as.list(code))) if (length(found <- search(part))) return(found)
  }
  c(search(body), turn(name, value, FALSE))[1]
}

# The `for` loops of the user's code that hold call `k` of the stack.
for_turns <- function(state, stack, k) {
  scope <- caller_of(stack, k)
  is_top <- identical(scope, globalenv())
  if (!identical(topenv(scope), globalenv())) return(NULL)
  loops <- loops_in(if (is_top) state$code else body(sys.function(stack$parents[k])))
  do.call(c, lapply(loops, function(loop) {
    name <- as.character(loop[[2]])
    is_known <- any(vapply(stack$loops, identical, NA, list(scope, name)))
    if (is_known || !exists(name, scope, inherits = FALSE) || !holds_call(loop[[4]], stack$calls[[k]])) return(NULL)
    stack$loops <- c(stack$loops, list(list(scope, name)))
    if (is.atomic(value <- scope[[name]]) && length(value) == 1) return(value_turns(name, value, name, loop[[4]], scope))
    # Only what has no side effects is evaluated again.
    over <- loop[[3]]
    if (!is_reference(over) && !(is_call_to(over, "split") && all(vapply(as.list(over)[-1], is_reference, NA)))) return(NULL)
    pieces <- eval(over, scope)
    if (length(i <- which(vapply(pieces, identical, NA, value))) == 1) element_turns(state, stack, list(pieces), i, identity)
  }))
}

loops_in <- function(code) {
  if (!is.call(code) || is_call_to(code, "function") || !"for" %in% all.names(code)) return(list())
  c(if (is_call_to(code, "for")) list(code), do.call(c, lapply(Filter(is.call, as.list(code)), loops_in)))
}

# A method's call has another head than the one that was written, so only arguments are compared.
holds_call <- function(code, call) {
  if (!is.call(code)) return(FALSE)
  if (length(code) == length(call) && identical(as.list(code)[-1], as.list(call)[-1])) return(length(call) > 1 || identical(code[[1]], call[[1]]))
  any(vapply(Filter(is.call, as.list(code)), holds_call, NA, call))
}

# The column or item that the result of a call becomes, as `fit` in mutate(fit = map(data, ~ rq(...))).
column_of <- function(code, call, functions) {
  gives <- function(code) {
    if (is.name(code)) return(as.character(code) %in% functions)
    if (!is.call(code)) return(FALSE)
    head <- head_of(code)
    if (is_call_to(code, c("::", ":::", "function"))) return(gives(code[[3]]))
    if (head %in% functions) return(identical(as.list(code)[-1], as.list(call)[-1]))
    if (is_call_to(code, c("~", "{", "(", "list"))) return(length(code) > 1 && gives(code[[length(code)]]))
    grepl("^([ip]?map2?(_.*)?|[lsv]apply)$", head) && any(vapply(as.list(code)[-(1:2)], gives, NA))
  }
  if (!is.call(code)) return(NULL)
  parts <- Filter(is.call, as.list(code))
  inner <- unlist(lapply(unname(parts), column_of, call, functions))
  is_table <- grepl("^(mutate|transmute|summari[sz]e|reframe|do|list|tibble|data[.]frame|[.])$", head_of(code))
  c(inner, if (is_table) setdiff(names(Filter(gives, parts)), ""))
}
