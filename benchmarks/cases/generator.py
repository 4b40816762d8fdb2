"""Seeded problems of varied shape with known answers.

Each is a function of a few latent standard normal coordinates, spread over 2 to 30 variables. Its
answer is integrated in the latent space, by code that shares nothing with aklearn's estimators.
"""

from __future__ import annotations

import zlib

import numpy as np
from scipy import special, stats

import aklearn as ak
from benchmarks.cases.shapes import SHAPES, Latent, Rng

KINDS = (
    *("curved", "regions", "product", "hidden", "valley", "kink", "regions", "resonance", "curved", "jump"),
    *("branches", "history", "field", "steep", "switch", "bowl"),
)


def wide_sample(k: int, n: int, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    y = 2.5 * rng.standard_normal((n, k))
    return y, np.exp(-0.5 * np.sum(y**2, axis=1) * (1 - 1 / 2.5**2)) * 2.5**k / n


def integrate(g: Latent, k: int, rng: Rng, leading: int | None = None) -> ak.Reference:
    """Importance sampling around failure points that a wide sample found, along the ``leading`` coordinates or all."""
    y, weights = wide_sample(leading or k, 400_000, rng)
    y = np.pad(y, ((0, 0), (0, k - y.shape[1])))
    pull = (np.concatenate([g(part) for part in np.array_split(y, 20)]) <= 0) * weights**0.8
    centres = y[rng.choice(len(y), 60, p=pull / pull.sum())]
    terms = []
    for _ in range(10):
        y = np.repeat(centres, 1000, axis=0) + rng.standard_normal((60_000, k))
        ratio = np.exp(y @ centres.T - 0.5 * np.sum(centres**2, axis=1)).mean(axis=1)
        terms.append(np.mean((g(y) <= 0) / ratio))
    pf = float(np.mean(terms))
    return ak.Reference(pf, float(stats.sem(terms)) / pf, "importance sampling in the latent space", status="generated")


def _correlation(rng: Rng, d: int) -> np.ndarray:
    loadings = rng.uniform(-0.7, 0.7, d)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def _rotated(kind: str, rng: Rng, beta: float, d: int) -> tuple[int, Latent, Latent, list, np.ndarray | None]:
    """Normal variables, some unused, in a random rotation and sometimes correlated."""
    k, g = SHAPES[kind](rng, beta, d)
    used = rng.permutation(d)[: d if rng.random() < 0.5 else rng.integers(k, d + 1)]
    correlation = _correlation(rng, d) if rng.random() < 0.3 else None
    among = np.eye(len(used)) if correlation is None else correlation[np.ix_(used, used)]
    to_latent = stats.ortho_group.rvs(len(used), random_state=rng)[:k] @ np.linalg.inv(np.linalg.cholesky(among))
    means, stds = rng.uniform(-10, 10, d), np.exp(rng.uniform(-2, 2, d))
    variables = [ak.Normal(mean, std) for mean, std in zip(means, stds, strict=True)]
    return k, g, lambda x: ((x - means) / stds)[:, used] @ to_latent.T, variables, correlation


def _skewed(kind: str, rng: Rng, beta: float, d: int) -> tuple[int, Latent, Latent, list, np.ndarray | None]:
    """A Gumbel load over a product of lognormals, times a resonance peak in the ratio of two more."""
    peaked = kind == "resonance" and d >= 3
    free = d - 1 - peaked
    load = stats.gumbel_r(1, rng.uniform(0.08, 0.25))
    sigmas = rng.uniform(0.05, 0.3, d - 1) / np.sqrt(max(free / 3, 1))
    powers = rng.choice([-2, -1, -1, 1, 1, 0.5, 0], free)
    powers[0] = -1
    spread = float(np.linalg.norm(powers * sigmas[:free]))
    detuning, damping = rng.uniform(0.55, 0.8), rng.uniform(0.04, 0.15)
    sigmas[-1] = rng.uniform(0.05, 0.15) if peaked else sigmas[-1]

    def response(y: np.ndarray) -> np.ndarray:
        value = load.isf(special.ndtr(-np.clip(y[:, 0], -8, 30))) * np.exp(spread * y[:, 1])
        ratio = detuning * np.exp(sigmas[-1] * y[:, -1])
        return value / np.hypot(1 - ratio**2, 2 * damping * ratio) if peaked else value

    def to_latent(x: np.ndarray) -> np.ndarray:
        columns = [-special.ndtri(load.sf(x[:, 0])), np.log(x[:, 1 : free + 1]) @ powers / spread]
        return np.column_stack(columns + [np.log(x[:, -1]) / sigmas[-1]] * peaked)

    y, weights = wide_sample(2 + peaked, 100_000, rng)
    order = np.argsort(-response(y))
    capacity = response(y)[order][np.searchsorted(np.cumsum(weights[order]), special.ndtr(-beta))]
    variables = [load, *(stats.lognorm(sigma) for sigma in sigmas)]
    return 2 + peaked, lambda y: 4 * (1 - response(y) / capacity), to_latent, variables, None


def generate(seed: int) -> ak.Problem:
    """Pf lies near 1e-2 to 1e-9. One problem in five has noise, and one in three a distorted output."""
    rng = np.random.default_rng([seed, 77])
    kind, d = KINDS[seed % len(KINDS)], round(np.exp(rng.uniform(np.log(1.7), np.log(30.4))))
    build = _rotated if kind in SHAPES else _skewed
    k, g, to_latent, variables, correlation = build(kind, rng, rng.uniform(2.4, 5.9), d)
    noise = rng.uniform(0.002, 0.02) * (rng.random() < 0.2)
    unit, bend = np.exp(rng.uniform(-5, 5)), rng.uniform(-0.3, 0.3) * (rng.random() < 1 / 3) * (kind in SHAPES)

    def model(x: np.ndarray) -> np.ndarray:
        scatter = [np.random.default_rng(zlib.crc32(row.tobytes())).standard_normal() for row in x] if noise else 0
        value = g(to_latent(x)) + noise * np.asarray(scatter)
        return unit * (np.arcsinh(bend * value) / bend if bend < 0 else value * (1 + bend * np.abs(value)))

    reference = integrate(lambda y: g(y) + noise * rng.standard_normal(len(y)), k, rng, 1 if kind == "bowl" else None)
    name = f"{kind}-{seed}-d{d}" + "-noisy" * (noise > 0)
    return ak.Problem(model, variables, correlation=correlation, vectorized=True, name=name, reference=reference)
