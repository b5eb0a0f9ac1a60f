"""A formula's values, and their mean and variance given the variables.

`active` marks the rows that use a part of the formula, so that `log(W) if W > 0 else 0` is valid.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.study.formula.distributions import (
    DISTRIBUTIONS,
    TIME_CDFS,
    Moments,
    check_arguments,
    everywhere,
    require,
)
from sptmle.study.formula.functions import COMPARISONS, FUNCTIONS, OPERATORS
from sptmle.study.formula.parse import Node


@dataclass
class Evaluator:
    variables: Mapping[str, Any]
    # One row for each draw in the formula.
    uniforms: np.ndarray
    # Whether any draw was made. If `moments` made none, its answer is exact.
    sampled: bool = False

    def value(self, node: Node, active: Any = True) -> Any:
        match node.kind:
            case "number":
                return np.float64(node.value)
            case "variable":
                return self.variables[node.name]
            case "draw":
                self.sampled = True
                arguments = self.arguments(node, active)
                return DISTRIBUTIONS[node.name].quantile(self.uniforms[int(node.value)], *arguments)
            case "if":
                test, body, otherwise = node.arguments
                holds = self.value(test, active) != 0
                return np.where(
                    holds, self.value(body, active & holds), self.value(otherwise, active & ~holds)
                )
            case "and" | "or":
                undecided = np.True_
                for argument in node.arguments:
                    holds = self.value(argument, active & undecided) != 0
                    undecided = undecided & (holds if node.kind == "and" else ~holds)
                return 1.0 * (undecided if node.kind == "and" else ~undecided)
        values = [self.value(argument, active) for argument in node.arguments]
        if node.kind == "by":
            return 1.0 * (values[0] <= values[1])
        if node.kind == "compare":
            holds = np.True_
            for sign, left, right in zip(node.name.split(), values, values[1:], strict=False):
                holds = holds & COMPARISONS[sign](left, right)
            return 1.0 * holds
        return _apply(node, values, active)

    def moments(self, node: Node, active: Any = True) -> Moments:
        """The mean and the variance, given the variables and any draws with no closed form.

        Each draw appears once in the tree, so the arguments of a node are independent.
        """
        if not node.draws():
            return self.value(node, active), 0.0
        match node.kind, node.name:
            case "draw", name:
                return DISTRIBUTIONS[name].moments(*self.arguments(node, active))
            case ("operator", "+") | ("function", "sum"):
                means, variances = zip(
                    *(self.moments(term, active) for term in node.arguments), strict=True
                )
                return sum(means), sum(variances)
            case "operator", "negate":
                mean, variance = self.moments(node.arguments[0], active)
                return -mean, variance
            case "operator", "*":
                (m1, v1), (m2, v2) = (self.moments(factor, active) for factor in node.arguments)
                return m1 * m2, v1 * v2 + v1 * m2**2 + v2 * m1**2
            case "operator", "/":
                mean, variance = self.moments(node.arguments[0], active)
                divisor = self.value(node.arguments[1], active)
                return mean / divisor, variance / divisor**2
            case "if", _:
                test, body, otherwise = node.arguments
                holds = self.value(test, active) != 0
                m1, v1 = self.moments(body, active & holds)
                m2, v2 = self.moments(otherwise, active & ~holds)
                return np.where(holds, m1, m2), np.where(holds, v1, v2)
            case "compare", "<" | "<=" | ">" | ">=":
                p = self._threshold_probability(node, active)
                if p is not None:
                    return p, p * (1 - p)
            case "by", _ if (time := node.arguments[0]).is_draw(*TIME_CDFS):
                limit = self.value(node.arguments[1], active)
                p = TIME_CDFS[time.name](limit, *self.arguments(time, active))
                return p, p * (1 - p)
        return self.value(node, active), 0.0

    def arguments(self, draw: Node, active: Any = True) -> list[Any]:
        arguments = [self.value(argument, active) for argument in draw.arguments]
        check_arguments(draw.name, arguments, active)
        return arguments

    def _threshold_probability(self, comparison: Node, active: Any) -> Any:
        """The probability of, say, `W + normal(0, 1) > 0`; None if it has no closed form."""
        smaller, larger = comparison.arguments[:: 1 if "<" in comparison.name else -1]
        draws = [node for node in comparison.walk() if node.kind == "draw"]
        cdf = DISTRIBUTIONS[draws[0].name].cdf
        if len(draws) > 1 or cdf is None or not (_is_linear(smaller) and _is_linear(larger)):
            return None
        gap = Node("operator", "+", (larger, Node("operator", "negate", (smaller,))))
        offset, at_one = (self.value(_with_draw_at(gap, x), active) for x in (0.0, 1.0))
        slope = at_one - offset
        arguments = self.arguments(draws[0], active)
        if np.any(slope * DISTRIBUTIONS[draws[0].name].moments(*arguments)[1] == 0):
            return None
        below = cdf(-offset / slope, *arguments)
        return np.where(slope > 0, 1 - below, below)


def _is_linear(node: Node) -> bool:
    """Whether a formula with at most one draw is linear in that draw."""
    if node.kind == "draw" or not node.draws():
        return True
    if node.name == "/" and node.arguments[1].draws():
        return False
    return node.name in ("+", "negate", "*", "/") and all(map(_is_linear, node.arguments))


def _with_draw_at(node: Node, value: float) -> Node:
    if node.kind == "draw":
        return Node("number", value=value)
    return node._replace(arguments=tuple(_with_draw_at(part, value) for part in node.arguments))


def _apply(node: Node, values: list[Any], active: Any) -> Any:
    result = (FUNCTIONS if node.kind == "function" else OPERATORS)[node.name].apply(*values)
    if everywhere(np.isfinite(result)):
        return result
    # An overflow in a few rows is harmless inside 1 / (1 + exp(x)). In a constant it is a mistake.
    broken = (np.isnan(result) if np.ndim(result) else ~np.isfinite(result)) & active
    if broken.any():
        shown = [f"{np.broadcast_to(value, broken.shape)[broken][0]:.6g}" for value in values]
        if node.kind == "function":
            example = f"{node.name}({', '.join(shown)})"
        else:
            example = f" {node.name} ".join(shown)
        raise InputError(f"it comes to {example}, which is not a finite number.")
    return result


def finite_column(values: Any, n: int, what: str = "the value") -> np.ndarray:
    if not everywhere(finite := np.isfinite(values)):
        require(finite, values, True, f"{what} must be a finite number")
    column = np.empty(n)
    column[:] = values
    return column
