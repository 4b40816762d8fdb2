"""A boarded girder, joist and column in an office fire, on SfePrapy. In SI units, but fire loads in MJ/m², boards in mm
and floor loads in kPa. Steel keeps its whole strength below 400 °C, so the outputs rest on a plateau."""

from __future__ import annotations

from typing import Any

import numpy as np

import aklearn as ak

# The share of the yield strength that is left at each temperature, by EN 1993-1-2.
YIELD_LEFT = (np.arange(400, 1201, 100), [1.0, 0.78, 0.47, 0.23, 0.11, 0.06, 0.04, 0.02, 0.0])
SECTIONS = ((8.45e-3, 0.98), (5.38e-3, 0.75), (1.18e-2, 1.04))  # area and heated perimeter
FLOOR = 12.0 * 9.0
ENCLOSURE = 2 * (FLOOR + 21.0 * 3.2)
LEAST_LOAD = 50.0 * ENCLOSURE / FLOOR  # for which the parametric curve holds
AMBIENT, ZERO_CELSIUS = 293.15, 273.15


def strengths(
    fire_load: float,
    combustion: float,
    glazing_broken: float,
    lining_inertia: float,
    gas_factor: float,
    board_conductivity: float,
    board_heat: float,
    board: Any,
) -> dict[str, Any]:
    """The share of its strength that each member has left at its hottest."""
    from sfeprapy.func.fire_parametric_ec import fire
    from sfeprapy.func.heat_transfer_protected_steel_ec import protected_steel_eurocode

    times, load = np.arange(0.0, 5 * 3600.0, 30.0), 1e6 * max(fire_load * combustion, LEAST_LOAD)
    gas = fire(times, ENCLOSURE, FLOOR, 30.0 * glazing_broken, 1.8, load, 1.0, 1.0, lining_inertia**2, 1200.0)
    gas = AMBIENT + gas_factor * (gas - AMBIENT)

    def peak(area: float, perimeter: float, thickness: float) -> float:
        boards = board_conductivity, 800.0, board_heat, 1e-3 * thickness, perimeter
        return protected_steel_eurocode(times, gas, 7850.0, area, *boards, terminate_when_cooling=True).max()

    peaks = np.array([peak(*section, thickness) for section, thickness in zip(SECTIONS, board, strict=True)])
    return {"yield_left": np.interp(peaks - ZERO_CELSIUS, *YIELD_LEFT)}


def problem() -> ak.Problem:
    variables = {
        "fire_load": ak.Gumbel(420, 126),
        "combustion": ak.Uniform(0.7, 1),
        "glazing_broken": ak.Uniform(0.35, 1),
        "lining_inertia": ak.Lognormal(1100, 165),
        "gas_factor": ak.Normal(1, 0.05),
        "board_conductivity": ak.Lognormal(0.2, 0.03),
        "board_heat": ak.Lognormal(1700, 170),
        "board": [ak.Normal(mean, 1) for mean in (19, 22, 15)],
        "resistance": [ak.Lognormal(mean, cov=0.09) for mean in (15, 14.5, 16)],  # when cold
        "dead": ak.Normal(4.5, 0.45),
        "live": ak.Gumbel(0.7, 0.6),
        "load_model": ak.Lognormal(1, 0.1),
    }
    yielding = "min(resistance*yield_left - load_model*(dead + live))"
    return ak.Problem(strengths, variables, limit_state=yielding, reference=ak.Reference(2.405e-3, 0.025))
