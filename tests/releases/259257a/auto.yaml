results: stored/auto
replicates: 2
sample_sizes: [80]
estimand: ate
dgps: [linear]
estimators:
  - {method: sptmle, outcome_model: auto, propensity: auto}
  - {name: no_interval, method: sptmle, outcome_model: auto, propensity: auto, variance: none}
  - {method: tmle, outcome_model: auto, propensity: auto, variance: influence}
