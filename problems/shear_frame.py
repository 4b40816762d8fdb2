"""A ten-storey shear frame with bilinear hysteresis under a fixed ground motion.

The floor masses and the concrete's modulus are the random variables of Rashki et al. All else is our choice.
"""

import numpy as np

HEIGHT = 3.6  # m, of each storey
SECOND_MOMENT = np.linspace(0.030, 0.016, 10)  # m^4, of a storey's columns together
YIELD_DRIFT, HARDENING = 0.012, 0.15  # m, and the share of the stiffness left after yielding
MASS_DAMPING, STIFFNESS_DAMPING = 0.45, 0.004  # Rayleigh's, about 5 % in the first two modes
STEP = 0.005
TIMES = np.arange(0, 8, STEP)
GROUND = (
    2.2
    * np.sin(np.pi * TIMES / 8) ** 2
    * (np.sin(5.0 * TIMES) + 0.7 * np.sin(9.1 * TIMES) + 0.5 * np.sin(17.3 * TIMES))
)


def response(Ec: np.ndarray, **masses: np.ndarray) -> dict[str, np.ndarray]:
    """The largest storey drift ratio, by the explicit leapfrog scheme."""
    mass = np.array([masses[f"m{floor}"] for floor in range(1, 11)])
    stiffness = 12 * np.outer(SECOND_MOMENT, Ec) / HEIGHT**3
    velocity, drift, elastic, peak = np.zeros((4, *mass.shape))
    for ground in GROUND:
        rate = np.diff(velocity, axis=0, prepend=0)
        drift += STEP * rate
        elastic = np.clip(elastic + STEP * rate, -YIELD_DRIFT, YIELD_DRIFT)
        shear = stiffness * (HARDENING * drift + (1 - HARDENING) * elastic + STIFFNESS_DAMPING * rate)
        velocity += STEP * (np.diff(shear, axis=0, append=0) / mass - MASS_DAMPING * velocity - ground)
        peak = np.maximum(peak, np.abs(drift))
    return {"drift": peak.max(axis=0) / HEIGHT}
