"""Pf against a water level, a load or an age."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import interpolate
from scipy.special import ndtr, ndtri

from aklearn.analyses.estimate import analyse
from aklearn.analyses.posed import Posed
from aklearn.analyses.ranges import Answer, listed, ranged, ranges_of, write_columns
from aklearn.analyses.result import Point, Result, probability
from aklearn.base.arrays import Array, beta_of
from aklearn.base.errors import InputError, check_count, check_number
from aklearn.base.plain import plain
from aklearn.base.text import aligned
from aklearn.methods.base import Method
from aklearn.problem.problem import Problem
from aklearn.questions.ranged import FLOOR
from aklearn.questions.sweep import Sweep

MOST_POINTS = 1000  # each takes an integration of its own
_COLUMNS = ("pf", "low", "high", "beta")


class Curve(Answer):
    """The answer of :func:`sweep`. It also has the ``n_calls``, ``status``, ``warnings`` and ``calls`` of a result.

    Attributes:
        parameter: The parameter's name.
        values: Its values, as an array.
        pf: The system's probability of failure at each value.
        beta: The reliability index at each value.
        low: The lower end of the band, which is at 95 % for each value on its own.
        high: The upper end of the band. Below 1e-9 only this bound is known.
        limit_states: A curve for each named limit state.
        logarithmic: Whether the values are spaced on a logarithmic axis.
        evidence_probability: At each value, the chance that any survivals and inequalities come out as they did.
    """

    _kind = "sweep"

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        ((self.parameter, ends),) = result.setup["ranges"].items()
        low, high = result.interval or (0.0, 1.0)
        unknown = {"values": ends, "pf": [result.pf] * 2, "low": [low] * 2, "high": [high] * 2}
        curve, self.logarithmic = result.details.get("curve", unknown), result.details.get("logarithmic", False)
        self.values, self.pf, self.low, self.high = (np.array(curve[key], dtype=float) for key in unknown)
        self.beta = 0.0 - ndtri(self.pf)
        self.evidence_probability = np.array(curve["evidence_probability"]) if "evidence_probability" in curve else None
        self.limit_states = {
            name: Curve(replace(result, details={"curve": each, "logarithmic": self.logarithmic}))
            for name, each in result.details.get("limit_states", {}).items()
        }

    def at(self, value: float) -> Point:
        """Between the values β is interpolated, and the band is widened by as much as the ways of doing so differ."""
        if not self.values[0] <= check_number(self.parameter, value) <= self.values[-1]:
            raise InputError(
                f"{self.parameter} = {value:g} lies outside the sweep, {self.values[0]:g} to {self.values[-1]:g}."
            )
        rows = np.array([self.pf, self.low, self.high]).T
        right = int(np.searchsorted(self.values, value))
        if self.values[right] == value:
            pf, low, high = rows[right].tolist()
            return Point(pf, beta_of(pf), (low, high))
        pf, low, high = ndtr(_interpolated(self.values, ndtri(rows.clip(1e-16, 1 - 1e-16)), value)).tolist()
        beside = rows[right - 1 : right + 1]
        return Point(pf, beta_of(pf), (low * bool(beside[:, 1].all()), 1.0 if beside[:, 2].max() == 1 else high))

    def _own(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("parameter", "values", *_COLUMNS, "logarithmic")}
        each = {name: {key: getattr(curve, key) for key in _COLUMNS} for name, curve in self.limit_states.items()}
        own |= {} if self.evidence_probability is None else {"evidence_probability": self.evidence_probability}
        return plain(own | {"limit_states": each})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The system's columns come first, then those of each named limit state, as ``name.pf`` and so on."""
        curves = {"": self} | {f"{name}.": curve for name, curve in self.limit_states.items()}
        columns = {prefix + key: getattr(curve, key) for prefix, curve in curves.items() for key in _COLUMNS}
        write_columns(path, [(self.parameter, self.values), *columns.items()])

    def _rows(self) -> list[list[str]]:
        rows = []
        for value, pf, low, high in zip(self.values, self.pf, self.low, self.high, strict=True):
            shown = probability(pf), f"{beta_of(pf):.3f}" if pf < 1 else f"below {beta_of(low):.2f}"
            if (low, high) == (0, 1) or pf < FLOOR:
                shown = ("unknown", "unknown") if high == 1 else (f"below {high:.1e}", f"above {beta_of(high):.2f}")
            rows.append([f"{value:.5g}", shown[0], probability(low), probability(high), shown[1]])
        return rows

    def _summary(self) -> list[tuple[str, str]]:
        ends = [
            (f"Pf at {self.parameter} = {row[0]}", f"{row[1]}, β {row[4]}")
            for row in self._rows()[:: len(self.values) - 1]
        ]
        return [*ends, *super()._summary()]

    def __str__(self) -> str:
        curves = {"Pf": self} | {f"Pf of {name}": curve for name, curve in self.limit_states.items()}
        tables = [aligned([[self.parameter, k, "95 % from", "to", "beta"], *v._rows()], 0) for k, v in curves.items()]
        return "\n\n".join([*tables, super().__str__()])

    def __repr__(self) -> str:
        return f"Curve({self.parameter} from {self.values[0]:g} to {self.values[-1]:g}, status='{self.status}')"


