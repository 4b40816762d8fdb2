"""The methods that users choose from: each a frozen set of options that wires estimators to a model or a surrogate."""

from __future__ import annotations

from typing import Any

from aklearn.base.errors import InputError, check_choice
from aklearn.methods.ak_levels import AKSS, RASA
from aklearn.methods.ak_mcs import AKMCS
from aklearn.methods.auto import Auto
from aklearn.methods.base import Method
from aklearn.methods.design_point import BM2C, FORM, IS, SORM
from aklearn.methods.own import OwnMethod
from aklearn.methods.sampling import MC, Subset
from aklearn.methods.scaled import ASUS, SESC, Asymptotic
from aklearn.methods.scaled_active import AKASUS, AKSESC, AKAsymptotic
from aklearn.models.usercode import named_function

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        *(Auto, AKMCS, AKSS, RASA),
        *(MC, IS, Subset, SESC, ASUS, Asymptotic, FORM, SORM, BM2C),
        *(AKSESC, AKASUS, AKAsymptotic),
    )
}


SHIPPED = {"ak-is": "ak_is:ak_is"}  # written as a user's own would be


def as_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise InputError(f"Give the method as an object, ak.{method.__name__}(), or by its name, '{method.name}'.")
    name = method.lower().replace("_", "-") if isinstance(method, str) else method
    if callable(method) or ".py:" in str(method) or str(name) in SHIPPED:
        return OwnMethod(generator=named_function(name if str(name) in SHIPPED else method, "method", SHIPPED))
    check_choice("method", name, [*METHODS, *SHIPPED])
    return METHODS[name]()
