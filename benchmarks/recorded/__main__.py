"""Compares the calls and the results of the working tree with those of a commit. It exits with 1 if any differ."""

from __future__ import annotations

import argparse
import hashlib
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.code import ROOT, append_rows, git, rows_in, tree_digest
from benchmarks.recorded import runs

_ROUNDING = 1e-9


def differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    """Where two pieces of plain data differ by more than rounding."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from differences(old.get(key, "missing"), new.get(key, "missing"), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list):
        for i, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, f"{place}[{i}]")
        if len(old) != len(new):
            yield f"{place} had {len(old)} entries, and has {len(new)}"
    elif not (math.isclose(old, new, rel_tol=_ROUNDING) if type(old) is type(new) is float else old == new):
        yield f"{place} was {old!r:.80}, and is {new!r:.80}"


def _rows(names: Sequence[str], workers: int, commit: str | None) -> dict[str, Any]:
    """They are kept under the names of the code and of the runs. Rounding differs by machine, so none is committed."""
    code = git("rev-parse", "--short", commit).decode().strip() if commit else tree_digest()
    cases = hashlib.sha256(Path(runs.__file__).read_bytes()).hexdigest()[:8]
    path = ROOT / "build" / "recorded" / f"{code}-{cases}.jsonl"
    known = {row["name"] for row in rows_in(path)}
    append_rows(path, runs.row_of, [name for name in names if name not in known], workers, commit)
    return {row["name"]: row for row in rows_in(path)}


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("commit", nargs="?", default="HEAD")
    options.add_argument("--only", nargs="+", choices=runs.RUNS, default=list(runs.RUNS), metavar="NAME")
    options.add_argument("--ignore", nargs="+", default=[], metavar="KEY", help="keys that are meant to change")
    options.add_argument("--workers", type=int, default=2)
    arguments = options.parse_args()
    before, now = (_rows(arguments.only, arguments.workers, commit) for commit in (arguments.commit, None))
    changed = 0
    for name in arguments.only:
        found = [each for each in differences(before[name], now[name]) if not any(k in each for k in arguments.ignore)]
        if found:
            changed += 1
            print(f"{name}: {found[0]} ({len(found)} differences)")
    print(f"{len(arguments.only) - changed} of {len(arguments.only)} runs are as in {arguments.commit}.")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
