# How KDPE's standing depends on its tuning. docs/results.md has the results.
results: results/kdpe_settings
seed: 2025
replicates: 200
sample_sizes: [50, 100]
dgps: [linear, sinusoidal]
measures: [bias, mse, relative_efficiency]
reference: sptmle
estimators:
  - {method: sptmle, variance: none}
  - {method: kdpe, variance: none, grid: {penalty: [1, 0.05, 0.002]}}
  - {name: "kdpe[bandwidth=cv]", method: kdpe, variance: none, bandwidth: cv}
