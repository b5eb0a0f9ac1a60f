# R's own tmle package beside the built-in estimators. It needs R with tmle and SuperLearner, as from
#   conda install -c conda-forge r-tmle
# If that R is not the first on the PATH, add --config rscript=PATH/TO/Rscript.
results: results/r-tmle
replicates: 200
sample_sizes: [300]
estimand: ate
measures: [bias, rmse, coverage, seconds]
dgps:
  - name: interaction
    covariates: {W1..W2: "uniform(-1, 1)"}
    treatment: bernoulli(expit(W1 + 2*W1*W2))
    outcome: bernoulli(expit(A/2 + W2 + 3*W1*W2))
estimators:
  # These two are one estimator, and agree to 1e-6. Both GLMs miss the product of W1 and W2.
  - {name: r_tmle_glm, analyse: r_tmle.R:with_glms}
  - {name: tmle_glm, method: tmle, outcome_model: glm, propensity: glm}
  - name: r_tmle_superlearner
    analyse: r_tmle.R:with_super_learner
    options: &library {learners: [SL.mean, SL.glm, SL.glm.interaction]}
  - name: tmle_superlearner
    method: tmle
    outcome_model: &stack {plugin: r_tmle.R:super_learner, options: *library}
    propensity: *stack
  - {name: sptmle_hal, method: sptmle}
