"""How often the checks of a table warn: on clean data, and on each kind of fault.

    python benchmarks/data_checks.py [--tables 50]

Each simulated table has six covariates of kinds drawn at random, beside those of its case.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from sptmle.analysis.checks import check_table
from sptmle.errors import InputError
from sptmle.tables import Roles, prepare

Rng = np.random.Generator
Columns = dict[str, np.ndarray]
Case = Callable[[Rng, int], Columns]

SIZES = (30, 100, 300, 1000)
KINDS: dict[str, Callable[[Rng, int], np.ndarray]] = {
    "binary": lambda r, n: r.binomial(1, r.uniform(0.15, 0.5), n),
    "Likert 1-5": lambda r, n: r.choice(5, n, p=r.dirichlet([3] * 5)) + 1,
    "Likert 1-7": lambda r, n: r.choice(7, n, p=r.dirichlet([3] * 7)) + 1,
    "score 0-10": lambda r, n: r.binomial(10, r.beta(2, 2, n)),
    "count": lambda r, n: r.poisson(r.uniform(0.3, 5), n),
    "overdispersed": lambda r, n: r.negative_binomial(0.5, r.uniform(0.1, 0.6), n),
    "zero-inflated": lambda r, n: (r.random(n) < 0.3) * r.poisson(r.uniform(1, 8), n),
    "power law": lambda r, n: r.zipf(r.uniform(2, 3), n),
    "lognormal": lambda r, n: r.lognormal(r.uniform(0, 5), 1, n).round(),
    "age": lambda r, n: r.normal(55, 11, n).clip(18, 95).round(),
    "signed": lambda r, n: (r.normal(r.uniform(0, 3), 1, n) * r.uniform(1, 40)).round(),
    "income": lambda r, n: ((r.random(n) < 0.8) * r.lognormal(10, 1, n)).round(-2),
}
# Words that tell each check's warning from the others.
CHECKS = {
    "leak": "all but determine",
    "code": "a code for a missing value",
    "loss": "untreated (",
    "weights": "are very uneven",
    "repeats": "repeated rows",
    "times": "look like censored times",
    "later": "measured after the treatment began",
    "unbalanced": "more than randomization",
    "counts": "a table of counts",
    "strata": "seem to be numbered within",
    "cluster": "predicts both",
}


def of_weights(build: Callable[..., Columns], correlation: float = 0.95) -> Case:
    """A case made of a body weight before and after."""

    def case(rng: Rng, n: int) -> Columns:
        pair = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], n)
        return build(*(80 + 14 * pair).clip(35).round(1).T)

    return case


def of_events(build: Callable[[Rng, int, np.ndarray], Columns]) -> Case:
    def case(rng: Rng, n: int) -> Columns:
        events = KINDS["binary"](rng, n)
        return {"Y": events} | build(rng, n, events)

    return case


def logistic(rng: Rng, n: int) -> Columns:
    X = rng.normal(size=(3, n))
    return {"Y": rng.random(n) < expit(2 * X.sum(axis=0)), **dict(zip("abc", X, strict=True))}


def follow_up(drop_out: float) -> Case:
    return of_events(
        lambda r, n, y: {"a": np.where(y | (r.random(n) < drop_out), r.integers(1, 365, n), 365)}
    )


def coded(kind: str, code: int, rng: Rng, n: int) -> Columns:
    return {"Y": np.where(np.arange(n) < round(0.04 * n), code, KINDS[kind](rng, n))}


def losses(treated: float, untreated: float, rng: Rng, n: int) -> Columns:
    A = rng.integers(2, size=n)
    lost = rng.random(n) < np.where(A, treated, untreated)
    return {"A": A, "Y": np.where(lost, np.nan, rng.normal(size=n))}


def wild_weights(rng: Rng, n: int) -> Columns:
    return {"Y": rng.normal(size=n), "w": rng.lognormal(0, 0.5, n) * np.r_[300, np.ones(n - 1)]}


def visits(name: str, likeness: float, rng: Rng, n: int) -> Columns:
    """Three rows of each person, who has one treatment and one age."""
    person = np.arange(n) // 3
    A, age = rng.integers(2, size=n), KINDS["age"](rng, n)
    Y = likeness**0.5 * rng.normal(size=n)[person] + (1 - likeness) ** 0.5 * rng.normal(size=n)
    return {name: person, "A": A[person], "age": age[person], "Y": Y}


def in_clusters(name: str, on_arm: float, on_outcome: float, rng: Rng, n: int) -> Columns:
    """Groups of ten rows, with one hidden trait."""
    group = np.arange(n) // 10
    trait = rng.normal(size=n)[group]
    A = rng.random(n) < expit(on_arm * trait)
    return {name: group, "A": A, "Y": rng.normal(on_outcome * trait)}


def left_out(rng: Rng, n: int) -> Columns:
    """Unused columns with repeated values, of which one confounds."""
    age = KINDS["age"](rng, n)
    A, Y = rng.random(n) < expit((age - 55) / 8), rng.normal(age / 8)
    ids = {"id": rng.permutation(n), "subject": np.arange(n) % (n // 3)}
    return {"A": A, "Y": Y, "unused": age, **ids}


def trial(effect: float, rng: Rng, n: int) -> Columns:
    A = rng.integers(2, size=n)
    return {"assigned": A, "A": A, "a": rng.normal(effect * A), "Y": rng.normal(size=n)}


def roles_of(frame: pd.DataFrame) -> Roles:
    """A column's name gives its role."""
    named = {"weights": "w", "cluster": "cluster"}
    return Roles(
        "Y",
        "A",
        exclude=[name for name in UNUSED if name in frame],
        randomized="assigned" in frame,
        missing="drop",
        **{role: name for role, name in named.items() if name in frame},  # type: ignore[arg-type]
    )


