"""Structures whose members each look safer at the centre than they are. Seeds below 1000 are for tuning."""

from __future__ import annotations

import numpy as np
from scipy import stats

import aklearn as ak
from benchmarks.common import honesty, parser, seeds_of


def members(seed: int) -> ak.Problem:
    """Four to eight independent members in series, with margins that fall ever faster, so Pf is known exactly.

    Each reads two variables of its own or, for odd seeds, all of them. Every third problem names its limit states.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 9))
    betas, hidden, powers = rng.uniform(3.6, 4.3, count), rng.uniform(0, 0.9, count), rng.uniform(2, 5, count)
    axes = (
        stats.ortho_group.rvs(2 * count, random_state=rng)[:count]
        if seed % 2
        else np.kron(np.eye(count), np.array([0.8, 0.6]))
    )
    names = [f"member{i}" for i in range(count)] * (seed % 3 == 0)

    def model(x: np.ndarray) -> np.ndarray | dict[str, np.ndarray]:
        used = x @ axes.T / betas
        margins = 1 - (1 - hidden) * used - hidden * np.maximum(used, 0) ** powers
        return dict(zip(names, margins.T, strict=True)) if names else margins

    return ak.Problem(
        model,
        [ak.Normal(0, 1)] * (2 * count),
        limit_state={name: name for name in names} or None,
        system="series",
        vectorized=True,
        name=f"members-{seed}",
        reference=ak.Reference(float(1 - np.prod(stats.norm.cdf(betas)))),
    )


def main() -> None:
    options = parser(__doc__, seeds=30, first_seed=1000)
    arguments = options.parse_args()
    problems = [members(seed) for seed in seeds_of(arguments)]
    study = ak.study(problems, seeds=1, trace=False, budget=300, workers=arguments.workers, store=arguments.store)
    print(study, honesty(study.runs), sep="\n\n")


if __name__ == "__main__":
    main()
