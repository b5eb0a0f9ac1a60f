"""The checks of a table on real data sets, analysed as their documentation describes.

    python benchmarks/data_checks_real.py

It needs causaldata, and R with the packages survival and survey. What each analysis should be
warned of is model-labelled, from the data sets' documentation.
"""

import importlib
import io
import subprocess
from collections import Counter
from typing import Any

import pandas as pd
from data_checks import CHECKS

from sptmle.analysis.checks import check_table
from sptmle.tables import Roles, prepare

NHEFS = "sex race age education smokeintensity smokeyrs exercise active wt71"
LALONDE = "age educ black hisp marr nodegree re74 re75"
NHANES = {"treated": 2, "weights": "WTMEC2YR", "cluster": "SDMVPSU"}
# The data set, its outcome, treatment and covariates, other roles, and the checks that should warn.
ANALYSES: list[tuple[str, str, dict[str, Any], str]] = [
    ("nhefs_complete", f"wt82_71 qsmk {NHEFS}", {}, ""),
    ("nhefs_complete", f"death qsmk {NHEFS}", {}, ""),
    ("nhefs_complete", f"wt82 qsmk {NHEFS}", {}, ""),
    ("nsw_mixtape", f"re78 treat {LALONDE}", {"randomized": True}, ""),
    ("close_college", "lwage nearc4 black smsa south exper", {}, ""),
    ("black_politicians", "responded treat_out leg_black totalpop south", {"randomized": True}, ""),
    ("thornton_hiv", "got any distvct age", {"cluster": "villnum"}, ""),
    ("social_insure", "takeup_survey intensive age agpop male", {"cluster": "address"}, ""),
    ("gov_transfers", "Support Participation Income_Centered Education Age", {}, ""),
    ("Mroz", "lfp wc k5 k618 age inc", {}, ""),
    ("auto", "price foreign mpg weight length", {"treated": "Foreign"}, ""),
    ("MASS::birthwt", "bwt smoke age lwt race ptl ht ui ftv", {}, ""),
    ("MASS::Boston", "medv chas crim zn indus nox rm age dis rad tax ptratio lstat", {}, ""),
    ("MASS::anorexia", "Postwt Treat Prewt", {"control": "Cont"}, ""),
    ("MASS::quine", "Days Eth Sex Age Lrn", {"treated": "A"}, ""),
    ("MASS::cats", "Hwt Sex Bwt", {"treated": "M"}, ""),
    ("MASS::cabbages", "VitC Cult Date", {"treated": "c52"}, ""),
    ("MASS::crabs", "CW sp sex", {"treated": "O"}, ""),
    ("MASS::whiteside", "Gas Insul Temp", {"treated": "After"}, ""),
    ("MASS::UScrime", "y So M Ed Po1 Po2 U1 U2 GDP", {}, ""),
    ("MASS::survey", "Pulse Sex Exer Smoke Height Age", {"treated": "Male"}, ""),
    ("MASS::Traffic", "y limit year day", {}, ""),
    ("datasets::ToothGrowth", "len supp dose", {"treated": "OJ"}, ""),
    ("datasets::warpbreaks", "breaks wool tension", {"treated": "B"}, ""),
    ("datasets::mtcars", "mpg am wt hp cyl", {}, ""),
    ("datasets::npk", "yield N P K", {"cluster": "block"}, ""),
    ("survey::apistrat", "api00 yr.rnd api99 meals ell", {"weights": "pw", "strata": "stype"}, ""),
    ("survey::nhanes", "HI_CHOL RIAGENDR race agecat", {**NHANES, "strata": "SDMVSTRA"}, ""),
    (
        "survival::veteran",
        "status trt karno age",
        {"treated": 2, "time": "time", "horizon": 90},
        "",
    ),
    ("survival::rotterdam", "death hormon age nodes pgr", {"time": "dtime", "horizon": 1826}, ""),
    ("MASS::epil", "y trt base age", {"control": "placebo", "cluster": "subject"}, ""),
    ("survey::nhanes", "HI_CHOL RIAGENDR race agecat", NHANES, "strata"),
    ("MASS::epil", "y trt base age", {"control": "placebo"}, "repeats"),
    ("MASS::bacteria", "y ap week", {"treated": "a", "event": "y"}, "repeats"),
    ("MASS::Sitka", "size treat Time", {"treated": "ozone"}, "repeats"),
    ("MASS::nlschools", "lang COMB IQ SES", {}, "repeats"),
    ("datasets::ChickWeight", "weight Diet Time", {"control": 1}, "repeats"),
    ("datasets::CO2", "uptake Treatment conc Type", {"treated": "chilled"}, "repeats"),
    ("nlme::Orthodont", "distance Sex age", {"treated": "Male"}, "repeats"),
    ("nlme::Milk", "protein Diet Time", {"control": "barley"}, "repeats"),
    ("nlme::Soybean", "weight Variety Time Year", {"treated": "P"}, "repeats"),
    ("survival::retinopathy", "status trt age risk", {}, "repeats times"),
    ("survival::colon", "status rx age sex", {"control": "Obs"}, "repeats times"),
    ("survival::rotterdam", "dtime hormon age nodes", {}, "times"),
    ("survival::rotterdam", "death hormon age nodes", {}, "times"),
    ("survival::veteran", "time trt karno age", {"treated": 2}, "times"),
    ("survival::ovarian", "fustat rx age", {"treated": 2}, "times"),
    ("survival::lung", "status sex age", {"treated": 2, "event": 2}, "times"),
    ("survival::pbc", "time trt age bili", {"treated": 1}, "times"),
    ("survival::gbsg", "status hormon age nodes", {}, "times"),
    ("survival::nwtco", "rel histol stage age", {"treated": 2}, "times"),
    ("MASS::gehan", "time treat", {"treated": "6-MP"}, "times"),
    ("rpart::stagec", "pgstat eet age grade", {"treated": 2}, "times"),
    (
        "survival::rotterdam",
        "death hormon rtime recur",
        {"time": "dtime", "horizon": 1826},
        "later",
    ),
    ("nhefs_complete", f"death qsmk wt82 {NHEFS}", {}, "later"),
    ("nsw_mixtape", "re75 treat age re74 re78", {}, "later"),
    (
        "datasets::UCBAdmissions",
        "Admit Gender Dept",
        {"treated": "Male", "event": "Admitted"},
        "counts",
    ),
    ("datasets::Titanic", "Survived Sex Class Age", {"treated": "Male"}, "counts"),
    ("MASS::housing", "Sat Cont Infl Type", {"treated": "High", "event": "High"}, "counts"),
]
# The others judge the size of groups and losses, which no label here speaks of.
JUDGED = ("leak", "code", "repeats", "times", "later", "counts", "strata", "cluster", "unbalanced")


