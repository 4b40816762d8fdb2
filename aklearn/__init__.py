"""Probabilities of failure with honest intervals, from few model calls.

The public names, listed in ``_public.py``, load on first use. A worker that only runs a model never needs them,
and so starts several times sooner.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aklearn._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        public = importlib.import_module("aklearn._public")
        if name in ("__all__", "__version__", *getattr(public, "__all__", ())) and hasattr(public, name):
            return getattr(public, name)
        raise AttributeError(f"module 'aklearn' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __getattr__("__all__")
