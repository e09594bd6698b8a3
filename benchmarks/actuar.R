# Rscript actuar.R JOB [REPEATS]: prints the seconds for one repeat, then the job's values.
suppressMessages(library(actuar))
arguments <- commandArgs(trailingOnly = TRUE)

jobs <- list(
  a = function() adjCoef(mgfgamma(x, 2, 2), premium.rate = 1.2, upper.bound = 1),
  b = function() {
    psi <- ruin(claims = "Erlang", par.claims = list(shape = 2, rate = 2),
                wait = "exponential", par.wait = list(rate = 1), premium.rate = 1.2)
    psi(0:100)[101]
  },
  # The ladder heights of Pareto(2, 1) claims are Pareto(1, 1). The value is midway between bounds.
  c = function() {
    bounds <- sapply(c("lower", "upper"), function(side) {
      heights <- discretize(ppareto(x, 1, 1), from = 0, to = 1001, step = 0.1, method = side)
      total <- suppressWarnings(aggregateDist("recursive", model.freq = "geometric",
        model.sev = heights, prob = 1 / 11, x.scale = 0.1, maxit = 10010))
      1 - total(c(10, 100, 1000))
    })
    rowMeans(bounds)
  }
)

job <- jobs[[arguments[1]]]
repeats <- if (length(arguments) > 1) as.integer(arguments[2]) else 0
values <- job()
seconds <- if (repeats) min(replicate(5, system.time(for (i in seq_len(repeats)) job())[["elapsed"]])) / repeats else 0
cat(format(c(seconds, values), digits = 17), "\n")
