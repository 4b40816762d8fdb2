"""Running a study, in parallel and resumably."""

from __future__ import annotations

import inspect
import os
import sys
import time
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from aklearn.active.acquisition.learner import learner_name
from aklearn.analyses.coarse import identity_of
from aklearn.analyses.estimate import analyse, limit_for
from aklearn.analyses.posed import Posed
from aklearn.analyses.settings import Settings
from aklearn.base.errors import InputError, check_choice, check_count
from aklearn.base.plain import plain
from aklearn.base.text import without_addresses
from aklearn.estimators.estimate import Status
from aklearn.files.problem_file import load
from aklearn.methods import as_method
from aklearn.methods.active import ActiveMethod, own_parts, with_fresh_parts, with_same_start
from aklearn.methods.base import Method
from aklearn.models.external.processes import serve
from aklearn.models.identity.parts import digest, file_digest
from aklearn.models.identity.reading import read_model
from aklearn.models.usercode import FileFunction
from aklearn.problem.limit_state import LimitState
from aklearn.problem.problem import Problem, limit_of
from aklearn.storage.journal import Journal
from aklearn.studies.outcome import Study
from aklearn.studies.suites import SUITES
from aklearn.studies.trace import Trace
from aklearn.surrogates.choice import surrogate_name

VERSION = 2
_NAMES = {
    "learner": learner_name,
    "surrogate": surrogate_name,
    "stop": learner_name,
    "batch_rule": lambda rule: learner_name(rule or "default"),
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class _Job:
    problem: Problem
    settings: Settings
    labels: dict[str, Any]
    model: str | None  # the key of its identity
    version_1_method: Method  # whose start was spelt out even where no other method shared it
    is_traced: bool = True
    is_alike: bool = False  # whether an earlier variant has the same options, as far as a key sees

    @property
    def contents(self) -> dict[str, str]:
        """Digests of what the model, the limit states and the method hold, and the key does not see."""
        limit = limit_of(self.problem)
        identities = [limit.model.identity(), *(getattr(each, "identity", None) for each in limit.formulas.values())]
        found = {f"{i} {k}": part.core for i, each in enumerate(identities) if each for k, part in each.finer.items()}
        return found | {name: _digest(part) for name, part in own_parts(self.settings.method).items()}

    def without_stale(self, done: Mapping[str, Any]) -> _Job:
        """Under another key, if the run that is stored under its own rests on contents or files that have changed."""
        if (run := done.get(self.key)) is None:
            return self
        contents = self.contents if run.get("contents") else {}
        is_stale = any(contents.get(name, was) != was for name, was in run.get("contents", {}).items())
        if is_stale or any(file_digest(Path(name)) not in (was, None) for name, was in run.get("files", {}).items()):
            return replace(self, model=f"{self.model} changed").without_stale(done)
        return self

    @property
    def key(self) -> str:
        return self.settings.fingerprint(limit_of(self.problem).digest(), self.model, self.labels["problem"])

    @property
    def version_1_key(self) -> str:
        if self.is_alike:
            return self.key
        settings = replace(self.settings, method=self.version_1_method)
        return replace(self, settings=settings, model=limit_of(self.problem).model.version_1_fingerprint()).key

    def __call__(self, folder: Path | None) -> dict[str, Any]:
        # A model that takes one point at a time may be dear, so its calls are kept within a run too.
        store = None if folder is None or limit_of(self.problem).model.vectorized else folder / "runs" / self.key
        if store is not None and (earlier := store.with_name(self.version_1_key)).is_dir():
            store = earlier
        before, start = self.contents if folder else {}, time.perf_counter()
        options, trace = vars(self.settings) | {"method": with_fresh_parts(self.settings.method)}, Trace()
        posed = Posed(self.problem, limit_for(self.problem, options["method"], store))
        result = analyse(replace(posed, observe=trace) if self.is_traced else posed, **options, store=store)
        seconds = time.perf_counter() - start - trace.seconds
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        content = result.to_dict()
        content |= {"learner_calls": result.why.count("learn"), "seconds": seconds}
        trace.finish()
        # What the run itself has changed is a log or a count.
        rests_on = {
            "trace": plain(trace.points),
            "contents": dict(before.items() & self.contents.items()) if before else {},
            "files": content.pop("setup").get("files"),
        }
        return content | {key: value for key, value in rests_on.items() if value}


def _digest(part: Any) -> str:
    """Of a user's function with all that it holds."""
    if isinstance(part, FileFunction):
        return digest(part.source)
    identity = read_model(part, {})  # which leaves out what the function itself changes
    held = getattr(part, "__dict__", None), inspect.isfunction(part) and inspect.getclosurevars(part).nonlocals
    return digest([*(sorted(each.items()) for each in (identity.parts, identity.finer)), without_addresses(repr(held))])


def _told_apart(jobs: list[_Job]) -> list[_Job]:
    """Where two variants have one key, as objects that differ only in a list do, the later gets its label into it."""
    owners: dict[str, str] = {}
    is_first = [owners.setdefault(job.key, job.labels["method"]) == job.labels["method"] for job in jobs]
    pairs = zip(jobs, is_first, strict=True)
    return [
        job if own else replace(job, model=f"{job.model} {job.labels['method']}", is_alike=True) for job, own in pairs
    ]


def _model_key(limit: LimitState) -> str | None:
    """What tells the model from another, with its parameters, its evidence and its coarse model."""
    if (identity := limit.model.identity()) is None:
        return None
    return " ".join([identity.key, str(limit.valued), *limit.evidence.mark.values(), *identity_of(limit)])


def study(
    problems: Any,
    methods: Any = "auto",
    *,
    learners: Any = None,
    surrogates: Any = None,
    stops: Any = None,
    batch_rules: Any = None,
    baseline: str | None = None,
    seeds: int | Iterable[int] = 10,
    budget: int | None = None,
    tol: float = 0.05,
    batch: int = 1,
    on_failure: str = "stop",
    workers: int = 1,
    store: str | os.PathLike[str] | None = None,
    progress: bool = False,
    trace: bool = True,
) -> Study:
    """Run every method on every problem with every seed, and judge the runs by the problems' references.

    For a given seed, active methods share the first one's initial design unless they set their own. The options that
    are not listed here are those of :func:`estimate`. Each run gets a fresh copy of your own functions.

    Args:
        problems: Problems, catalogue names, suites or files.
        methods: One method, a list, or a dict by label.
        learners: Likewise. Each active method runs with every combination of these and the next three.
        surrogates: Likewise.
        stops: Likewise.
        batch_rules: Likewise. In a list, ``None`` is the usual way.
        baseline: The label from which differences are taken. It is the first by default.
        seeds: How many seeds, or the seeds themselves.
        workers: The runs to make at once.
        store: A folder that keeps finished runs, so that they are not run again.
        trace: Integrate an active run's surrogate finely as its calls add up, for the plot and the paper's table. That
            takes longer than a small run itself. Without it they use the run's own rough steps.
    """
    check_count("workers", workers)
    if not isinstance(seeds, Iterable):
        check_count("seeds", seeds)
        seeds = range(seeds)
    variants, seeds, jobs = (
        _variants(methods, {"learner": learners, "surrogate": surrogates, "stop": stops, "batch_rule": batch_rules}),
        list(seeds),
        [],
    )
    baseline = baseline and _matching(baseline, list(variants))
    for name, given in _labelled(
        _unpacked(problems), lambda p: p.name or "problem" if isinstance(p, Problem) else Path(p).name
    ).items():
        problem = given if isinstance(given, Problem) else load(given)
        model = None if store is None else _model_key(limit_of(problem))
        reference = problem.reference and problem.reference.pf
        alike = _same_start(variants, problem.dimension)
        several = sum(isinstance(each, ActiveMethod) for each in variants.values()) > 1
        for label, method in (alike if several else variants).items():
            labels = {"problem": name.removesuffix(".toml"), "method": label, "reference": reference}
            jobs += [
                _Job(
                    problem,
                    Settings.checked(method, budget, tol, s, batch, on_failure),
                    labels,
                    model,
                    alike[label],
                    trace,
                )
                for s in seeds
            ]
    if not jobs:
        raise InputError("A study needs at least one problem, one method and one seed.")
    jobs = _told_apart(jobs)
    folder = None if store is None else Path(store).absolute()
    with ExitStack() as stack:
        journal = folder and stack.enter_context(closing(Journal(folder / "study.jsonl", "aklearn study", VERSION)))
        done = {record["key"]: record["run"] for record in journal.records} if journal else {}
        jobs = [job.without_stale(done) for job in jobs] if done else jobs
        keys = [job.key for job in jobs]
        for key, job in zip(keys, jobs, strict=True) if done else ():
            if key not in done and job.version_1_key in done:
                done[key] = done[job.version_1_key]
        todo = {key: job for key, job in zip(keys, jobs, strict=True) if key not in done}
        for count, (key, run) in enumerate(stack.enter_context(closing(_finished(todo, folder, workers))), 1):
            done[key] = run
            if journal:
                journal.append([{"key": key, "run": run}])
            if progress:
                print(
                    f"run {count} of {len(todo)}", end="\r" if count < len(todo) else "\n", file=sys.stderr, flush=True
                )
    return Study([{**done[key], **job.labels} for key, job in zip(keys, jobs, strict=True)], baseline)


def _finished(
    jobs: dict[str, _Job], folder: Path | None, workers: int
) -> Generator[tuple[str, dict[str, Any]], None, None]:
    if workers == 1 or len(jobs) < 2:
        yield from ((key, job(folder)) for key, job in jobs.items())
        return
    import loky

    executor = loky.ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=serve, initargs=(os.getpid(),))
    try:
        futures = {executor.submit(job, folder): key for key, job in jobs.items()}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        executor.shutdown(kill_workers=True)


