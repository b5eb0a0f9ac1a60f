"""The package has no import cycles, counting imports in functions and for type checking."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import sptmle

ROOT = Path(sptmle.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}
# Each may import only those before it.
LAYERS = ("jit", "hal", "estimators", "tables", "reporting", "analysis", "study", "sweep", "cli")


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in MODULES else node.module


# The top level imports its public names only when they are first used.
GRAPH = {
    name: set(imported_by(path)) & MODULES.keys() - {"sptmle"} for name, path in MODULES.items()
}


def layer(module):
    package = [*module.split("."), ""][1]
    return LAYERS.index(package) if package in LAYERS else -1


def test_no_module_imports_one_that_imports_it():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(MODULES)


def test_packages_import_only_those_below_them():
    upward = [(a, b) for a in GRAPH for b in GRAPH[a] if a != "sptmle" and layer(b) > layer(a)]
    assert upward == []


def test_the_report_knows_no_statistics():
    of_reporting = {b for a in GRAPH if a.startswith("sptmle.reporting") for b in GRAPH[a]}
    assert [name for name in of_reporting if name.startswith("sptmle.estimators")] == []
