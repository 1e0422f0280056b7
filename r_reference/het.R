# He et al. (2016), "Regularized quantile regression under heterogeneous sparsity": Het-QR.
# Needs common.R to be sourced first. The objective is (2) divided by n, with level weights pi:
#
#   (1 / n) sum_m pi_m sum_i rho_m(y_i - U_i'theta_m) + lambda sum_j sqrt(sum_m omega_mj |gamma_mj|)
#
# x has no intercept column and is used as given; the intercept comes first and is unpenalized.

HET_TOLERANCE <- 1e-7
HET_MOST_STEPS <- 1000

# Section 2.2 at every lambda, each time from `start`, (p + 1) x levels. `omega` is p x levels or
# one number. An infinite weight, which is the default for a zero start, removes its coefficient.
# With a finite weight a zero can come back, unless its whole group is zero.
#
# Returns
#   coefficients  (p + 1) x levels x lambdas
#   objective     one per lambda
het_fit <- function(x, y, taus, lambdas, level_weights = 1, start = NULL, omega = NULL) {
  n <- nrow(x)
  p <- ncol(x)
  levels <- length(taus)
  stopifnot(is.matrix(x), length(y) == n, length(lambdas) > 0, lambdas >= 0,
            length(level_weights) %in% c(1, levels), level_weights > 0)
  level_weights <- rep_len(level_weights, levels)
  design <- cbind(1, x)

  if (is.null(start)) {
    if (p >= n) stop("p >= n: supply `start`, or use het_wide")
    start <- vapply(taus, function(tau) l1_fit(design, y, tau), numeric(p + 1))
  }
  start <- as.matrix(start)
  stopifnot(dim(start) == c(p + 1, levels))
  if (is.null(omega)) omega <- 1 / abs(start[-1, ])
  stopifnot(length(omega) %in% c(1, p * levels), omega > 0)
  omega <- matrix(omega, p, levels)
  removed <- is.infinite(omega)

  # sum_m omega_mj |gamma_mj|, for each j.
  group_sizes <- function(theta) {
    rowSums(replace(omega * abs(theta[-1, , drop = FALSE]), removed, 0))
  }

  update <- function(theta, lambda) {
    # Step 1: xi_j = sqrt(size_j / lambda_1), where 2 sqrt(lambda_1) = n lambda (appendix).
    size <- group_sizes(theta)
    xi <- sqrt(size) / (n * lambda / 2)

    # Step 2: one weighted lasso per level, after dividing its objective by pi_m.
    vapply(seq_len(levels), function(m) {
      live <- which(size > 0 & !removed[, m])
      l1 <- c(0, omega[live, m] / (xi[live] * level_weights[m]))
      columns <- c(1, 1 + live)
      replace(numeric(p + 1), columns, l1_fit(design[, columns, drop = FALSE], y, taus[m], l1))
    }, numeric(p + 1))
  }

  # Step 3.
  iterate <- function(lambda) {
    theta <- start
    for (step in seq_len(HET_MOST_STEPS)) {
      previous <- theta
      theta <- update(theta, lambda)
      if (sum(abs(theta - previous)) < HET_TOLERANCE) return(theta)
    }
    stop("Het-QR did not converge at lambda = ", lambda)
  }

  objective <- function(theta, lambda) {
    r <- y - design %*% theta
    loss <- colMeans(r * (rep(taus, each = n) - (r < 0)))
    sum(level_weights * loss) + lambda * sum(sqrt(group_sizes(theta)))
  }

  fits <- lapply(lambdas, iterate)
  list(coefficients = array(unlist(fits), c(p + 1, levels, length(lambdas))),
       objective = mapply(objective, fits, lambdas))
}

# The route for p >= n in section 4: a run with unit weights gives the weights and the start of a
# second run. The paper names no start for the first run; here it is the lasso at each level,
# (1 / n) sum_i rho_m + lasso_lambdas[m] sum_j |gamma_mj|, in which pi plays no part.
het_wide <- function(x, y, taus, lasso_lambdas, first_lambda, lambdas, level_weights = 1) {
  stopifnot(is.matrix(x), length(lasso_lambdas) == length(taus), length(first_lambda) == 1)
  design <- cbind(1, x)
  lasso <- mapply(function(tau, lambda) {
    l1_fit(design, y, tau, c(0, rep(nrow(x) * lambda, ncol(x))))
  }, taus, lasso_lambdas)
  first <- het_fit(x, y, taus, first_lambda, level_weights, start = lasso, omega = 1)
  het_fit(x, y, taus, lambdas, level_weights, start = first$coefficients[, , 1])
}
