"""Runs jobs with the aklearn of the working tree or of a commit, and keeps their rows in a file."""

from __future__ import annotations

import hashlib
import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import loky

ROOT = Path(__file__).parent.parent
_PRODUCT = ("aklearn", "learners", "problems")


def tree_digest() -> str:
    """Changes with the product's code."""
    paths = sorted(path for name in _PRODUCT for path in (ROOT / name).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def git(*arguments: str) -> bytes:
    ran = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    if ran.returncode:
        sys.exit(ran.stderr.decode().strip())
    return ran.stdout


@contextmanager
def _imported_from(commit: str | None) -> Iterator[None]:
    """A worker takes its parent's import path, and imports aklearn anew."""
    with tempfile.TemporaryDirectory() as folder:
        if commit:
            with tarfile.open(fileobj=io.BytesIO(git("archive", commit, *_PRODUCT))) as files:
                files.extractall(folder, filter="data")
        sys.path.insert(0, path := folder if commit else str(ROOT))
        try:
            yield
        finally:
            sys.path.remove(path)


def rows_in(path: Path) -> list[dict[str, Any]]:
    return list(map(json.loads, path.read_text().splitlines())) if path.exists() else []


def append_rows(
    path: Path, task: Callable[[Any], dict[str, Any]], jobs: Sequence[Any], workers: int, commit: str | None = None
) -> None:
    """Appends the row of each job as it ends, so that a run which is cut off can be resumed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    failed = []
    with _imported_from(commit), loky.ProcessPoolExecutor(workers) as executor:
        for count, done in enumerate(as_completed([executor.submit(task, job) for job in jobs]), 1):
            if done.exception():  # raised at the end, so that the other rows are kept
                failed.append(done)
                continue
            with path.open("a") as file:
                file.write(json.dumps(done.result(), separators=(",", ":")) + "\n")
            print(f"\r{count} of {len(jobs)} runs", end="\n" if count == len(jobs) else "", file=sys.stderr, flush=True)
    for done in failed:
        done.result()
