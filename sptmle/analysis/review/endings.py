"""How each row of a binary outcome, or each follow-up, had ended by the horizon."""

import numpy as np

from sptmle.estimators.records import Sample
from sptmle.estimators.times.periods import CENSORED, COMPETING, EVENT


def endings(sample: Sample) -> dict[str, np.ndarray]:
    """Which rows are "events" and, with times, which are "competing" or "censored"."""
    if sample.times is None or sample.horizon is None:
        return {"events": sample.Y == EVENT}
    is_in_time = sample.times <= sample.horizon
    return {
        "events": is_in_time & (sample.Y == EVENT),
        "competing": is_in_time & (sample.Y == COMPETING),
        "censored": (sample.times < sample.horizon) & (sample.Y == CENSORED),
    }
