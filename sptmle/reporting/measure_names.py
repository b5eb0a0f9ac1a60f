"""The names that a study file may list under `measures`."""

from sptmle.reporting.measures.performance import MEASURES

MEASURE_NAMES = tuple(MEASURES)
