"""The command line.

It exits with 0 for converged or meets, 3 for unconverged or undecided, 4 for fails, 2 for bad input, and otherwise 1.
"""

from __future__ import annotations

import contextvars
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from aklearn.analyses.record import command_line
from aklearn.base.errors import AklearnError, InputError
from aklearn.base.text import printable
from aklearn.cli.commands import app
from aklearn.models.external.operating_system import IS_WINDOWS, as_typed


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """On standard error, without the line of Python that issued them."""

    def show(message: Warning | str, *where: object) -> None:
        print(printable(f"Warning: {message}"), file=sys.stderr)

    handler, logger = logging.StreamHandler(), logging.getLogger("aklearn")
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show  # type: ignore[assignment]
            warnings.filterwarnings("always", category=UserWarning, module="aklearn")
            yield
    finally:
        logger.removeHandler(handler)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A name that the terminal cannot show must not lose a result. On Windows a file would get a code page.
            stream.reconfigure(errors="backslashreplace", encoding="utf-8" if IS_WINDOWS else None)
    try:
        with _plain_warnings():
            typed = contextvars.copy_context()
            typed.run(command_line.set, as_typed(["aklearn", *sys.argv[1:]]))
            typed.run(app, prog_name="aklearn")
    except Exception as error:
        if os.environ.get("AKLEARN_DEBUG"):
            raise
        expected = isinstance(error, AklearnError | OSError)
        message = str(error) if expected else f"{type(error).__name__}: {error}\nSet AKLEARN_DEBUG=1 to see where."
        print(printable(f"Error: {message}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
