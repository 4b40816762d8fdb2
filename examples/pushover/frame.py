"""A steel portal frame of 8 m by 5 m on OpenSeesPy, under gravity and then pushed by wind. In kN and m.

Plastic hinges form at the ends of its columns, and gravity then pulls it over. Past that peak no equilibrium exists.
"""

from __future__ import annotations

import openseespy.opensees as ops

SPAN, HEIGHT, STEPS = 8.0, 5.0, 20
AREA, COLUMN, BEAM = 0.0118, 1.49e-4, 3.37e-4  # the section's area, and the second moments
HARDENING = 0.02


def _build(moment: float, modulus: float) -> None:
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, place in enumerate([(0.0, 0.0), (0.0, HEIGHT), (SPAN, HEIGHT), (SPAN, 0.0)], 1):
        ops.node(node, *place)
    ops.fix(1, 1, 1, 1)
    ops.fix(4, 1, 1, 1)
    ops.uniaxialMaterial("Steel02", 1, moment, modulus * COLUMN, HARDENING, 8.0, 0.925, 0.15)
    ops.uniaxialMaterial("Elastic", 2, modulus * AREA)
    ops.section("Aggregator", 1, 2, "P", 1, "Mz")
    ops.beamIntegration("Lobatto", 1, 1, 4)
    ops.geomTransf("PDelta", 1)
    ops.element("forceBeamColumn", 1, 1, 2, 1, 1)
    ops.element("forceBeamColumn", 2, 4, 3, 1, 1)
    ops.element("elasticBeamColumn", 3, 2, 3, AREA, modulus, BEAM, 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.test("NormDispIncr", 1e-10, 30)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / STEPS)
    ops.analysis("Static")


def _apply(pattern: int, loads: dict[int, tuple[float, float]]) -> None:
    ops.timeSeries("Linear", pattern)
    ops.pattern("Plain", pattern, pattern)
    for node, force in loads.items():
        ops.load(node, *force, 0.0)
    if ops.analyze(STEPS):
        raise RuntimeError("no equilibrium found")
    ops.loadConst("-time", 0.0)


def push(moment: float, modulus: float, gravity: float, wind: float) -> dict[str, float]:
    _build(moment, modulus)
    _apply(1, {2: (0.0, -gravity), 3: (0.0, -gravity)})
    _apply(2, {2: (wind, 0.0)})
    return {"sway": ops.nodeDisp(2, 1)}
