# Linear programs that couple the quantile levels, solved by GLPK. Needs common.R to be sourced
# first. Equation numbers are those of Park, He and Zhou (2017), "Dantzig-type penalization for
# multiple quantile regression with high dimensional covariates".
#
# x has no intercept column and is used as given; the intercept comes first and is in no penalty.
# Coefficients are (p + 1) x levels, and the programs stack them level by level. `noncrossing` adds
# x_i'beta_k >= x_i'beta_(k-1) at the observed rows.

# Section 4, steps 1 and 2. The intercept counts in s-tilde and in p. Neither the intercepts nor
# the slopes with zero weight enter (2.3), so its minimizer is often not unique.
#
# Returns
#   coefficients
#   objective  (2.3)
#   bounds     r_k
#   w          p x levels
#   fusion     p x (levels - 1): lambda v / |tau_k - tau_(k-1)|
dantzig_fit <- function(x, y, taus, initial_lambdas, h, noncrossing = FALSE) {
  check_coupled(x, y, taus)
  stopifnot(length(initial_lambdas) == length(taus), length(h) == 1, h >= 0)
  n <- nrow(x)
  design <- cbind(1, x)

  initial <- mapply(function(tau, lambda) {
    l1_fit(design, y, tau, c(0, rep(n * lambda, ncol(x))))  # (4.1)
  }, taus, initial_lambdas)
  slopes <- initial[-1, , drop = FALSE]
  residuals <- y - design %*% initial

  rate <- (1 + max(colSums(slopes != 0))) * log(ncol(design)) / n  # s-tilde log(p) / n
  zeta <- 0.1 * sqrt(rate)  # (4.2)
  scad_weight <- function(b) pmin(pmax(3.7 * zeta - abs(b), 0) / (2.7 * zeta), 1)  # P_zeta(|b|)
  w <- scad_weight(slopes)  # (4.3)
  v <- scad_weight(level_steps(slopes))  # (4.4)
  lambda <- 0.4 * min(diff(taus), Inf)  # (4.5); unused with one level
  fusion <- lambda * v / rep(diff(taus), each = ncol(x))
  bounds <- level_losses(residuals, taus) + apply(abs(residuals), 2, median) * h * rate  # (4.6)

  fit <- solve_fused(design, y, taus, w, fusion, bounds = bounds, noncrossing = noncrossing)
  c(fit, list(bounds = bounds, w = w, fusion = fusion))
}

# Jiang, Bondell and Wang (2014): (1 / n) sum_k sum_i rho + lambda (sparsity + fusion), where, with
# b the unpenalized fits,
#
#   fusion          sum_jk |beta_kj - beta_(k-1)j| / |b_kj - b_(k-1)j|
#   sparsity, FAL   sum_jk |beta_kj| / |b_kj|
#   sparsity, FAS   sum_j max_k |beta_kj| / max_k |b_kj|
#
# A zero denominator holds its numerator at zero, at every lambda.
fused_fit <- function(x, y, taus, lambda, penalty, noncrossing = FALSE) {
  check_coupled(x, y, taus)
  penalty <- match.arg(penalty, c("fal", "fas"))
  stopifnot(length(lambda) == 1, lambda >= 0, ncol(x) < nrow(x))
  design <- cbind(1, x)
  b <- vapply(taus, function(tau) l1_fit(design, y, tau), numeric(ncol(design)))
  b <- drop_noise(b, design, y)[-1, , drop = FALSE]

  adaptive <- function(size) ifelse(size == 0, Inf, lambda / size)
  sup_norm <- penalty == "fas"
  w <- adaptive(if (sup_norm) apply(abs(b), 1, max) else abs(b))
  solve_fused(design, y, taus, w, adaptive(abs(level_steps(b))), sup_norm,
              noncrossing = noncrossing)
}

# (6.1) with the standard errors of Theorem 5. A slope is zero where `pattern` is exactly zero, and
# shared by neighbouring levels where `pattern` is exactly equal. Intercepts are always free.
# Returns `coefficients`, `se` and `objective`, which is (6.1) divided by n.
joint_refit <- function(x, y, taus, pattern) {
  check_coupled(x, y, taus)
  pattern <- as.matrix(pattern)
  stopifnot(dim(pattern) == c(ncol(x) + 1, length(taus)))
  n <- nrow(x)
  design <- cbind(1, x)

  # Each run of equal nonzero slopes is one parameter: stacked coefficients = map %*% parameters.
  free <- row(pattern) == 1 | pattern != 0
  opens <- free & (row(pattern) == 1 | cbind(TRUE, level_steps(pattern) != 0))
  parameter <- t(matrix(cumsum(t(opens)), length(taus))) * free
  map <- 1 * outer(c(parameter), seq_len(sum(opens)), "==")
  z <- as.matrix(stacked_design(design, taus) %*% map)  # z_i^(k) of (6.2), level by level

  fit <- solve_levels(z, y, taus)
  coefficients <- matrix(map %*% fit$solution, ncol(design))
  residuals <- y - design %*% coefficients

  f <- unlist(lapply(seq_along(taus), function(k) powell_density(residuals[, k], taus[k])))
  a <- crossprod(z, f * z) / n
  bridge <- outer(taus, taus, pmin) - outer(taus, taus)
  b <- crossprod(z, as.matrix(Matrix::kronecker(bridge, Matrix::Diagonal(n)) %*% z)) / n
  variance <- diag(solve(a, t(solve(a, b)))) / n
  list(coefficients = coefficients, se = matrix(map %*% sqrt(variance), ncol(design)),
       objective = fit$objective)
}

