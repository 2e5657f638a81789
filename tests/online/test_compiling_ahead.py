"""Helpers fill the cache for later policies, start only when it is cold, and leave nothing behind."""

import multiprocessing
import subprocess

import joblib
import pytest
from numba.core import event

import planner
from planner.kinds import kind_of
from planner.online.compiling_ahead import compiling_ahead
from planner.online.conditions import checked_conditions

PROBLEM = planner.generate("budget", rounds=20)
ENVIRONMENT = checked_conditions(None, 0, "honest", 1).environment(PROBLEM, None)
POLICIES = [kind_of(PROBLEM).policy(name) for name in ("exact-ucb", "greedy-ucb", "auto")]


@pytest.fixture
def helpers(monkeypatch):
    """The processes that are started, on a machine of two cores."""
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *given, **more: started.append(popen(*given, **more)) or started[-1]
    )
    return started


def miss_the_cache():
    with event.trigger_event("numba:compile", data={"dispatcher": None, "args": (), "return_type": None}):
        pass


@pytest.mark.slow
def test_one_helper_starts_at_the_first_miss_and_plays_the_later_policies(helpers):
    with compiling_ahead(PROBLEM, ENVIRONMENT, POLICIES, POLICIES) as in_turn:
        assert (next(in_turn), helpers) == (POLICIES[0], [])
        miss_the_cache()
        miss_the_cache()
        assert [helper.wait() for helper in helpers] == [0]
        assert list(in_turn) == POLICIES[1:]


def test_an_interrupted_simulation_leaves_no_helper_and_starts_none_later(helpers):
    def interrupted():
        with compiling_ahead(PROBLEM, ENVIRONMENT, POLICIES, POLICIES):
            miss_the_cache()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    miss_the_cache()
    assert [helper.poll() is None for helper in helpers] == [False]


@pytest.mark.parametrize("cause", ["the user's code", "a pool's worker", "no interpreter"])
def test_no_helper_starts_where_it_should_not_or_cannot(cause, helpers, monkeypatch):
    policies = POLICIES
    if cause == "the user's code":
        policies = [POLICIES[0], planner.Policy(estimator=len)]
    elif cause == "a pool's worker":
        monkeypatch.setattr(multiprocessing, "parent_process", object)
    else:
        monkeypatch.setattr("sys.executable", None)
    with compiling_ahead(PROBLEM, ENVIRONMENT, policies, policies) as in_turn:
        next(in_turn)
        miss_the_cache()
        assert (list(in_turn), helpers) == (policies[1:], [])
