# A small study in R to start from. Edit it or sim.R and run again: only what is new is computed.
results: results/study
replicates: 500
sample_sizes: [100, 400]
estimand: ate
measures: [bias, rmse, coverage]
dgps:
  - name: cohort
    generate: sim.R:draw
    parameters: {effect: 1, shape: [linear, curved]}
    truth: {ate: effect}
estimators:
  - {name: crude, analyse: sim.R:regression, options: {formula: y ~ drug}}
  - {name: adjusted, analyse: sim.R:regression, options: {formula: y ~ drug + age}}
