"""The works that a methods paragraph may cite."""

# By the name of a method or of a topic: the short citation, and the rest of the reference.
_WORKS = {
    "assumptions": ("Hernán and Robins 2020", "Causal Inference: What If. Chapman & Hall/CRC."),
    "sptmle": (
        "Pimentel, Schuler and van der Laan",
        "Score-preserving targeted maximum likelihood estimation.",
    ),
    **dict.fromkeys(
        ("tmle", "tilted_tmle", "weighted_tmle"),
        (
            "van der Laan and Rubin 2006",
            "Targeted maximum likelihood learning. The International Journal of Biostatistics 2.",
        ),
    ),
    "aipw": (
        "Robins, Rotnitzky and Zhao 1994",
        "Estimation of regression coefficients when some regressors are not always observed. "
        "Journal of the American Statistical Association 89.",
    ),
    "gcomp": (
        "Robins 1986",
        "A new approach to causal inference in mortality studies with a sustained exposure period. "
        "Mathematical Modelling 7.",
    ),
    "ipw": (
        "Lunceford and Davidian 2004",
        "Stratification and weighting via the propensity score in estimation of causal treatment "
        "effects: a comparative study. Statistics in Medicine 23.",
    ),
    **dict.fromkeys(
        ("hal", "relaxed_hal", "undersmoothed_hal"),
        (
            "Benkeser and van der Laan 2016",
            "The highly adaptive lasso estimator. IEEE International Conference on Data Science "
            "and Advanced Analytics.",
        ),
    ),
    "kdpe": (
        "Cho, Mukhin, Gan and Malenica 2024",
        "Kernel debiased plug-in estimation. International Conference on Machine Learning.",
    ),
    "tmle2": (
        "Díaz, Carone and van der Laan 2016",
        "Second-order inference for the mean of a variable missing at random. The International "
        "Journal of Biostatistics 12.",
    ),
    "overlap population": (
        "Li, Morgan and Zaslavsky 2018",
        "Balancing covariates via propensity score weighting. Journal of the American Statistical "
        "Association 113.",
    ),
    "competing events": (
        "Aalen and Johansen 1978",
        "An empirical transition matrix for non-homogeneous Markov chains based on censored "
        "observations. Scandinavian Journal of Statistics 5.",
    ),
    "repeats": (
        "Chernozhukov and others 2018",
        "Double/debiased machine learning for treatment and structural parameters. The "
        "Econometrics Journal 21.",
    ),
    "score": (
        "Wilson 1927",
        "Probable inference, the law of succession, and statistical inference. Journal of the "
        "American Statistical Association 22.",
    ),
    "simultaneous": (
        "Hothorn, Bretz and Westfall 2008",
        "Simultaneous inference in general parametric models. Biometrical Journal 50.",
    ),
    "e_value": (
        "VanderWeele and Ding 2017",
        "Sensitivity analysis in observational research: introducing the E-value. Annals of "
        "Internal Medicine 167.",
    ),
}
# These are not in the work that is cited for them.
_VARIANTS = ("tilted_tmle", "weighted_tmle", "relaxed_hal", "undersmoothed_hal")


def cite(topic: str) -> str:
    """To append to a phrase. It is empty for a topic with no work."""
    if topic not in _WORKS:
        return ""
    return f" ({'building on ' * (topic in _VARIANTS)}{_WORKS[topic][0]})"


def cited_in(text: str) -> list[str]:
    works = {f"{short}. {rest}" for short, rest in _WORKS.values() if f"{short})" in text}
    return sorted(works, key=str.casefold)
