"""What the benchmarks share: the paper's data, a clock, and a fresh process for memory."""

import os
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter
from typing import Any

import numpy as np
from scipy.special import expit

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# The paper's three treatment mechanisms, on the first two covariates.
LOGITS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "linear": lambda W: W[:, 0] + 2 * W[:, 1],
    "sinusoidal": lambda W: 3 * np.cos(2 * np.pi * np.hypot(W[:, 0], W[:, 1])),
    "step": lambda W: 1.0 * (W[:, 0] * W[:, 1] > 0),
}


def draw(dgp: str, n: int, columns: int = 2, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([seed, n, list(LOGITS).index(dgp)])
    W = rng.uniform(-1, 1, (n, columns))
    return W, rng.binomial(1, expit(LOGITS[dgp](W)))


def best_time(run: Callable[[], Any]) -> tuple[float, Any]:
    """The least of five runs, or of as many as start within two seconds. The peers do the same."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 2:
        start = perf_counter()
        result = run()
        times.append(perf_counter() - start)
    return min(times), result


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak / (1e6 if os.uname().sysname == "Darwin" else 1e6 / 1024)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the process's peak memory in MB, interpreter and imports included."""
    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()
