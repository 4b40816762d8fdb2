"""A bilinear elastic oscillator under white noise, starting at rest."""

import numpy as np

MASS, DAMPING, STIFF, SOFT, BREAK, STEP = 1e4, 800.0, 4e4, 1e4, 0.016, 0.01


def response(u: np.ndarray, S: float, convention: float) -> dict[str, np.ndarray]:
    """The largest displacement, by Newmark's average acceleration with each piecewise-linear step solved exactly."""
    forces = np.sqrt(convention * S / STEP) * np.ascontiguousarray(u.T)
    x, velocity, peak = np.zeros((3, len(u)))
    acceleration = forces[0] / MASS
    inertia = 4 * MASS / STEP**2 + 2 * DAMPING / STEP
    for force in forces[1:]:
        load = force + inertia * x + (4 * MASS / STEP + DAMPING) * velocity + MASS * acceleration
        within = np.clip(load / (inertia + STIFF), -BREAK, BREAK)
        move = (load - (STIFF - SOFT) * within) / (inertia + SOFT) - x
        acceleration = 4 * (move / STEP - velocity) / STEP - acceleration
        x, velocity = x + move, 2 * move / STEP - velocity
        peak = np.maximum(peak, np.abs(x))
    return {"peak": peak}
