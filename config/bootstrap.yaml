# How the delta method and the bootstrap cover. docs/benchmarks.md has the results.
results: results/bootstrap
seed: 2025
replicates: 200
sample_sizes: [50, 200]
dgps: [linear, step]
estimators:
  - {name: relaxed_delta, method: relaxed_hal, variance: delta}
  - {name: relaxed_bootstrap, method: relaxed_hal, variance: bootstrap, bootstrap_samples: 50}
  - {name: hal_bootstrap, method: hal, variance: bootstrap, bootstrap_samples: 50}
  - {name: sptmle_bootstrap, method: sptmle, variance: bootstrap, bootstrap_samples: 50}
