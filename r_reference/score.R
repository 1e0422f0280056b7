# The score rule of docs/reference/score-rule.md: its test, search and leads for independent rows,
# not its final fit.
# Needs common.R to be sourced first.
#
# x holds the penalized columns, and `free` the unpenalized ones, intercept included. A model is an
# increasing vector of indices into x. Row weights are positive.

# The levels that stand for a range. Its intervals share 9 by width, and each has at least its ends.
score_levels <- function(ranges) {
  check_ranges(ranges)
  width <- ranges[, 2] - ranges[, 1]
  count <- pmax(2, floor(9 * width / sum(width) + 0.5 + 1e-9))
  unlist(Map(seq, ranges[, 1], ranges[, 2], length.out = count))
}

# Step 1: the scores and the loss at one level. The rows of `design` and y carry their weights.
rank_scores <- function(design, y, tau) {
  fit <- run_simplex(quantreg::rq.fit.br, list(x = design, y = y), tau)
  r <- drop(fit$residuals)
  psi <- fit$dual - 1 + tau
  on <- abs(r) <= SIMPLEX_NOISE * (abs(y) + median(abs(y)))
  if (sum(on) > ncol(design)) psi[on] <- qr.fitted(qr(design[on, , drop = FALSE]), psi[on])
  list(psi = psi, loss = sum(r * (tau - (r < 0))), coefficients = fit$coefficients)
}

# Step 2: a row for each of m increasing levels and a column for each sum, that over all first.
level_sums <- function(m) {
  if (m == 1) return(matrix(1))
  low <- seq_len(m) <= round(m / 3)
  high <- rev(low)
  sums <- cbind(1, low, high, !low & !high, high - low)
  sums[, colSums(sums != 0) > 0]
}

# Columns at a given squared length. One that is no more than `noise` long becomes zero.
at_length <- function(a, squared, noise = 1e-9) {
  size <- sqrt(colSums(a^2))
  sweep(a, 2, ifelse(size > noise, sqrt(squared) / size, 0), `*`)
}

# Step 4, from a list with the squared products for each sum.
best_sum <- function(squares) {
  Reduce(pmax, lapply(squares[-1], `-`, 3), squares[[1]])
}

covers_the_bulk <- function(taus, slack = 1e-9) {
  min(taus) <= 0.25 + slack && max(taus) >= 0.75 - slack && any(abs(taus - 0.5) <= 0.15 + slack)
}

# The rows' densities, up to a factor, from their fitted quantiles: a column for each level.
row_density <- function(fitted, y, taus) {
  spread <- apply(fitted, 1, function(quantiles) cov(quantiles, qnorm(taus)) / var(qnorm(taus)))
  usual <- median(spread)
  if (usual <= 1e-9 * mad(y)) return(1)
  narrow <- spread <= quantile(spread, min(1, max(0.05, 20 / length(y)))) + 1e-9 * usual
  least <- median(abs(y - fitted[, which.min(abs(taus - 0.5))])[narrow]) / qnorm(0.75)
  usual / pmax(spread, least, usual / 20)
}

