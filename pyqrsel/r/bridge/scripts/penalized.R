# What the migration needs of rqPen's and flare's results; see portable.R.

plain_matrix <- function(value) I(unname(as.matrix(value)))

digest_rq.pen.seq <- function(value) {
  list(
    tau = I(as.double(value$tau)), lambda = I(as.double(value$lambda)), a = I(as.double(value$a)),
    penalty = value$penalty, alg = value$alg,
    coefficients = unname(lapply(value$models, function(model) plain_matrix(model$coefficients)))
  )
}

digest_rq.pen.seq.cv <- function(value) {
  c(digest_rq.pen.seq(value$fit), list(chosen = I(as.double(value$btr$lambdaIndex))))
}

digest_qic.select <- function(value) list(chosen = I(as.double(value$modelsInfo$lambdaIndex)))

digest_dgeMatrix <- digest_dgCMatrix <- plain_matrix

# The result does not keep its folds, so they are drawn again from the state before the call.
# They count as R's only if the call gives the same errors when it is handed them.
own_rq.pen.cv <- own_rq.group.pen.cv <- function(given, matched, value) {
  if (!is.null(given$foldid)) return(NULL)
  open <- dynGet("open")
  assign(".Random.seed", open$seed, globalenv())
  count <- c(given$nfolds, 10)[1]
  size <- NROW(given$x) %/% count
  larger <- seq_len(NROW(given$x) %% count)
  given$foldid <- sample(c(rep(larger, each = size + 1), rep(setdiff(seq_len(count), larger), size)))
  given$printProgress <- FALSE
  again <- suppressMessages(do.call(getExportedValue("rqPen", open$name), given))
  list(folds = if (isTRUE(all.equal(again$cverr, value$cverr))) I(as.double(given$foldid)))
}

digest_slim <- function(value) {
  list(lambda = I(as.double(value$lambda)), coefficients = plain_matrix(rbind(value$intercept, value$beta)))
}
