# The quick study, which runs when no --configfile is given.
results: results/quick
seed: 2025
replicates: 1000
sample_sizes: [50, 100, 200]
dgps: [linear, sinusoidal, step]
estimators: [hal, relaxed_hal, tmle, sptmle]
