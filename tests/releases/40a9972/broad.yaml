results: stored/broad
seed: 11
replicates: 2
sample_sizes: [60]
estimand: ate
dgps:
  - sinusoidal
  - name: overlap
    parameters: {strength: [1.5]}
    covariates: {W1..W2: "uniform(-1, 1)", B: "bernoulli(0.3)"}
    treatment: "bernoulli(expit(strength*W1 - B))"
    outcome: "W1 + A*(W2**2/5 + B) + exponential(1)"
  - {name: ageing, plugin: "../mine.py:ageing", parameters: {effect: [1]}}
estimators:
  - hal
  - relaxed_hal
  - tmle
  - sptmle
  - tmle_irls
  - {name: glm_bounded, method: sptmle, propensity: glm, propensity_bound: auto, level: 0.9}
  - {name: by_arm, method: tmle, outcome_fit: by_arm, variance: plugin}
  - {name: coarse, method: sptmle, max_degree: 1, num_knots: 10, folds: 3, solver: newton}
  - {name: loose, method: sptmle, tolerance: 2, step_size: 0.01, max_steps: 50}
  - {name: delta, method: relaxed_hal, variance: delta}
  - {name: resampled, method: tmle, variance: bootstrap, bootstrap_samples: 20}
  - {name: quadratic, method: sptmle, basis: PolynomialFeatures}
  - {name: own_basis, method: tmle, basis: {plugin: "../mine.py:splines"}}
  - {name: augmented, plugin: "../mine.py:augmented", options: {bound: 0.05}}
  - {plugin: "../mine.py:fragile"}
