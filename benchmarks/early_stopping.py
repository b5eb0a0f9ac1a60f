"""How often does stopping the path early choose another lambda than the full grid?"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from sptmle import HALClassifier, HALRegressor

SIGNALS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": lambda X: 0 * X[:, 0],
    "linear": lambda X: X @ np.linspace(1, 2, X.shape[1]),
    "step": lambda X: 1.0 * (X[:, 0] * X[:, -1] > 0.1),
    "wave": lambda X: np.cos(2 * np.pi * np.hypot(X[:, 0], X[:, -1])),
    "product": lambda X: X[:, 0] * X[:, -1] + np.abs(X[:, 0]),
    "spike": lambda X: np.exp(3 * X[:, 0]) + X[:, -1],
}


def draw(seed: int) -> tuple[np.ndarray, np.ndarray, dict[str, object]]:
    rng = np.random.default_rng(seed)
    n, columns = rng.choice([50, 100, 200, 400]), rng.choice([1, 2, 3, 5])
    X = rng.uniform(-1, 1, (n, columns))
    X = X.round(1) if rng.random() < 0.25 else X
    signal = SIGNALS[rng.choice(list(SIGNALS))](X)
    signal = (signal - signal.mean()) / (signal.std() or 1)
    outcome, noise = rng.choice(["binary", "continuous"]), rng.choice(["low", "medium", "high"])
    if outcome == "binary":
        slope = {"low": 6, "medium": 2, "high": 0.7}[noise]
        y = rng.binomial(1, expit(slope * signal + rng.choice([0, -1.5])))
    else:
        errors = rng.standard_t(rng.choice([3, 100]), n)
        y = signal + {"low": 0.05, "medium": 0.5, "high": 2}[noise] * errors
    return X, y, {"outcome": outcome, "noise": noise, "degree": int(rng.integers(1, 4))}


def compare(seed: int) -> dict[str, object]:
    X, y, design = draw(seed)
    model = HALClassifier if design["outcome"] == "binary" else HALRegressor
    early, full = (
        model(int(str(design["degree"])), early_stopping=stop, random_state=seed).fit(X, y)
        for stop in (True, False)
    )
    return design | {
        "differs": early.lambda_ != full.lambda_,
        "excess_deviance": early.cv_deviance_.min() / full.cv_deviance_.min() - 1,
        "lambdas_tried": len(early.lambdas_),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=500)
    results = pd.DataFrame(map(compare, range(parser.parse_args().data_sets)))
    everything = pd.concat([results, results.assign(outcome="all", noise="all")])
    summary = everything.groupby(["outcome", "noise"]).agg(
        data_sets=("differs", "size"),
        differ=("differs", "sum"),
        worst_excess_deviance=("excess_deviance", "max"),
        mean_lambdas_tried=("lambdas_tried", "mean"),
    )
    print(summary.round(4).to_string())


if __name__ == "__main__":
    main()