UNUSED = ("id", "subject", "mouse", "site", "unused", "assigned")
CLEAN: dict[str, Case] = {
    "outcome of any kind": lambda r, n: {"Y": KINDS[r.choice(list(KINDS))](r, n)},
    "rare event": lambda r, n: {"Y": r.random(n) < 0.04},
    "baseline, r = 0.997": of_weights(lambda x, y: {"Y": y, "a": x}, 0.997),
    "skewed baseline": of_weights(lambda x, y: {"Y": np.exp(y / 7), "a": np.exp(x / 7)}, 0.98),
    "cut of a weight, r = 0.9": of_weights(lambda x, y: {"Y": y > 88, "a": x}, 0.9),
    "cut of a weight, r = 0.986": of_weights(lambda x, y: {"Y": y > 88, "a": x}, 0.986),
    "status that 90% keep": of_events(lambda r, n, y: {"a": y ^ (r.random(n) < 0.1)}),
    "three strong predictors": logistic,
    "8% lost in each arm": partial(losses, 0.08, 0.08),
    "lognormal weights": lambda r, n: {"Y": r.normal(size=n), "w": r.lognormal(0, 0.8, n)},
    "unused confounder, and IDs within sites": left_out,
    "unused sites that differ in outcome": partial(in_clusters, "site", 0, 1),
    "clusters that differ in outcome": partial(in_clusters, "cluster", 0, 1),
    "clusters that differ in treatment": partial(in_clusters, "cluster", 1.5, 0),
    "trial": partial(trial, 0),
}
FAULTS: dict[str, tuple[str, Case]] = {
    "follow-up time": ("leak", follow_up(0)),
    "the same, 15% drop out": ("leak", follow_up(0.15)),
    "cause": ("leak", of_events(lambda r, n, y: {"a": np.where(y, r.choice([*"xyz"], n), "-")})),
    "change and baseline": ("leak", of_weights(lambda x, y: {"Y": y, "a": x, "b": y - x})),
    "per cent change": ("leak", of_weights(lambda x, y: {"Y": y / x - 1, "a": x, "b": y})),
    "responder": ("leak", of_weights(lambda x, y: {"Y": y - x < -2, "a": x, "b": y})),
    "cut of the outcome": ("leak", of_weights(lambda x, y: {"Y": y, "a": y > 84})),
    **{
        f"{code} in 4% of {kind}": ("code", partial(coded, kind, code))
        for kind, code in (
            ("binary", 9),
            ("Likert 1-5", 9),
            ("age", 999),
            ("age", 99),
            ("income", -9),
        )
    },
    "15% lost in one arm": ("loss", partial(losses, 0.15, 0)),
    "one weight 300 times too large": ("weights", wild_weights),
    "visits under an ID, ICC 0.2": ("repeats", partial(visits, "subject", 0.2)),
    "visits under another name, ICC 0.6": ("repeats", partial(visits, "mouse", 0.6)),
    "cluster that confounds": ("cluster", partial(in_clusters, "cluster", 1.5, 1)),
    "a trial's covariate that moves 0.8 SD": ("unbalanced", partial(trial, 0.8)),
}


def rates(case: Case, n: int, tables: int) -> pd.Series:
    """The share of tables on which each check warns, among those that are not refused."""
    rng, found = np.random.default_rng(n), []
    for _ in range(tables):
        others = {f"x{j}": KINDS[kind](rng, n) for j, kind in enumerate(rng.choice(list(KINDS), 6))}
        frame = pd.DataFrame({"A": rng.integers(2, size=n)} | others | case(rng, n))
        try:
            table = prepare(frame, roles_of(frame))
        except InputError:
            continue  # Such as a small sample with no event.
        text = " ".join(check_table(table, frame).warnings)
        found.append({check: words in text for check, words in CHECKS.items()})
    return pd.DataFrame(found).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=50, help="for each case and size")
    tables = parser.parse_args().tables
    alarms = {(name, n): rates(case, n, tables) for name, case in CLEAN.items() for n in SIZES}
    clean = pd.DataFrame(alarms).T
    rates_by_size = clean.stack().unstack(1)
    print("False alarms", rates_by_size[rates_by_size.any(axis=1)].round(2).to_string(), sep="\n")
    print("\nOver all cases", clean.mean().round(4).to_string(), sep="\n")
    hits = {
        name: [rates(case, n, tables)[check] for n in SIZES]
        for name, (check, case) in FAULTS.items()
    }
    print("\nFaults found", pd.DataFrame(hits, index=SIZES).T.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
