# Writes survival.json: answers of the R packages survival and riskRegression on simulated data.
suppressMessages({library(survival); library(riskRegression); library(prodlim)})
set.seed(1)
n <- 400
W1 <- round(rnorm(n), 3); W2 <- rbinom(n, 1, 0.5)
A <- rbinom(n, 1, plogis(0.7 * W1 - 0.5 * W2))
event <- rexp(n, 0.3 * exp(0.6 * W1 + 0.5 * W2 - 0.6 * A))
other <- rexp(n, 0.15 * exp(-0.4 * W1 + 0.3 * A))
leaving <- rexp(n, 0.15 * exp(0.5 * W1))
# Rounding makes ties, between events and with censoring.
time <- ceiling(50 * pmin(event, other, leaving)) / 50
cause <- ifelse(leaving < pmin(event, other), 0, ifelse(event < other, 1, 2))
d <- data.frame(W1, W2, A = factor(A), time, cause, died = 1 * (cause > 0), w = round(runif(n, 1, 5), 2))

km <- survfit(Surv(time, died) ~ A, d)
at <- summary(km, times = 3)
rmst <- summary(km, rmean = 3)$table
aj <- summary(survfit(Surv(time, factor(cause)) ~ A, d), times = 3)
weighted <- summary(survfit(Surv(time, factor(cause)) ~ A, d, weights = w), times = 3)

g <- glm(A ~ W1 + W2, binomial, d)
censor <- coxph(Surv(time, cause == 0) ~ strata(A) + W1 + W2, d, x = TRUE, y = TRUE)
adjusted <- function(model) c(sapply(c("GFORMULA", "IPTW", "AIPTW"), function(estimator) {
  fit <- ate(model, treatment = g, censor = censor, data = d, times = 3, cause = 1,
             estimator = estimator, known.nuisance = estimator == "AIPTW", verbose = FALSE)
  c(fit$diffRisk$estimate, fit$diffRisk$se)
}))
answers <- list(
  W1 = W1, W2 = W2, A = A, time = time, cause = cause, w = d$w,
  risk = 1 - at$surv, risk_se = at$std.err, rmst = rmst[, "rmean"], rmst_se = rmst[, "se(rmean)"],
  curve = 1 - summary(km, times = 1)$surv,
  incidence = aj$pstate[, 2], incidence_se = aj$std.err[, 2], weighted = weighted$pstate[, 2],
  ate = adjusted(coxph(Surv(time, died) ~ strata(A) + W1 + W2, d, x = TRUE, y = TRUE)),
  competing_ate = adjusted(CSC(Hist(time, cause) ~ strata(A) + W1 + W2, d))
)
items <- sapply(answers, function(x) paste(format(x, digits = 15, trim = TRUE), collapse = ","))
cat("{", paste0('"', names(items), '":[', items, "]", collapse = ","), "}\n", sep = "", file = "survival.json")
