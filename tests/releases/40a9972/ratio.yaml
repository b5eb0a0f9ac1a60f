results: stored/ratio
replicates: 3
sample_sizes: [30, 50]
block_size: 2
estimand: odds_ratio
dgps: [linear]
estimators: [tmle, sptmle]
