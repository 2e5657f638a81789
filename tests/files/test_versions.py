"""Problem files as each format's first release saved them."""

from math import inf
from pathlib import Path

import pytest

import planner

ARMS = {"names": ["ann", "bö"], "means": [0.9, 0.25]}
PRICED = ARMS | {"costs": [0.1, 0.7]}
PLACED = ARMS | {"plays": ["ida", "jon"], "costs": [[0.1, inf], [0.2, 0.3]]}
STORED = {
    "version1/budget.toml": planner.BudgetProblem(**PRICED, budget=3.5, rounds=9, limits=[4, None]),
    "version1/auction.json": planner.AuctionProblem(
        **PRICED, bids=[0.2, 0.7], budget=9, winners=1, max_bid=1
    ),
    "version1/deadline.toml": planner.DeadlineProblem(
        **PRICED, stds=[0.1, 0.2], budget=9, deadline=2, max_bid=1
    ),
    "version1/assignment.toml": planner.AssignmentProblem(
        **PLACED, demand=[[0.5, 0.25, 0.25], [0, 1]], capacities=[2, 1], rounds=9
    ),
    "version2/assignment.json": planner.AssignmentProblem(**PLACED, mean_demand=[1.5, 0.5], idle=True),
    "version2/resources.toml": planner.ResourceProblem(
        **ARMS,
        costs={"cost": [0.1, 0.7], "hours": [1, 0.5]},
        budgets={"cost": 3.5, "hours": 6},
        rounds=9,
        per_round=2,
        groups=["night", None],
        group_limits={"night": 1},
        random_costs={"hours": 2},
    ),
    "version3/samples.toml": planner.BudgetProblem(**PRICED, samples=[10, None], budget=3.5, rounds=9),
    "version4/model-budgets.toml": planner.ModelProblem(
        {
            "sense": "max",
            "variables": [{"name": name, "upper": 1, "integer": True} for name in ("ann", "bö", "van")],
            "constraints": [{"name": "ride", "terms": {"bö": 1, "van": -1}, "upper": 0}],
        },
        **ARMS,
        costs={"cost": {"ann": 0.1, "van": 0.7}, "hours": {"bö": 2}},
        budgets={"cost": 3.5, "hours": 6},
        rounds=9,
    ),
}


@pytest.mark.parametrize("name", STORED)
def test_a_stored_problem_opens_whole(name):
    assert planner.load(Path(__file__).parent / name) == STORED[name]


@pytest.mark.parametrize("name", STORED)
def test_a_problem_is_saved_as_the_oldest_version_that_holds_it(name):
    assert name.startswith(f"version{STORED[name].to_dict()['version']}/")
