# Is the HAL plug-in more biased than TMLE as covariates are added?
# Every covariate is a confounder. The logit's variance stays at 5/3, as in the paper's `linear`.
results: results/high-dimension
seed: 2025
replicates: 300
sample_sizes: [100, 400]
dgps:
  - name: d2
    covariates: {W1..W2: "uniform(-1, 1)"}
    treatment: "bernoulli(expit(sqrt(5/2) * sum(W1..W2)))"
    outcome: "bernoulli(expit(sqrt(5/2) * sum(W1..W2)))"
  - name: d5
    covariates: {W1..W5: "uniform(-1, 1)"}
    treatment: "bernoulli(expit(sum(W1..W5)))"
    outcome: "bernoulli(expit(sum(W1..W5)))"
  - name: d10
    covariates: {W1..W10: "uniform(-1, 1)"}
    treatment: "bernoulli(expit(sqrt(5/10) * sum(W1..W10)))"
    outcome: "bernoulli(expit(sqrt(5/10) * sum(W1..W10)))"
  - name: d20
    covariates: {W1..W20: "uniform(-1, 1)"}
    treatment: "bernoulli(expit(sqrt(5/20) * sum(W1..W20)))"
    outcome: "bernoulli(expit(sqrt(5/20) * sum(W1..W20)))"
estimators: [hal, relaxed_hal, tmle, sptmle]
