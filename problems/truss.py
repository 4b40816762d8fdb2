"""A Warren truss of 23 bars and 24 m span, loaded on its six top nodes."""

import numpy as np

NODES = np.array([(2.0 * i, 2.0 * (i % 2)) for i in range(13)])  # bottom and top in turn
BARS = [(i, i + 2) for i in range(0, 12, 2)] + [(i, i + 2) for i in range(1, 11, 2)] + [(i, i + 1) for i in range(12)]
TYPES = [0, 1, 2, 2, 1, 0, 3, 4, 5, 4, 3, 6, 7, 8, 9, 10, 11, 11, 10, 9, 8, 7, 6]  # mirror images share a type
GROUPS = ("bottom", "top", "outer", "inner")


def bar_forces() -> tuple[np.ndarray, np.ndarray]:
    """The bars' lengths, and their forces under a unit load downwards on each node. The truss is determinate."""
    spans = np.array([NODES[end] - NODES[start] for start, end in BARS])
    lengths = np.linalg.norm(spans, axis=1)
    equilibrium = np.zeros((13, 2, 23))
    for bar, (start, end) in enumerate(BARS):
        equilibrium[start, :, bar] = spans[bar] / lengths[bar]
        equilibrium[end, :, bar] = -spans[bar] / lengths[bar]
    free = np.arange(2, 25)  # a pin on the left, a roller on the right
    return lengths, np.linalg.solve(equilibrium.reshape(26, 23)[free], np.eye(26)[free, 1::2])


LENGTHS, FORCES = bar_forces()


def midspan(V: np.ndarray, **sections: np.ndarray) -> dict[str, np.ndarray]:
    """The deflection by virtual work."""
    stiffness = np.hstack([sections[f"E_{group}"] * sections[f"A_{group}"] for group in GROUPS])[:, TYPES]
    return {"deflection": (V @ FORCES[:, 1::2].T / stiffness) @ (FORCES[:, 6] * LENGTHS)}
