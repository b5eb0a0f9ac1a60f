# How do the estimators fare as overlap weakens? Each value of `strength` is one DGP.
results: results/overlap-grid
replicates: 100
sample_sizes: [50, 100]
estimand: ate
dgps:
  - name: overlap
    parameters: {strength: [1, 2, 3]}
    covariates:
      W1: uniform(-1, 1)
      W2: normal(0, 2)
      B: bernoulli(0.3)
    treatment: bernoulli(expit(strength*W1 - B))
    outcome: normal(W1 + A*(W2**2/5 + B), 1)
estimators:
  - tmle
  - sptmle
  - name: sptmle_splines
    method: sptmle
    basis: {transformer: SplineTransformer, options: {n_knots: 3, degree: 2}}
