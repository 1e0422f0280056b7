# quantreg's fitting routines, called directly where rq and rq.fit do not reach them properly.

as_csr <- function(x) if (inherits(x, "matrix.csr")) x else SparseM::as.matrix.csr(x)

# Some routines never return on small samples, and some draw random numbers, so they run in a
# copy of R where there can be one. NULL stands for any failure.
apart <- function(code, seconds) {
  attempt <- function() tryCatch(code, error = function(error) NULL)
  if (.Platform$OS.type != "unix") return(attempt())
  job <- parallel::mcparallel({ set.seed(1); attempt() }, mc.set.seed = FALSE, silent = TRUE)
  collect <- function(...) suppressWarnings(parallel::mccollect(job, ...))
  found <- collect(wait = FALSE, timeout = seconds)
  if (is.null(found)) {
    tools::pskill(job$pid, tools::SIGKILL)
    collect()
  }
  found[[1]]
}

by_level <- function(tau, fit) do.call(cbind, lapply(tau, function(level) as.double(fit(level))))

# pfn, pfnb, qfnb or ppro; and fnb in its place when it does not find the optimum.
fit_preprocessed <- function(x, y, tau, method) {
  started <- proc.time()[["elapsed"]]
  plain <- by_level(tau, function(level) quantreg::rq.fit.fnb(x, y, level)$coefficients)
  routine <- getExportedValue("quantreg", paste0("rq.fit.", method))
  found <- apart(seconds = 1 + 20 * (proc.time()[["elapsed"]] - started), {
    if (method == "pfn") {
      by_level(tau, function(level) routine(x, y, level)$coefficients)
    } else {
      # ppro needs two levels.
      levels <- if (method == "ppro" && length(tau) == 1) c(tau, tau + (1 - tau) / 100) else tau
      matrix(routine(x, y, levels)$coefficients, ncol(x))[, seq_along(tau), drop = FALSE]
    }
  })
  loss <- function(coefficients) {
    residuals <- y - x %*% coefficients
    colSums(residuals * (rep(tau, each = length(y)) - (residuals < 0)))
  }
  works <- !is.null(found) && isTRUE(all(loss(found) <= loss(plain) * (1 + 1e-5)))
  list(coefficients = if (works) found else plain, works = works)
}

fit_sfnc <- function(x, y, tau, R, r) {
  by_level(tau, function(level) {
    quantreg::rq.fit.sfnc(as_csr(x), y, as_csr(R), r, level)$coefficients
  })
}

fit_conquer <- function(x, y, tau, kernel, h) {
  by_level(tau, function(level) {
    conquer::conquer(x, y, level, kernel, h, tol = 1e-11, iteMax = 1e5)$coeff
  })
}

fit_hogg <- function(x, y, taus, weights, R, r) {
  found <- apart(quantreg::rq.fit.hogg(x, y, taus, weights, R, r)$coefficients, seconds = 600)
  if (is.null(found)) stop("rq.fit.hogg failed on this problem")
  matrix(as.double(found))
}
