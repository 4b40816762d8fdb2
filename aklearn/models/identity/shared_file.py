"""The part of a file that the fine model rests on, where the coarse model stands in the same file."""

from __future__ import annotations

import ast


def without_function(source: str, other: str, own: str) -> str:
    """The file's code without the function ``other``, and without the definitions that only it leads to."""
    statements = ast.parse(source).body

    def reached(starts: list[ast.stmt]) -> list[ast.stmt]:
        for statement in starts:
            read = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
            starts += [each for each in statements if _defined(each) in read and each not in starts]
        return starts

    theirs = reached([each for each in statements if _defined(each) == other])
    ours = reached([each for each in statements if each not in theirs or _defined(each) == own])
    return "\n".join(ast.unparse(each) for each in statements if each in ours)


def _defined(statement: ast.stmt) -> str | None:
    """The one name that it defines, if it does nothing else."""
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
            return name
    return None
