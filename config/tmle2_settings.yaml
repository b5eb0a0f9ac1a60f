# How second-order TMLE's standing depends on its bandwidth. docs/results.md has the results.
results: results/tmle2_settings
seed: 2025
replicates: 200
sample_sizes: [500]
dgps: [sinusoidal]
measures: [bias, mse, coverage]
reference: sptmle
estimators:
  - {method: sptmle, variance: small_sample}
  - {method: tmle2, variance: small_sample, grid: {bandwidth: [1, 0.5, cv]}}
