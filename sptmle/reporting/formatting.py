"""Numbers and names as every table and figure shows them."""

from math import floor, isfinite, isnan, log10

from sptmle.reporting.csv_tables import Row
from sptmle.reporting.design import Design

LABELS = {
    "failures": "Failures",
    "bias": "Bias",
    "abs_bias": "Absolute bias",
    "variance": "Variance",
    "mse": "MSE",
    "variance_to_bound": "Variance / bound",
    "coverage": "Coverage",
    "ci_width": "CI width",
    "se_ratio": "SE ratio",
}
POINT_MEASURES = ("bias", "variance", "mse", "variance_to_bound")
INTERVAL_MEASURES = ("coverage", "ci_width", "se_ratio")
MAIN_MEASURES = ("bias", "variance", "mse", "coverage")


def mcse_of(row: Row, measure: str) -> float:
    """For a variance the robust error is shown: small-sample estimates are far from normal."""
    return row["variance_mcse_robust" if measure == "variance" else f"{measure}_mcse"]


def measure_parts(row: Row, measure: str) -> tuple[str, str]:
    """A value and its Monte Carlo SE, both rounded to the second digit of the latter."""
    if measure == "failures":
        return str(row[measure]), ""
    value, mcse = row[measure], mcse_of(row, measure)
    if not (isfinite(value) and isfinite(mcse)):
        return number(value), ""
    if measure.startswith("coverage"):
        decimals = 3
    elif mcse > 0:
        decimals = max(0, 1 - floor(log10(mcse)))
    else:
        return number(value), "0"
    if decimals > 7 or max(abs(value), mcse) >= 1e6:
        return f"{value:z.2e}", f"{mcse:.1e}"
    return f"{value:z.{decimals}f}", f"{mcse:.{decimals}f}"


def measure_text(row: Row, measure: str) -> str:
    value, mcse = measure_parts(row, measure)
    return f"{value} ({mcse})" if mcse else value


def caveat(rows: list[Row], design: Design) -> str:
    """What a reader of these rows' measures must know, if anything."""
    notes = []
    if not all(design.dgps[row["dgp"]]["truth_precise"] for row in rows):
        notes.append("imprecise truth")
    if failures := sum(row["failures"] for row in rows):
        notes.append(f"{failures} failed")
    return "; ".join(notes)


def number(value: float | None, digits: int = 3) -> str:
    return "" if value is None or isnan(value) else f"{value:z.{digits}g}"


def compact(value: float, digits: int = 6) -> str:
    """For plots, where room is short: 1e-5, not 1e-05."""
    return number(value, digits).replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def printable(text: str) -> str:
    """One line, with control characters spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def shorten(text: str, length: int) -> str:
    """Cuts from the middle, since names that share a stem differ at the end."""
    if len(text) <= length:
        return text
    head = (length - 1) // 2
    return f"{text[:head]}…{text[head + 1 - length :]}"
