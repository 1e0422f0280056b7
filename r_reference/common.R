# Exact weighted-L1 quantile regression through quantreg's simplex:
#
#   minimize over b   sum_i rho_tau(y_i - x_i'b) + sum_j l1_j |b_j|
#
# Here x is the whole design, intercept column included, and l1 has one entry per column:
# 0 leaves the coefficient free and Inf holds it at zero.
#
# A path is a list of `from` and `to` (one entry per piece) and `coefficients` (one column per
# piece). `ranges` is a K x 2 matrix of disjoint increasing intervals of tau.

# A coefficient, or a change in one, below this fraction of its natural scale is rounding error.
SIMPLEX_NOISE <- 1e-10

# A piece no longer than this has zero length.
SHORTEST_PIECE <- 1e-10

# Adds the rows (0, +l1_j e_j) and (0, -l1_j e_j), as rho_tau(u) + rho_tau(-u) = |u| at every tau.
# Columns with l1_j = Inf are removed first; `kept` indexes the others.
augment <- function(x, y, l1) {
  stopifnot(is.matrix(x), length(y) == nrow(x), length(l1) == ncol(x), l1 >= 0)
  kept <- which(is.finite(l1))
  rows <- diag(l1[kept], length(kept))[l1[kept] > 0, , drop = FALSE]
  design <- rbind(x[, kept, drop = FALSE], rows, -rows)
  colnames(design) <- kept  # rq.fit.br(tau = -1) fails without column names
  list(x = design, y = c(y, numeric(2 * nrow(rows))), kept = kept)
}

# Which entries of b (a row per column of x) are noise? The scale of b_j is mean|y| / mean|x_j|.
is_noise <- function(b, x, y) {
  abs(b) * colMeans(abs(x)) <= SIMPLEX_NOISE * mean(abs(y))
}

# Paired penalty rows make ties routine, so that warning is dropped. Any other one is an error.
run_simplex <- function(fitter, data, tau) {
  withCallingHandlers(fitter(data$x, data$y, tau = tau), warning = function(w) {
    if (grepl("nonunique", conditionMessage(w))) invokeRestart("muffleWarning")
    stop("rq.fit.br: ", conditionMessage(w), call. = FALSE)
  })
}

# The coefficients at one tau.
l1_fit <- function(x, y, tau, l1 = numeric(ncol(x))) {
  stopifnot(length(tau) == 1, tau > 0, tau < 1)
  data <- augment(x, y, l1)
  b <- numeric(ncol(x))
  if (length(data$kept) > 0) {
    b[data$kept] <- run_simplex(quantreg::rq.fit.br, data, tau)$coefficients
  }
  replace(b, is_noise(b, x, y), 0)
}

# rq.fit.br reserves 3 n columns for the path of n rows, and writes past them if the path is
# longer. This returns a copy, made at run time, that reserves `room` columns.
with_room <- function(fitter) {
  text <- deparse(body(fitter))
  edited <- gsub("\\b3 \\* n\\b", "room", text)
  if (identical(edited, text)) stop("found no `3 * n` to raise in rq.fit.br")
  body(fitter) <- str2lang(paste(edited, collapse = "\n"))
  formals(fitter) <- c(formals(fitter), alist(room = ))
  fitter
}

roomy_rq_fit_br <- with_room(quantreg::rq.fit.br)

# The exact path over `ranges`. Room costs a dual vector per column, so it cannot be unlimited:
# `columns_per_row` is over twice what simulated designs up to n = 200, p = 400 needed.
l1_path <- function(x, y, ranges, l1 = numeric(ncol(x)), columns_per_row = 20) {
  check_ranges(ranges)
  data <- augment(x, y, l1)
  stopifnot(length(data$kept) > 0)

  # With N rows, rq.fit.br misses the breakpoints within 1 / (2 N) of 0 and 1. An unpenalized fit
  # with an intercept has none there, but a penalized one does.
  edge <- 1 / (2 * nrow(data$x))
  if (nrow(data$x) > nrow(x) && any(ranges < edge | ranges > 1 - edge)) {
    stop("a penalized path is exact only for tau in [", edge, ", ", 1 - edge, "]")
  }

  room <- columns_per_row * nrow(data$x)
  sol <- run_simplex(function(...) roomy_rq_fit_br(..., room = room), data, -1)$sol

  # Rows of sol: tau, Qbar, Obj.Fun, the coefficients. Column k holds on [tau_k, tau_k+1).
  tau <- unname(sol[1, ])
  last <- length(tau)
  if (!isTRUE(tau[last] >= 1 - SHORTEST_PIECE)) stop("the path stops short, at tau = ", tau[last])
  b <- matrix(0, ncol(x), last - 1)
  b[data$kept, ] <- sol[-(1:3), -last]
  b[is_noise(b, x, y)] <- 0
  whole <- list(from = tau[-last], to = tau[-1], coefficients = b)
  parts <- lapply(seq_len(nrow(ranges)), function(k) cut_path(whole, ranges[k, 1], ranges[k, 2]))
  join_paths(parts, x, y)
}

check_ranges <- function(ranges) {
  stopifnot(is.matrix(ranges), ncol(ranges) == 2, nrow(ranges) > 0, ranges >= 0, ranges <= 1)
  if (is.unsorted(t(ranges), strictly = TRUE)) stop("ranges must be disjoint and increasing")
}

# The part of a path on [lower, upper]. A zero-length piece is given to its neighbour, so the
# pieces that remain still cover the interval without gaps.
cut_path <- function(path, lower, upper) {
  width <- pmin(path$to, upper) - pmax(path$from, lower)
  keep <- which(width > SHORTEST_PIECE | width == max(width))
  breaks <- c(lower, path$from[keep[-1]], upper)
  list(from = head(breaks, -1), to = breaks[-1],
       coefficients = path$coefficients[, keep, drop = FALSE])
}

# Joins paths given in order of tau, and merges pieces that touch and have equal coefficients.
join_paths <- function(paths, x, y) {
  from <- unlist(lapply(paths, `[[`, "from"))
  to <- unlist(lapply(paths, `[[`, "to"))
  b <- do.call(cbind, lapply(paths, `[[`, "coefficients"))
  last <- ncol(b)
  moves <- colSums(!is_noise(b[, -1, drop = FALSE] - b[, -last, drop = FALSE], x, y)) > 0
  splits <- moves | from[-1] != to[-last]
  list(from = from[c(TRUE, splits)], to = to[c(splits, TRUE)],
       coefficients = b[, c(TRUE, splits), drop = FALSE])
}
