"""The functions that branch on a feature, outside its own files, the reading of the problem and the reports."""

from __future__ import annotations

import argparse
import ast
import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.code import ROOT

# The words by which code asks about each feature, and the files that are its own.
FEATURES = {
    "a coarse model": (r"coarse|^(self\.|table\.)?trend$|candidate\.slope", r"coarse|hierarchical|agreement"),
    "noise": (r"stochastic|numerical|noisy|counts_noise|limit\.noise$|space\.seed", r"noise|stochastic/"),
    "evidence": (
        r"(limit|self)\._?evidence|^evidence$|(ensemble|self)\.given$|inequalities|\.readings|Updated|evidence_|\.observed$",
        r"(?<!gp/)evidence|updat|integration/frame",
    ),
}
_READING = r"(problem|inputs|files|models)/|analyses/(check|life_posing)"
_REPORTS = r"(report|explain|cli)/|analyses/(result|record|settings|ranges|sweep|design)"


def _conditions(node: ast.AST) -> Iterator[ast.AST]:
    match node:
        case ast.If() | ast.IfExp() | ast.While():
            yield node.test
        case ast.comprehension():
            yield from node.ifs
        case ast.BoolOp():
            yield from node.values
        case ast.Compare() | ast.UnaryOp(op=ast.Not()) | ast.Call(func=ast.Name(id="bool" | "isinstance")):
            yield node


def _asks(function: ast.AST, words: str) -> bool:
    parts = (part for node in ast.walk(function) for each in _conditions(node) for part in ast.walk(each))
    named = (each for each in parts if isinstance(each, ast.Name | ast.Attribute | ast.Constant))
    return any(re.search(words, ast.unparse(each)) for each in named)


def places(feature: str, package: Path = ROOT / "aklearn") -> list[str]:
    words, own = FEATURES[feature]
    found = []
    for path in sorted(package.rglob("*.py")):
        name = path.relative_to(package).as_posix()
        if not re.search(own, name) and not re.match(f"{_READING}|{_REPORTS}", name):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            found += [f"{name}: {f.name}" for f in nodes if isinstance(f, ast.FunctionDef) and _asks(f, words)]
    return found


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("package", nargs="?", type=Path, default=ROOT / "aklearn")
    for feature in FEATURES:
        found = places(feature, options.parse_args().package)
        print(f"{feature}: {len(found)} functions", *found, sep="\n  ")


if __name__ == "__main__":
    main()
