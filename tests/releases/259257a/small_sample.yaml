results: stored/small_sample
replicates: 2
sample_sizes: [50]
estimand: ate
dgps: [step]
estimators: [aipw, gcomp, undersmoothed_hal, kdpe, tmle2]
