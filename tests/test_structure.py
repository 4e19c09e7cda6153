"""The layout that docs/architecture.md describes."""

import ast
import inspect
import re
import typing
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import taut_accessor
from taut_accessor.accessors import hints
from taut_accessor.accessors.verbs import Verbs
from taut_accessor.methods.catalogue import DRAWINGS, VERBS

ROOT = Path(taut_accessor.__file__).parent
#: Each imports only from those before it.
FLOORS = ["core/", "methods/", "batch/", "plotting/", "accessors/"]


def imports(path):
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            named = [base / f"{alias.name}.py" for alias in node.names]
            yield from (p for p in [base.with_suffix(".py"), *named] if p.exists())


def floor(path):
    inside = path.relative_to(ROOT).as_posix().startswith
    return next((k for k, names in enumerate(FLOORS) if inside(names)), None)


def test_imports_point_one_way():
    graph = {path: set(imports(path)) for path in ROOT.rglob("*.py")}
    TopologicalSorter(graph).prepare()
    for path, used in graph.items():
        for other in used:
            assert None in (floor(path), floor(other)) or floor(other) <= floor(path), (path, other)


@pytest.mark.parametrize("name", VERBS)
def test_type_hints_name_each_option(name):
    method = (typing.get_overloads(getattr(Verbs, name)) or [getattr(Verbs, name)])[0]
    (keywords,) = typing.get_args(typing.get_type_hints(method)["options"])
    hinted = {*keywords.__annotations__, *inspect.signature(method).parameters}
    assert hinted - {"self", "y", "options", *hints.Choice.__annotations__} == set(
        VERBS[name].by_name
    )


def test_type_hints_name_each_plot():
    assert set(typing.get_args(hints.Kind)) == set(DRAWINGS)


def test_compiled_code_has_no_power():
    """Python calls `pow` where numba multiplies, and their last bits differ."""
    compiled = re.compile("kernel|helper|leaf|vectorised|implements")
    for path in ROOT.rglob("*.py"):
        for function in ast.parse(path.read_text("utf-8")).body:
            marks = [ast.unparse(mark) for mark in getattr(function, "decorator_list", ())]
            for node in ast.walk(function) if any(map(compiled.match, marks)) else ():
                power = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
                assert not power or isinstance(node.left, ast.Constant), (path, node.lineno)


def test_one_name_has_one_meaning():
    files = [path for path in ROOT.rglob("*.py") if path.name != "hints.py"]
    trees = (ast.parse(path.read_text("utf-8")) for path in files)
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_methods_do_not_ask_which_loss_it_is():
    for path in ROOT.glob("methods/**/*.py"):
        asks = re.search(
            r"isinstance\([\w.]*loss|\.loss (==|!=|in|not in) ", path.read_text("utf-8")
        )
        assert not asks, path


def test_the_default_curve_shares_only_the_spike_tool_with_the_outliers():
    for path in ROOT.glob("methods/curves/*.py"):
        used = {other.stem for other in imports(path) if "outliers" in other.parts}
        assert used <= {"judging", "spikes", "tails"}, path


def test_public_names():
    assert taut_accessor.__all__ == ["TautWarning", "precompile", "set_options", "signals", "taut"]
    assert {name for name in dir(Verbs) if not name.startswith("_")} == {*VERBS, "plot"}


@pytest.mark.parametrize("name", [*VERBS, "plot"])
def test_help_points_to_related_verbs(name):
    related = re.findall(r"^ +([\w.]+) : ", getattr(Verbs, name).__doc__.split("See Also")[1], re.M)
    assert related
    assert all(other in VERBS or "." in other for other in related)
