"""Run folders: no paid call is lost or repeated."""

import errno
import json
import random
import signal
from contextlib import closing
from unittest import mock

import psutil
import pytest
from scipy import stats

import aklearn as ak
from aklearn.problem.problem import limit_of
from aklearn.storage.store import Store
from tests.support import (
    NORMAL,
    WITHOUT_TORCH,
    Counted,
    alive,
    cli,
    holds,
    lines,
    posix_signals,
    quick,
    solver_problem,
    spawn,
    standard,
    wait_for,
)

sf = stats.norm.sf


def counted(limit_state=None, variable=NORMAL):
    model = Counted(lambda x, y: 2.5 - x + 0.2 * y**2)
    return model, ak.Problem(model, [variable, NORMAL], limit_state=limit_state)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "first"), [("auto", 12), ("rasa", 20), ("mc", 700), ("subset", 1500), ("form", 30)])
def test_a_larger_budget_continues_and_a_finished_run_costs_nothing(here, name, first):
    model, problem = counted()
    short = ak.estimate(problem, quick(name), budget=first, store="run", tol=0.1 + 0.3 * (name == "mc"))
    full, again = (ak.estimate(problem, quick(name), store="run", tol=0.1 + 0.3 * (name == "mc")) for _ in range(2))
    assert (
        not short.converged and full.converged and again.to_dict() == full.to_dict() == ak.load_result("run").to_dict()
    )
    assert full.n_calls == len(model.points) == len(set(model.points))
    if name in ("subset", "form"):
        assert full.pf == ak.estimate(problem, name).pf


@pytest.mark.slow
def test_another_limit_state_distribution_or_method_reuses_the_calls(here):
    paid = ak.estimate(counted()[1], store="run").n_calls
    for (model, problem), method, beta in [
        (counted("g + 0.5"), "auto", 3.0),
        (counted(variable=ak.Normal(0.3, 1)), "auto", 2.2),
        (counted(), quick("ak-mcs"), 2.5),
    ]:
        result = ak.estimate(problem, method, store="run")
        assert holds(result, stats.norm.expect(lambda y, beta=beta: sf(beta + 0.2 * y**2)))
        assert len(model.points) == result.n_calls - paid < 10
        paid = result.n_calls


def test_a_changed_function_or_constant_is_noticed(here):
    def problem(allowed):
        return ak.Problem(lambda x: allowed - x, {"x": NORMAL})

    ak.estimate(problem(3), "mc", budget=5, store="run")
    for changed in (problem(4), ak.Problem(lambda x: 3 + x, {"x": NORMAL})):
        with pytest.raises(ak.InputError, match="changed"):
            ak.estimate(changed, "mc", budget=5, store="run")
    with pytest.raises(ak.InputError, match="other variables"):
        ak.estimate(ak.Problem(lambda y: y, {"y": NORMAL}), store="run")
    assert ak.estimate(problem(4), "mc", budget=5, store="run", accept_changed_model=True).n_calls == 5
    assert ak.estimate(problem(4), "mc", budget=6, store="run").n_calls == 6


def test_an_objects_settings_count_as_the_model_but_its_counters_do_not(here):
    class Model:
        def __init__(self, allowed):
            self.allowed, self.count = allowed, 0

        def __call__(self, x):
            self.count += 1
            return self.allowed - x

    model = Model(3)
    for budget in (3, 5):
        ak.estimate(ak.Problem(model, {"x": NORMAL}), "mc", budget=budget, store="run")
    assert model.count == 5
    with pytest.raises(ak.InputError, match="changed"):
        ak.estimate(ak.Problem(Model(4), {"x": NORMAL}), "mc", store="run")


def test_a_folder_with_too_many_calls_for_kriging_trains_on_a_selection(here, monkeypatch):
    monkeypatch.setattr("aklearn.evaluation.cache.MAX_TRAINING", 60)
    problem = standard(lambda x: 2 - x)
    ak.estimate(problem, "mc", budget=3000, store="run")
    result = ak.estimate(problem, quick("auto"), budget=3020, store="run")
    assert result.converged and holds(result, sf(2)) and len(result.explanation.slice["points"]) < 70


def test_a_changed_template_is_refused_with_a_way_out(here):
    run = ("run", solver_problem(here, "print(3 - x)"), "--method", "mc", "--budget", 3)
    assert cli(*run).code == 3
    solver_problem(here, "print(4 - x)")
    refused = cli(*run)
    assert refused.code == 2 and "--accept-changed-model" in refused.err
    assert cli(*run, "--accept-changed-model").code == 3


