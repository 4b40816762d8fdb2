"""What is done to the fitted surrogates, in order. A feature of the problem may leave some out, or add its own."""

from __future__ import annotations

from aklearn.surrogates.bounds.failed_calls import with_divergence, with_failed_region
from aklearn.surrogates.error_scale import scaled_by_errors
from aklearn.surrogates.plan import Wrapper
from aklearn.surrogates.plugins.second_opinion import with_our_own
from aklearn.surrogates.ties import clear_of_ties, with_steps

WRAPPERS: list[Wrapper] = [
    scaled_by_errors,
    with_our_own,
    with_steps,
    clear_of_ties,
    with_divergence,
    with_failed_region,
]
