"""An external program as the model."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, make_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.base.text import canonical
from aklearn.inputs.space import InputSpace
from aklearn.models.external.deck import Deck, inside, is_outside
from aklearn.models.external.operating_system import (
    BATCH_FILES,
    as_typed,
    environment_with,
    find_program,
    same_file_key,
    spellings,
)
from aklearn.models.external.outcome import OutcomeRules, cannot_start
from aklearn.models.external.processes import Ending, run_solver
from aklearn.models.external.quantities import Quantities
from aklearn.models.external.template import Placeholder, Template
from aklearn.models.identity.fingerprint import fingerprint
from aklearn.models.identity.parts import Identity, Part, file_digest, other_file_digests, with_other_line_ends
from aklearn.models.model import Blame, Model, Outcome, Workplace, was_edited

_SCRIPTS = (".py", ".sh", ".m", ".jl", ".r", ".pl", ".tcl")
_WINDOWS_SCRIPTS = (*BATCH_FILES, ".ps1", ".vbs")
_LIKELY = 3.0  # σ; a field that cannot hold these values is refused before any call
_Rule1 = make_dataclass("Output", ["file", "regex", "json", "column", "row"], frozen=True)


@dataclass(frozen=True)
class Job:
    """What to run for each call: ``commands`` in turn, each a list of arguments, among ``templates`` and ``files``."""

    commands: Sequence[Sequence[str]]
    templates: Sequence[str] = ()
    files: Sequence[str] = ()
    env: Mapping[str, str] = field(default_factory=dict)
    retry_delay: float = 0.0


def _as_found_in(folder: Path, program: str) -> str:
    """With its ending, if it is a file of that folder that the shell would find without one."""
    return next((each for each in spellings(program) if os.path.isfile(folder / each)), program)  # noqa: PTH113


class CommandModel(Model):
    """Each call runs the job in a fresh folder, and the ``rules`` say what came of it."""

    runnable, external, by_name = True, True, True

    def __init__(self, job: Job, rules: OutcomeRules, folder: Path, space: InputSpace, quantities: Quantities) -> None:
        super().__init__(tuple(rules.readers))
        self.job, self.rules, self.quantities, self.retry_delay = job, rules, quantities, job.retry_delay
        self.names, known = space.names, quantities.names
        # A script named in the command comes along. A result left over from a trial run must not.
        commands = [[_as_found_in(folder, program), *rest] for program, *rest in job.commands]
        arguments = list(dict.fromkeys(argument for command in commands for argument in command))
        beside = [a for a in arguments if os.path.isfile(folder / a)]  # noqa: PTH113
        beside = [a for a in beside if same_file_key(inside(a)) not in rules.results]
        self._outside = {a: (folder / a).resolve() for a in beside if is_outside(a) and a not in job.templates}
        own = [a for a in beside if not is_outside(a) and inside(a) not in map(inside, job.templates)]
        self.deck = Deck(folder, job.templates, [*job.files, *own], rules.results, known)
        self.commands = [[Template(a, "the command", known) for a in self._located(each)] for each in commands]
        templates = [*(t for command in self.commands for t in command), *(t for t, _ in self.deck.templates.values())]
        self.placeholders = [placeholder for template in templates for placeholder in template.placeholders]
        self.bases = {placeholder.name for template in templates for placeholder in template.bases}
        self.columns = quantities.keep({placeholder.name for placeholder in self.placeholders})
        if not self.columns:
            example = "{{" + space.names[0] + "}}"
            raise InputError(f"No variable reaches the solver. Put a placeholder such as {example} in a template.")
        self.parameters, self.definitions, self.timeout = quantities.parameters, quantities.definitions, rules.timeout
        self.direct = {space.names.index(each.name) for each in self.placeholders if each.name in space.names}
        self.warnings = [*self.deck.warnings, *(doubt for template in templates for doubt in template.doubts)]
        self.warnings += rules.warnings
        self.warnings += [
            f"{{{{*}}}} numbers the points of {name} from 1, but their file calls them {listing(map(str, ids), 3)}. "
            f"For those, write {{{{{name}.id[*]}}}}."
            for name, ids in ((name, each.ids) for name, each in space.fields.items())
            if ids and ids != list(range(1, len(ids) + 1)) and any(canonical(name) in t.numbered for t in templates)
        ]
        self._launchers = self._windows_scripts(commands)
        scripts = [
            *(path for k, path in self._outside.items() if k.lower().endswith(_SCRIPTS)),
            *self._launchers.values(),
        ]
        self._scripts = {path: file_digest(path) for path in scripts}
        self._try_fields(space)

    def _windows_scripts(self, commands: Sequence[Sequence[str]]) -> dict[str, Path]:
        """Those that the commands start from outside the call's folder, by their path or along the PATH."""
        found, environment = dict(self._outside), environment_with(self.job.env)
        for program, *_ in commands:
            if program not in found and same_file_key(inside(program)) not in self._given:
                found[program] = Path(find_program(program, environment) or "")
        return {name: path for name, path in found.items() if path.suffix.lower() in _WINDOWS_SCRIPTS}

    def _located(self, command: Sequence[str]) -> list[str]:
        arguments = [a if Path(a).is_absolute() else str(self._outside.get(a, a)) for a in command]
        if same_file_key(inside(command[0])) in self._given and command[0] not in self._outside:
            arguments[0] = os.curdir + os.sep + inside(command[0])
        return arguments

    def _try_fields(self, space: InputSpace) -> None:
        """Find each quantity's spread, and the formats that blur it."""
        u = np.random.default_rng(0).standard_normal((24, space.dimension))
        samples = [self.quantities.at(x) for x in space.to_physical(space.within_ranges(u))]
        columns = {p.name: np.array([sample[p.name] for sample in samples], float) for p in self.placeholders}
        finite = {name: column[np.isfinite(column)] for name, column in columns.items()}
        self.spreads = {
            k: float(np.ptp(np.quantile(v, [0.16, 0.84]))) / 2 if len(v) else 0.0 for k, v in finite.items()
        }
        self._likely = list(
            space.marginal_values(space.within_ranges(np.outer([0, -_LIKELY, _LIKELY], np.ones(space.size))))
        )
        blurred = []
        for placeholder in (placeholder for placeholder in self.placeholders if placeholder.style):
            for value in finite[placeholder.name][:6].tolist():
                try:
                    text, close = placeholder.write(value, self.spreads[placeholder.name])
                except InputError:
                    break
                if not close:
                    blurred.append(f"{placeholder} writes {value:.10g} as {text.strip()}. Give it more digits.")
                    break
        self.warnings += blurred[:3]

    def sources(self) -> tuple[str, dict[str, Path]]:
        files = {
            **self.deck.sources,
            **{str(path): path for path in self.deck.included()},
            **self._outside,
            **self._launchers,
        }
        return "; ".join(map(as_typed, self.job.commands)), files

    def identity(self) -> Identity:
        job, deck = self.job, self.deck
        firm = {
            "the command": [list(command) for command in job.commands],
            "the list of files": sorted({*deck.templates, *deck.files}),
            "the rules for its outputs": self.rules.as_data(),
            "env": sorted(item for item in job.env.items() if not item[0].endswith("_THREADS")),
            "a definition": sorted(map(repr, self.quantities.definitions.items())),
            **{f"'{name}'": data for name, (data, _) in deck.files.items()},
            **{f"'{name}'": template.text for name, (template, _) in deck.templates.items()},
            **{f"the parameter {k}": np.asarray(v, float).tolist() for k, v in self.parameters.items() if np.ndim(v)},
            **{f"the ids {name}": ids for name, ids in self.quantities.ids.items()},
        }
        parts = {name: Part.firm(content) for name, content in firm.items()}
        texts: dict[str, Any] = {f"'{name}'": firm[f"'{name}'"] for name in (*deck.files, *deck.templates)}
        alike = {name: list(map(Part.firm, with_other_line_ends(text))) for name, text in texts.items()}
        programs = [command[0] for command in job.commands]
        within = [Path(a.partition("=")[2]) for command in job.commands for a in command if "=" in a]
        for path in (*deck.included(), *filter(Path.is_absolute, within)):
            if found := file_digest(path):
                parts[f"'{path}'"] = Part.soft(found, outside=True)
                alike[f"'{path}'"] = [Part.soft(each, outside=True) for each in other_file_digests(path)]
        for name, path in self._outside.items():
            script = name.lower().endswith(_SCRIPTS)
            if script or name not in programs:
                parts[f"'{name}'"] = Part.firm(file_digest(path), outside=not script)
                alike[f"'{name}'"] = [Part.firm(each, outside=not script) for each in other_file_digests(path)]
        launchers = {f"the script '{name}'": path for name, path in self._launchers.items()}
        finer = {name: Part.firm(file_digest(path)) for name, path in launchers.items()}
        alike |= {name: list(map(Part.firm, other_file_digests(path))) for name, path in launchers.items()}
        installed = [name for name in dict.fromkeys(programs) if f"'{inside(name)}'" not in parts]
        unseen = [f"the installed {Path(name).name} and what it loads" for name in installed]
        return Identity(parts, unseen, finer=finer, alike=alike)

    def edited(self) -> str | None:
        changed = (path for path, was in self._scripts.items() if file_digest(path) not in (was, None))
        return next(map(was_edited, changed), None)

    def version_1_fingerprint(self) -> str:
        used, readers = {placeholder.name for placeholder in self.placeholders}, self.rules.readers
        if len(self.commands) > 1 or self.job.env or not self.rules.is_version_1():
            return ""
        texts = {name: template.text for name, (template, _) in self.deck.templates.items()}
        contents = {name: data for name, (data, _) in self.deck.files.items()}
        scripts = [path.read_bytes() for path in self._outside.values() if path.name.lower().endswith(_SCRIPTS)]
        constants = {k: v for k, v in self.parameters.items() if np.ndim(v) == 0}
        constants |= {f"{k}[{i}]": each for k, v in self.parameters.items() if np.ndim(v) for i, each in enumerate(v)}
        constants = {name: value for name, value in constants.items() if name in used}
        rules = {
            k: _Rule1(r.file, r.regex, r.json, r.column, -1 if r.row is None else r.row) for k, r in readers.items()
        }
        return fingerprint(list(self.job.commands[0]), texts, contents, scripts, constants, rules)

    def written(self, placeholder: Placeholder, values: Mapping[str, Any]) -> str:
        value = values[placeholder.name]
        return placeholder.write(value, self.spreads[placeholder.name])[0] if np.isfinite(value) else "undefined"

    def check_runnable_here(self) -> None:
        # A later step's program may be one that an earlier step makes.
        for step, (program, *_) in enumerate(self.commands):
            made = program.text.startswith(os.curdir + os.sep) and (
                step or same_file_key(inside(program.text)) in self._given
            )
            if not made and find_program(program.text, environment_with(self.job.env)) is None:
                raise InputError(cannot_start(program.text, "it was not found"))

    def check_inputs(self) -> None:
        for values in map(self.quantities.at, self._likely):
            for placeholder in self.placeholders:
                self.written(placeholder, values)

    @property
    def _given(self) -> set[str]:
        return set(map(same_file_key, (*self.deck.files, *self.deck.templates)))

    def run(self, x: Array, workplace: Workplace) -> Outcome:
        values = self.quantities.at(x[0])
        if undefined := [each.name for each in self.placeholders if not np.isfinite(values[each.name])]:
            return Outcome(error=f"{undefined[0]} is {values[undefined[0]]} there, so the solver was not started.")
        try:
            filled = self.deck.filled(values, self.spreads)
            commands = [[part.fill(values, self.spreads) for part in command] for command in self.commands]
        except InputError as error:
            return Outcome(error=str(error), blame=Blame.PROBLEM)
        call = {
            "inputs": dict(zip(self.names, x[0].tolist(), strict=True)),
            "parameters": {name: value for name, value in self.parameters.items() if not np.ndim(value)},
            "note": workplace.note,
            "model": workplace.model,
            "commands": commands,
            "timeout": self.rules.timeout,
            "exit_codes": list(self.rules.exit_codes),
            "environment": {**workplace.environment, **self.job.env},
        }
        root, folder = Path(workplace.root or tempfile.gettempdir()), None
        try:
            root.mkdir(exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=time.strftime("call-%Y%m%d-%H%M%S-"), dir=root))
            self.deck.write(folder, filled)
            outcome = self.outcome(folder, run_solver(call, folder, workplace.token))
        except OSError as error:
            text = f"Cannot write to '{root}': {error.strerror}. Free some space or mend the folder's permissions."
            outcome = Outcome(error=text, blame=Blame.MACHINE)
        # A full disk needs the room for its journal, and without a journal nothing else would clear the folder away.
        if folder and (outcome.blame == Blame.MACHINE or (workplace.root is None and outcome.error is None)):
            shutil.rmtree(folder, ignore_errors=True)
            return replace(outcome, folder=None)
        return outcome

    def outcome(self, folder: Path, ending: Ending) -> Outcome:
        return self.rules.outcome(folder, ending, [command[0].text for command in self.commands], self.deck)
