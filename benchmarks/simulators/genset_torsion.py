"""A six-cylinder diesel generator on OpenTorsion, in N, m and kg. Its rubber coupling is tuned between two engine
orders, and torsional resonance fatigues that or one of the six crank throws."""

from __future__ import annotations

from typing import Any

import numpy as np

import aklearn as ak

ORDERS = 0.5 * np.arange(1, 21)
# Of each order, over one cylinder's mean torque.
HARMONICS = np.array(
    [2.1, 2.5, 2.4, 1.6, 1.7, 1.1, 1.1, 0.85, 0.68, 0.52, 0.40, 0.31, 0.24, 0.18, 0.14, 0.11, 0.085, 0.065, 0.05, 0.04]
)
FIRING = np.radians([0, 480, 240, 600, 120, 360])
MEAN_TORQUE, CRANK_DIAMETER = 5700.0, 0.25
# The nodes are the damper's ring and hub, the cylinders, the flywheel, the coupling's hub and the rotor.
CYLINDERS, FLYWHEEL, NODES = range(2, 8), 8, 11
_CYCLE = np.exp(1j * np.outer(ORDERS, np.radians(np.arange(720.0))))


def amplitudes(
    speed: float,
    load: float,
    cylinder: Any,
    crank_stiffness: float,
    throw_inertia: float,
    flywheel: float,
    rotor: float,
    coupling_stiffness: float,
    coupling_loss: float,
    damper: float,
    cylinder_damping: float,
) -> dict[str, Any]:
    """The vibratory stress of each throw in MPa, and the coupling's vibratory torque in kNm."""
    from opentorsion import Assembly, Disk, PeriodicExcitation, Shaft

    frequencies, throw, rubber = ORDERS * speed * np.pi / 30, 1e6 * crank_stiffness, 1e6 * coupling_stiffness
    shafts = [Shaft(0, 1, k=1e4, c=1e3 * damper), Shaft(1, 2, k=1.5 * throw)]
    shafts += [*(Shaft(i, i + 1, k=throw) for i in CYLINDERS), Shaft(8, 9, k=rubber), Shaft(9, 10, k=6e7)]
    disks = [Disk(0, 14.0), Disk(1, 8.0), *(Disk(i, throw_inertia, c=cylinder_damping) for i in CYLINDERS)]
    line = Assembly(shafts, [*disks, Disk(FLYWHEEL, flywheel), Disk(9, 30.0), Disk(10, rotor, c=400.0)])

    hysteresis = np.zeros((NODES, NODES))
    hysteresis[8:10, 8:10] = coupling_loss * rubber * np.array([[1, -1], [-1, 1]])
    gas = PeriodicExcitation(NODES, frequencies)
    for node, share, angle in zip(CYLINDERS, cylinder, FIRING, strict=True):
        gas.add_sines(node, frequencies, MEAN_TORQUE * load * share * HARMONICS, -np.pi / 2 - ORDERS * (angle + 0.1))
    by_order = line.vibratory_torque(gas, C_func=lambda frequency: line.C + hysteresis / frequency)[0]
    torque = np.ptp((by_order @ _CYCLE).real, axis=1) / 2
    modulus = np.pi * CRANK_DIAMETER**3 / 16
    return {"crank_stress": torque[CYLINDERS] / modulus / 1e6, "coupling_torque": float(torque[FLYWHEEL] / 1e3)}


def problem() -> ak.Problem:
    variables = {
        "speed": ak.Normal(750, 7.5),
        "load": ak.Uniform(0.8, 1.1),
        "cylinder": [ak.Normal(1, 0.04)] * 6,
        "crank_stiffness": ak.Lognormal(55, 2.8),
        "throw_inertia": ak.Normal(22, 0.5),
        "flywheel": ak.Normal(350, 7),
        "rotor": ak.Normal(570, 20),
        "coupling_stiffness": ak.Lognormal(0.85, 0.15),
        "coupling_loss": ak.Lognormal(0.16, 0.03),
        "damper": ak.Lognormal(5, 1.5),
        "cylinder_damping": ak.Lognormal(200, 50),
        "crank_endurance": ak.Lognormal(51, 5.1),
        "coupling_endurance": ak.Lognormal(12, 1.2),
    }
    fatigue = "min(min(1 - crank_stress/crank_endurance), 1 - coupling_torque/coupling_endurance)"
    return ak.Problem(amplitudes, variables, limit_state=fatigue, reference=ak.Reference(3.931e-5, 0.033))
