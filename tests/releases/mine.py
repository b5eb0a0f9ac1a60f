from pathlib import Path

import numpy as np
from scipy.special import expit
from sklearn.preprocessing import SplineTransformer
from sklearn.tree import DecisionTreeRegressor

SHIFT = float(Path(__file__).with_name("shift.txt").read_text())


def ageing(draw, effect):
    age = draw.uniform(20, 80)

    def outcome(A):
        return draw.normal(age / 50 + effect * A + SHIFT * A, 1)

    return {"covariates": [age], "propensity": expit((age - 50) / 20), "outcome": outcome}


def augmented(replicate, bound):
    A, Y, g = replicate.A, replicate.Y, replicate.propensity(propensity_bound=bound)
    treated, untreated = replicate.outcome(1), replicate.outcome(0)
    terms = treated - untreated + A * (Y - treated) / g - (1 - A) * (Y - untreated) / (1 - g)
    return {"estimate": terms.mean(), "se": terms.std(ddof=1) / np.sqrt(len(terms))}


def fragile(replicate):
    if replicate.A[0]:
        raise ValueError("unlucky")
    return replicate.Y.mean() + replicate.rng.random() + np.random.random() + SHIFT


def splines():
    return SplineTransformer(n_knots=2, degree=2)


def tree(leaf):
    return DecisionTreeRegressor(min_samples_leaf=leaf)


def with_extras(replicate):
    treated = replicate.outcome(1, outcome_model="glm", outcome_covariates=replicate.covariates[:1])
    return {"estimate": treated.mean(), "p_value": 0.5, "columns": len(replicate.covariates)}
