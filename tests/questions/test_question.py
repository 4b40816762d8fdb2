"""A new question needs nothing but its own class."""

from dataclasses import dataclass

import pytest
from scipy import stats

from aklearn.active.assessment import FINAL_COV, assessed
from aklearn.active.interval import Grounds, so_far
from aklearn.active.state import Focus
from aklearn.analyses.estimate import analyse
from aklearn.analyses.posed import Posed
from aklearn.estimators.estimate import Status
from aklearn.problem.problem import limit_of
from aklearn.questions.question import Question, stage_of
from tests.support import journal, quick, standard

PF = stats.norm.sf(3 / 1.04**0.5)


@dataclass(frozen=True)
class IsBelow(Question):
    name = "below"
    limit: float

    def stage(self, run):
        def look(fit):
            posterior = run.sampler().integrate(fit.ensemble, fit.data.u, fit.effort)
            return Focus(posterior, explored=posterior)

        return stage_of(run, "below", look, lambda steps: not steps[-1].low < self.limit < steps[-1].high, FINAL_COV)

    def conclusion(self, run, state):
        estimate = so_far(Grounds.of(run, state.posterior))
        low, high = estimate.interval
        if low < self.limit < high:
            return state.focus.on(state.posterior)
        return estimate.with_details(is_below=high < self.limit).ended(Status.CONVERGED)

    def cut_short(self, run, latest):
        return assessed(run, finished=False)


@pytest.mark.parametrize("factor", [0.2, 5])
def test_a_new_question_gets_batches_a_budget_and_a_run_folder(here, factor):
    problem = standard(lambda x, y: 3 - x - 0.2 * y, 2)

    def asked(budget):
        posed = Posed(problem, limit_of(problem), IsBelow(factor * PF))
        return analyse(posed, quick("auto"), budget=budget, batch=2, store="run")

    short, whole, again = asked(11), asked(100), asked(100)
    assert (short.status, short.n_calls) == ("budget_exhausted", 11)
    assert whole.converged and whole.details["is_below"] == (factor > 1) and "explore" in whole.why
    assert again.to_dict() == whole.to_dict() and len(journal("run")) == whole.n_calls
    assert (here / "run" / "below.json").exists()
