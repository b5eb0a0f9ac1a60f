results: stored/rivals
replicates: 2
sample_sizes: [50]
estimand: [mean1, mean0, risk_ratio]
dgps: [linear]
estimators:
  - {method: kdpe, variance: influence, penalty: 0.5}
  - {method: tmle2, variance: influence}
  - {name: on_propensity, method: tmle2, variance: influence, smooth_on: propensity, bandwidth: 0.5}
  - {name: stack, method: gcomp, outcome_model: stack, num_knots: 5, variance: none}
