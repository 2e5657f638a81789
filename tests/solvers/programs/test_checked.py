import functools
import itertools
import math

import numpy as np
import pytest

import planner
from solvers.programs.checked import solve_program
from solvers.programs.cpsat import solve_cpsat
from solvers.programs.highs import solve_highs
from solvers.programs.isolation import run_isolated, stop_helpers
from solvers.programs.program import Claim, Program
from solvers.programs.pulp_bridge import choose_solver, solve_pulp
from tests.enumeration import dot, typed


@pytest.mark.parametrize("backend", [solve_cpsat, solve_highs, solve_pulp])
def test_every_budget_is_kept_to_the_last_decimal(backend):
    if backend is solve_pulp:
        backend = functools.partial(solve_pulp, solver=run_isolated(choose_solver, None, deadline=math.inf))
    for rng in map(np.random.default_rng, range(8)):
        gains, prices = rng.integers(1, 20, 4) / 10, rng.integers(0, 5, (3, 4)) / 10
        # One budget falls short of a whole tenth by less than any solver's tolerance.
        budgets = rng.permutation([0.9, 1.2, 0.6999999999])
        model = Program(dict(zip(("cost", "hours", "fuel"), budgets, strict=True)))
        model.add_variables(4, 2, gains, prices)
        fitting = [
            point
            for point in itertools.product(range(3), repeat=4)
            if all(dot(point, row) <= most for row, most in zip(prices, typed(budgets), strict=True))
        ]
        found = solve_program(model, backend, math.inf)
        assert tuple(found.counts) in fitting
        best = max(dot(point, gains) for point in fitting)
        assert best <= found.bound
        # CBC can call such a program infeasible, which leaves a cautious plan and no proof.
        assert found.value == best or (isinstance(backend, functools.partial) and found.stopped == "rounding")


def test_pulp_keeps_every_digit_of_a_large_count():
    problem = planner.BudgetProblem(means=[3, 1], costs=[1, 1], budget=2_000_000_003, rounds=1_234_567_891)
    plan = planner.solve(problem, "pulp")
    assert (plan.status, plan.choice.tolist()) == ("optimal", [1_234_567_891, 765_432_112])


def test_pulp_works_with_a_space_in_the_temporary_folder_and_leaves_nothing(examples, monkeypatch, tmp_path):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", None)
    stop_helpers()
    assert planner.solve(planner.load(examples / "budget.toml"), "pulp").status == "optimal"
    assert len(list(folder.iterdir())) == 1
    stop_helpers()
    assert list(folder.iterdir()) == []


def test_a_claimed_gap_is_added_as_a_decimal(monkeypatch):
    """The float 0.7 is below seven tenths, by enough to put this bound below the optimum of 0.8."""
    program = Program(1)
    program.add_variables(2, upper=1, gains=[0.1, 0.8], prices=[[1, 1]])
    claim = Claim(np.array([1, 0]), False, 0.7)
    monkeypatch.setattr("solvers.programs.checked.run_isolated", lambda *_, deadline: claim)
    assert float(solve_program(program, solve_cpsat, math.inf).bound) == 0.8
