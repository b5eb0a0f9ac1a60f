# How the interval of sptmle.estimate(basis="hal") covers. docs/benchmarks.md has the results.
results: results/coverage
seed: 2025
replicates: 1000
sample_sizes: [50, 100, 200]
estimand: ate
dgps:
  # The small_sample variance was chosen on these six.
  - linear
  - sinusoidal
  - name: real_effect
    covariates: {W1: "normal(0, 1)", W2: "uniform(-1, 1)", B: "bernoulli(0.5)"}
    treatment: "bernoulli(expit(0.6*W1 - 0.5*W2 + 0.4*B - 0.2))"
    outcome: "bernoulli(expit(-0.7 + 1.2*A + 0.8*W1 + W2*B))"
  - name: rare_outcome
    covariates: {W1: "uniform(-1, 1)", W2: "normal(0, 1)"}
    treatment: "bernoulli(expit(0.8*W1 + 0.3*W2))"
    outcome: "bernoulli(expit(-2.9 + 0.6*A + W1 + 0.4*W2))"
  - name: weak_overlap
    covariates: {W1: "uniform(-1, 1)", W2: "normal(0, 2)", B: "bernoulli(0.3)"}
    treatment: "bernoulli(expit(3*W1 - B))"
    outcome: "normal(W1 + A*(W2**2/5 + B), 1)"
  - name: skewed_noise
    covariates: {W1: "uniform(-1, 1)", W2: "uniform(-1, 1)"}
    treatment: "bernoulli(expit(W1 - 0.5*W2))"
    outcome: "0.5*A + W1 + W2**2 + exponential(1) - 1"

  # It was then confirmed on these six, which played no part in the choice.
  - step
  - name: rare_protective
    covariates: {age: "normal(0, 1)", frail: "bernoulli(0.25)"}
    treatment: "bernoulli(expit(0.5*age - 0.6*frail))"
    outcome: "bernoulli(expit(-2.3 - 0.7*A + 0.5*age + 0.8*frail))"
  - name: weak_overlap_binary
    covariates: {W1: "normal(0, 1)", W2: "uniform(-1, 1)"}
    treatment: "bernoulli(expit(2*W1 + 0.5*W2))"
    outcome: "bernoulli(expit(0.8*A - 0.4 + 0.7*W1 - W2))"
  - name: skewed_costs
    covariates: {W1: "uniform(0, 1)", B: "bernoulli(0.4)"}
    treatment: "bernoulli(expit(1.5*W1 + 0.5*B - 1))"
    outcome: "lognormal(0.3*A + 0.8*W1 + 0.3*B, 0.6)"
  - name: few_treated
    covariates: {W1: "normal(0, 1)", W2: "normal(0, 1)"}
    treatment: "bernoulli(expit(-1.3 + 0.6*W1))"
    outcome: "normal(A + sin(2*W1) + 0.5*W2, 0.7 + 0.6*A)"
  - name: five_covariates
    covariates: {W1..W5: "uniform(-1, 1)"}
    treatment: "bernoulli(expit(0.6*sum(W1..W3)))"
    outcome: "normal(A*(1 + 0.5*W1) + 0.5*sum(W2..W5), 1)"
estimators:
  # The settings that sptmle.estimate uses at these sizes.
  - {name: small_sample, method: sptmle, propensity_bound: auto, variance: small_sample}
  - {name: plugin, method: sptmle, propensity_bound: auto, variance: plugin}
  - {name: influence, method: sptmle, propensity_bound: auto}
