"""Logistic or linear regression on terms that the user wrote."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sptmle.errors import EstimationError, InputError, suggest
from sptmle.estimators.fitting.tasks import Response, Task
from sptmle.estimators.learners.base import Fit, Parametric
from sptmle.estimators.learners.main_terms import MainTerms, regression_fit

# What a term calls the arm.
ARM = "A"


class Term(Protocol):
    """Hashable, and shown as the user wrote it."""

    @property
    def names(self) -> frozenset[str]:
        """The covariates that it uses, and perhaps `ARM`."""

    def evaluate(self, variables: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each variable is (rows, columns), for a category has several. So is the result."""


@dataclass(frozen=True)
class Terms(Parametric):
    terms: tuple[Term, ...]

    builds_on = (MainTerms,)

    def fit(self, task: Task) -> Fit:
        self._require_known(task)
        arms = range(task.query_count) if task.arm is None else [task.arm]
        columns = np.stack([self._columns(task, arm) for arm in arms])
        X = columns[task.own_query[task.train], task.train]
        return regression_fit(task, X, columns[:, task.test])

    def _columns(self, task: Task, arm: int) -> np.ndarray:
        sample, rows = task.data.sample, task.data.n
        used = frozenset().union(*(term.names for term in self.terms))
        variables = {name: sample.W[:, np.equal(sample.covariates, name)] for name in used - {ARM}}
        variables[ARM] = np.full((rows, 1), float(arm))
        columns = [np.empty((rows, 0))]
        for term in self.terms:
            columns.append(term.evaluate(variables) + np.zeros((rows, 1)))
            if not np.isfinite(columns[-1]).all():
                raise EstimationError(f"the term {term} is not finite in some row")
        if task.response is Response.OBSERVED:
            # These are the propensity's terms, which cannot have the arm.
            columns.append(np.tile(np.eye(task.query_count)[arm, 1:], (rows, 1)))
        return np.hstack(columns)

    def _require_known(self, task: Task) -> None:
        covariates = task.data.sample.covariates
        if task.W.shape != task.data.sample.W.shape:
            raise InputError("its terms already say which covariates it sees. Drop the other list.")
        for term in self.terms:
            if ARM in term.names and task.response is Response.TREATMENT:
                raise InputError(f"the term {term} has A, which a propensity predicts. Remove it.")
            for name in sorted(term.names.difference(covariates, [ARM])):
                advice = suggest(name, dict.fromkeys(filter(None, covariates)))
                raise InputError(f"the term {term} has {name!r}, which is no covariate. {advice}")
            if sum(covariates.count(name) > 1 for name in term.names) > 1:
                raise InputError(f"the term {term} has two categories. Use one in each term.")

    def describe(self) -> str:
        return f"regression on {', '.join(map(str, self.terms)) or 'an intercept'}"

    def require_usable(self, task: Task) -> None:
        try:
            self.fit(task)
        except EstimationError as error:
            raise InputError(f"{error}. Change it, so that it is defined everywhere.") from None
