"""The explanation of a result, as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Mode:
    """One failure region, around a local peak of the probability density.

    Attributes:
        share: Its share of Pf.
        beta: The distance of its most likely point from the origin.
        point: That point in physical units, which gives the design values.
        partial_factors: The design value over the characteristic one for a load, and the reverse for a resistance.
        alpha: Each variable's normal score at that point, over -``beta``. It is positive for a resistance.
        name: The limit state and the member that govern there, where the problem has several.
    """

    share: float
    beta: float
    point: dict[str, float]
    partial_factors: dict[str, float] = field(default_factory=dict)
    alpha: dict[str, float] = field(default_factory=dict)
    name: str = ""


@dataclass(frozen=True)
class Explanation:
    """What the trained surrogate says beyond Pf. It is no surer than the result's status says.

    Attributes:
        modes: The failure regions. Peaks less than about 30° apart are one, and shares below 0.1 % are left out.
        importance: For each variable, the mean over the limit state of the squared unit normal. For a plane that is
            FORM's α², and opposite modes do not cancel. Correlation is left out, so an unused variable gets 0.
        dbeta_dmean: The derivative of β by each mean, with the standard deviation and the Pearson correlation held. It
            carries a few percent of sampling error. A SciPy or uniform variable is shifted and stretched.
        dbeta_dstd: The same by each standard deviation.
        stds: Each variable's standard deviation. Times these, the derivatives of different variables can be compared.
        components: For each named limit state, the share of system failures in which it has failed. These can sum to
            more than one.
        entries: Where a limit state is the least or largest of many, the share of Pf in which each one governs.
        fields: Each random field's ``points``, and its ``values`` at the largest mode.
        distributions: Under evidence, each variable's ``mean``, ``std`` and ``quantiles``, ``before`` and ``after``.
            The two are equal where they differ by no more than the sampling error.
        curve: P(g <= threshold), as the lists ``threshold``, ``pf``, ``low``, ``high`` and ``known``. The last is true
            where the band spans less than a factor of 2. The surrogate was checked only at zero.
        diagnostics: For each limit state, every call against its prediction from the others.
        warnings: What looks wrong in those.
        omitted: What is left out, and why.
        slice: The data of the default slice plot.
    """

    modes: list[Mode]
    importance: dict[str, float]
    dbeta_dmean: dict[str, float | None]
    dbeta_dstd: dict[str, float | None]
    components: dict[str, float]
    curve: dict[str, list[Any]]
    diagnostics: dict[str, dict[str, Any]]
    warnings: list[str]
    slice: dict[str, Any]
    entries: dict[str, float] = field(default_factory=dict)
    fields: dict[str, dict[str, Any]] = field(default_factory=dict)
    omitted: list[str] = field(default_factory=list)
    distributions: dict[str, dict[str, Any]] = field(default_factory=dict)
    stds: dict[str, float] = field(default_factory=dict)

    @classmethod
    def _from_dict(cls, content: Mapping[str, Any]) -> Explanation:
        return cls(**{**content, "modes": [Mode(**mode) for mode in content["modes"]]})
