"""Who may import and read what."""

import ast
import graphlib
from collections import defaultdict

import pytest

from tests.support import ROOT

LAYERS = [
    *("base", "inputs", "models", "problem", "storage", "evaluation", "surrogates", "estimators", "active"),
    *("optimisation", "questions", "methods", "explain"),
    *("files", "report", "analyses", "studies", "cli"),
    *("stop", "_public", "__init__", "__main__"),
]
PACKAGE = ROOT / "aklearn"
NODES = defaultdict(list)
for _path in PACKAGE.rglob("*.py"):
    NODES[_path.relative_to(PACKAGE).parts[0].removesuffix(".py")] += ast.walk(ast.parse(_path.read_text()))


def imported(layer):
    """Dotted names, from anywhere in a module."""
    for node in NODES[layer]:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def private(name):
    return name.startswith("_") and not name.endswith("_")


def test_every_module_has_a_layer():
    assert set(NODES) == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    used = {(*parts, "__init__")[1] for parts in imported(layer) if parts[0] == "aklearn"}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize("layer", LAYERS)
def test_no_private_name_is_read_from_another_package(layer):
    nodes = NODES[layer]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    assert {node.attr for node in attributes if private(node.attr)} <= own | {"_exit", "_replace"}  # of os and tuples
    assert not [parts for parts in imported(layer) if parts[:2] != ["aklearn", layer] and private(parts[-1])]


def test_no_modules_import_each_other_in_a_circle():
    """Imports that only type checkers see count too."""
    trees = {".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text() for path in PACKAGE.rglob("*.py")}
    needs = {
        name: {
            each
            for node in ast.walk(ast.parse(text))
            if isinstance(node, ast.ImportFrom)
            for each in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        }
        for name, text in trees.items()
    }
    assert set(trees) <= set(graphlib.TopologicalSorter(needs).static_order())
