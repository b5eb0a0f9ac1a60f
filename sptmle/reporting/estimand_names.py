"""What an estimand is called in titles and in prose, and whether it is a ratio."""

from typing import NamedTuple


class EstimandName(NamedTuple):
    title: str
    phrase: str
    formula: str = ""
    # A ratio is summarised on the log scale.
    ratio: bool = False


# A study's provenance.json describes its own estimands. These serve where it does not.
ESTIMAND_NAMES = {
    "mean1": EstimandName("E[Y(1)]", "the mean outcome if all were treated", "E[Y(1)]"),
    "mean0": EstimandName("E[Y(0)]", "the mean outcome if none were treated", "E[Y(0)]"),
    "ate": EstimandName("ATE", "the average treatment effect", "E[Y(1) - Y(0)]"),
    "att": EstimandName("ATT", "the average effect on the treated", "E[Y(1) - Y(0) | A = 1]"),
    "atc": EstimandName("ATC", "the average effect on the untreated", "E[Y(1) - Y(0) | A = 0]"),
    "sate": EstimandName("SATE", "the sample's own average treatment effect"),
    "risk_ratio": EstimandName("risk ratio", "the risk ratio", "E[Y(1)] / E[Y(0)]", True),
    "odds_ratio": EstimandName(
        "odds ratio", "the marginal odds ratio", "the odds of E[Y(1)] over those of E[Y(0)]", True
    ),
}
