"""A digest of the code that a plug-in function can reach, and of no other code.

Comments, docstrings, layout and unrelated definitions leave it alone. In doubt a statement
counts: a needless rerun costs time, but a missed one gives a stale result.
"""

import ast
import re
import symtable
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sptmle.study.plugins.loader import absolute_name
from sptmle.study.seeds import digest

EVERYTHING = "*"
# Code that uses these can reach any name of its module.
_REFLECTION = re.compile(r"\b(globals|eval|exec)\(|\bsys\.modules\b")
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)

# A module, and a name at its top level.
Name = tuple[str, str]


@dataclass(frozen=True, eq=False)
class _Statement:
    module: str
    syntax: ast.stmt
    # The names it defines. A statement that defines none runs for its effects, and always counts.
    binds: set[str]
    uses: set[Name]

    @property
    def holds_state(self) -> bool:
        if isinstance(self.syntax, ast.Assign | ast.AnnAssign):
            return not isinstance(self.syntax.value, ast.Constant | ast.UnaryOp)
        return isinstance(self.syntax, ast.ClassDef)

    @property
    def calls_on_import(self) -> bool:
        if isinstance(self.syntax, ast.FunctionDef | ast.AsyncFunctionDef):
            return bool(self.syntax.decorator_list)
        return any(isinstance(node, ast.Call) for node in ast.walk(self.syntax))


def reachable_code(
    trees: Mapping[str, ast.Module], packages: Mapping[str, str], module: str, function: str
) -> list[tuple[str, ast.stmt]]:
    """The top-level statements that count, each with its module, or "" for the function's own."""
    statements = [
        _analyse(name, syntax, packages)
        for name in sorted(trees, key=lambda name: (name != module, name))
        for syntax in _top_level(trees[name])
    ]
    for_effect = {(each.module, "") for each in statements if not each.binds}
    reached = _reach(statements, {(module, function), *for_effect})
    # `B = rng.normal()` or `@register` may change a variable that the function reads.
    others = [_reach(statements, each.uses) | {each} for each in statements if each.calls_on_import]
    while meddling := [
        other
        for other in others
        if not other <= reached and any(each.holds_state for each in other & reached)
    ]:
        reached = reached.union(*meddling)

    kept = [each for each in statements if each in reached]
    return [(each.module if each.module != module else "", each.syntax) for each in kept]


def fingerprint_of(function: str, code: list[tuple[str, ast.stmt]]) -> str:
    return digest([function, [[module, _dump(syntax)] for module, syntax in code]])


def imported_modules(tree: ast.AST, package: str) -> Iterator[str]:
    """Every dotted name that might be a module that this code imports."""
    for module, member in _imports(tree, package):
        yield module if member == EVERYTHING else f"{module}.{member}"


def _imports(tree: ast.AST, package: str) -> Iterator[Name]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, EVERYTHING) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = absolute_name(node.module or "", node.level, package)
            yield from ((module, alias.name) for alias in node.names)


def _top_level(tree: ast.Module) -> Iterator[ast.stmt]:
    """The statements that run on import, with one import statement for each imported name."""
    for syntax in tree.body:
        if isinstance(syntax, ast.Import):
            yield from (ast.Import([alias]) for alias in syntax.names)
        elif isinstance(syntax, ast.ImportFrom):
            yield from (ast.ImportFrom(syntax.module, [a], syntax.level) for a in syntax.names)
        elif isinstance(syntax, ast.If) and ast.unparse(syntax.test) == "__name__ == '__main__'":
            yield from syntax.orelse
        elif not _is_docstring(syntax):
            yield syntax


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _analyse(module: str, syntax: ast.stmt, packages: Mapping[str, str]) -> _Statement:
    code = ast.unparse(syntax)
    uses = {(module, name) for name in _global_names(symtable.symtable(code, module, "exec"))}
    if _REFLECTION.search(code):
        uses.add((module, EVERYTHING))
    for imported, member in _imports(syntax, packages[module]):
        # A module that is bound to a name counts as a whole, with what is above and below it.
        whole = imported.partition(".")[0] if member == EVERYTHING else f"{imported}.{member}"
        uses.add((imported, member))
        uses |= {(name, EVERYTHING) for name in packages if f"{name}.".startswith(f"{whole}.")}
    return _Statement(module, syntax, _bound_names(syntax), uses)


def _global_names(scope: symtable.SymbolTable) -> Iterator[str]:
    for symbol in scope.get_symbols():
        # A class body reads the global of the same name until it has bound its own.
        if symbol.is_referenced() and (symbol.is_global() or scope.get_type() != "function"):
            yield symbol.get_name()
    for inner in scope.get_children():
        yield from _global_names(inner)


def _bound_names(syntax: ast.stmt) -> set[str]:
    if isinstance(syntax, _DEFINITIONS):
        return {syntax.name}
    if isinstance(syntax, ast.Import | ast.ImportFrom):
        alias = syntax.names[0]
        return {alias.asname or alias.name.partition(".")[0]} - {EVERYTHING}
    if isinstance(syntax, ast.Assign | ast.AnnAssign):
        stored = [
            node for node in ast.walk(syntax) if isinstance(getattr(node, "ctx", None), ast.Store)
        ]
        if not any(isinstance(node, ast.Attribute | ast.Subscript) for node in stored):
            return {node.id for node in stored if isinstance(node, ast.Name)}
    return set()


def _reach(statements: list[_Statement], start: set[Name]) -> set[_Statement]:
    by_name: dict[Name, list[_Statement]] = {}
    for statement in statements:
        rebound = {
            name
            for node in ast.walk(statement.syntax)
            if isinstance(node, ast.Global)
            for name in node.names
        }
        for name in EVERYTHING, *(statement.binds or [""]), *rebound:
            by_name.setdefault((statement.module, name), []).append(statement)
    reached: set[_Statement] = set()
    pending = list(start)
    while pending:
        for statement in by_name.pop(pending.pop(), []):
            reached.add(statement)
            pending += statement.uses
    return reached


def _dump(node: Any) -> Any:
    """Like `ast.dump`, but without the empty fields that each release of Python adds."""
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, list):
        return [_dump(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.AST):
        filled = {name: _dump(value) for name, value in ast.iter_fields(node) if value}
        return [type(node).__name__, filled]
    return node
