# How the verdicts on two rivals depend on their tuning. docs/results.md has the results.
results: results/rival_settings
seed: 2025
replicates: 200
sample_sizes: [100, 500]
dgps: [linear, sinusoidal]
measures: [bias, mse, coverage, relative_efficiency]
reference: sptmle
estimators:
  - {method: sptmle, variance: small_sample}
  - {method: kdpe, variance: small_sample, grid: {penalty: [1, 0.05, 0.002]}}
  - {name: kdpe_cv, method: kdpe, variance: small_sample, bandwidth: cv}
  - {method: tmle2, variance: small_sample, grid: {bandwidth: [1, 0.5, cv]}}
