import pytest

from sptmle.errors import InputError, suggest


@pytest.mark.parametrize(
    ("typed", "choices"),
    [
        ("ato", "ate att atc"),
        ("cate", "ate att sate"),
        ("late", "ate"),
        ("NA", "A Y W"),
        ("gam", "glm hal"),
        ("glmm", "glm"),
        ("glmnet", "glm"),
        ("ctmle", "tmle sptmle"),
        ("tmle3", "tmle tmle2"),
        ("mean2", "mean0 mean1"),
        ("rate_ratio", "risk_ratio odds_ratio"),
        ("rmse", "rmst mse"),
        ("median", "mean median_bias"),
        ("probit", "logit expit"),
        ("lognormal", "normal"),
        ("W12", "W21 W1 W2"),
        ("score_month2", "score_month6"),
        ("dose_1.5", "dose_15"),
        ("drug_a", "drug_b"),
        ("sbp", "dbp"),
        ("hypotension", "hypertension"),
        ("untreated", "treated"),
        ("male", "female"),
        ("HER2-", "HER2+ HER2"),
        ("SVR", "SVC"),
    ],
)
def test_another_thing_is_never_suggested(typed, choices):
    listed = ", ".join(map(repr, choices.split()))
    assert suggest(typed, choices.split()) == f"Choose from {listed}."


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("ATE", "ate"),
        ("gml", "glm"),
        ("sptlme", "sptmle"),
        ("sp-tmle", "sptmle"),
        ("riskRatio", "risk_ratio"),
        ("coverge", "coverage"),
        ("agee", "age"),
        ("odds_ration", "odds_ratio"),
    ],
)
def test_a_slip_is_named(typed, meant):
    others = ["att", "tmle", "gam", "bias"]
    assert suggest(typed, [*others, meant]) == f"Did you mean {meant!r}?"


def test_a_long_list_keeps_the_nearest_choices():
    assert "'weight_kg'" in suggest("weight", [*(f"x{i}" for i in range(99)), "weight_kg"])


def test_na_in_a_formula_is_not_taken_for_the_treatment(dgp):
    with pytest.raises(InputError, match="unknown name 'NA'") as refusal:
        dgp(outcome="ifelse(W > 0, NA, 1)")
    assert "Did you mean" not in str(refusal.value)
