# How much SP-TMLE depends on the choices that the paper leaves open.
results: results/sensitivity
seed: 2025
replicates: 500
sample_sizes: [50, 100, 200]
dgps: [linear, sinusoidal, step]
estimators:
  - sptmle
  - {name: tolerance_0.1, method: sptmle, tolerance: 0.1}
  - {name: tolerance_3, method: sptmle, tolerance: 3}
  - {name: newton, method: sptmle, solver: newton}
  - {name: sptmle_treated, method: sptmle, outcome_fit: by_arm}
  - tmle
  - {name: tmle_treated, method: tmle, outcome_fit: by_arm}
