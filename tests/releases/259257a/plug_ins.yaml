results: stored/plug_ins
replicates: 4
sample_sizes: [50]
block_size: 3
estimand: ate
dgps:
  - linear
  - {name: ageing, plugin: "../mine.py:ageing", parameters: {effect: [0, 1]}}
estimators:
  - difference
  - {name: own_basis, method: tmle, basis: {plugin: "../mine.py:splines"}}
  - {name: own_learner, method: aipw, outcome_model: {plugin: "../mine.py:tree", options: {leaf: 5}}, cross_fit: 2}
  - {name: augmented, plugin: "../mine.py:augmented", options: {bound: 0.05}}
  - {plugin: "../mine.py:fragile"}
  - {plugin: "../mine.py:with_extras"}
