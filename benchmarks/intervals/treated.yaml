# The default interval for the effect on the treated, who are the quietest rows. See
# docs/benchmarks.md.
results: results/intervals/treated
seed: 19
replicates: 400
sample_sizes: [150, 300, 600]
estimand: att
measures: [bias, empirical_se, rmse, median_se_ratio, coverage, interval_score]
estimators:
  # What sptmle.estimate does by default.
  - {name: default, method: tilted_tmle, outcome_model: auto, propensity: auto, propensity_bound: auto}
dgps:
  - name: uneven_noise
    covariates: {income: "gamma(2, 8)", age: "normal(0, 1)"}
    treatment: bernoulli(expit(1.5 - 0.4*income - 0.3*age))
    outcome: normal(2 + 0.9*income + age + 1.5*A, 1.5 + 0.5*income)
