# The inverted exponentiated Rayleigh model in JAGS, by the zeros trick.
# Usage: Rscript jags.R DATA.csv DRAWS.csv SEED. Writes the draws, and prints the seconds spent on
# 1,000 steps of adaptation and 5,000 draws in each of four chains. Compiling is not timed.
suppressMessages(library(rjags))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1])
code <- "model {
  for (i in 1:rows) {
    log_g[i] <- log(1 - exp(-mu / x[i]^2))
    log_h[i] <- log(2 * delta * mu / x[i]^3) - mu / x[i]^2 - log_g[i]
    zeros[i] ~ dpois(1000 - count[i] * (delta * log_g[i] + event[i] * log_h[i]))
  }
  delta ~ dgamma(7.5, 5)
  mu ~ dgamma(5, 5)
}"
inputs <- list(x = data$time, event = data$event, count = data$count, rows = nrow(data),
               zeros = rep(0, nrow(data)))
starts <- lapply(1:4, function(chain) list(.RNG.name = "base::Mersenne-Twister",
                                           .RNG.seed = 4 * as.integer(args[3]) + chain))
model <- jags.model(textConnection(code), inputs, starts, n.chains = 4, n.adapt = 0, quiet = TRUE)
seconds <- system.time({
  adapt(model, 1000, end.adaptation = TRUE, progress.bar = "none")
  draws <- coda.samples(model, c("delta", "mu"), 5000, progress.bar = "none")
})[["elapsed"]]
write.csv(as.matrix(draws), args[2], row.names = FALSE)
cat(seconds, "\n")
