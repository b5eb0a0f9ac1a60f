"""Standard errors: a file each. ``docs/method.md`` gives the formulas."""

from sptmle.estimators.variances.base import Variance
from sptmle.estimators.variances.bootstrap import Bootstrap
from sptmle.estimators.variances.influence import OfInfluence
from sptmle.estimators.variances.leave_one_out import LeaveOneOut
from sptmle.estimators.variances.none import NoVariance
from sptmle.estimators.variances.plugin import PlugIn
from sptmle.estimators.variances.small_sample import SmallSample
from sptmle.estimators.variances.welch import Welch

# Each one's arguments are its settings.
VARIANCES: dict[str, type[Variance]] = {
    "influence": OfInfluence,
    "plugin": PlugIn,
    "small_sample": SmallSample,
    "leave_one_out": LeaveOneOut,
    "delta": OfInfluence,
    "welch": Welch,
    "bootstrap": Bootstrap,
    "none": NoVariance,
}
