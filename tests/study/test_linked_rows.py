"""A DGP whose rows depend on each other has no truth that can be integrated row by row."""

import numpy as np
import pytest

from sptmle.errors import InputError
from sptmle.study.replicate import draw_sample

PLUGIN = """
    import numpy as np

    def group_mean(values, group):
        return np.bincount(group, values)[group] / np.bincount(group)[group]

    def mine(draw):
        w, site = draw.normal(0, 1), draw.discrete_uniform(0, 20000).astype(int)
        row = np.arange(draw.n)
        return {{"covariates": [w], "propensity": 0.5, "outcome": lambda A: draw.normal({}, 1)}}
"""


@pytest.fixture
def plugged_in(study, write):
    def read(mean):
        write("mine.py", PLUGIN.format(mean))
        return study(dgps=[{"name": "d", "plugin": "mine.py:mine"}])

    return read


@pytest.mark.parametrize(
    "mean",
    [
        "A * 8 * group_mean(w, row // 8)**2",
        "A * group_mean(w, site)",
        "A * np.repeat(w[::2], 2)",
        "A * np.cumsum(w)",
        "A * (row % 2)",
        "A * (row >= 1000)",
        "A / np.sqrt(draw.n)",
        "A * np.minimum(w, np.quantile(w, 0.999))",
        "A + np.roll(A, 1)",
        "A + A.mean()",
    ],
)
def test_a_plugin_with_linked_rows_is_sent_to_generate(plugged_in, mean):
    with pytest.raises(InputError, match=r"without the other rows.*`generate`"):
        plugged_in(mean)


def test_rounding_is_not_taken_for_a_link(plugged_in):
    assert plugged_in("A + np.outer(w, np.arange(50)) @ np.cos(np.arange(50))").dgps


@pytest.mark.parametrize(
    "summary", ["mean(W)", "sum(W^2)", "max(abs(W))", "min(-W)", "sd(W)", "quantile(W, 0.5)"]
)
def test_a_summary_of_a_column_is_sent_to_generate(dgp, summary):
    with pytest.raises(InputError, match=r"outcome: .*one row at a time.*`generate`"):
        dgp(outcome=f"normal(W - {summary}, 1)")


def test_a_range_of_one_name_is_still_within_the_row(dgp):
    sample = draw_sample(1, dgp(covariates={"W1": "normal(0, 1)"}, outcome="sum(W1..W1)"), 9, 1)
    np.testing.assert_array_equal(sample.Y, sample.W[:, 0])
