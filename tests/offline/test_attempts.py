import os
import threading
import time

import numpy as np
import pytest

import planner
from planner.offline.attempts import release_user_methods, run_alone
from solvers.programs import checked
from solvers.programs.program import Claim
from tests.enumeration import BEST

TRAP = planner.BudgetProblem(means=[0.1, 1], costs=[0.01, 1], budget=1, rounds=1)


@pytest.fixture
def claim(monkeypatch):
    """Make every back end answer with this claim."""

    def answer(*fields):
        def run(backend, program, box, deadline):
            point = fields[0] and np.resize(fields[0], len(program.upper))
            return Claim(point, *fields[1:])

        monkeypatch.setattr(checked, "run_isolated", run)

    return answer


def test_a_heuristic_has_no_proof_or_bound_but_its_own():
    exact, greedy = (run_alone(TRAP, method, 10) for method in ("exact", "greedy"))
    assert (exact.status, exact.value, exact.is_proven) == ("optimal", BEST["budget"](TRAP), True)
    assert (greedy.status, greedy.value, greedy.bound) == ("feasible", 0.1, None)
    assert not run_alone(TRAP, "lp", 10).is_rival


@pytest.mark.parametrize("method", ["highs", "cp-sat"])
@pytest.mark.parametrize("kind", ["budget", "assignment"])
def test_a_solver_that_finds_nothing_is_not_given_our_plan(claim, method, kind):
    claim(None, False, np.inf)
    attempt = run_alone(planner.generate(kind, arms=4), method, 0.1)
    assert (attempt.status, attempt.value, attempt.stopped) == ("none", None, "time")


@pytest.mark.parametrize(
    ("point", "finished", "status"),
    [
        ([0, 1], False, "feasible"),
        ([0, 1], True, "optimal"),
        ([1, 0], True, "wrong"),
        ([1, 1], True, "wrong"),
    ],
)
def test_a_solver_is_neither_proven_nor_mended_by_us(claim, point, finished, status):
    claim(point, finished, 0.5)
    attempt = run_alone(TRAP, "highs", 10).judged(1.0)
    assert (attempt.status, attempt.is_proven) == (status, False)


def test_the_table_has_no_plan_when_it_is_out_of_time_or_too_large():
    assert run_alone(TRAP, "dp", 0).status == "none"
    refused = run_alone(TRAP.replace(costs=[1 / 3, 1 / 7]), "dp", 10)
    assert refused.status == "error"
    assert "The limits are" in str(refused.failure)


def by_budget(problem):
    if problem.budget == 2:
        time.sleep(600)
    if problem.budget == 3:
        os._exit(9)
    if problem.budget == 4:
        raise KeyError("lost")
    return {"plan": [1, 0], "status": "optimal"}


@pytest.mark.slow
def test_a_users_method_that_hangs_crashes_or_raises_loses_one_result():
    hung, crashed, raised, fine = (run_alone(TRAP.replace(budget=b), by_budget, 0.1) for b in (2, 3, 4, 1))
    release_user_methods()
    assert (hung.status, hung.stopped) == ("none", "time")
    assert (crashed.status, raised.status) == ("error", "error")
    assert "status 9" in str(crashed.failure)
    assert "test_attempts.py, line" in str(raised.failure)
    assert (fine.status, fine.value, fine.is_proven, fine.judged(1.0).status) == (
        "optimal",
        0.1,
        False,
        "wrong",
    )


def test_a_method_that_cannot_be_pickled_runs_here_after_a_warm_up(caplog):
    lock, seen = threading.Lock(), []

    def method(problem):
        with lock:
            seen.append(problem)
        return [0] * len(problem.names)

    assert run_alone(TRAP, method, 10).value == 0
    assert seen[0] != TRAP == seen[-1]
    assert "time limit cannot stop it" in caplog.text