def _labelled(things: Any, name: Any) -> dict[str, Any]:
    if isinstance(things, Mapping):
        return dict(things)
    labelled: dict[str, Any] = {}
    for thing in (
        things
        if isinstance(things, Iterable) and not isinstance(things, str) and not hasattr(things, "fit")
        else [things]
    ):
        label = name(thing)
        while label in labelled:
            label += f" #{len(labelled) + 1}"
        labelled[label] = thing
    return labelled


def _unpacked(problems: Any) -> Any:
    """With each suite's problems in its place, and each only once."""
    if isinstance(problems, Mapping):
        return problems
    given = problems if isinstance(problems, Iterable) and not isinstance(problems, str) else [problems]
    found: list[Any] = []
    for each in given:
        is_suite = isinstance(each, str) and each in SUITES and not Path(each).is_file()
        found += [name for name in SUITES[each] if name not in found] if is_suite else [each]
    return found


def _variants(methods: Any, options: Mapping[str, Any]) -> dict[str, Method]:
    variants = {label: as_method(each) for label, each in _labelled(methods, lambda m: as_method(m).name).items()}
    for option, given in ((option, given) for option, given in options.items() if given is not None):
        if not any(isinstance(method, ActiveMethod) for method in variants.values()):
            what = option.replace("_", " ").capitalize()
            raise InputError(f"{what}s apply to active methods, and the study has none. Add one, such as auto.")
        values, before, variants = _labelled(given, _NAMES[option]), variants, {}
        for label, method in before.items():
            varied = (values if isinstance(method, ActiveMethod) else {}).items()
            variants |= {f"{label}/{name}": replace(method, **{option: each}) for name, each in varied} or {
                label: method
            }
    return variants


def _matching(baseline: str, labels: list[str]) -> str:
    """A label, or a part that only one of them has."""
    if baseline not in labels and len(found := [each for each in labels if baseline in each.split("/")]) == 1:
        return found[0]
    check_choice("baseline", baseline, labels)
    return baseline


def _same_start(variants: dict[str, Method], d: int) -> dict[str, Method]:
    active = {label: method for label, method in variants.items() if isinstance(method, ActiveMethod)}
    return {**variants, **with_same_start(active, d)}
