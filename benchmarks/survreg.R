# Fit each sample of a CSV file, with the standard error of ln B10 at the use stress.
# Print the loop's CPU seconds, and then each sample's B10.
library(survival)

arguments <- commandArgs(trailingOnly = TRUE)
units <- read.csv(arguments[1])
samples <- split(units, units$sample)
use <- data.frame(stress = as.numeric(arguments[2]))

log_b10 <- function(sample) {
  fit <- survreg(Surv(time, failed) ~ log(stress), sample, dist = "weibull")
  predict(fit, use, type = "uquantile", p = 0.1, se.fit = TRUE)$fit
}

spent <- system.time(found <- vapply(samples, log_b10, 0))
cat(sprintf("%.17g", c(spent[["user.self"]] + spent[["sys.self"]], exp(found))), sep = "\n")
