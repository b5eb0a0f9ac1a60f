# The effect in each sex, from models that are fitted to everybody. It is 1 where sex is 0, and 2
# where it is 1. A wrong model leaves out the confounder W2.
results: results/subgroups
replicates: 500
sample_sizes: [200, 800]
estimand: ate
measures: [bias, coverage, median_se_ratio]
dgps:
  - name: by_sex
    parameters: {s: [0, 1]}
    covariates: {W1..W2: "uniform(-1, 1)", sex: bernoulli(0.4)}
    treatment: bernoulli(expit(W1/2 + W2))
    outcome: normal(W1 + 1.5*W2 + sex + A*(1 + sex), 1)
    subgroup: sex == s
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
  - {method: sptmle, variance: small_sample, propensity_bound: auto}
  # The default of `sptmle estimate`.
  - {name: default, method: tilted_tmle, outcome_model: auto, propensity_bound: auto}