# The test at the levels `taus`, as functions of a model. `density` is for levels that do not cover
# the bulk.
score_test <- function(x, y, taus, free = matrix(1, nrow(x)), weights = rep(1, nrow(x)),
                       density = 1) {
  stopifnot(is.matrix(x), length(y) == nrow(x), weights > 0, !is.unsorted(taus))
  n <- nrow(x)
  weights <- weights / mean(weights)
  design <- function(model) cbind(free, x[, model, drop = FALSE])

  # Step 3.
  directions <- function(model, density = 1) {
    root <- sqrt(weights * density)
    residuals <- weights * qr.resid(qr(root * design(model)), root * x) / root
    at_length(residuals, 1, 1e-9 * sqrt(colSums(x^2)))
  }

  known <- new.env()
  fit <- function(model) {
    key <- paste(c("model", sort(model)), collapse = " ")
    if (is.null(known[[key]])) {
      fits <- lapply(taus, rank_scores, design = weights * design(model), y = weights * y)
      psi <- sweep(sapply(fits, `[[`, "psi"), 2, sqrt(taus * (1 - taus)), `/`)
      sums <- at_length(psi %*% level_sums(length(taus)), n - ncol(free) - length(model))
      if (covers_the_bulk(taus)) {
        fitted <- design(model) %*% do.call(cbind, lapply(fits, `[[`, "coefficients"))
        density <- row_density(fitted, y, taus)
      }
      products <- crossprod(directions(model, density), sums)
      known[[key]] <- list(sums = sums, products = products, density = density,
                           loss = sum(sapply(fits, `[[`, "loss")),
                           outside = replace(c(best_sum(asplit(products^2, 2))), model, -Inf))
    }
    known[[key]]
  }

  # Every column's statistic: against the model, or for one of its own against the rest.
  statistics <- function(model) {
    own <- vapply(model, function(j) fit(setdiff(model, j))$outside[j], 0)
    replace(fit(model)$outside, model, own)
  }

  # The joint statistics of the columns `first` (rows) with every column: the squared length of a
  # sum's projection on the plane of the two.
  pairs <- function(model, first) {
    w <- directions(model, fit(model)$density)
    cosine <- crossprod(w[, first, drop = FALSE], w)
    joint <- best_sum(lapply(asplit(fit(model)$products, 2), function(z) {
      z <- c(z)
      (outer(z[first]^2, z^2, `+`) - 2 * cosine * outer(z[first], z)) / (1 - cosine^2)
    }))
    joint[1 - cosine^2 < 1e-9] <- -Inf
    joint[, model] <- -Inf
    joint
  }

  # Step 5: a row for each permutation and a column for each column of x.
  permuted <- function(model, draws) {
    w <- directions(model)
    for (j in model) w[, j] <- directions(setdiff(model, j))[, j]
    rows <- replicate(draws, sample.int(n))
    intercept <- any(apply(free, 2, function(column) all(column == column[1])))
    sums <- at_length(fit(model)$sums, n - intercept)
    best_sum(lapply(asplit(sums, 2), function(s) crossprod(matrix(s[rows], n), w)^2))
  }

  list(p = ncol(x), outside = function(model) fit(model)$outside,
       loss = function(model) fit(model)$loss, statistics = statistics, pairs = pairs,
       permuted = permuted, density = function(model) fit(model)$density)
}

permutation_count <- function(level) min(max(800, ceiling(10 / level)), 20000)

# The upper quantile of the largest statistic among `columns`. Beyond the tenth largest draw it
# moves as the quantile of chi-squared does.
upper_quantile <- function(permuted, columns, level) {
  among <- permuted[, columns, drop = FALSE]
  largest <- among[cbind(seq_len(nrow(among)), max.col(among, "first"))]
  reached <- max(level, 10 / length(largest))
  tail <- function(level) qchisq(level / length(columns), 1, lower.tail = FALSE)
  quantile(largest, 1 - reached, names = FALSE) + tail(level) - tail(reached)
}

# The thresholds drawn at the model `at`, as a function from a model to one for each column.
draw_thresholds <- function(test, at, level, leads, lead_level, draws) {
  if (is.null(draws)) draws <- permutation_count(min(level, if (length(leads)) lead_level))
  permuted <- test$permuted(at, draws)
  common <- rep(upper_quantile(permuted, seq_len(test$p), level), test$p)
  function(model) {
    replace(common, leads, vapply(leads, function(j) {
      upper_quantile(permuted, union(j, setdiff(leads, model)), lead_level)
    }, 0))
  }
}

# Add, drop and swap until none applies or a model comes again; then the last drops.
settle <- function(test, model, thresholds, max_size) {
  margins <- function(model) test$statistics(model) - thresholds(model)
  passing <- function(model, except = integer()) {
    margin <- replace(test$outside(model) - thresholds(model), except, -Inf)
    if (max(margin) > 0) which.max(margin)
  }
  weakest <- function(model) model[which.min(margins(model)[model])]

  step <- function(model) {
    added <- if (length(model) < max_size) passing(model)
    if (length(added)) return(sort(c(model, added)))
    if (any(margins(model)[model] <= 0)) return(setdiff(model, weakest(model)))
    for (j in model[order(margins(model)[model])]) {
      rest <- setdiff(model, j)
      other <- passing(rest, except = j)
      if (length(other) && lower_loss(test, c(rest, other), model)) return(sort(c(rest, other)))
    }
    model
  }

  seen <- list()
  while (!any(vapply(seen, setequal, NA, model))) {
    seen <- c(seen, list(model))
    model <- step(model)
  }
  repeat {
    margin <- margins(model)[model]
    useful <- vapply(model, function(j) lower_loss(test, model, setdiff(model, j)), NA)
    failing <- which(margin <= 0 | !useful)
    if (!length(failing)) return(model)
    model <- model[-failing[which.min(margin[failing])]]
  }
}

