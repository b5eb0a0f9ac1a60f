"""What the user says of a frame's columns."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from math import inf

import numpy as np

from sptmle.errors import InputError, require_between, require_choice
from sptmle.tables.columns.missing_codes import Declaration
from sptmle.tables.wording import option

MISSING_POLICIES = ("refuse", "drop", "adjust")
# One column's name, or several.
Names = Hashable | Iterable[Hashable]


@dataclass(frozen=True)
class Roles:
    """Each field is the argument of `estimate` that has its name."""

    outcome: Hashable
    treatment: Hashable
    # None stands for all the columns that have no other role.
    covariates: Names = None
    exclude: Names = None
    categorical: Names = None
    # How the rows came to be in the table.
    weights: Hashable = None
    counts: Hashable = None
    cluster: Hashable = None
    strata: Names = None
    randomized: bool = False
    by: Hashable = None
    # With a time, the outcome says how each row's follow-up ended.
    time: Hashable = None
    horizon: float | None = None
    # Labels of the treatment and of the outcome.
    treated: object = None
    control: object = None
    event: object = None
    censored: object = None
    missing: str = "refuse"
    missing_codes: Declaration | None = None

    def __post_init__(self) -> None:
        require_choice("missing", self.missing, MISSING_POLICIES)
        if not isinstance(self.randomized, bool | np.bool_):
            raise InputError(f"randomized must be True or False, not {self.randomized!r}.")
        if self.time is not None and self.horizon is None:
            raise InputError(
                "Times of follow-up need a horizon: the time by which the risks are compared, in "
                f"the column's own unit. Give it with {option('horizon', 'TIME')}."
            )
        for name in ("horizon", "censored"):
            if self.time is None and getattr(self, name) is not None:
                raise InputError(
                    f"--{name} applies to times of follow-up. Name their column with "
                    f"{option('time', 'COLUMN')}, and the event indicator as the outcome."
                )
        if self.horizon is not None:
            require_between("horizon", self.horizon, 0, inf)
