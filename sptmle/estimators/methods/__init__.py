"""Methods: a file each. Importing them loads neither the solver nor scikit-learn."""

from pkgutil import resolve_name

from sptmle.estimators.methods.base import Method

METHODS: dict[str, type[Method]] = {
    name: resolve_name(f"{__name__}.{name}:{kind}")
    for name, kind in {
        "hal": "HALPlugIn",
        "relaxed_hal": "RelaxedHAL",
        "tmle": "TMLE",
        "sptmle": "SPTMLE",
        "tmle_irls": "TMLEByIRLS",
        "tilted_tmle": "TiltedTMLE",
        "weighted_tmle": "WeightedTMLE",
        "difference": "Difference",
        "gcomp": "GComputation",
        "ipw": "IPW",
        "aipw": "AIPW",
        "undersmoothed_hal": "UndersmoothedHAL",
        "kdpe": "KDPE",
        "tmle2": "SecondOrderTMLE",
    }.items()
}
