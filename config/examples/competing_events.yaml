# The cumulative incidence of an event by time 2, when another event may come first. W2 confounds
# the treatment and drives the censoring, and a wrong model leaves it out. The difference is that of
# the arms' Aalen-Johansen curves.
results: results/competing-events
replicates: 500
sample_sizes: [200, 800]
estimand: ate
horizon: 2
measures: [bias, coverage, median_se_ratio]
dgps:
  - name: competing_events
    covariates: {W1..W2: "uniform(-1, 1)"}
    treatment: bernoulli(expit(W1/2 + W2))
    outcome: exponential(0.35*exp(W1/2 + W2 - A/2))
    competing: exponential(0.15*exp(A/2 - W1/2))
    censoring: exponential(0.15*exp(W2))
estimators:
  # Q is the model of the outcome, and g that of the treatment. The variance `welch` counts the
  # fitting of both, so it holds when one is wrong.
  - difference
  - {name: "gcomp[Q=wrong]", method: gcomp, outcome_model: glm, outcome_covariates: [W1]}
  - {name: "ipw[g=wrong]", method: ipw, propensity: glm, propensity_covariates: [W1]}
  - outcome_model: glm
    propensity: glm
    variance: welch
    grid: {method: [aipw, tmle]}
  - outcome_model: glm
    propensity: glm
    variance: welch
    grid: {method: [aipw, tmle], outcome_covariates: {Q=wrong: [W1]}}
  - outcome_model: glm
    propensity: glm
    variance: welch
    grid: {method: [aipw, tmle], propensity_covariates: {g=wrong: [W1]}}
  # The paper's estimator, as `sptmle estimate --basis hal` runs it.
  - {method: sptmle, variance: welch, propensity_bound: auto}
  # The default of `sptmle estimate`.
  - {name: default, method: tilted_tmle, outcome_model: auto, propensity_bound: auto}
