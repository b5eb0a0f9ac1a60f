# Two doses against a control, with true effects of 1 and 3. A wrong model leaves out the confounder
# W2. aipw and tmle are doubly robust: they stay unbiased while one of their two models is right.
results: results/several-arms
replicates: 500
sample_sizes: [200, 800]
estimand: ate
measures: [bias, coverage, median_se_ratio]
dgps:
  - name: three_doses
    covariates: {W1..W2: "uniform(-1, 1)"}
    latent:
      # The odds of each dose against the control.
      low: exp(W1/2 + W2/2)
      high: exp(W2 - W1/4)
      total: 1 + low + high
    treatment: categorical(1/total, low/total, high/total)
    outcome: normal(W1 + 1.5*W2 + (A == 1) + 3*(A == 2), 1)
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
