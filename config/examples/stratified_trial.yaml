# Covariate adjustment in a stratified trial, scored against each sample's own effect.
#
# The DGPs are three with a binary outcome from Balzer, Cai, Godoy Garraza and Amaranath, "Adaptive
# Selection of the Optimal Strategy to Improve Precision and Power in Randomized Trials"
# (arXiv:2210.17453), as its public code has them (github.com/LauraBalzer/AdaptivePrespec).
# They are its noisy_linear, noisy_multicollinear and noisy_polynomial.
# Ours departs from it in three ways. The effect is a risk difference, not a risk ratio. Each stratum
# is randomized in blocks of 4, not as a whole. The adjustments are fixed, not chosen by the data.
results: results/stratified-trial
replicates: 1000
sample_sizes: [500]
estimand: sate
measures: [bias, rmse, mean_se, coverage, relative_efficiency]
reference: unadjusted
dgps:
  - &trial
    name: linear
    covariates: {W1..W3: "normal(0, 1)", W4..W5: "uniform(0, 1)"}
    latent: {U: "uniform(0, 1)"}
    treatment: bernoulli(0.5)
    randomization: {block_size: 4, strata: [W1 > 0]}
    outcome: bernoulli(expit(A + W1 - W2 + W3 - W4 + W5 - 2*A*W1 + U))
  - <<: *trial
    name: interactive
    outcome: bernoulli(expit(A + sum(W1..W5) + A*(W1 + W2*W4 + W3 + U*W5) + U))
  - <<: *trial
    name: polynomial
    outcome: bernoulli(expit(A + sum(W1..W5) - W1*W3 + 2*W1*W3*W4 - (1 - W1)*W4 + U))
estimators:
  # The first interval ignores the strata. The others use them.
  - {name: unadjusted, method: difference, use_design: false}
  - {name: stratified, method: difference}
  - method: tmle
    propensity: 0.5
    grid:
      outcome_model:
        W1: {learner: glm, terms: [A, W1]}
        main terms: glm
        interactions: {learner: glm, terms: [A, W1, W2, W3, W4, W5, A*W1, A*W2, A*W3, A*W4, A*W5]}
