# The functions that config.yaml names. Each call is seeded for you.

draw <- function(n, effect, shape) {
  age <- rnorm(n)
  risk <- if (shape == "linear") age else age + age^2
  drug <- rbinom(n, 1, plogis(risk / 2))
  data.frame(age, drug, y = effect * drug + risk + rnorm(n))
}

regression <- function(data, formula) {
  row <- coef(summary(lm(as.formula(formula), data)))["drug", ]
  list(estimate = row[["Estimate"]], se = row[["Std. Error"]])
}
