"""The shapes of the generated problems. Each gives its number of latent standard normal coordinates, and g of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import stats

Latent = Callable[[np.ndarray], np.ndarray]
Shape = tuple[int, Latent]
Rng = np.random.Generator


def curved(rng: Rng, beta: float, d: int) -> Shape:
    k = min(d, 4)
    bend, wave = rng.uniform(-0.35 / beta, 0.25, k - 1), rng.uniform(0, 0.3)
    return k, lambda y: beta - y[:, 0] + y[:, 1:] ** 2 @ bend + wave * np.sin(1.3 * y[:, 1])


def _branches(rng: Rng, k: int, betas: np.ndarray, slopes: np.ndarray) -> Latent:
    """A series system of curved branches that face at least 60 degrees apart."""
    while True:
        facing = stats.uniform_direction(k).rvs(len(betas), rng)
        if np.max(np.triu(facing @ facing.T, 1)) < 0.5:
            break
    bends = rng.uniform(0, 0.1, len(betas))

    def g(y: np.ndarray) -> np.ndarray:
        along = y @ facing.T
        return np.min(slopes * (betas - along + bends * (np.sum(y**2, axis=1)[:, None] - along**2)), axis=1)

    return g


def regions(rng: Rng, beta: float, d: int) -> Shape:
    count = int(rng.integers(2, 5))
    k = min(d, count, 3)
    return k, _branches(rng, k, beta + rng.uniform(0, 1.5, count) / beta, np.exp(rng.uniform(-0.4, 0.4, count)))


def hidden(rng: Rng, beta: float, d: int) -> Shape:
    """The region that matters lies behind a plateau, or behind a gentle slope towards a lesser one."""
    steep = rng.uniform(2, 4)
    if rng.random() < 0.5:
        return 2, _branches(rng, 2, np.array([beta + rng.uniform(0.2, 1), beta]), np.array([1.0, steep]))
    return 2, lambda y: np.tanh(steep * (beta - y[:, 0] + 0.05 * y[:, 1] ** 2) / beta) * (1 + 0.1 * np.tanh(y[:, 1]))


def valley(rng: Rng, beta: float, d: int) -> Shape:
    narrow, sway = rng.uniform(1, 5), rng.uniform(0, 0.4)
    return 2, lambda y: beta - 0.3 - y[:, 0] + narrow * (y[:, 1] - sway * np.sin(y[:, 0])) ** 2


def kink(rng: Rng, beta: float, d: int) -> Shape:
    sharp, offset = rng.uniform(0.2, 1.2), rng.uniform(-0.5, 0.5)
    return 2, lambda y: beta - 0.3 - y[:, 0] + sharp * np.abs(y[:, 1] - offset)


def jump(rng: Rng, beta: float, d: int) -> Shape:
    """A step that crosses the boundary, or lies on the way to it."""
    height, angle = rng.uniform(0.2, 0.8), rng.uniform(0, np.pi / 2)
    edge = beta * np.cos(angle) * rng.uniform(0.4, 0.9) + rng.uniform(-0.5, 0.5)
    return 2, lambda y: beta + height - y[:, 0] - height * (y @ [np.cos(angle), np.sin(angle)] > edge)


def branches(rng: Rng, beta: float, d: int) -> Shape:
    """The least of 5 to 200 smooth branches, which face roughly one way as a structure's members do."""
    k, count = min(d, 6), round(np.exp(rng.uniform(np.log(5), np.log(200))))
    facing = np.eye(k)[0] + rng.uniform(0.3, 1.2) * rng.standard_normal((count, k)) / np.sqrt(k)
    facing /= np.linalg.norm(facing, axis=1, keepdims=True)
    betas, slopes, bends = (
        beta + rng.exponential(0.6, count),
        np.exp(rng.uniform(-0.4, 0.4, count)),
        rng.uniform(0.02, 0.2, count),
    )
    return k, lambda y: np.min(-slopes * np.expm1(bends * (y @ facing.T - betas)) / bends, axis=1)


def history(rng: Rng, beta: float, d: int) -> Shape:
    """The peak of an oscillator's response to a short burst of random waves."""
    k, time = min(d, 6), np.linspace(0, 1, 60)[:, None]
    frequencies, damping = rng.uniform(0.5, 1.5, k), rng.uniform(0.1, 0.4)
    waves = np.sin(8 * frequencies * time + rng.uniform(0, 2 * np.pi, k)) * time**2 * np.exp(-5 * time)
    waves /= np.hypot(1 - frequencies**2, 2 * damping * frequencies)
    waves /= np.linalg.norm(waves, axis=1).max()
    return k, lambda y: beta + 0.3 - np.abs(y @ waves.T).max(axis=1)


def field(rng: Rng, beta: float, d: int) -> Shape:
    """The weakest stretch of a bar whose strength is a lognormal field."""
    k, place = min(d, 8), np.linspace(0, 1, 40)
    values, vectors = np.linalg.eigh(np.exp(-(((place[:, None] - place) / rng.uniform(0.2, 0.6)) ** 2)))
    modes, cov = (vectors * np.sqrt(values.clip(0)))[:, -k:].T, rng.uniform(0.1, 0.4)
    stretches = np.array([abs(place - centre) < 0.15 for centre in place[::3]], dtype=float).T
    stretches /= stretches.sum(axis=0)
    load = np.exp(-cov * beta * np.linalg.norm(modes @ stretches, axis=0).max())
    return k, lambda y: 4 * (np.min(np.exp(cov * y @ modes) @ stretches, axis=1) - load) / (1 - load)


def steep(rng: Rng, beta: float, d: int) -> Shape:
    """Flat until shortly before the boundary, and capped shortly after it."""
    (k, g), rate, cap = curved(rng, beta, d), rng.uniform(1, 4), rng.uniform(0.5, 3)
    return k, lambda y: -np.expm1(np.minimum(-rate * g(y), cap))


def switch(rng: Rng, beta: float, d: int) -> Shape:
    """A second load that seldom acts, and then brings most of the failures."""
    rare = beta * rng.uniform(0.4, 0.7)
    extra = beta + 0.7 - np.sqrt(beta**2 - rare**2) + rng.uniform(0, 0.5)
    return 2, lambda y: beta + 0.7 - y[:, 0] - extra * (y[:, 1] > rare)


def bowl(rng: Rng, beta: float, d: int) -> Shape:
    """Curved in every direction."""
    bends = rng.uniform(-0.15, 0.4, d - 1) / beta * min(1, 3 / np.sqrt(d))
    return d, lambda y: beta - y[:, 0] + (y[:, 1:] ** 2 - 1) @ bends


SHAPES = {
    shape.__name__: shape
    for shape in (curved, regions, hidden, valley, kink, jump, branches, history, field, steep, switch, bowl)
}
