"""A part's numbers may change only together with its version.

After raising a version, run this file as a script to record the new numbers.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import Ridge
from sklearn.preprocessing import PolynomialFeatures

from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.learners.main_terms import MainTerms
from sptmle.estimators.methods.weighted_tmle import WeightedTMLE
from sptmle.estimators.records import Sample
from sptmle.estimators.run import run_estimator
from sptmle.estimators.settings import LEARNERS, METHODS, VARIANCES, Settings
from sptmle.estimators.variances.influence import OfInfluence

RECORD = Path(__file__).parents[1] / "data" / "part_numbers.json"
GLM = {"outcome_model": "glm", "propensity": "glm"}
OF_VARIANCE = {
    "delta": ("gcomp", GLM),
    "welch": ("ipw", GLM),
    "leave_one_out": ("aipw", {"basis": "auto"}),
}
CASES = {
    **{f"method {name}": (name, {"variance": "influence"}) for name in METHODS},
    **{
        f"learner {name}": ("aipw", {"outcome_model": name, "propensity": name, "variance": "none"})
        for name in LEARNERS.keys() - {"oracle"}
    },
    **{
        f"variance {name}": (method, {"variance": name, "bootstrap_samples": 20, **settings})
        for name in VARIANCES
        for method, settings in [OF_VARIANCE.get(name, ("tmle", GLM))]
    },
    "scikit-learn": ("aipw", {"outcome_model": Ridge(), "propensity": "glm", "variance": "none"}),
    "transformer": ("tmle", {"basis": PolynomialFeatures(), "propensity": "glm"}),
    "cross-fitting": ("aipw", {"cross_fit": {"folds": 2, "repeats": 3}, **GLM}),
}
ONLY_AT_ONE_TIME = ("hal", "relaxed_hal", "undersmoothed_hal", "kdpe", "tmle2", "tmle_irls")


def samples():
    rng, n = np.random.default_rng(0), 120
    W, names = rng.uniform(-1, 1, (n, 2)), ("W1", "W2")
    A = 1.0 * (rng.random(n) < expit(W[:, 0]))
    signal = W[:, 0] + W[:, 1] ** 2 + A / 2
    Y = 1.0 * (rng.random(n) < expit(signal - 0.5))
    design = rng.uniform(1, 3, n), np.arange(n) // 3
    return {
        "binary": Sample(W, A, Y, True, names),
        "design": Sample(W, A, rng.normal(signal), False, names, *design),
        "times": Sample(W, A, Y, True, names, times=rng.exponential(np.exp(-signal)), horizon=0.5),
    }


FITS = {name: NuisanceFits(sample, 0) for name, sample in samples().items()}


def computed(case):
    method, given = CASES[case]
    settings, numbers = Settings(method, **given), []
    for kind, fits in FITS.items():
        is_refused = method == "kdpe" or given.get("variance") == "plugin"
        if not (kind == "design" and is_refused) and not (
            kind == "times" and method in ONLY_AT_ONE_TIME
        ):
            result = run_estimator(fits, "ate", settings)
            numbers += np.nan_to_num([result.estimate, result.se, result.ci_low]).tolist()
    return {"versions": settings.numerics(), "numbers": numbers}


def has_moved(old, new):
    # Loose enough for another processor's rounding along SP-TMLE's many small steps.
    return new["numbers"] != pytest.approx(old["numbers"], abs=2e-5)


@pytest.mark.parametrize("case", sorted(CASES))
def test_numbers_change_only_with_a_version(case):
    old, new = json.loads(RECORD.read_text()).get(case), computed(case)
    assert old and old["versions"] == new["versions"], f"Record it: python {__file__}"
    assert not has_moved(old, new), "Raise the `version` of the part that changed."


@pytest.mark.parametrize(
    ("part", "user", "other"),
    [
        (MainTerms, ("aipw", {"propensity": "glm"}), ("aipw", {})),
        (MainTerms, ("tmle", {"outcome_model": "stack", "cross_fit": 2}), ("tmle", {})),
        (OfInfluence, ("gcomp", {"variance": "delta", **GLM}), ("gcomp", {"variance": "none"})),
        (OfInfluence, ("tmle", {"variance": "small_sample"}), ("tmle", {"variance": "plugin"})),
        (WeightedTMLE, ("sptmle", {"basis": "auto"}), ("sptmle", {})),
    ],
)
def test_a_new_version_recomputes_what_rests_on_it_alone(monkeypatch, part, user, other):
    estimators = [Settings(method, **given) for method, given in (user, other)]
    before = [each.numerics() for each in estimators]
    monkeypatch.setattr(part, "version", part.version + 1)
    assert [each.numerics() == old for each, old in zip(estimators, before, strict=True)] == [
        False,
        True,
    ]


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for case in sorted(CASES):
        old, new = record.get(case), computed(case)
        if not old or old["versions"] != new["versions"]:
            record[case] = new
        elif has_moved(old, new):
            print(f"Not recorded: the numbers of {case} changed, and no version did.")
    RECORD.write_text(json.dumps(record) + "\n")