lower_loss <- function(test, model, than) test$loss(model) < test$loss(than) * (1 - 1e-9)

# The two further moves. Each gives the model to settle from, or NULL.
add_pair <- function(test, model, thresholds, level, max_size) {
  outside <- test$p - length(model)
  if (outside < 2 || length(model) + 2 > max_size) return(NULL)
  first <- order(-test$outside(model))[seq_len(min(20, outside))]
  joint <- test$pairs(model, first)
  bonferroni <- qchisq(level / choose(test$p, 2), 2, lower.tail = FALSE)
  if (max(joint) < max(2.3 * thresholds(model), bonferroni)) return(NULL)
  best <- arrayInd(which.max(joint), dim(joint))
  sort(c(model, first[best[1]], best[2]))
}

add_weak <- function(test, model, thresholds, level, max_size) {
  share <- function(model) test$outside(model) / thresholds(model)
  for (count in 1:3) {
    if (length(model) + 2 > max_size || max(share(model)) < 0.6) return(NULL)
    model <- sort(c(model, which.max(share(model))))
    if (max(share(model)) > 1) return(model)
  }
  NULL
}

# The search under fixed thresholds. `moves` names the further moves that were kept.
climb <- function(test, model, thresholds, level, max_size) {
  model <- settle(test, model, thresholds, max_size)
  further <- list(pair = add_pair, weak = add_weak)
  moves <- character()
  repeat {
    before <- length(moves)
    for (name in names(further)) {
      from <- further[[name]](test, model, thresholds, level, max_size)
      if (is.null(from)) next
      found <- settle(test, from, thresholds, max_size)
      if (length(found) >= length(model) && lower_loss(test, found, model)) {
        model <- found
        moves <- c(moves, name)
      }
    }
    if (length(moves) == before) return(list(model = model, moves = moves))
  }
}

# The search from `start`, repeated under the higher thresholds if the model has moved.
score_search <- function(test, start, level, max_size, draws, leads = integer(), lead_level = NA) {
  draw <- function(at) draw_thresholds(test, at, level, leads, lead_level, draws)
  thresholds <- first <- draw(start)
  found <- climb(test, start, first, level, max_size)
  if (!setequal(found$model, start)) {
    second <- draw(found$model)
    thresholds <- function(model) pmax(first(model), second(model))
    again <- climb(test, found$model, thresholds, level, max_size)
    found <- list(model = again$model, moves = c(found$moves, again$moves))
  }
  list(selected = found$model, statistic = test$statistics(found$model),
       threshold = thresholds(found$model), moves = found$moves, leads = leads,
       level = replace(rep(level, test$p), leads, lead_level))
}

# The rule, from the model `start` that the criterion chose. `draws` replaces the documented number
# of permutations at the levels of the fit. Returns
#   selected                     the model
#   statistic, threshold, level  for each column of x
#   leads                        empty if the levels need none
#   moves                        the further moves that were kept at the levels of the fit
score_select <- function(x, y, taus, start = integer(), alpha = 0.05, free = matrix(1, nrow(x)),
                         weights = rep(1, nrow(x)), max_size = nrow(x) / log(nrow(x)),
                         draws = NULL) {
  search <- function(test, start, level, draws, ...) {
    score_search(test, sort(start), level, floor(max_size), draws, ...)
  }
  if (covers_the_bulk(taus)) {
    return(search(score_test(x, y, taus, free, weights), start, 0.8 * alpha, draws))
  }
  whole <- score_test(x, y, 1:9 / 10, free, weights)
  leads <- search(whole, start, 0.25 * alpha, NULL)$selected
  test <- score_test(x, y, taus, free, weights, whole$density(leads))
  search(test, leads, 0.4 * alpha, draws, leads, 0.25 * alpha)
}
