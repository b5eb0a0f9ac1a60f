"""From a formula's text, as people type or paste it, to Python's syntax tree."""

import ast
import re
import warnings
from functools import lru_cache

from sptmle.errors import InputError
from sptmle.study.formula.names import NAME_RANGE, expand_range

MAX_CHARACTERS = 2000
# The one call that may hold lists, and so a whole matrix.
JOINT = "mvnormal"
MAX_JOINT_CHARACTERS = 200_000
MAX_DEPTH = 30
TOO_DEEP = f"the formula is nested more than {MAX_DEPTH} levels deep. Simplify it."

# A comment, a `column` or a "label": whichever starts first hides the marks of the others.
_VERBATIM = re.compile(r"""(#.*|`[^`\n]*`|"[^"\n]*"|'[^'\n]*')""")
# What a formula pasted from a paper has.
_TYPESET = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}", "--*")


def names_in(text: str) -> set[str]:
    """The variables and parameters that a formula mentions, as it writes them."""
    nodes = list(ast.walk(syntax_tree(text)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}


@lru_cache(maxsize=256)
def syntax_tree(text: str) -> ast.expr:
    """A name in backticks is a `Name` that keeps them."""
    limit = MAX_JOINT_CHARACTERS if text.lstrip().startswith(JOINT) else MAX_CHARACTERS
    if len(text) > limit:
        raise InputError(
            f"the formula has {len(text)} characters, and the limit is {limit}. "
            "Shorten it, or write a plug-in."
        )
    parts = _VERBATIM.split(text)
    parts[0::2] = map(_as_python, parts[0::2])
    parts[1::2] = map(_as_literal, parts[1::2])
    source = "".join(parts).strip()
    if not source:
        raise InputError("the formula is empty. Write one, such as normal(0, 1).")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
        return (_Backticks().visit(tree) if "`" in source else tree).body
    except (RecursionError, MemoryError):
        raise InputError(TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", str(error))
        if "too many nested" in reason:
            raise InputError(TOO_DEEP) from None
        advice = "Write products with *, and a column's name in `backticks` if it is no plain word"
        if "never closed" in reason or "unmatched" in reason:
            advice = "Check the brackets. Inside [ ] or { }, YAML needs quotes around a formula"
        raise InputError(f"cannot read {text!r}: {reason}. {advice}.") from None


def _as_python(code: str) -> str:
    code = re.sub(r"\s+", " ", code.translate(_TYPESET))
    # The sign changes no value, and tells a range of one name from the name itself.
    code = NAME_RANGE.sub(lambda match: "+" + ", ".join(expand_range(match)), code)
    # Replaced in the text, so that they bind as they do in R and not as Python's bit operators.
    for pattern, replacement in (r"\^", "**"), ("&&?", " and "), (r"\|\|?", " or "):
        code = re.sub(pattern, replacement, code)
    return code


def _as_literal(part: str) -> str:
    if part.startswith("#"):
        return ""
    # Python has no quoted names, so one travels through its parser as bytes.
    return f" {part.encode(errors='replace')!r} " if part.startswith("`") else repr(part[1:-1])


class _Backticks(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.Name(node.value.decode()) if isinstance(node.value, bytes) else node
