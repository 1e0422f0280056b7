# Times quantreg's methods for sweep.py. Each runs in a child that can be killed.
# A line of input has a file, n, p, tau, weighted, the optimal objective, a time limit, and the
# methods, between tabs. The line of output has the seconds of each method.
suppressMessages(library(quantreg))

fit <- function(method) {
  design <- if (weighted) x * w else x
  if (method == "sfn") design <- as.matrix.csr(design)
  suppressWarnings(rq.fit(design, y * w, tau, method = method)$coefficients)
}

# The least of repeated runs, or NaN for a wrong answer.
seconds_of <- function(method) {
  seconds <- NULL
  while (sum(seconds) < 0.1 && length(seconds) < 15) {
    start <- Sys.time()
    beta <- fit(method)
    seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
  }
  r <- y - x %*% as.vector(beta)
  excess <- sum(w * r * (tau - (r < 0))) / best - 1
  if (excess < -1e-9) -1 else if (excess < 1e-4) min(seconds) else NaN
}

in_a_child <- function(method) {
  job <- parallel::mcparallel(seconds_of(method), silent = TRUE)
  found <- suppressWarnings(parallel::mccollect(job, wait = FALSE, timeout = 1.2 * limit + 0.3))
  if (is.null(found)) {
    tools::pskill(job$pid, tools::SIGKILL)
    suppressWarnings(parallel::mccollect(job))
  }
  if (is.null(found)) Inf else if (is.numeric(found[[1]])) found[[1]] else NaN
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  given <- strsplit(line, "\t")[[1]]
  numbers <- setNames(as.numeric(given[2:7]), c("n", "p", "tau", "weighted", "best", "limit"))
  list2env(as.list(numbers), globalenv())
  file <- file(given[1], "rb")
  x <- readBin(file, "double", n * p)
  dim(x) <- c(n, p)
  y <- readBin(file, "double", n)
  w <- readBin(file, "double", n)
  close(file)
  cat(vapply(given[-(1:7)], in_a_child, 0), "\n")
  flush(stdout())
}
