"""Rows that were dropped, and outcomes that are missing."""

from collections.abc import Iterator

import numpy as np

from sptmle.tables import Table


def loss_notes(table: Table) -> Iterator[str]:
    if (dropped := _dropped(table))[:, 0].any():
        yield f"Dropped by arm: {_by_arm(table, dropped)}."
    if (unknown := _without_outcome(table))[:, 0].any():
        yield (
            f"The outcome is missing for {_by_arm(table, unknown)}. It is taken to be missing at "
            "random, given the treatment and the covariates."
        )


def loss_warnings(table: Table) -> Iterator[str]:
    if _are_uneven(dropped := _dropped(table)):
        lost = dropped[:, 0]
        finding = "The rows dropped for missing values are uneven between the arms"
        if np.count_nonzero(lost) == 1:
            finding = f"All {lost.sum():,} rows dropped for missing values were "
            finding += table.arm_name(int(lost.argmax()))
            finding += " or of no known arm" if np.isnan(table.dropped_arms).any() else ""
        advice = "" if table.roles.missing == "adjust" else " Compare it with --missing adjust."
        yield (
            f"{finding}: {_by_arm(table, dropped)}. If the reason has to do with the outcome, the "
            f"estimate is biased.{advice}"
        )
    unknown = _without_outcome(table)
    if (unknown[:, 0] > unknown[:, 1] / 2).any() or _are_uneven(unknown):
        yield (
            f"The outcome is missing for {_by_arm(table, unknown)}. With losses this large or this "
            "uneven, the estimate rests on the covariates explaining who was lost."
        )


def _count_by_arm(table: Table, arms: np.ndarray) -> np.ndarray:
    return np.bincount(arms[~np.isnan(arms)].astype(int), minlength=len(table.arms))


def _dropped(table: Table) -> np.ndarray:
    """For each arm, the rows lost and the rows that there were."""
    lost, kept = (_count_by_arm(table, arms) for arms in (table.dropped_arms, table.sample.A))
    return np.column_stack([lost, lost + kept])


def _without_outcome(table: Table) -> np.ndarray:
    A, Y = table.sample.A, table.sample.Y
    return np.column_stack([_count_by_arm(table, arms) for arms in (A[np.isnan(Y)], A)])


def _by_arm(table: Table, losses: np.ndarray) -> str:
    control, *others = (
        f"{lost:,} of {total:,} {table.arm_name(arm)} ({lost / total:.0%})"
        for arm, (lost, total) in enumerate(losses)
    )
    return f"{', '.join(others)} and {control}"


def _are_uneven(losses: np.ndarray) -> bool:
    """Whether an arm differs from the control beyond chance, and by enough to matter."""
    for pair in (losses[[0, arm]] for arm in range(1, len(losses))):
        lost, total = pair.T
        low, high = sorted(lost / total)
        if high - low >= 0.02 or high > 2 * low:
            from scipy.stats import fisher_exact

            level = (0.05 if high - low >= 0.15 else 0.01) / (len(losses) - 1)
            if fisher_exact([lost, total - lost]).pvalue < level:
                return True
    return False
