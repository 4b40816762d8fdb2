"""Whether this process is the kernel of a notebook."""

from __future__ import annotations

import sys
from typing import Any


def notebook() -> Any:
    """IPython's shell if it is, and else ``None``."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None
