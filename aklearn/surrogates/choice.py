"""From what a user gives as ``surrogate`` to what fits it."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

from aklearn.base.errors import InputError, blamed_on
from aklearn.base.text import without_addresses
from aklearn.models.identity.parts import digest
from aklearn.models.identity.reading import read_model
from aklearn.models.usercode import load_object
from aklearn.surrogates.gp.selection import Selector
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.plugins.kernel import library_of
from aklearn.surrogates.plugins.regressor import RegressorFitter
from aklearn.surrogates.quantity import Fitter
from aklearn.surrogates.transforms.features import Features


def load_surrogate(given: Any) -> Any:
    """A ``Kriging`` or a regressor. ``file.py:name`` may also name a kernel, or a class or function that makes one."""
    if isinstance(given, str) and ".py:" in given:
        found = load_object(given, Path())
        with blamed_on(f"The surrogate '{given}'"):
            given = found() if inspect.isclass(found) or inspect.isfunction(found) else found
    given = Kriging() if isinstance(given, str) and given.lower() == "kriging" else given
    given = Kriging(kernel=given) if library_of(given) else given
    if inspect.isclass(given):
        raise InputError(f"Give the surrogate as an object, {given.__name__}(), and not as a class.")
    if not isinstance(given, Kriging) and not all(callable(getattr(given, key, None)) for key in ("fit", "predict")):
        raise InputError(
            f"surrogate must be an ak.Kriging(...), a regressor with fit and predict, or file.py:name, not {given!r}."
        )
    return given


def fitter_of(surrogate: Any, features: Features) -> Fitter:
    return Selector(surrogate, features) if isinstance(surrogate, Kriging) else RegressorFitter(surrogate, features)


def users_part(surrogate: Any) -> Any:
    """The kernel or regressor that the user has brought, or ``None``."""
    if not isinstance(surrogate, Kriging):
        return surrogate
    return surrogate.kernel if library_of(surrogate.kernel) else None


def surrogate_name(given: Any) -> str:
    if isinstance(given, str):
        return given
    own = users_part(load_surrogate(given))
    return getattr(given, "kernel", None) or "kriging" if own is None else type(own).__name__


def users_digest(given: Any) -> list[str]:
    """Changes with the code and the settings of the user's part. Empty if there is none."""
    if (own := users_part(load_surrogate(given))) is None:
        return []
    settings = {k: v.tolist() for k, v in own.state_dict().items()} if hasattr(own, "state_dict") else None
    settings = own.get_params() if hasattr(own, "get_params") else settings
    return [digest((without_addresses(repr((own, settings))), sorted(read_model(own, {}).parts.items())))]
