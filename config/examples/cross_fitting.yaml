# Repeated cross-fitting, with right and wrong terms in both models.
#
# The DGP, of statins and cardiovascular disease, and both sets of terms are from Zivich and Breskin
# (2021), "Machine learning for causal inference: on the use of cross-fit estimators", Epidemiology
# 32, 393-401, as its public code has them (github.com/pzivich/publications-code). That code gives
# the true effect as -0.108. Ours departs from it in three ways. Both models are fitted on the same
# folds, where its double cross-fit gives each its own. There are 10 splits, not 100, and 500
# replicates, not 2,000. Its super learner is left out.
results: results/cross-fitting
replicates: 500
sample_sizes: [3000]
estimand: ate
measures: [bias, empirical_se, mean_se, coverage]
dgps:
  - name: statins
    latent:
      frailty: expit(-5.5 + 0.05*(age - 20) + 0.001*age^2 + normal(0, 1))
    covariates:
      # A density that is flat from 40 to 60, and then falls to 0 at 75.
      age: round(uniform(40, 60) if bernoulli(8/11) else 75 - 15*sqrt(uniform(0, 1)))
      # The log of low-density lipoprotein.
      ldl: normal(log(100) + 0.005*age, 0.18)
      diabetes: bernoulli(expit(-4.23 + 0.03*ldl - 0.02*age + 0.0009*age^2))
      risk: >
        expit(4.299 + 3.501*diabetes - 2.07*log(age) + 0.051*log(age)^2 + 4.09*ldl
        - 1.04*log(age)*ldl + 0.01*frailty)
    treatment: >
      bernoulli(expit(-3.471 + 1.39*diabetes + 0.112*ldl + 0.973*(ldl > log(160))
      - 0.046*(age - 30) + 0.003*(age - 30)^2
      + 0.273*(0.05 <= risk < 0.075) + 1.592*(0.075 <= risk < 0.2) + 2.641*(risk >= 0.2)))
    outcome: >
      bernoulli(expit(-6.25 - 0.75*A + 0.35*A*(5 - ldl)*(ldl < log(130)) + 0.45*sqrt(age - 39)
      + 1.75*diabetes + 0.29*exp(risk + 1) + 0.14*ldl^2*(ldl > log(120))))
estimators:
  - name: right
    outcome_model:
      learner: glm
      terms:
        - A
        - A*(5 - ldl)*(ldl < log(130))
        - sqrt(age - 39)
        - diabetes
        - exp(risk + 1)
        - ldl^2*(ldl > log(120))
    propensity:
      learner: glm
      terms:
        - diabetes
        - ldl
        - ldl > log(160)
        - age
        - age^2
        - 0.05 <= risk < 0.075
        - 0.075 <= risk < 0.2
        - risk >= 0.2
    propensity_bound: 0.01
    grid: &methods
      method: {aipw: aipw, tmle: tmle}
      cross_fit: {no split: null, 10 splits: {folds: 3, repeats: 10}}
  - name: wrong
    outcome_model: {learner: glm, terms: [A, diabetes, age, risk, ldl]}
    propensity: {learner: glm, terms: [diabetes, age, risk, ldl]}
    propensity_bound: 0.01
    grid: *methods
