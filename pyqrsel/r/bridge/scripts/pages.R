# What the script draws. A page is one plot of base graphics or of ggplot2. It is recorded once a
# result is drawn on it, and every other thing that is drawn is noted as left out.

watch_graphics <- function(state) {
  state$pages <- 0L
  run_before(state, "graphics", "abline", function(frame) {
    state$drew <- TRUE
    a <- if (is.null(frame$reg)) frame$a else frame$reg
    is_bent <- isTRUE(frame$untf) && (par("xlog") || par("ylog"))
    if (is_bent || is.null(keep_abline(state, a, frame$b, frame$coef))) note_drawing(state)
  })
  for (name in c("polygon", "segments", "arrows", "rect")) {
    run_before(state, "graphics", name, function(frame) note_drawing(state))
  }
  run_before(state, "graphics", "plot.window", function(frame) {
    state$page$axes <- lapply(c(x = "x", y = "y"), function(axis) {
      name <- paste0(axis, "lim")
      list(ends = as.double(frame[[name]]), fixed = I(fixed_ends(name)), is_log = grepl(axis, frame$log))
    })
  })
  run_before(state, "graphics", "plot.xy", function(frame) {
    state$drew <- TRUE
    if (frame$type == "n") return(hold_place(state))
    if (frame$type == "p" && is.null(state$page$xy) && is.null(state$page$kept) && !is_decoration()) {
      state$page$xy <- frame$xy
      return(hold_place(state))
    }
    if (frame$type != "l" || is.null(keep_line(state, frame$xy))) note_drawing(state)
  })
  run_before(state, "graphics", "title", function(frame) {
    labels <- lapply(mget(c("xlab", "ylab", "main"), frame), function(label) c(as.character(label), "")[1])
    if (is.null(state$page$labels)) state$page$labels <- unlist(labels)
  })
  for (hook in c("plot.new", "grid.newpage")) setHook(hook, function() {
    is_ours <- !is.null(state$open) || !is.null(state$page$is_next)
    state$page <- list(id = state$pages <- state$pages + 1L)
    state$drew <- TRUE
    if (is_ours) mark_kept(state) else note_drawing(state, is_page = TRUE)
  })
  steps <- run_before(state, "stats", "plot.stepfun", function(frame) {
    add <- isTRUE(frame$add)
    if (is.null(keep_showing(state, "plot.stepfun", frame$x, add, add = add))) return()
    state$stepping <- frame
    if (!add) state$page$is_next <- TRUE
  })
  registerS3method("plot", "stepfun", steps, asNamespace("stats"))
}

# Legends, grids and the strokes of a step function that is already recorded.
is_decoration <- function(state = NULL) {
  any(vapply(sys.calls(), head_of, "") %in% c("legend", "grid")) || any(vapply(sys.frames(), identical, NA, state$stepping))
}

note_drawing <- function(state, is_page = FALSE) {
  state$drew <- TRUE
  if (is_decoration(state)) return()
  site <- drawing_site(state)
  drawing <- list(line = site$line, code = site$text, page = state$page$id, is_page = is_page)
  state$drawings[[paste(site$line, state$page$id, is_page)]] <- drawing
}

# The innermost place in the user's script.
drawing_site <- function(state) {
  place <- places_in_script(state)[[1]]
  if (place[7] == state$place[7] && !is_call_to(state$code, c("for", "while", "{"))) place <- state$place
  list(line = state$lines[place[7]], text = one_line(place), code = "plot()")
}

# The page takes its place among the records now, though it may never be recorded.
hold_place <- function(state) {
  if (!is.null(state$page$order)) return()
  state$page$order <- state$count <- state$count + 1L
  state$page$site <- c(drawing_site(state), list(statement = state$statement, turns = turns_of(state)))
}

mark_kept <- function(state) {
  state$page$kept <- TRUE
  state$kept_pages <- c(state$kept_pages, state$page$id)
}

# The ends of xlim or ylim that the script gives as numbers. The others may come from the data.
fixed_ends <- function(name) {
  given <- Filter(Negate(is.null), lapply(sys.calls(), function(call) as.list(call)[[name, exact = TRUE]]))
  if (!length(given) || !is_call_to(code <- given[[1]], c("c", ":")) || length(code) != 3) return(c(NA_real_, NA_real_))
  vapply(as.list(code)[-1], USE.NAMES = FALSE, FUN.VALUE = 0, function(end) {
    is_number <- all(all.names(end) %in% c("-", "+", "*", "/", "^", "(", "pi"))
    if (is_number) as.double(eval(end, baseenv())) else NA_real_
  })
}

# The points that base graphics drew, once a result is drawn over them.
keep_page <- function(state) {
  if (!is.null((page <- state$page)$kept)) return()
  points <- list(x = I(as.double(page$xy$x)), y = I(as.double(page$xy$y)), labels = I(as.character(page$labels)))
  site <- if (is.null(page$site)) c(drawing_site(state), list(turns = turns_of(state))) else page$site
  keep(state, c(list(name = "scatter", package = "graphics", arguments = points, axes = page$axes), site), page$order)
  mark_kept(state)
}

# A line through a result, or through one of the curves in it.
keep_line <- function(state, xy) {
  for (part in c("", "fv", "dv", "dens", "psi", "score", "fitted.values")) {
    same <- function(result, y) {
      own <- if (part == "") result else if (is.list(result)) result[[part]]
      is.numeric(own) && length(own) == length(y) && identical(as.double(own), y)
    }
    if (!is.null(id <- keep_showing(state, "lines", xy$y, TRUE, same, x = I(xy$x), part = part))) return(id)
  }
  keep_column(state, "lines", xy$y, "fitted.values", x = I(xy$x))
}

# abline takes a fit, its coefficients, or the intercept and slope apart.
keep_abline <- function(state, a, b, coef) {
  if (!is.null(coef)) a <- coef
  logs <- I(as.double(c(par("xlog"), par("ylog"))))
  if (is.null(b) && !is.null(id <- keep_showing(state, "abline", a, on_page = TRUE, logs = logs))) return(id)
  if (is.numeric(a) && length(line <- c(a, b)) == 2) keep_column(state, "abline", as.double(line), "coefficients", logs = logs)
}

# The values that were drawn may be those of one level: a column of a result, or of this part of a fit.
keep_column <- function(state, name, values, part, ...) {
  if (length(values) < 2 || anyNA(values)) return()
  for (result in state$results) {
    is_fit <- inherits(result$value, c("rq", "rqs"))
    own <- if (is_fit) result$value[[part]] else result$value
    if (!is.numeric(own) || length(dim(own)) > 2 || NROW(own) != length(values)) next
    if (is.na(column <- which(colSums(matrix(own == values, length(values))) == length(values))[1])) next
    keep_page(state)
    arguments <- list(object = list(step = result$id), part = if (is_fit) part else "", values = I(values), ...)
    if (is.matrix(own)) arguments$column <- column - 1L
    record <- list(name = name, package = "graphics", arguments = arguments)
    return(keep(state, c(record, site_of(state, call(name), globalenv(), name))))
  }
}