def load(name: str) -> pd.DataFrame:
    if "::" not in name:
        return importlib.import_module(f"causaldata.{name}").load_pandas().data
    package, item = name.split("::")
    source = "api" if item.startswith("api") else item
    value = item if package == "survey" else name
    setup = f"data({source}, package = 'survey')" if package == "survey" else "invisible()"
    code = f"{setup}; write.csv(as.data.frame({value}), row.names = FALSE)"
    return pd.read_csv(io.BytesIO(subprocess.check_output(["Rscript", "-e", code])))


def main() -> None:
    frames = {name: load(name) for name in {analysis[0] for analysis in ANALYSES}}
    tally: Counter[str] = Counter()
    for name, columns, others, should in ANALYSES:
        outcome, treatment, *covariates = columns.split()
        table = prepare(
            frames[name], Roles(outcome, treatment, covariates, missing="drop", **others)
        )
        warnings = check_table(table, frames[name]).warnings
        found = {check: x for check in JUDGED for x in warnings if CHECKS[check] in x}
        expected = set(should.split())
        tally.update(analyses=1, faults=len(expected), found=len(expected & set(found)))
        tally.update(clean=not expected, false_alarms=len(set(found) - expected))
        for check in sorted(expected ^ set(found)):
            print(f"{name}, {outcome}:", found.get(check, f"missed {check}"))
    print(f"{len(frames)} data sets:", dict(tally))


if __name__ == "__main__":
    main()
