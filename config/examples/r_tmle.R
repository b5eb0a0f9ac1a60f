# The estimators and the learner of r_tmle.yaml.
library(tmle)
library(SuperLearner)

run_tmle <- function(data, ...) {
  covariates <- data[setdiff(names(data), c("A", "Y"))]
  fit <- tmle(data$Y, data$A, covariates, family = "binomial", evalATT = FALSE, ...)
  list(estimate = fit$estimates$ATE$psi, se = sqrt(fit$estimates$ATE$var.psi))
}

# By default, tmle cross-validates the outcome model and bounds the propensity. Ours does neither.
with_glms <- function(data) {
  run_tmle(data, Qform = Y ~ A + W1 + W2, gform = A ~ W1 + W2, cvQinit = FALSE, gbound = 1e-9)
}

with_super_learner <- function(data, learners) {
  run_tmle(data, Q.SL.library = learners, g.SL.library = learners, V.Q = 5, V.g = 5)
}

super_learner <- function(x, y, family, weights, learners) {
  fit <- SuperLearner(y, x, family = family, SL.library = learners, obsWeights = weights,
                      cvControl = list(V = 5))
  function(newx) predict(fit, newx, onlySL = TRUE)$pred
}
