"""A sequential test of whether the learner's calls fail as often as was predicted for them.

A surrogate that swings on a plateau invents failures. Its σ is so wide there that no single call is a surprise, but
call after call that had even odds comes out safe. The test is Wald's ("Sequential Tests of Statistical Hypotheses").
"""

from __future__ import annotations

import math
from typing import NamedTuple

from aklearn.evaluation.cache import Data
from aklearn.surrogates.error_scale import checked_predictions

ODDS = 5.0  # the alternatives: failure's odds are so many times smaller, or larger, than predicted
_REJECTION = math.log(1000)  # a likelihood ratio that right predictions reach in one run of a thousand


class Rejection(NamedTuple):
    """Whether ``too_few`` or ``too_many`` calls fail, and whether the predictions have ``ever`` been rejected.

    A rejection stands until later predictions have brought the likelihood ratio back to 1.
    """

    too_few: bool = False
    too_many: bool = False
    ever: bool = False


def rejection(data: Data, component: int) -> Rejection:
    """On the predictions for one limit state."""
    outcomes = [each[:2] for each in checked_predictions(data, component) if not math.isnan(each.chance)]
    (too_few, once_few), (too_many, once_many) = (_tested(outcomes, odds) for odds in (1 / ODDS, ODDS))
    return Rejection(too_few, too_many, once_few or once_many)


def _tested(outcomes: list[tuple[bool, float]], odds: float) -> tuple[bool, bool]:
    """Whether the chances stand rejected in favour of ``odds`` times theirs, and whether they ever were."""
    log_ratio, stands, ever = 0.0, False, False
    for failed, chance in outcomes:
        log_ratio = min(log_ratio + math.log((odds if failed else 1) / (1 - chance + odds * chance)), _REJECTION)
        stands = log_ratio == _REJECTION or (stands and log_ratio > 0)
        ever |= stands
    return stands, ever
