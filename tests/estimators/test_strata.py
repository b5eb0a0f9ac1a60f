"""Survey strata against the R package survey, and randomization strata against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sptmle.errors import EstimationError
from sptmle.estimators.data.design import Design
from sptmle.estimators.data.strata import Blocking
from sptmle.estimators.records import Sample


def nhanes(reference, which="whole"):
    answers = reference("nhanes.json")
    data = {name: np.array(values) for name, values in answers["data"].items()}
    if which == "lonely":
        kept = (data["stratum"] > data["stratum"].min()) | (data["unit"] == 1)
        data = {name: values[kept] for name, values in data.items()}
    clusters = np.unique(10 * data["stratum"] + data["unit"], return_inverse=True)[1]
    design = {"weights": data["w"], "clusters": clusters, "strata": data["stratum"] - 75}
    W, A, Y = 1.0 * data["age"][:, None], 1.0 * data["A"], 1.0 * data["Y"]
    return Sample(W, A, Y, True, **design), answers[which]


@pytest.mark.parametrize("which", ["whole", "lonely"])
def test_agrees_with_the_r_package_survey_on_nhanes(reference, run, which):
    sample, (estimate, se, freedom) = nhanes(reference, which)
    result = run(sample, "difference", variance="influence")
    assert [result.estimate, result.se] == pytest.approx([estimate, se], abs=1e-9)
    assert result.ci_high == pytest.approx(estimate + stats.t.ppf(0.975, freedom) * se)


@pytest.mark.parametrize("variance", ["welch", "bootstrap"])
def test_the_other_variances_see_the_strata(run, variance):
    """The effect differs between the strata, which a stratified sample does not leave to chance."""
    rng, strata = np.random.default_rng(0), np.arange(400) // 40
    A = np.arange(400) % 2 * 1.0
    Y = rng.normal(3 * strata * A)
    sample = Sample(np.empty((400, 0)), A, Y, False, clusters=np.arange(400) // 10, strata=strata)
    result = run(sample, "difference", variance=variance)
    plain = run(sample, "difference", variance="influence")
    assert result.se == pytest.approx(plain.se, rel=0.15) and plain.se < 0.15
    assert result.degrees_of_freedom <= plain.degrees_of_freedom == 30


def test_strata_of_one_cluster_each_are_refused(reference):
    sample = nhanes(reference)[0]
    design = Design.of(replace(sample, strata=sample.clusters))
    with pytest.raises(EstimationError, match="every stratum has one cluster"):
        design.spread_of_mean(sample.Y)


@pytest.mark.parametrize("block", [4, 80])
def test_the_variance_of_a_stratified_trial_is_unbiased(block):
    """A block of 80 is hardly begun by a stratum of 20, so it is almost a coin toss."""
    rng, differences, variances = np.random.default_rng(0), [], []
    for _ in range(1500):
        strata, A = np.sort(rng.integers(10, size=200)), []
        for size in np.bincount(strata):
            blocks = np.tile(np.arange(block) % 2, (1 + size // block, 1))
            A.extend(rng.permuted(blocks, axis=1).ravel()[:size])
        A = np.array(A)
        Y = rng.normal(strata + A * strata / 2)
        means = np.bincount(A, Y) / np.bincount(A)
        differences.append(means[1] - means[0])
        variances.append(
            Blocking(strata, A).variance((2 * A - 1) * (Y - means[A]) / np.bincount(A)[A])
        )
    assert np.mean(variances) == pytest.approx(np.var(differences), rel=0.12)


@pytest.mark.parametrize("count", [2, 3, 10])
def test_an_effect_that_differs_between_few_strata_counts_once(count):
    """With no noise, the variance is that of the strata's effects, over n."""
    strata, A = np.divmod(np.arange(40 * count), 40)
    A = A % 2
    Y = A * strata**2.0
    means = np.bincount(A, Y) / np.bincount(A)
    terms = (2 * A - 1) * (Y - means[A]) / np.bincount(A)[A]
    assert Blocking(strata, A).variance(terms) == pytest.approx(np.var(strata**2) / len(A))


def test_pairs_as_strata_give_the_paired_t_test(run):
    rng, (pair, A) = np.random.default_rng(0), np.divmod(np.arange(40), 2)
    Y = rng.normal(pair + A)
    sample = Sample(np.empty((40, 0)), 1.0 * A, Y, False, strata=pair, randomized=True)
    result, paired = (
        run(sample, "difference", variance="influence"),
        stats.ttest_rel(Y[1::2], Y[::2]),
    )
    assert [result.ci_low, result.ci_high] == pytest.approx(paired.confidence_interval())
