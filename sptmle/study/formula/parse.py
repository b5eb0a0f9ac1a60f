"""From a formula's text to a tree that holds only what the language allows."""

import ast
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from math import isfinite, pi
from typing import NamedTuple

from sptmle.errors import InputError, suggest
from sptmle.study.formula.distributions import DISTRIBUTIONS, signature
from sptmle.study.formula.functions import FUNCTIONS

MAX_CHARACTERS = 2000
MAX_DEPTH = 30
MAX_COVARIATES = 100
CONSTANTS = {"pi": pi}

NAME_RANGE = re.compile(r"\b([^\W\d]\w*?)(\d{1,9})\s*\.\.\s*\1(\d{1,9})\b")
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
}
# What a formula pasted from a paper has.
_TYPESET = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}", "--*")
_TOO_DEEP = f"the formula is nested more than {MAX_DEPTH} levels deep. Simplify it."


class Node(NamedTuple):
    """A DGP's fingerprint, and so its random numbers, come from these fields: keep them stable."""

    # number, variable, operator, function, compare, and, or, if, or draw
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


def expand_range(match: re.Match[str]) -> list[str]:
    """The names W1, W2, W3 that `W1..W3` stands for."""
    first, last = int(match[2]), int(match[3])
    if not 0 <= last - first < MAX_COVARIATES:
        raise InputError(f"{match[0]} must count upwards, over at most {MAX_COVARIATES} names.")
    width = len(match[2]) if match[2].startswith("0") else 0
    return [f"{match[1]}{number:0{width}}" for number in range(first, last + 1)]


def parse(text: str, variables: Collection[str], parameters: Mapping[str, float]) -> Node:
    """The tree of a formula, with each parameter replaced by its value."""
    return _Translator(variables, parameters).translate(_syntax_tree(text), depth=1)


def names_in(text: str) -> set[str]:
    """The variables and parameters that a formula mentions."""
    nodes = list(ast.walk(_syntax_tree(text)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}


@lru_cache(maxsize=256)
def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the formula has {len(text)} characters, and the limit is {MAX_CHARACTERS}. "
            "Shorten it, or write a plug-in."
        )
    source = " ".join(re.sub(r"#.*", "", text).translate(_TYPESET).split())
    if not source:
        raise InputError("the formula is empty. Write one, such as normal(0, 1).")
    source = NAME_RANGE.sub(lambda match: ", ".join(expand_range(match)), source)
    # Replaced in the text, so that they bind as they do in R and not as Python's bit operators.
    for pattern, replacement in (r"\^", "**"), ("&&?", " and "), (r"\|\|?", " or "):
        source = re.sub(pattern, replacement, source)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source.strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", str(error))
        if "too many nested" in reason:
            raise InputError(_TOO_DEEP) from None
        raise InputError(
            f"cannot read {text!r}: {reason}. Check the brackets, and write products with *."
        ) from None


def _number(value: float) -> Node:
    # Adding zero turns -0.0 into 0.0, which would otherwise have another fingerprint.
    return Node("number", value=float(value) + 0.0)


def _negate(node: Node) -> Node:
    return _number(-node.value) if node.kind == "number" else Node("operator", "negate", (node,))


class _Translator:
    def __init__(self, variables: Collection[str], parameters: Mapping[str, float]) -> None:
        self.variables = variables
        self.numbers = {**CONSTANTS, **parameters}
        self.draws = 0

    def translate(self, syntax: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)

        def each(*parts: ast.expr) -> tuple[Node, ...]:
            return tuple(self.translate(part, depth + 1) for part in parts)

        match syntax:
            case ast.Constant(value=int(value) | float(value)):
                if abs(value) > 1e308 or not isfinite(value):
                    raise InputError("a number in the formula is too large: the limit is 1e308.")
                return _number(value)
            case ast.Name(id=name):
                return self._name(name)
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
        if name in DISTRIBUTIONS:
            raise InputError(f"unknown name {name!r}. The distribution is {signature(name)}.")
        raise InputError(
            f"unknown name {name!r}. {suggest(name, [*self.variables, *self.numbers])}"
        )


def _text(syntax: ast.expr) -> str:
    try:
        return ast.unparse(syntax)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None


def _distribution_arguments(name: str, call: ast.Call) -> list[ast.expr]:
    parameters = list(DISTRIBUTIONS[name].parameters)
    by_name = {keyword.arg: keyword.value for keyword in call.keywords}
    remaining = parameters[len(call.args) :]
    if len(call.args) + len(call.keywords) != len(parameters) or set(by_name) != set(remaining):
        raise InputError(f"{_text(call)} has the wrong arguments. Write {signature(name)}.")
    return [*call.args, *(by_name[parameter] for parameter in remaining)]


def _function_arguments(name: str, call: ast.Call) -> list[ast.expr]:
    counts = {"ifelse": 3} | {known: function.arguments for known, function in FUNCTIONS.items()}
    if name not in counts:
        nearest = suggest(_KNOWN_AS.get(name, name), [*DISTRIBUTIONS, *counts])
        raise InputError(f"unknown function {name!r}. {nearest}")
    if call.keywords or not call.args or counts[name] not in (None, len(call.args)):
        wanted = counts[name] or "1 or more"
        raise InputError(f"{_text(call)}: {name}() takes {wanted} unnamed argument(s).")
    return call.args
