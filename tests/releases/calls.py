"""Calls of `sptmle.estimate` that a release took. Run it under one to print that one's answers."""

import json
import sys
from pathlib import Path

import pandas as pd

import sptmle

NUMBERS = ["estimate", "se", "ci_low", "ci_high"]
HAL = {"basis": "hal", "propensity": "hal", "num_knots": 10, "variance": "influence"}
GLM = {"outcome_model": "glm", "propensity": "glm", "estimators": ["aipw", "tmle", "sptmle"]}
GLM |= {"variance": "influence"}
CALLS = {
    "40a9972": {
        "continuous": ("score", HAL),
        "binary": ("ill", HAL | {"estimand": "risk_ratio", "seed": 3, "level": 0.9}),
        "glm_propensity": ("ill", HAL | {"propensity": "glm", "propensity_bound": 0.2}),
        "dropped": ("later", HAL | {"missing": "drop", "estimand": "mean0", "variance": "plugin"}),
    },
    "259257a": {
        "glm": ("ill", GLM | {"estimand": "odds_ratio"}),
        "treated": ("score", GLM | {"estimand": "att"}),
        "design": ("score", GLM | {"weights": "weight", "cluster": "clinic"}),
        "adjusted": ("later", GLM | {"missing": "adjust"}),
        "crossed": ("ill", GLM | {"estimators": ["aipw", "tmle"], "cross_fit": 3}),
        "classical": (
            "score",
            GLM | {"estimators": ["gcomp", "ipw", "difference"], "variance": None},
        ),
        "weighted_hal": ("ill", HAL | {"weights": "weight", "smoothness_order": 1}),
    },
}


def answer(outcome, options):
    frame = pd.read_csv(Path(__file__).with_name("cohort.csv"))
    result = sptmle.estimate(frame, outcome, "drug", covariates=["age", "city", "mass"], **options)
    table = result.to_frame().reset_index()
    return dict(zip(table["estimator"], table[NUMBERS].to_numpy().tolist(), strict=True))


if __name__ == "__main__":
    print(json.dumps({name: answer(*call) for name, call in CALLS[sys.argv[1]].items()}))
