# Run a user's script as Rscript would, with its calls to quantreg watched.

run_script <- function(path, journal, arguments = NULL) {
  state <- list2env(list(journal = journal, line = 0L, count = 0L, statement = 0L, results = list()))
  statements <- tryCatch(read_script(path, state), error = identity)
  if (inherits(statements, "error")) return(conditionMessage(statements))
  watch_packages(state)
  act_as_rscript(path, as.character(arguments))
  sink(state$output <- file(file.path(journal, "output"), "wb"))
  # R is killed afterwards, which would cut short the files that the script has left open.
  on.exit({ grDevices::graphics.off(); closeAllConnections() })
  withRestarts(
    tryCatch(run_statements(statements, state), error = function(error) {
      sprintf("Error in the statement at line %d: %s", state$line, conditionMessage(error))
    }),
    quit = function(status) if (status != 0) sprintf("The script quit with status %d.", status)
  )
}

# `state$lines` takes a line of the code to the line of the user's file.
read_script <- function(path, state) {
  text <- readLines(path, warn = FALSE, encoding = "UTF-8")
  text[1] <- sub("^\ufeff", "", c(text, "")[1], useBytes = TRUE)
  state$lines <- seq_along(text)
  if (grepl("[.][rq]md$", path, ignore.case = TRUE)) {
    if (!requireNamespace("knitr", quietly = TRUE)) stop("Reading ", basename(path), " needs the R package knitr.")
    setwd(dirname(path)) # as knitr does
    extracted <- file.path(state$journal, "extracted.R")
    knitr::purl(path, output = extracted, documentation = 0, quiet = TRUE)
    code <- if (file.exists(extracted)) readLines(extracted, encoding = "UTF-8") else character()
    state$lines <- original_lines(code, text)
    text <- code
  }
  # A file saved on Windows may be in its code page.
  if (!all(validUTF8(text))) text <- iconv(text, "CP1252", "UTF-8", sub = "?")
  Encoding(text) <- "UTF-8"
  state$text <- text
  state$source <- srcfilecopy(path, text)
  parse(text = text, srcfile = state$source, keep.source = TRUE, encoding = "UTF-8")
}

original_lines <- function(code, document) {
  in_chunk <- cumsum(grepl("^\\s*```", document)) %% 2 == 1
  plain <- trimws(document)
  at <- 0L
  vapply(trimws(code), USE.NAMES = FALSE, FUN.VALUE = 0L, function(line) {
    found <- which(nzchar(line) & plain == line & seq_along(plain) > at)
    found <- c(found[in_chunk[found]], found)
    if (length(found)) at <<- found[1]
    max(at, 1L)
  })
}

act_as_rscript <- function(path, arguments) {
  leave <- function(save = "default", status = 0, runLast = TRUE) invokeRestart("quit", status)
  for (name in c("q", "quit")) rebind(name, leave, baseenv())
  program <- c(file.path(R.home("bin"), "R"), "--no-echo", "--no-restore", paste0("--file=", path))
  rebind("commandArgs", env = baseenv(), function(trailingOnly = FALSE) {
    c(if (!trailingOnly) c(program, if (length(arguments)) "--args"), arguments)
  })
  rebind("interactive", function() FALSE, baseenv())
  # The script's own top level is the first frame that evaluates in the workspace.
  rebind("sys.nframe", env = baseenv(), function() {
    if (!identical(parent.frame(), globalenv())) return(sys.parent())
    diff(range(which(vapply(sys.frames(), identical, NA, globalenv()))))
  })
  set.seed(NULL) # so that there is a random state to record
}

run_statements <- function(statements, state) {
  compiler::enableJIT(2) # R would compile a loop at the top level without its line numbers.
  sinks <- sink.number()
  for (i in seq_along(statements)) {
    state$place <- attr(statements, "srcref")[[i]]
    state$line <- state$lines[state$place[7]]
    state$statement <- i
    before <- printed_so_far(state)
    state$code <- statements[[i]]
    state$drew <- FALSE
    state$drawings <- state$kept_pages <- NULL
    result <- withVisible(eval(with_lines(statements[[i]], state$place), globalenv()))
    if (result$visible) eval(quote(base::print(x)), list(x = result$value), globalenv())
    is_diverted <- result$visible && !state$drew && sink.number() > sinks
    keep_statement(state, statements[[i]], is_diverted || printed_so_far(state) > before)
  }
  NULL
}

with_lines <- function(code, place) {
  if (!is_call_to(code, c("for", "while", "repeat"))) return(code)
  tryCatch(compiler::compile(code, globalenv(), list(suppressAll = TRUE), place), error = function(error) code)
}

printed_so_far <- function(state) tryCatch(seek(state$output), error = function(error) 0)

rebind <- function(name, value, env) {
  unlockBinding(name, env)
  assign(name, value, env)
  lockBinding(name, env)
}
