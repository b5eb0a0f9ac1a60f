results: stored/small_sample
replicates: 2
sample_sizes: [50]
dgps: [step]
estimators: [{method: sptmle, variance: small_sample}]
