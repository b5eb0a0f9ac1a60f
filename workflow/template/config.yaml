# A small study to start from. Edit it and run again: only what is new is computed.
results: results/study
seed: 2025
replicates: 50
sample_sizes: [50, 100]
estimand: mean1
dgps:
  - linear
  - name: my_dgp
    covariates: {W1: "uniform(-1, 1)", W2: "normal(0, 1)"}
    treatment: "bernoulli(expit(W1 - W2/2))"
    outcome: "bernoulli(expit(W1 + W2/2 + A/2))"
estimators:
  - hal
  - tmle
  - sptmle
