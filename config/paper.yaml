# The full study of Pimentel, Schuler and van der Laan, with n = 500 and 1000 added.
results: results/paper
seed: 2025
replicates: 500
sample_sizes: [50, 100, 200, 500, 1000]
dgps: [linear, sinusoidal, step]
estimators:
  - hal
  - relaxed_hal
  - tmle
  - sptmle
  - tmle_irls
  - {name: tmle_plugin, method: tmle, variance: plugin}
  - {name: sptmle_plugin, method: sptmle, variance: plugin}
  - {name: sptmle_small_sample, method: sptmle, variance: small_sample}
  - {name: tmle_glm, method: tmle, propensity: glm}
  - {name: sptmle_glm, method: sptmle, propensity: glm}