def test_a_point_that_stopped_the_run_is_tried_again(here):
    broken = [True]
    problem = ak.Problem(lambda x: 3 - x if x < 1 or not broken else None + 1, {"x": NORMAL})
    with pytest.raises(ak.ModelError, match="kept in"):
        ak.estimate(problem, store="run")
    broken.clear()
    assert holds(ak.estimate(problem, store="run"), sf(3))


@pytest.fixture
def journal(here):
    ak.estimate(counted()[1], "mc", budget=8, store="run")
    return here / "run" / "journal.jsonl"


@pytest.mark.parametrize(("cut", "new_calls"), [(1, 2), (20, 3)])
def test_a_torn_last_line_is_repaired(journal, cut, new_calls):
    journal.write_bytes(journal.read_bytes()[:-cut])
    model, problem = counted()
    assert ak.estimate(problem, "mc", budget=10, store="run").n_calls == 10 and len(model.points) == new_calls
    assert len([json.loads(line) for line in lines(journal)]) == 12


def test_one_changed_digit_elsewhere_is_reported(journal):
    content = lines(journal)
    content[4] = content[4].replace("1", "2", 1)
    journal.write_text("\n".join(content) + "\n")
    with pytest.raises(ak.StoreError, match="Line 5"):
        ak.estimate(counted()[1], store="run")
    assert lines(journal) == content


def test_a_full_disk_gives_a_clear_error_and_leaves_the_journal_whole(journal):
    before = journal.read_bytes()
    full = mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left on device"))
    with full, pytest.raises(ak.StoreError, match=r"No space left.*intact"):
        ak.estimate(counted()[1], "mc", budget=20, store="run")
    assert journal.read_bytes() == before


@pytest.mark.slow
def test_a_second_writer_is_refused(journal):
    problem = counted()[1]
    with closing(Store(limit_of(problem), "run")), pytest.raises(ak.StoreError, match="Another run"):
        ak.estimate(problem, store="run")


def test_each_call_is_on_disk_before_the_next_starts(here):
    seen = []

    def model(x):
        seen.append(sum('"call"' in line for line in lines(here / "run" / "journal.jsonl")))
        return x

    ak.estimate(ak.Problem(model, {"x": NORMAL}), "mc", budget=5, store="run")
    assert seen == [0, 1, 2, 3, 4]


@pytest.mark.slow
def test_kill_9_at_twenty_moments_loses_and_repeats_nothing(here):
    body = "time.sleep(0.1)\nprint(3 - x + 0.5 * abs(y - 1) + 0.1 * z * z)\nopen(log, 'a').write(f'{x} {y} {z}\\n')"
    run = ("run", solver_problem(here, body, variables="xyz"), "--tol", 0.02, "--json", *WITHOUT_TORCH)
    rng, log = random.Random(0), here / "log"
    for _ in range(20):
        before, process = len(list(here.glob("p.run/calls/*"))) + len(lines(log)), spawn(*run)
        wait_for(lambda before=before: len(list(here.glob("p.run/calls/*"))) + len(lines(log)) > before)
        assert psutil.wait_procs([psutil.Process(process.pid)], rng.uniform(0, 0.2))[1], "it ended before the kill"
        process.kill()
        process.communicate()
    result = cli(*run).json
    assert result["converged"] and result["n_calls"] == len(lines(log)) == len(set(lines(log)))
    z = stats.norm.ppf([(i + 0.5) / 4000 for i in range(4000)])
    assert result["pf"] == pytest.approx(
        stats.norm.expect(lambda y: sf(3 + 0.5 * abs(y - 1) + 0.1 * z**2).mean()), rel=0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
@posix_signals
def test_a_signal_ends_the_solvers_and_gives_the_result_so_far(here, number, workers):
    body = (
        "open(log, 'a').write(f'{os.getpid()}\\n')\ntime.sleep(600 * (len(open(log).readlines()) > 12))\nprint(3 - x)"
    )
    process = spawn("run", solver_problem(here, body), "--json", "--workers", workers, *WITHOUT_TORCH)
    wait_for(lambda: len(lines(here / "log")) > 12)
    process.send_signal(number)
    out, err = process.communicate(timeout=90)
    result = json.loads(out)
    assert (process.returncode, result["status"]) == (3, "interrupted") and "Traceback" not in err
    assert 11 <= result["n_calls"] <= 12 and result["interval"][0] < sf(3) < result["interval"][1] < 1
    wait_for(lambda: not any(alive(int(pid)) for pid in lines(here / "log")))
