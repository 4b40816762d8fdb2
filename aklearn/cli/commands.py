"""The commands."""

from __future__ import annotations

import csv
import shutil
import sys
from contextlib import nullcontext
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from aklearn.analyses.asktell import AskTell
from aklearn.analyses.check import check as check_problem
from aklearn.analyses.stored import compared, latest_answer
from aklearn.base.errors import InputError
from aklearn.base.text import aligned, printable, spreadsheet_safe, without_controls
from aklearn.cli import options as o
from aklearn.cli import questions  # noqa: F401 (its commands come first)
from aklearn.cli.common import app, default_folder, exit_for, loaded_with, prints_to_stderr, run_folder, say, targets
from aklearn.cli.summary import status_text, summary
from aklearn.files.problem_file import catalogue, load
from aklearn.problem.problem import limit_of
from aklearn.storage.status import standing
from aklearn.studies.runner import study as run_study
from aklearn.studies.suites import SUITES


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"aklearn {metadata.version('aklearn')}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Find probabilities of failure with honest intervals, from few model calls."""


@app.command()
def check(
    problem: o.ProblemName,
    out: o.Folder = None,
    no_store: o.NoStore = False,
    no_call: Annotated[bool, Option("--no-call", help="Do not run the model.")] = False,
    twice: Annotated[
        bool, Option("--twice", help="Call the model again at that point, to see if it scatters.")
    ] = False,
    accept_changed_model: o.AcceptChange = False,
    parameters: o.Parameters = None,
) -> None:
    """Show where each variable goes and each output comes from.

    It calls the model once, and a run then reuses that call.
    """
    with prints_to_stderr():
        loaded = loaded_with(problem, parameters)
        folder = run_folder(problem, loaded, out, no_store) if limit_of(loaded).model.runnable and not no_call else None
        checked = check_problem(
            loaded, store=folder, call=not no_call, twice=twice, accept_changed_model=accept_changed_model
        )
    print(checked)
    raise typer.Exit(0 if checked.ok else 1 if checked.n_calls else 2)


@app.command("list")
def list_problems() -> None:
    """List the problems that ship with aklearn."""
    rows = [["name", "problem", "status", "variables", "reference Pf"]]
    for name in catalogue():
        problem = load(name)
        status, pf = (problem.reference.status, f"{problem.reference.pf:.3e}") if problem.reference else ("", "")
        rows.append([name, problem.name, status, str(problem.dimension), pf])
    print(aligned(rows, 3))


@app.command()
def init(folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the files.")] = Path()) -> None:
    """Write a working problem file, template and solver to edit."""
    sources = [Path(__file__).parent / "starter" / name for name in ("problem.toml", "rod.inp", "solver.py")]
    for source in sources:
        if (folder / source.name).exists():
            raise InputError(f"'{folder / source.name}' exists already, so nothing was written. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        shutil.copyfile(source, folder / source.name)
    print(printable(f'Wrote problem.toml, rod.inp and solver.py. Next: aklearn check "{folder / "problem.toml"}"'))


@app.command()
def ask(
    problem: o.ProblemName,
    out: o.Folder = None,
    batch: o.Batch = 1,
    new: Annotated[bool, Option("--new", help="Leave out the points that were asked for and not yet told.")] = False,
    method: o.MethodName = "auto",
    learner: o.LearnerName = None,
    surrogate: o.SurrogateName = None,
    stop: o.StopRule = None,
    batch_rule: o.BatchRule = None,
    budget: o.Budget = None,
    tol: o.Tol = 0.05,
    seed: o.Seed = 0,
    on_failure: o.OnFailure = "unknown",
    accept_changed_model: o.AcceptChange = False,
    parameters: o.Parameters = None,
    assignments: o.Assignments = None,
    beta: Annotated[list[str] | None, Option(metavar="[NAME=]BETA", help="Stop at a verdict on these targets.")] = None,
    table: Annotated[Path | None, Option("--csv", metavar="FILE", help="Write the points to this file.")] = None,
) -> None:
    """Print the next points to evaluate, as CSV.

    Once the analysis has ended, only the header is printed.
    """
    loaded = loaded_with(problem, parameters)
    job = AskTell(
        loaded,
        o.method_with(method, learner, assignments, surrogate=surrogate, stop=stop, batch_rule=batch_rule),
        budget=budget,
        tol=tol,
        seed=seed,
        store=out or default_folder(problem),
        on_failure=on_failure,
        accept_changed_model=accept_changed_model,
        beta=targets(beta),
    )
    points = job.ask(batch, again=not new)
    # The byte-order mark tells a spreadsheet that the file is UTF-8.
    with table.open("w", newline="", encoding="utf-8-sig") if table else nullcontext(sys.stdout) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([spreadsheet_safe(without_controls(name)) for name in (points[0] if points else loaded.names)])
        writer.writerows(point.values() for point in points)
    if not points:
        say(str(job.result()) if beta else summary(job.result()))
        raise exit_for(job.result())


@app.command()
def tell(
    problem: o.ProblemName,
    file: Annotated[
        Path,
        Argument(metavar="TABLE", help="CSV, TSV or xlsx, with the variables and the outputs or g."),
    ],
    out: o.Folder = None,
    accept_changed_model: o.AcceptChange = False,
    parameters: o.Parameters = None,
) -> None:
    """Record results, whether they were asked for or not."""
    folder = out or default_folder(problem)
    new = AskTell(loaded_with(problem, parameters), store=folder, accept_changed_model=accept_changed_model).tell(file)
    print(printable(f"Recorded {new} new {'run' if new == 1 else 'runs'} in {folder}."))


@app.command()
def report(
    folder: Annotated[list[Path], Argument(metavar="DIR...", help="A run folder, or several to set side by side.")],
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="The default is DIR/report.html, or comparison.html.")
    ] = None,
) -> None:
    """Write a run folder's latest result as one HTML page, or compare those of several."""
    if len(folder) > 1:
        print(printable(str(compared(folder, out or Path("comparison.html")))))
    else:
        print(printable(str(latest_answer(folder[0]).report(out or folder[0] / "report.html"))))


