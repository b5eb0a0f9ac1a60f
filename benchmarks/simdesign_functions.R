# The two functions that both sptmle and SimDesign run in simdesign.py.

draw <- function(n, b) {
  W <- rnorm(n)
  A <- rbinom(n, 1, plogis(b * W))
  data.frame(W = W, A = A, Y = rnorm(n, W + A))
}

regression <- function(data) {
  effect <- coef(summary(lm(Y ~ A + W, data)))["A", ]
  c(estimate = effect[[1]], se = effect[[2]])
}
