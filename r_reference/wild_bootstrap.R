# Wang, Van Keilegom and Maidman (2018), "Wild residual bootstrap inference for penalized quantile
# regression with heteroscedastic errors": sections 2.2 and 3. Needs common.R to be sourced first.
#
# x has no intercept column and is used as given; the intercept is added first and is unpenalized.
# lambda is on the mean-loss scale, the paper's lambda_n divided by n. `multipliers` is the n x R
# matrix of the weights r_i, one column per draw.

# `gamma` is for the adaptive lasso only, and `threshold` (a_n) for the lasso only.
wild_draws <- function(x, y, tau, lambda, penalty, multipliers, gamma = 1, threshold = n^(-1/3),
                       level = 0.95) {
  penalty <- match.arg(penalty, c("alasso", "lasso"))
  n <- nrow(x)
  stopifnot(is.matrix(x), ncol(x) < n, length(lambda) == 1, lambda >= 0, gamma > 0,
            is.matrix(multipliers), nrow(multipliers) == n, length(threshold) == 1, threshold >= 0,
            level > 0, level < 1)
  design <- cbind(1, x)

  if (penalty == "alasso") {
    # Equations (2) and (3): the weights are recomputed from each response. A zero in the
    # unpenalized fit removes its column, even at lambda = 0.
    fit <- function(y) {
      size <- abs(l1_fit(design, y, tau)[-1])
      l1_fit(design, y, tau, c(0, ifelse(size > 0, n * lambda * size^-gamma, Inf)))
    }
    estimate <- fit(y)
    centre <- estimate
  } else {
    # Equations (4) and (5). Section 3's formula thresholds the lasso, but its text chooses the
    # unpenalized fit (1), as here.
    fit <- function(y) l1_fit(design, y, tau, c(0, rep(n * lambda, ncol(x))))
    estimate <- fit(y)
    centre <- l1_fit(design, y, tau)
    centre[-1] <- ifelse(abs(centre[-1]) > threshold, centre[-1], 0)
  }

  # Steps 1-3: Y*_i = x_i'centre + r_i |residual_i|. An interpolated row has no residual.
  fitted <- drop(design %*% centre)
  spread <- abs(drop(y) - fitted)
  spread[spread <= SIMPLEX_NOISE * mean(abs(y))] <- 0
  draws <- t(apply(fitted + multipliers * spread, 2, fit))

  # The basic interval of section 2.2, in which the factors n^(1/2) cancel.
  alpha <- 1 - level
  d <- apply(sweep(draws, 2, centre), 2, quantile, c(alpha / 2, 1 - alpha / 2), names = FALSE)
  list(estimate = estimate, centre = centre, draws = draws,
       lower = estimate - d[2, ], upper = estimate - d[1, ])
}

# Section 4.1: E*||draw - centre||^2 of the lasso, intercept included, at each candidate a_n. All
# candidates use the same multipliers.
wild_threshold <- function(x, y, tau, lambda, multipliers, thresholds) {
  vapply(thresholds, function(threshold) {
    boot <- wild_draws(x, y, tau, lambda, "lasso", multipliers, threshold = threshold)
    mean(rowSums(sweep(boot$draws, 2, boot$centre)^2))
  }, 0)
}
