"""Directives that write the reference of the problem file and of the commands from the code."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Any

import typer.main
from docutils import nodes
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer
from sphinx.util.docutils import SphinxDirective

from aklearn.cli.commands import app as commands
from aklearn.files import schema

TABLES = {
    "The top level": ["ProblemSpec"],
    "Variables": ["VariableSpec"],
    "Parameters": ["ParameterSpec"],
    "Units and descriptions": ["DescribedSpec"],
    "Fields": ["FieldSpec"],
    "The model": ["ModelSpec", "FineSpec"],
    "Outputs": ["OutputSpec"],
    "Success and failure": ["RuleSpec"],
    "The coarse model": ["CoarseSpec"],
    "Evidence": ["GivenSpec"],
    "A known answer": ["ReferenceSpec"],
}


def problem_file_keys() -> Iterator[str]:
    """A key without a ``#:`` comment fails the build."""
    comments = ModuleAnalyzer.for_module(schema.__name__).find_attr_docs()
    for title, names in TABLES.items():
        yield from (f"## {title}", "", inspect.getdoc(getattr(schema, names[0])) or "", "")
        yield from ("| Key | Meaning |", "|-|-|")
        for name, spec in ((name, getattr(schema, name)) for name in names):
            for key in spec.__annotations__:
                field = spec.model_fields[key]
                meaning = " ".join(comments[name, key]) + " Required." * field.is_required()
                yield f"| `{field.alias or key}` | {meaning} |"
        yield ""


def command_options() -> Iterator[str]:
    group: Any = typer.main.get_command(commands)
    for name, command in group.commands.items():
        arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
        yield from (f"## aklearn {name}", "", "```text", " ".join(["aklearn", name, *arguments]), "```", "")
        yield from (inspect.cleandoc(command.help), "", *["| Argument | Meaning |", "|-|-|"] * bool(command.params))
        for each in command.params:
            usage = " ".join([*each.opts[: each.param_type_name == "option"], each.metavar or ""]).strip()
            default = "" if each.default is None or each.default is False else f" The default is `{each.default}`."
            yield f"| `{usage}` | {each.help}{default} |".replace("N|A", r"N\|A")
        yield ""


class Generated(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        lines = {"keys": problem_file_keys, "commands": command_options}[self.arguments[0]]()
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("generated", Generated)
    app.add_lexer("csv", TextLexer)
    return {"parallel_read_safe": True}