@app.command()
def status(folder: Annotated[Path, Argument(metavar="DIR", help="A run folder.")]) -> None:
    """Show how far a run has come. It is safe beside a running analysis."""
    print(status_text(standing(folder)))


@app.command()
def study(
    problems: Annotated[
        list[str],
        Argument(metavar="PROBLEMS...", help=f"Problem files, catalogue names, or the suites {', '.join(SUITES)}."),
    ],
    method: Annotated[list[str] | None, Option(metavar="A,B,...", help="The methods to compare.")] = None,
    learner: Annotated[list[str] | None, Option(metavar="A,B,...", help="The learning functions to compare.")] = None,
    surrogate: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="The surrogates to compare: kriging, or file.py:name.")
    ] = None,
    stop: Annotated[list[str] | None, Option(metavar="A,B,...", help="The stop rules to compare.")] = None,
    batch_rule: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="The batch rules to compare. The usual one is default.")
    ] = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="The variant to compare with. It is the first by default.")
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="How often each variant runs on each problem.")] = 10,
    budget: o.Budget = None,
    tol: o.Tol = 0.05,
    batch: o.Batch = 1,
    workers: Annotated[int, Option(metavar="N", help="How many runs to make at once.")] = 1,
    on_failure: o.OnFailure = "stop",
    assignments: o.Assignments = None,
    out: Annotated[Path, Option("--out", metavar="DIR", help="Where to keep the runs and the report.")] = Path(
        "study.run"
    ),
) -> None:
    """Compare methods, learners, surrogates, stop rules or batch rules.

    Each runs on the same problems and seeds. Running it again resumes.
    """
    lists = method, learner, surrogate, stop, batch_rule
    names, learners, surrogates, stops, rules = (
        [part for each in given or () for part in each.split(",")] for given in lists
    )
    outcome = run_study(
        problems,
        [o.method_with(name, None, assignments) for name in names or ["auto"]],
        learners=learners or None,
        surrogates=surrogates or None,
        stops=stops or None,
        batch_rules=[None if each == "default" else each for each in rules] or None,
        baseline=baseline,
        seeds=seeds,
        budget=budget,
        tol=tol,
        batch=batch,
        on_failure=on_failure,
        workers=workers,
        store=out,
        progress=True,
    )
    print(outcome)
    if (baseline or learners or surrogates or stops or rules) and outcome.differences():
        print(f"\n{outcome.comparison()}")
    outcome.to_csv(out / "table.csv")
    (out / "table.tex").write_text(outcome.paper_table("latex"), encoding="utf-8")
    if any(each["reference"] for each in outcome.runs):
        outcome.plot().savefig(out / "errors.png")
    say(f"The tables and the plot are in {out}, and all of it in {outcome.report(out / 'study.html')}.")
