# The default interval on designs whose rows are sampled one by one. See docs/benchmarks.md.
results: results/intervals/rows
seed: 19
replicates: 400
sample_sizes: [150, 300, 600]
estimand: ate
measures: [bias, empirical_se, rmse, median_se_ratio, coverage, interval_score]
estimators:
  # What sptmle.estimate does by default.
  - {name: default, method: tilted_tmle, outcome_model: auto, propensity: auto, propensity_bound: auto}
dgps:
  - name: case_control
    covariates: {age: "normal(0, 1)", smoker: bernoulli(0.3)}
    treatment: bernoulli(expit(0.6*age + 0.5*smoker - 0.3))
    outcome: bernoulli(expit(-4.2 + 0.6*age + 0.6*smoker + 0.6*A))
    sampled: 0.025 + 0.975*Y
  - name: small_arm
    covariates: {W1..W2: "normal(0, 1)"}
    treatment: bernoulli(0.04)
    randomization: complete
    outcome: normal(W1 + 0.3*W2^2 + 0.4*A, 1)
  - name: skewed_costs
    covariates: {earlier: "lognormal(0, 0.9)", W1..W2: "normal(0, 1)"}
    treatment: bernoulli(expit(0.4*log(earlier) + 0.6*W1))
    outcome: bernoulli(0.75) * gamma(1.2, sqrt(earlier) * exp(0.4*W1 - 0.2*W2 + 0.3*A))
  - name: few_events
    covariates: {age: "normal(0, 1)", frail: bernoulli(0.2)}
    treatment: bernoulli(expit(0.6 + 0.7*age))
    outcome: bernoulli(expit(-3 + 0.5*age + 0.6*frail - 0.8*A))
  - name: stratified_trial
    latent: {site: "discrete_uniform(1, 8)"}
    covariates: {W: "normal(0, 1)"}
    treatment: bernoulli(0.5)
    randomization: {block_size: 4, strata: [site]}
    outcome: normal(W + site + 0.5*A, 1)
  - name: drop_out
    covariates: {W1..W2: "uniform(-1, 1)"}
    treatment: bernoulli(expit(0.5*W1 + 0.7*W2))
    outcome: normal(W1 + W2^2 + A*(0.5 + W2), 1)
    observed: {Y: bernoulli(expit(1.5 - W2*(0.5 + A) - 0.5*A))}
