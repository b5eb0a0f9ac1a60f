"""The designs of a formula DGP. A new one is a file here and a line below."""

from sptmle.study.dgps.designs.base import DesignPart
from sptmle.study.dgps.designs.censoring import Censoring
from sptmle.study.dgps.designs.clusters import Clusters
from sptmle.study.dgps.designs.observed import Observed
from sptmle.study.dgps.designs.randomization import Randomization
from sptmle.study.dgps.designs.sampled import Sampled
from sptmle.study.dgps.designs.subgroup import Subgroup

# In the order in which they act on a sample.
DESIGNS: tuple[type[DesignPart], ...] = (
    Clusters,
    Sampled,
    Randomization,
    Subgroup,
    Observed,
    Censoring,
)
