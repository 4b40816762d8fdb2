"""Eight problems whose physics comes from other people's simulators. The structures and their numbers are ours.

They need the extra ``[simulators]``. Each reference is by importance sampling or Monte Carlo on the simulator itself.
No model is safe to call from several threads.
"""

from __future__ import annotations

from collections.abc import Callable

import aklearn as ak
from benchmarks.simulators import (
    compartment_fire,
    continuous_girder,
    genset_torsion,
    lattice_tower,
    layered_slope,
    plate,
    steel_frame,
    storm_sewer,
)

SIMULATORS: dict[str, Callable[..., ak.Problem]] = {
    "steel_frame": steel_frame.problem,
    "lattice_tower": lattice_tower.problem,
    "plate_remeshed": plate.problem,
    "storm_sewer": storm_sewer.problem,
    "layered_slope": layered_slope.problem,
    "continuous_girder": continuous_girder.problem,
    "compartment_fire": compartment_fire.problem,
    "genset_torsion": genset_torsion.problem,
}
VARIANTS = {"lattice_tower_function": lambda: lattice_tower.problem(as_function=True)}
