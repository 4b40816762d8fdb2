"""Where the shipped problems, learners and plug-ins lie: inside an installed package, or beside it in a checkout."""

from __future__ import annotations

from pathlib import Path


def bundled(kind: str, suffix: str) -> dict[str, Path]:
    """The files of ``problems``, ``learners`` or ``plugins`` by name."""
    package = Path(__file__).parent.parent
    folder = package / "_bundled" / kind
    files = (folder if folder.is_dir() else package.parent / kind).glob(f"[!_.]*{suffix}")
    return dict(sorted((path.stem, path) for path in files))