def _interpolated(values: Array, scores: Array, value: float) -> Array:
    """The normal scores of Pf and of the band's ends at ``value``, from rows of those at the ``values``.

    Positive values are also interpolated in their logarithms. The axis on which the scores lie straighter is taken.
    """
    axes = [(values, value), *([(np.log(values), np.log(value))] if values[0] > 0 else [])]
    axes.sort(key=lambda each: _crookedness(each[0], scores[:, 0]))
    ways = interpolate.PchipInterpolator, interpolate.CubicSpline
    found = np.array([way(axis, scores)(place) for axis, place in axes for way in ways])
    return found[0] + np.abs(found[:, 0] - found[0, 0]).max() * np.array([0, -1, 1])


def _crookedness(x: Array, y: Array) -> float:
    """The largest distance of ``y`` from the straight line between its ends."""
    return float(np.abs(y - np.interp(x, x[[0, -1]], y[[0, -1]])).max())


def _are_geometric(values: Array) -> bool:
    """Whether sorted values are spaced more evenly in their logarithms."""
    order = np.arange(len(values))
    return bool(values[0] > 0) and _crookedness(np.log(values), order) < _crookedness(values, order) - 1e-9


def sweep(
    problem: Problem,
    over: Mapping[str, tuple[float, float]] | str,
    method: str | Method = "auto",
    *,
    points: int | Collection[float] = 21,
    log: bool = False,
    limit_states: bool = True,
    **options: Any,
) -> Curve:
    """Find Pf over the range of one parameter, from one surrogate.

    Args:
        problem: A problem that has this parameter.
        over: Its name and range, as in ``{"level": (-2, 4)}``. The name alone is enough if ``points`` lists the values.
        method: ``"auto"``, or an :class:`Auto` with options.
        points: How many values to give Pf at, or the values themselves.
        log: Space the values evenly on a logarithmic axis.
        limit_states: Whether each named limit state gets a curve of its own too, which takes more calls.
        **options: Those of :func:`estimate`.

    >>> import aklearn as ak
    >>> problem = ak.Problem(lambda R, load: R - load, {"R": ak.Normal(10, 1)}, parameters={"load": 7})
    >>> round(ak.sweep(problem, {"load": (6, 8)}, points=3).at(7.5).beta, 1)
    2.5
    """
    return analyse(posed_sweep(problem, over, points, log, limit_states, options), method, **options)


def posed_sweep(
    problem: Problem, over: Any, points: Any, log: bool, limit_states: bool, options: Mapping[str, Any]
) -> Posed:
    is_listed = isinstance(points, Collection) and not isinstance(points, str)
    values: Any = sorted(map(float, listed("points", points))) if is_listed else None
    count: Any = len(values) if is_listed else points
    check_count("points", count, 2)
    if count > MOST_POINTS:
        raise InputError(f"A sweep has at most {MOST_POINTS:,} points, not {count:,}. The curve's at() interpolates.")
    if isinstance(over, str) and not is_listed:
        raise InputError(f"Give the range of {over}, or list its values as points.")
    over = {over: (values[0], values[-1])} if isinstance(over, str) else over
    ((name, span),) = (ranges := ranges_of(problem, over, 1, log)).items()
    if is_listed and span.low > 0 and _are_geometric(np.array(values)):  # which says on what scale the parameter acts
        ranges = ranges_of(problem, over, 1, logarithmic=True)
    if not is_listed:
        values = (np.geomspace if log else np.linspace)(span.low, span.high, count).tolist()
    elif values[0] < span.low or values[-1] > span.high:
        raise InputError(f"points must lie within the range of {name}, {span.low:g} to {span.high:g}. Widen it.")
    limit = ranged(problem, ranges, options)
    question = Sweep(tuple(values), tuple(limit.formulas) if limit_states and len(limit.formulas) > 1 else ())

    def with_axis(result: Result) -> Result:
        return replace(result, details={**result.details, "logarithmic": True}) if log else result

    asked = {"over": over, "points": values if is_listed else points, "log": log, "limit_states": limit_states}
    return Posed(problem, limit, question, with_axis, lambda each: Curve(with_axis(each)), (), (), "sweep", asked)
