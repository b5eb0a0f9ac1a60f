"""How one cross-validated HAL fit's time and memory grow with rows and covariates."""

from functools import partial

import pandas as pd
from measure import LOGITS, best_time, draw, in_fresh_process

from sptmle import HALClassifier

SHAPES = [(1000, 2), (10_000, 2), (1000, 20)]


def fit_seconds(dgp: str, n: int, columns: int) -> float:
    HALClassifier().fit(*draw("linear", 50))
    return best_time(partial(HALClassifier(random_state=0).fit, *draw(dgp, n, columns)))[0]


def main() -> None:
    # Compiling takes more memory than fitting, so it happens in a process of its own.
    in_fresh_process(fit_seconds, "linear", 50, 2)
    rows = []
    for dgp in LOGITS:
        runs = [in_fresh_process(fit_seconds, dgp, *shape) for shape in SHAPES]
        rows += [
            (dgp, *shape, seconds, seconds / runs[0][0], round(peak))
            for shape, (seconds, peak) in zip(SHAPES, runs, strict=True)
        ]
    columns = ["dgp", "n", "covariates", "seconds", "times_first", "peak_mb"]
    print(pd.DataFrame(rows, columns=columns).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
