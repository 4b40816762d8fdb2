"""Pairs of a fine and a coarse model, with known answers. The generator's seeds below 1000 are for tuning."""

from __future__ import annotations

import numpy as np
from scipy import stats

import aklearn as ak
from benchmarks.cases.generator import integrate
from benchmarks.cases.shapes import SHAPES

KINDS = ("curved", "kink", "valley", "curved", "history")
USELESS = ("noise", "constant", "opposite")


def pair(seed: int, kind: str | None = "fair") -> ak.Problem:
    """The coarse model is shifted, tilted, bent and scaled. For every third seed it also lacks a failure region.

    That region is a second mode that holds a fifth to three quarters of Pf. With ``kind`` the coarse model is one of
    the ``USELESS`` ones, or there is none.
    """
    rng = np.random.default_rng([seed, 25])
    d, beta = round(np.exp(rng.uniform(np.log(3), np.log(20)))), rng.uniform(2.6, 4.6)
    k, shape = SHAPES[KINDS[seed % len(KINDS)]](rng, beta, d)
    axes = stats.ortho_group.rvs(d, random_state=rng)[: min(k + 1, d)]
    lacks, normal, steep = seed % 3 == 0, rng.standard_normal(len(axes)), np.exp(rng.uniform(-0.5, 0.5))
    normal[0] = -abs(normal[0])
    distance = stats.norm.isf(integrate(shape, k, rng).pf * np.exp(rng.uniform(-1.4, 1.1)))

    def latent(y: np.ndarray) -> np.ndarray:
        second = steep * (distance - y @ normal / np.linalg.norm(normal))
        return np.minimum(shape(y[:, :k]), second) if lacks else shape(y[:, :k])

    shift, scale, tilt, bend = rng.normal(0, 0.4), rng.uniform(0.6, 1.5), *rng.normal(0, 0.15 / d**0.5, (2, d))
    coarse = {
        "fair": lambda u: scale * (shape(u @ axes[:k].T) + shift + u @ tilt + 2 * (u @ bend) ** 2),
        "noise": lambda u: np.sin(1e5 * u @ tilt),
        "constant": lambda u: np.ones(len(u)),
        "opposite": lambda u: -shape(u @ axes[:k].T) - shift - u @ tilt,
    }
    return ak.Problem(
        lambda u: latent(u @ axes.T),
        [ak.Normal(0, 1)] * d,
        vectorized=True,
        coarse=ak.Coarse(coarse[kind], vectorized=True) if kind else None,
        reference=integrate(latent, len(axes), rng),
    )


def multimodal(kind: str) -> ak.Problem:
    """The test function of Chaudhuri, Marques and Willcox, with the better of its two coarse models or with "none".

    We could read only the abstract of their "mfEGRA: Multifidelity Efficient Global Reliability Analysis through Active
    Learning for Failure Boundary Location". The definition is from the code of "Contour location via entropy reduction
    leveraging multiple information sources" (Marques, Lam and Willcox). The answer is by the midpoint rule.
    """

    def fine(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return 2 + np.sin(2.5 * a) - (a**2 + 4) * (b - 1) / 20

    def rough(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return fine(a, b) - np.sin(5 * (a + b / 2) / 22 + 1.25)

    steps = 11 * (np.arange(2000) + 0.5) / 2000
    return ak.Problem(
        fine,
        {"a": ak.Uniform(-4, 7), "b": ak.Uniform(-3, 8)},
        vectorized=True,
        coarse=None if kind == "none" else ak.Coarse(rough, cost=0.01, vectorized=True),
        reference=ak.Reference(float(np.mean(fine(steps[:, None] - 4, steps - 3) <= 0))),
    )
