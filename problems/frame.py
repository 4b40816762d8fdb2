"""A linear plane frame of three 4 m bays and five 6 m storeys, with fixed bases and rigid joints."""

import numpy as np

BAY, STOREY = 4.0, 6.0
# Joints are numbered from the ground, four to a floor. Columns come first, then beams.
MEMBERS = [(i, i + 4) for i in range(20)] + [(i, i + 1) for i in range(4, 24) if i % 4 < 3]
GROUPS = ("ground", "columns", "first", "beams")


def unit_stiffnesses() -> np.ndarray:
    """Each member's part of the stiffness matrix per unit EA and per unit EI, as (70, 60 * 60)."""
    parts = np.zeros((2, len(MEMBERS), 72, 72))
    for member, (start, end) in enumerate(MEMBERS):
        length, c, s = (STOREY, 0, 1) if end == start + 4 else (BAY, 1, 0)
        stretch = np.array([-c, -s, 0, c, s, 0])
        chord = np.array([s, -c, 0, -s, c, 0]) / length
        end_rotations = np.eye(6)[[2, 5]] - chord
        freedoms = [*range(3 * start, 3 * start + 3), *range(3 * end, 3 * end + 3)]
        block = np.ix_(freedoms, freedoms)
        parts[0, member][block] = np.outer(stretch, stretch) / length
        parts[1, member][block] = end_rotations.T @ np.array([[4, 2], [2, 4]]) @ end_rotations / length
    return parts[:, :, 12:, 12:].reshape(70, -1)


PARTS = unit_stiffnesses()


def top_sway(P: np.ndarray, **sections: np.ndarray) -> dict[str, np.ndarray]:
    """The sway of the top right joint under loads on the left joints."""
    E, A, I = (np.hstack([sections[f"{kind}_{group}"] for group in GROUPS]) for kind in "EAI")
    rigidities, loads, sway = np.hstack([E * A, E * I]), np.zeros((len(P), 60, 1)), np.empty(len(P))
    loads[:, ::12, 0] = P
    for start in range(0, len(P), 500):
        rows = slice(start, start + 500)
        sway[rows] = np.linalg.solve((rigidities[rows] @ PARTS).reshape(-1, 60, 60), loads[rows])[:, 57, 0]
    return {"sway": sway}
