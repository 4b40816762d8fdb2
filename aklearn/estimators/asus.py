"""Asymptotic subset simulation: the seven functions of Table 2 and their ensemble.

Rashki, Faes, Wei and Song, "Asymptotic Subset Simulation", with (λ + b) and b in [0, 8] throughout.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, ndtri

from aklearn.base.arrays import Z95, Array
from aklearn.base.errors import InputError
from aklearn.estimators.estimate import Estimate, Status, combined, hull, lognormal_interval
from aklearn.estimators.extrapolation import Extrapolation, Fit, support_points

_Curve = Callable[[Array], Array]  # λ to ln P
_OUTLIER = 5.0
_BIAS = 0.25  # of the extrapolated fall in ln P


def _gumbel(x: Array, y: Array, power: float, constant: tuple[float, float]) -> _Curve:
    """ln P = k - a (λ + b)^c - power ln(λ + b). It is ill-conditioned, so a grid over b and c picks the starts."""

    def curve(p: Any, at: Array) -> Array:
        k, a, b, c = p
        return k - a * (at + b) ** c - power * np.log(at + b)

    b, c = (each.reshape(-1, 1) for each in np.meshgrid(8 * np.linspace(0, 1, 25) ** 2, np.linspace(0.1, 4, 40)))
    term, target = (x + b) ** c, y + power * np.log(x + b)
    centred = term - term.mean(axis=1, keepdims=True)
    a = np.clip(-np.sum(centred * target, axis=1, keepdims=True) / np.sum(centred**2, axis=1, keepdims=True), 1e-6, 20)
    k = np.clip(np.mean(target + a * term, axis=1, keepdims=True), *constant)
    starts = np.hstack([k, a, b, c])[np.argsort(np.sum((curve((k, a, b, c), x) - y) ** 2, axis=1))[:2]]
    bounds = [constant[0], 1e-6, 0, 0.01], [constant[1], 20, 8, 4]
    fits = [optimize.least_squares(lambda p: curve(p, x) - y, s, bounds=bounds, max_nfev=40) for s in starts]
    best = min(fits, key=lambda fit: fit.cost).x
    return lambda at: curve(best, at)


def _bucher(x: Array, y: Array) -> _Curve:
    a, b = np.linalg.lstsq(np.column_stack([x, 1 / x]), -ndtri(np.exp(y)))[0]
    return lambda at: log_ndtr(-(a * at + b / at))


def _mills(x: Array, y: Array, power: float) -> _Curve:
    """ln P + power ln λ is linear in λ²."""
    slope, intercept = np.polyfit(x**2, y + power * np.log(x), 1)
    return lambda at: intercept + slope * at**2 - power * np.log(at)


# name: (fit, number of parameters)
_FUNCTIONS: dict[str, tuple[Callable[[Array, Array], _Curve], int]] = {
    "1: Gumbel tail": (lambda x, y: _gumbel(x, y, 0, (-700, math.log(20))), 4),
    "2: Bucher": (_bucher, 2),
    "3: Gumbel tail over λ + b": (lambda x, y: _gumbel(x, y, 1, (-700, 700)), 4),
    "4: Mills ratio": (lambda x, y: _mills(x, y, 1), 2),
    "5: Mills ratio, root": (lambda x, y: _mills(x, y, 0.5), 2),
    "6: Gaussian tail": (lambda x, y: _mills(x, y, 0), 2),
    "7: Gumbel tail, exp(q)": (lambda x, y: _gumbel(x, y, 0, (0, 20)), 4),
}


def fit_asus(scales: Any, probabilities: Any, covs: Any = 0.0) -> Extrapolation:
    """Extrapolate P(λ) to λ = 1 by the mean of seven functions. ``covs`` are those of the probabilities.

    A function is dropped if it has more parameters than there are points, does not fall beyond the last point,
    misses the points by more than 0.15 plus twice their largest CoV (root mean square of ln P), or lies more
    than a factor of 5 from the median of the others.

    >>> from scipy.stats import norm
    >>> scales = [0.5, 0.55, 0.6, 0.65, 0.7]
    >>> round(fit_asus(scales, [norm.sf(4 * s) for s in scales]).beta, 1)
    4.0
    """
    x, p, cov = support_points(scales, probabilities, covs)
    y, grid = np.log(p), np.linspace(x[0], 1, 30)
    curves, reasons = {}, {}
    for name, (fit, parameters) in _FUNCTIONS.items():
        if len(x) < parameters:
            reasons[name] = "too few support points"
            continue
        curve = fit(x, y)
        curves[name] = np.exp(np.clip(curve(grid), -700, 0))
        if curve(np.ones(1))[0] > curve(x[-1:])[0] - 1e-3 * (1 - x[-1]):
            reasons[name] = "does not fall"
        elif np.sqrt(np.mean((curve(x) - y) ** 2)) > 0.15 + 2 * cov.max():
            reasons[name] = "misses the support points"
    ends = {name: float(curve[-1]) for name, curve in curves.items() if name not in reasons}
    if not ends:
        raise InputError("No extrapolation function fits these support points. They must fall smoothly as λ rises.")
    middle = sorted(ends.values())[len(ends) // 2]
    reasons |= {name: "far from the others" for name, end in ends.items() if not 1 / _OUTLIER < end / middle < _OUTLIER}
    kept = [end for name, end in ends.items() if name not in reasons]
    pf = float(np.mean(kept))

    # Section 2.4: the squared CoV grows level by level, and is extrapolated along a straight line.
    final_cov = math.sqrt(max(np.polyval(np.polyfit(x, cov**2, 1), 1.0), cov[-1] ** 2))
    published = max(min(kept) * (1 - Z95 * final_cov), 0.0), min(max(kept) * (1 + Z95 * final_cov), 1.0)
    # That ignores how extrapolating magnifies the points' errors, which accumulate from level to level, and bias.
    leverage = np.ones(2) @ np.linalg.pinv(np.column_stack([np.ones(len(x)), x**2]))
    magnified = math.sqrt(leverage @ np.minimum.outer(cov, cov) ** 2 @ leverage)
    wide = lognormal_interval(pf, math.hypot(magnified, _BIAS * math.log(p[-1] / pf) / Z95))
    fits = [
        Fit(name, float(curve[-1]), (name not in reasons) / len(kept), curve.tolist(), reasons.get(name, ""))
        for name in _FUNCTIONS
        for curve in [curves.get(name, np.full(len(grid), np.nan))]
    ]
    return Extrapolation(pf, hull(published, wide), published, fits, x.tolist(), p.tolist(), grid.tolist())


def extrapolate_levels(levels: list[dict[str, Any]]) -> Estimate | None:
    """From levels with a ``scale``, or with a ``threshold`` by Proposition 2 (eq. 19, exponent 0.25)."""
    levels = [level for level in levels if 0 < level.get("threshold", 1) < math.inf]
    if len(levels) < 2:
        return None
    scales = [each.get("scale") or (1 + each["threshold"] / levels[0]["threshold"]) ** -0.25 for each in levels]
    try:
        fitted = fit_asus(scales, [each["probability"] for each in levels], [each["cov"] for each in levels])
    except InputError:
        return None
    if "threshold" in levels[0]:  # eq. 19 is a rule of thumb with no asymptotic theory behind it
        allowance = lognormal_interval(fitted.pf, 2 * _BIAS * math.log(levels[-1]["probability"] / fitted.pf) / Z95)
        fitted = replace(fitted, interval=combined(fitted.pf, fitted.interval, allowance))
    return fitted._estimate()


def with_extrapolation(estimate: Estimate) -> Estimate:
    """For a level-by-level run that was cut short: Pf from its finished levels, in an interval that spans both."""
    extrapolated = extrapolate_levels(estimate.details.get("levels", []))
    if extrapolated is None or estimate.interval is None or extrapolated.interval is None:
        return estimate
    interval, details = hull(estimate.interval, extrapolated.interval), {**estimate.details, **extrapolated.details}
    return replace(estimate, pf=extrapolated.pf, interval=interval, details=details).ended(None, *extrapolated.warnings)


def asus(levels: Iterator[Estimate], support: int) -> Iterator[Estimate]:
    """Follow an estimator for ``support`` levels and extrapolate. If it gets to λ = 1 sooner, its answer stands."""
    for estimate in levels:
        found = estimate.details.get("levels", [])
        if estimate.status is not None or found[-1].get("scale") == 1:
            yield estimate
            continue
        extrapolated = extrapolate_levels(found)
        if extrapolated is not None:
            estimate = extrapolated.with_details(levels=found).ended(None, *estimate.warnings)
        if len(found) < support:
            yield estimate
            continue
        failure = () if extrapolated else ("No extrapolation function fits the support points.",)
        yield estimate.ended(Status.NOT_CONVERGED if failure else Status.CONVERGED, *failure)
        return
