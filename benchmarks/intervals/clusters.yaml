# The default interval with clusters, which n counts. See docs/benchmarks.md.
results: results/intervals/clusters
seed: 19
replicates: 400
sample_sizes: [16, 32, 64]
estimand: ate
measures: [bias, empirical_se, rmse, median_se_ratio, coverage, interval_score]
estimators:
  # What sptmle.estimate does by default.
  - {name: default, method: tilted_tmle, outcome_model: auto, propensity: auto, propensity_bound: auto}
dgps:
  - name: matched_pairs
    clusters: {size: 2, covariates: {age: "normal(0, 1)"}, latent: {U: "normal(0, 2.5)"}}
    covariates: {W: "normal(0, 1)"}
    treatment: bernoulli(0.5)
    randomization: {block_size: 2, strata: [cluster]}
    outcome: normal(age + U + 0.4*W + 0.5*A, 0.6)
  - name: within_centres
    clusters: {size: "2*discrete_uniform(2, 6)", latent: {U: "normal(0, 2)", V: "normal(0, 0.3)"}}
    covariates: {W: "normal(0, 1)"}
    treatment: bernoulli(0.5)
    randomization: {block_size: 2, strata: [cluster]}
    outcome: normal(U + W + A*(0.5 + V), 1)
  - name: cluster_trial
    clusters:
      size: discrete_uniform(2, 14)
      covariates: {urban: "normal(0, 1)"}
      latent: {U: "normal(0, 0.6)"}
      treatment: bernoulli(0.5)
    randomization: complete
    covariates: {W: "normal(0, 1)"}
    outcome: bernoulli(expit(0.5*urban + U + 0.8*W + 0.6*A - 0.5))
  - name: confounding_schools
    generate: tables.py:schools
    truth: {ate: 0.5}
    roles: {treatment: A, outcome: Y, covariates: [W, school], cluster: school}
  - name: survey
    generate: tables.py:survey
    truth: {ate: 1}
    roles: {treatment: A, outcome: Y, covariates: [W], cluster: unit, strata: stratum, weights: w}
