# Rscript desolve.R FOLDER DRAWS DECAY METHOD SETTING: prints the seconds, then each draw's totals.
suppressMessages(library(deSolve))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
dyn.load("desolve.so")
pattern <- readBin("pattern.bin", integer(), 1e6)
numbers <- matrix(readBin("numbers.bin", double(), 1e7), ncol = as.integer(arguments[2]))
setting <- as.numeric(arguments[5]) # a tolerance; for rk4, the steps a year
fixed <- arguments[4] == "rk4"
control <- if (fixed) list(hini = 1 / setting) else list(rtol = setting, atol = 10 * setting)
n <- 455

advance <- function(y, times, ...) {
  if (fixed) times <- times[1]:max(times)
  given <- list(y, times, "derivs", NULL, arguments[4], dllname = "desolve", initfunc = NULL, ...)
  path <- do.call(ode, c(given, control))
  path[nrow(path), -1]
}

solve_draw <- function(x) {
  .C("set_draw", pattern, length(pattern), x, length(x), as.numeric(arguments[3]))
  people <- x[length(x) - 5 - n + seq_len(n)]
  first <- c(advance(c(people, 0, 0), c(-2, 0))[seq_len(n)], 0, 0)
  rounds <- list(numeric(), 0, 0:49, seq(0, 49, by = 3))
  sapply(1:4, function(course) {
    .C("set_course", course - 1L)
    y <- first
    if (course > 1) y <- .C("round_of_screening", length(y), 0, y = y)$y
    later <- as.numeric(rounds[[course]][-1])
    events <- if (length(later)) list(func = "round_of_screening", time = later)
    advance(y, c(0, later, 50), events = events)[n + 1:2]
  })
}

invisible(solve_draw(numbers[, 1]))
seconds <- Inf
for (attempt in 1:2) {
  seconds <- min(seconds, system.time(totals <- apply(numbers, 2, solve_draw))[["elapsed"]])
}
cat(sprintf("%.17g", c(seconds, totals)))
