results: stored/broad
seed: 11
replicates: 2
sample_sizes: [70]
estimand: [ate, att]
dgps:
  - name: mismeasured
    parameters: {noise: [log(2)]}
    latent: {U: "normal(0, 1)"}
    covariates: {W1: "normal(U, noise)", C: "categorical(0.2, 0.3, 0.5)"}
    treatment: bernoulli(expit(U/2))
    outcome: bernoulli(expit(U + A - C/2))
  - name: clinic
    data: ../cohort.csv
    covariates: {W1: age, city: city}
    treatment: bernoulli(expit((age - 50)/30 + (city == "Oslo")/2))
    outcome: normal(mass/5 + A*ill, 1)
estimators:
  - sptmle
  - difference
  - ipw
  - {name: glm, outcome_model: glm, propensity: glm, grid: {method: [gcomp, aipw, tmle, sptmle]}}
  - {name: wrong, method: aipw, outcome_model: glm, propensity: glm, propensity_covariates: [W1], outcome_covariates: []}
  - {name: oracle, method: aipw, outcome_model: oracle, propensity: oracle}
  - {name: crossed, method: aipw, cross_fit: 2, num_knots: 8}
  - {name: crossed_glm, method: tmle, outcome_model: glm, propensity: glm, cross_fit: 3}
  - {name: smooth, method: tmle, smoothness_order: 1, num_knots: [6, 3]}
  - {name: undersmoothed, method: undersmoothed_hal, variance: influence}
  - name: forest
    method: tmle
    outcome_model: {learner: RandomForestRegressor, options: {n_estimators: 3, min_samples_leaf: 5}}
    propensity: LogisticRegression
    cross_fit: 2
  - {name: stacked, method: gcomp, outcome_model: [glm, LinearRegression, hal], num_knots: 5, variance: none}
  - {name: resampled, method: gcomp, outcome_model: glm, variance: bootstrap, bootstrap_samples: 20}