# Powell's Gaussian kernel estimate of each f_i, from one level's residuals. The Hall-Sheather
# bandwidth is in units of tau, and the width converts it to units of y.
powell_density <- function(r, tau) {
  b <- quantreg::bandwidth.rq(tau, length(r))
  while (tau - b < 0 || tau + b > 1) b <- b / 2
  width <- (qnorm(tau + b) - qnorm(tau - b)) * min(sd(r), IQR(r) / 1.34)
  if (width == 0) stop("the residuals at tau = ", tau, " have no spread")
  dnorm(r / width) / width
}

# The penalty is sum_jk fusion_jk |beta_kj - beta_(k-1)j| plus sum_jk w_jk |beta_kj| or, with
# `sup_norm`, plus sum_j w_j max_k |beta_kj|.
solve_fused <- function(design, y, taus, w, fusion, sup_norm = FALSE, bounds = NULL,
                        noncrossing = FALSE) {
  levels <- length(taus)
  slopes <- Matrix::Diagonal(ncol(design))[-1, , drop = FALSE]
  terms <- rbind(Matrix::kronecker(diag(levels), slopes),
                 Matrix::kronecker(step_matrix(levels), slopes))
  group <- c(rep(seq_along(w), if (sup_norm) levels else 1), length(w) + seq_along(fusion))
  fit <- solve_levels(stacked_design(design, taus), y, taus, terms, group, c(w, fusion), bounds,
                      noncrossing)
  list(coefficients = drop_noise(matrix(fit$solution, ncol(design)), design, y),
       objective = fit$objective)
}

# z stacks one design per level, and row l of `terms` is a linear form in theta. With
#
#   loss_k = (1 / n) sum_i rho_k(y_i - z_ik'theta)
#   penalty = sum_g cost_g max {|terms_l theta| : group_l = g}
#
# this minimizes sum_k loss_k + penalty or, given `bounds`, the penalty under loss_k <= bounds_k.
# The variables are theta, the residuals' positive and negative parts, and a cap on each group.
# An infinite cost holds its cap at zero.
solve_levels <- function(z, y, taus, terms = matrix(0, 0, ncol(z)), group = integer(0),
                         cost = numeric(0), bounds = NULL, noncrossing = FALSE) {
  n <- length(y)
  levels <- length(taus)
  zeros <- function(rows, columns) Matrix::Matrix(0, rows, columns, sparse = TRUE, doDiag = FALSE)
  constraint <- function(direction, rhs, theta = zeros(length(rhs), ncol(z)),
                         parts = zeros(length(rhs), 2 * nrow(z)),
                         caps = zeros(length(rhs), length(cost))) {
    list(lhs = cbind(theta, parts, caps), direction = rep(direction, length(rhs)), rhs = rhs)
  }

  # Row k of `loss`, times the parts, is n loss_k.
  loss <- kronecker(cbind(diag(taus, levels), diag(1 - taus, levels)), t(rep(1, n)))
  unit <- Matrix::Diagonal(nrow(z))
  member <- Matrix::sparseMatrix(seq_along(group), group, x = 1,
                                 dims = c(length(group), length(cost)))
  constraints <- list(
    constraint("==", rep(y, levels), theta = z, parts = cbind(unit, -unit)),
    constraint(">=", numeric(nrow(terms)), theta = terms, caps = member),
    constraint(">=", numeric(nrow(terms)), theta = -terms, caps = member),
    if (!is.null(bounds)) constraint("<=", n * bounds, parts = loss),
    if (noncrossing) {
      gaps <- Matrix::kronecker(step_matrix(levels), Matrix::Diagonal(n)) %*% z
      constraint(">=", numeric(nrow(gaps)), theta = gaps)
    }
  )
  gather <- function(name, join) do.call(join, lapply(Filter(length, constraints), `[[`, name))

  # GLPK's tolerances are absolute, so the objective is multiplied by n to keep costs near 1.
  theta <- seq_len(ncol(z))
  held <- which(is.infinite(cost))
  fit <- Rglpk::Rglpk_solve_LP(
    c(numeric(ncol(z)), colSums(loss) * is.null(bounds), n * replace(cost, held, 0)),
    gather("lhs", rbind), gather("direction", c), gather("rhs", c),
    bounds = list(lower = list(ind = theta, val = rep(-Inf, ncol(z))),
                  upper = list(ind = ncol(z) + ncol(loss) + held, val = numeric(length(held)))),
    control = list(canonicalize_status = FALSE)
  )
  if (fit$status == 4) stop("the constraints are infeasible")  # GLP_NOFEAS
  if (fit$status != 5) stop("GLPK found no optimum: status ", fit$status)  # GLP_OPT
  list(solution = fit$solution[theta], objective = fit$optimum / n)
}

# Makes zeros, and ties between neighbouring levels, exact where only rounding error hides them.
drop_noise <- function(b, design, y) {
  b[is_noise(b, design, y)] <- 0
  for (k in seq_len(ncol(b))[-1]) {
    tied <- is_noise(b[, k] - b[, k - 1], design, y)
    b[tied, k] <- b[tied, k - 1]
  }
  b
}

check_coupled <- function(x, y, taus) {
  stopifnot(is.matrix(x), length(y) == nrow(x), length(taus) > 0, taus > 0, taus < 1,
            diff(taus) > 0)
}

stacked_design <- function(design, taus) Matrix::bdiag(rep(list(design), length(taus)))

level_losses <- function(r, taus) colMeans(r * (rep(taus, each = nrow(r)) - (r < 0)))

# Column k - 1 is b_k - b_(k-1).
level_steps <- function(b) b[, -1, drop = FALSE] - b[, -ncol(b), drop = FALSE]

step_matrix <- function(levels) t(level_steps(diag(levels)))
