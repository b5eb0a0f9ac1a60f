# The default interval on the simulated problems of docs/benchmarks.md.
results: results/intervals/accuracy
seed: 19
replicates: 200
# In percent of each problem's own size.
sample_sizes: [100]
estimand: ate
measures: [bias, empirical_se, rmse, median_se_ratio, coverage, interval_score]
estimators:
  # What sptmle.estimate does by default.
  - {name: default, method: tilted_tmle, outcome_model: auto, propensity: auto, propensity_bound: auto}
dgps:
  - name: accuracy
    generate: ../accuracy_problems.py:table
    truth: {ate: ../accuracy_problems.py:true_effect}
    roles: {treatment: A, outcome: Y}
    parameters:
      problem: [kang_schafer, sinusoidal, jumps, small_cohort, poor_overlap, skewed, rare_events,
                hard_outcome, curves, linear, friedman, risk_groups, many_covariates, heavy_tails,
                rare_treatment, rough_outcome, instruments, counts]
