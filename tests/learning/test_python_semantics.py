"""A compiled estimator means what it means in Python. Each is compared with itself, called by Python."""

import math
import random
import signal
import sys
from math import log1p
from types import ModuleType

import numpy as np
import pytest

import planner
from planner.learning import user_estimators
from planner.learning.python_semantics import compiled

pytestmark = pytest.mark.slow
PROBLEM = planner.BudgetProblem(costs=[1, 2], budget=999, rounds=99)


def indices(estimator, rounds=4, **options):
    """Return arm 0's index in each round from the second on, when its every result is 0.5."""
    learner, found = planner.learner(PROBLEM, planner.Policy(estimator, "greedy", "eager", **options)), []
    for _ in range(rounds):
        decision = learner.ask()
        found.append(learner.explain()["arms"]["0"]["index"])
        learner.tell(decision, [0.5] * len(decision.arms))
    return found[1:]


def operations(which, whole, real):
    if which == 0:
        return whole**-1 + whole**4 + pow(whole, -2)
    if which == 1:
        product = whole * whole
        product *= whole * whole
        return product - whole + whole
    if which == 2:
        return whole**4 % 7 + whole**4 // 10**3 % 2
    if which == 3:
        return min(1.0, real**0.5) + min(1.0, log1p(real)) + min(1.0, math.exp(real))
    if which == 4:
        return min(1.0, math.log(real, 2))
    if which == 5:
        return int(real) + math.floor(real)
    if which == 6:
        return (1 << whole) + (1024 >> whole)
    return min(real, 1.0) + max(real, 0.0)


def test_compiled_operations_give_pythons_result_or_raise():
    fast, agreed = compiled(operations), set()
    for which in range(8):
        for whole in (0, 3, -5, 64, 70_000):
            for real in (0.0, 0.25, -2.0, 800.0, 1e30, math.inf, math.nan):
                try:
                    found = fast(which, whole, real)
                except ArithmeticError:
                    continue
                assert found == pytest.approx(operations(which, whole, real), rel=1e-15, nan_ok=True)
                agreed.add((which, whole))
    assert {(which, 3) for which in range(8)} | {(0, 70_000)} <= agreed


def test_rounds_that_pass_64_bits_are_left_to_python_with_one_warning(caplog):
    def huge(mean, round, cost):
        return mean + cost * round**-1 + math.log(round * 3_000_000_000 * 1_000_000_000) / 1000

    assert indices(huge, 6) == pytest.approx([huge(0.5, round, 1) for round in range(2, 7)], rel=1e-15)
    assert caplog.text.count("runs in Python") == caplog.text.count("in some rounds") == 1


def test_ctrl_c_is_raised_from_a_round_that_is_left_to_python():
    def huge(mean, round):
        return mean + (1 << 70 * round > 0)

    indices(huge, 2)
    interrupts = iter([signal.default_int_handler])

    def interrupt_once(frame, event, argument):
        if frame.f_code is huge.__code__:
            next(interrupts, lambda *_: None)(signal.SIGINT, frame)

    earlier = sys.gettrace()
    sys.settrace(interrupt_once)
    try:
        with pytest.raises(KeyboardInterrupt):
            indices(huge, 2)
    finally:
        sys.settrace(earlier)


def test_a_difference_that_no_check_foresees_is_found_on_sample_inputs(caplog):
    def inverted(mean, seen):
        return mean + ~(seen > 0) / -8

    assert indices(inverted, 2) == [0.75]
    assert "where Python gives" in caplog.text


@pytest.mark.parametrize(
    "estimator", [lambda mean: np.random.beta(1 + mean, 2), lambda mean: mean + random.random() / 2]
)
def test_a_global_generator_obeys_its_own_seed_and_the_warning_names_rng(estimator, caplog):
    def seeded(seed):
        np.random.seed(seed)
        random.seed(seed)
        return indices(estimator)

    assert seeded(1) == seeded(1) != seeded(2)
    assert 'Take the parameter "rng"' in caplog.text


def test_the_runs_generator_is_compiled(caplog):
    def sampled(mean, seen, rng):
        return rng.beta(1 + mean * seen, 1 + (1 - mean) * seen) * np.sqrt(rng.random())

    assert indices(sampled) == indices(sampled)
    assert "runs in Python" not in caplog.text


def test_helpers_in_other_cells_and_modules_compile_and_see_a_changed_setting(caplog):
    package = ModuleType("package")
    package.config = ModuleType("package.config")
    exec(compile("def half(x): return x / 2", "config.py", "exec"), vars(package.config))
    notebook = {"package": package}
    cells = (
        "def bonus(): return package.config.half(package.config.VALUE)",
        "def f(mean): return mean + bonus()",
    )
    for number, cell in enumerate(cells):
        exec(compile(cell, f"<cell {number}>", "exec"), notebook)
    for package.config.VALUE in (0.25, 0.5):
        assert indices(notebook["f"], 2) == [0.5 + package.config.VALUE / 2]
    assert "runs in Python" not in caplog.text


def test_a_live_learner_follows_a_value_that_changes_between_rounds(caplog, monkeypatch):
    monkeypatch.setattr(user_estimators, "_MOST_LIVE_CHANGES", 1)
    bonus = 0.0
    learner = planner.learner(PROBLEM, planner.Policy(lambda mean: mean + bonus, "greedy", "eager"))
    for bonus in (0.0, 0.125, 0.25, 0.375):
        decision = learner.ask()
        assert not bonus or learner.explain()["arms"]["0"]["index"] == 0.5 + bonus
        learner.tell(decision, [0.5] * len(decision.arms))
    assert caplog.text.count("keeps changing") == 1


def test_a_cost_with_a_default_is_still_an_option():
    calls = []

    def priced(mean, cost=7):
        calls.append(cost)
        return mean

    indices(priced, 2)
    indices(priced, 2, cost=8)
    assert calls == [7, 7, 8, 8]


def test_a_mechanism_refuses_an_estimator_that_takes_the_cost():
    with pytest.raises(planner.InputError, match=r'takes "cost".*truthful'):
        planner.learner(planner.generate("auction"), lambda mean, cost: mean / cost)
