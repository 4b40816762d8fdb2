"""What a function's code says, in a form that outlasts a Python upgrade."""

from __future__ import annotations

import ast
import dis
import functools
import itertools
import linecache
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from types import CodeType
from typing import Any

_CONSTANTS = ("LOAD_CONST", "RETURN_CONST", "LOAD_SMALL_INT")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_ASSIGNING = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
_GROWING = {"append", "extend", "add", "update", "setdefault", "insert", "pop", "appendleft"}


@dataclass(frozen=True)
class Code:
    """With its inner functions and comprehensions. ``written`` holds the names that it assigns to or adds to."""

    text: Any
    globals: frozenset[str]
    attributes: frozenset[str]
    imports: frozenset[str]
    written: frozenset[str]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _instructions(step.argval)
        elif step.opname != "EXTENDED_ARG":
            yield step


def read_code(code: CodeType, module: dict[str, Any], as_run: bool = False) -> Code:
    """``as_run`` goes by the compiled code alone, which another process has even where it lacks the text."""
    steps = list(_instructions(code))

    def named(*operations: str) -> frozenset[str]:
        return frozenset(step.argval for step in steps if step.opname in operations)

    grown = {
        step.argval
        for step, after in itertools.pairwise(steps)
        if after.opname in _ATTRIBUTES and after.argval in _GROWING and isinstance(step.argval, str)
    }
    tokens, source = [token for step in steps for token in _tokens(step)], None if as_run else _source(code, module)
    source = source if source is None or _is_compiled_from_its_file(code, module) else None
    text = tokens if source is None else (source, sorted({token for token in tokens if token[0] in "#+"}))
    written = (named(*_ASSIGNING) - set(code.co_cellvars)) | grown
    return Code(
        text, named("LOAD_GLOBAL", "LOAD_NAME"), named(*_ATTRIBUTES, "IMPORT_FROM"), named("IMPORT_NAME"), written
    )


def _tokens(step: dis.Instruction) -> list[str]:
    """What every version of Python compiles alike: numbers (#), operators (+), names, text and branches."""
    name, value = step.opname, step.argval
    if name in _CONSTANTS:
        values = sorted(value, key=repr) if isinstance(value, frozenset) else value
        values = values if isinstance(values, tuple | list) else [values]
        return [("#" if type(each) is float else "") + repr(each) for each in values if each is not None]
    if name == "BINARY_OP":
        return ["+" + step.argrepr] * (step.argrepr != "[]")
    if name in ("COMPARE_OP", "UNARY_NEGATIVE", "UNARY_NOT"):
        return [str(value or name)]
    if "_IF_" in name:
        return [name.partition("_IF_")[2]]
    if name.startswith(("LOAD_", "STORE_")) and name not in ("LOAD_CLOSURE", "LOAD_FAST_AND_CLEAR"):
        return [each for each in (value if isinstance(value, tuple) else [value]) if isinstance(each, str)]
    return []


@functools.lru_cache(maxsize=16)
def _functions(source: str) -> list[ast.FunctionDef | ast.Lambda]:
    try:
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    except (SyntaxError, ValueError):
        return []


@functools.lru_cache(maxsize=16)
def _compiled(source: str) -> list[CodeType]:
    """Every function's code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = [compile(source, "", "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return []
    for code in found:
        found += [each for each in code.co_consts if isinstance(each, CodeType)]
    return found


def _is_compiled_from_its_file(code: CodeType, module: dict[str, Any]) -> bool:
    """It is not if the file has been edited since it was imported."""

    def words(each: CodeType) -> set[str]:
        return {token for step in _instructions(each) for token in _tokens(step)}

    known = _compiled("".join(linecache.getlines(code.co_filename, module)))
    same_place = [each for each in known if (each.co_name, each.co_firstlineno) == (code.co_name, code.co_firstlineno)]
    return not same_place or words(code) in map(words, same_place)


def _source(code: CodeType, module: dict[str, Any]) -> Any:
    """The syntax tree of the function as plain data, or ``None`` if its text is not to be found."""
    if code.co_filename in ("<string>", "<stdin>"):  # only some versions of Python keep such text
        return None
    linecache.checkcache(code.co_filename)
    nodes = [
        node
        for node in _functions("".join(linecache.getlines(code.co_filename, module)))
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(each.lineno for each in (node, *getattr(node, "decorator_list", ()))) == code.co_firstlineno
    ]
    if len(nodes) > 1:  # several lambdas on one line
        places = [(line, column) for line, _, column, end in code.co_positions() if line and column and end]
        nodes = [node for node in nodes if all(_holds(node, place) for place in places)][-1:]
    return (_plain(nodes[0].args), _plain(nodes[0].body)) if nodes else None


def _holds(node: Any, place: tuple[int, int]) -> bool:
    return (node.lineno, node.col_offset) <= place < (node.end_lineno, node.end_col_offset)


def _plain(node: Any) -> Any:
    """Without docstrings and annotations, and without the empty fields that newer versions add."""
    if isinstance(node, list):
        return [
            _plain(each) for each in node if not (isinstance(each, ast.Expr) and isinstance(each.value, ast.Constant))
        ]
    if not isinstance(node, ast.AST):
        return node
    fields = [(key, value) for key, value in ast.iter_fields(node) if key not in ("annotation", "returns")]
    return type(node).__name__, [(key, _plain(value)) for key, value in fields if value is not None and value != []]
