# The default's error beside BART's, on the skewed costs of rows.yaml. It needs stochtree.
# See docs/benchmarks.md.
results: results/intervals/costs
seed: 19
replicates: 100
sample_sizes: [200]
estimand: ate
measures: [bias, rmse, relative_efficiency, coverage, interval_score]
reference: bart
estimators:
  - {name: default, method: tilted_tmle, outcome_model: auto, propensity: auto, propensity_bound: auto}
  - {name: bart, analyse: ../accuracy_methods.py:bart_on_table}
dgps:
  - name: skewed_costs
    covariates: {earlier: "lognormal(0, 0.9)", W1..W2: "normal(0, 1)"}
    treatment: bernoulli(expit(0.4*log(earlier) + 0.6*W1))
    outcome: bernoulli(0.75) * gamma(1.2, sqrt(earlier) * exp(0.4*W1 - 0.2*W2 + 0.3*A))
