# SP-TMLE beside TMLE on a HAL hazard. docs/results.md has the results.
results: results/hazard
seed: 2025
replicates: 200
sample_sizes: [50, 100, 200, 500]
estimand: ate
horizon: 1
measures: [bias, empirical_se, mse, coverage, relative_efficiency]
reference: tmle
dgps:
  # The covariates and the treatment are those of the paper's `linear`.
  - name: censored
    covariates: {W1..W2: "uniform(-1, 1)"}
    treatment: bernoulli(expit(W1 + 2*W2))
    outcome: exponential(0.7*exp((W1 + 2*W2)/2 - A/2))
    censoring: exponential(0.3*exp(W1))
estimators: [difference, gcomp, aipw, tmle, sptmle]
