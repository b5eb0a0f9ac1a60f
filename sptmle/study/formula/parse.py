"""From a formula's text to a tree that holds only what the language allows."""

import ast
from collections.abc import Collection, Iterator, Mapping, Sequence
from math import inf, isfinite, pi
from typing import NamedTuple

from sptmle.errors import InputError, suggest
from sptmle.study.formula.distributions import DISTRIBUTIONS, in_order, signature
from sptmle.study.formula.functions import FUNCTIONS
from sptmle.study.formula.names import SAMPLE_SIZE, as_typed, quoted
from sptmle.study.formula.syntax import JOINT, MAX_DEPTH, TOO_DEEP, syntax_tree

CONSTANTS = {"pi": pi}

_BINARY = {ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"}
_COMPARE = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
# Names from R and NumPy whose spelling is too far from ours for `suggest`.
_KNOWN_AS = {
    "plogis": "expit",
    "sigmoid": "expit",
    "qlogis": "logit",
    "ln": "log",
    "t": "student_t",
    "rt": "student_t",
    "where": "ifelse",
    "gaussian": "normal",
    "rnorm": "normal",
    "runif": "uniform",
    "multinomial": "categorical",
    "choice": "categorical",
    "sample": "categorical",
}
# What R and NumPy compute from a whole column.
_OF_A_COLUMN = {
    *("mean", "sum", "min", "max", "sd", "std", "var", "median", "quantile", "scale", "rank"),
    *("cumsum", "lag", "diff", "ave", "length", "len"),
}


class Node(NamedTuple):
    """A DGP's fingerprint, and so its random numbers, come from these fields: keep them stable."""

    # number, variable, operator, function, compare, and, or, if, draw, or by (a time is reached)
    kind: str
    name: str = ""
    arguments: tuple["Node", ...] = ()
    # A number's value, or which of the formula's uniforms a draw uses.
    value: float = 0

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    def variables(self) -> set[str]:
        return {node.name for node in self.walk() if node.kind == "variable"}

    def draws(self) -> int:
        return sum(node.kind == "draw" for node in self.walk())

    def is_draw(self, *distributions: str) -> bool:
        return self.kind == "draw" and self.name in distributions


def parse(
    text: str,
    variables: Collection[str],
    parameters: Mapping[str, float],
    labels: Mapping[str, Sequence[str]] | None = None,
) -> Node:
    """The tree of a formula, with each parameter and each label replaced by its number.

    A table's columns are among the variables as `quoted` names. `labels` has those that hold text.
    """
    return _Translator(variables, parameters, labels or {}).translate(syntax_tree(text), depth=1)


def _number(value: float) -> Node:
    # Adding zero turns -0.0 into 0.0, which would otherwise have another fingerprint.
    return Node("number", value=float(value) + 0.0)


def _negate(node: Node) -> Node:
    return _number(-node.value) if node.kind == "number" else Node("operator", "negate", (node,))


class _Translator:
    def __init__(
        self,
        variables: Collection[str],
        parameters: Mapping[str, float],
        labels: Mapping[str, Sequence[str]],
    ) -> None:
        self.variables = variables
        self.labels = labels
        self.numbers = {**CONSTANTS, **parameters}
        self.draws = 0

    def translate(self, syntax: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise InputError(TOO_DEEP)

        def each(*parts: ast.expr) -> tuple[Node, ...]:
            return tuple(self.translate(part, depth + 1) for part in parts)

        match syntax:
            case ast.Constant(value=int(value) | float(value)):
                if abs(value) > 1e308 or not isfinite(value):
                    raise InputError("a number in the formula is too large: the limit is 1e308.")
                return _number(value)
            case ast.Name(id=name):
                return self._numeric(name)
            case ast.Compare(
                ast.Name(id=name), [ast.Eq() | ast.NotEq() as op], [other]
            ) | ast.Compare(other, [ast.Eq() | ast.NotEq() as op], [ast.Name(id=name)]) if (
                isinstance(other, ast.Constant)
                and (isinstance(other.value, str) or self._name(name).name in self.labels)
            ):
                return Node("compare", _COMPARE[type(op)], self._with_label(name, other.value))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(syntax, depth)
            case ast.BinOp(left, op, right) if type(op) in _BINARY:
                return Node("operator", _BINARY[type(op)], each(left, right))
            case ast.UnaryOp(ast.UAdd(), operand):
                return each(operand)[0]
            case ast.UnaryOp(ast.USub(), operand):
                return _negate(*each(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return Node("operator", "not", each(operand))
            case ast.BoolOp(logic, values):
                return Node("and" if isinstance(logic, ast.And) else "or", "", each(*values))
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARE for op in ops):
                signs = " ".join(_COMPARE[type(op)] for op in ops)
                return Node("compare", signs, each(left, *others))
            case ast.IfExp(test, body, otherwise):
                return Node("if", "", each(test, body, otherwise))
            case ast.Call(ast.Name(id=name)) if name in DISTRIBUTIONS:
                arguments = each(*_distribution_arguments(name, syntax))
                self.draws += 1
                return Node("draw", name, arguments, self.draws - 1)
            case ast.Call(ast.Name(id=name)):
                arguments = each(*_function_arguments(name, syntax))
                if name == "ifelse":
                    return Node("if", "", arguments)
                return Node("function", name, arguments)
        raise InputError(
            f"{_text(syntax)!r} is not allowed. "
            "A formula holds numbers, names, arithmetic, comparisons, logic, and calls such as "
            "exp(W1) or normal(0, 1)."
        )

    def _sum(self, syntax: ast.expr, depth: int) -> Node:
        """A run of + and - is one level, however long it is."""
        terms = []
        while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, ast.Add | ast.Sub):
            terms.append((isinstance(syntax.op, ast.Sub), syntax.right))
            syntax = syntax.left
        nodes = []
        for subtracted, term in reversed([*terms, (False, syntax)]):
            node = self.translate(term, depth + 1)
            nodes.append(_negate(node) if subtracted else node)
        return Node("operator", "+", tuple(nodes))

    def _numeric(self, name: str) -> Node:
        node = self._name(name)
        if node.name in self.labels:
            raise InputError(
                f"{name} holds categories, not numbers. Compare it with one of them, as in "
                f"{name} == {self.labels[node.name][0]!r}."
            )
        return node

    def _with_label(self, name: str, label: object) -> tuple[Node, Node]:
        """A column of categories, and the number that stands for one of them."""
        node = self._name(name)
        if node.name not in self.labels:
            raise InputError(
                f"{name} holds numbers, so it never equals {label!r}. Compare it with a number: "
                "yes and true are read as 1, and no and false as 0."
            )
        labels = self.labels[node.name]
        if str(label) not in labels:
            raise InputError(f"{name} has no category {label!r}. {suggest(label, labels)}")
        return node, _number(labels.index(str(label)))

    def _name(self, name: str) -> Node:
        if name in self.variables:
            return Node("variable", name)
        if name in self.numbers:
            return _number(self.numbers[name])
        if name in ("A", "Y"):
            raise InputError(
                f"{name} cannot be used here: the covariates come first, then the treatment A, "
                "then the outcome Y."
            )
        if quoted(name) in self.variables:
            return Node("variable", quoted(name))
        if name == "n" and SAMPLE_SIZE in self.variables:
            return Node("variable", SAMPLE_SIZE)
        if name in DISTRIBUTIONS:
            raise InputError(f"unknown name {name!r}. The distribution is {signature(name)}.")
        known = [*map(as_typed, self.variables), *self.numbers]
        raise InputError(f"unknown name {name!r}. {suggest(name, known)}")


def _text(syntax: ast.expr) -> str:
    try:
        return ast.unparse(syntax)
    except RecursionError:
        raise InputError(TOO_DEEP) from None


def _distribution_arguments(name: str, call: ast.Call) -> list[ast.expr]:
    arguments = in_order(name, call.args, {keyword.arg: keyword.value for keyword in call.keywords})
    if arguments is None or len(arguments) != len(call.args) + len(call.keywords):
        raise InputError(f"{_text(call)} has the wrong arguments. Write {signature(name)}.")
    return arguments


def _is_one_value(arguments: list[ast.expr]) -> bool:
    """A range of one name, as in sum(W1..W1), is plainly meant within the row."""
    return len(arguments) == 1 and not isinstance(getattr(arguments[0], "op", None), ast.UAdd)


def _function_arguments(name: str, call: ast.Call) -> list[ast.expr]:
    counts = {"ifelse": (3, 3)} | {
        known: function.arguments for known, function in FUNCTIONS.items()
    }
    if name in _OF_A_COLUMN and (name not in counts or _is_one_value(call.args)):
        raise InputError(
            f"{_text(call)} would need the other rows, but a formula sees one row at a time: "
            "mean, sum, min and max combine several values of that row, as in mean(W1, W2). "
            "Write the population's value as a number, or write the DGP with `generate`."
        )
    if name == JOINT:
        raise InputError(
            f"{JOINT} must be the whole formula of a range of variables, as in "
            f'W1..W5: "{JOINT}(0, 1, 0.5)". Other formulas may then use those.'
        )
    if name not in counts:
        nearest = suggest(_KNOWN_AS.get(name, name), [*DISTRIBUTIONS, JOINT, *counts])
        raise InputError(f"unknown function {name!r}. {nearest}")
    fewest, most = counts[name]
    if call.keywords or not fewest <= len(call.args) <= most:
        wanted = fewest if fewest == most else f"{fewest} or {'more' if most == inf else most}"
        raise InputError(f"{_text(call)}: {name}() takes {wanted} unnamed argument(s).")
    return call.args
