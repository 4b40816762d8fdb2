"""The sources of calls. The first that has a proposal gets the batch, and a stage cannot end while one has."""

from __future__ import annotations

from aklearn.active import noise
from aklearn.active.acquisition.bisection import bisecting_call
from aklearn.active.acquisition.confirmation import confirming_call
from aklearn.active.acquisition.exploration import exploring_calls
from aklearn.active.acquisition.minimisation import minimising_calls
from aklearn.active.acquisition.probe import probing_call
from aklearn.active.coarse import coarse_calls
from aklearn.active.counting import counting_calls
from aklearn.active.run import ActiveRun
from aklearn.active.state import Proposal, Proposer, State

PROPOSERS: list[Proposer] = [
    bisecting_call,
    minimising_calls,
    exploring_calls,
    confirming_call,
    noise.only_without(probing_call),
    coarse_calls,
    counting_calls,
]


def first_proposal(run: ActiveRun, state: State) -> Proposal | None:
    return next(filter(None, (propose(run, state) for propose in PROPOSERS)), None)
