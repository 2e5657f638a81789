"""The state of a resource run before its first round."""

import math

import numpy as np

from planner.core.problem import derived
from planner.kinds.pulls import most_pulls
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import group_numbers, has_cap, limited_groups, max_pulls
from planner.kinds.resources.state import (
    COUNTERS,
    Choices,
    LimitWeights,
    Remaining,
    ResourceLimits,
    ResourceRun,
    Savings,
    SeenCosts,
)
from planner.learning.money import Units, in_units
from planner.learning.sleeping import Attendance
from planner.learning.state import Beliefs, Counters, CurrentRound, initial_roster, initial_state
from solvers.arrays import Floats
from solvers.resources.tableau import Tableau, empty_tableau


@derived
def charges(problem: ResourceProblem) -> Floats:
    """Return what a pull is charged when it is made, with a row for each resource: its cost, or the most."""
    arms = len(problem.names)
    most = problem.random_costs
    return np.array(
        [np.full(arms, most[name]) if name in most else problem.costs[name] for name in problem.budgets]
    )


@derived
def units_of(problem: ResourceProblem) -> list[Units]:
    pairs = zip(charges(problem), problem.budgets.values(), strict=True)
    return [in_units(row, budget, most_pulls(problem)) for row, budget in pairs]


def initial_run(problem: ResourceProblem, beliefs: Beliefs, whole_run: bool, weighs: bool) -> ResourceRun:
    arms = len(problem.names)
    counters = np.zeros(1, COUNTERS)
    limits = _limits(problem, whole_run)
    lp = initial_tableau(problem, limits)
    return ResourceRun(
        counters,
        beliefs,
        initial_roster(arms),
        initial_state(CurrentRound, arms, details=np.zeros(limits.per_round * len(problem.random_costs))),
        limits,
        initial_state(Remaining, len(limits.budgets), left=limits.budgets.copy()),
        _costs(problem, counters, beliefs),
        lp,
        initial_state(
            Choices,
            arms,
            order=np.arange(arms),
            group_pulls=np.zeros_like(limits.group_limits),
            first_short=np.zeros(1, np.int64),
            overbooked=np.zeros_like(lp.capacities),
        ),
        _weights(limits, weighs),
        initial_state(Attendance, 0 if has_cap(problem) or problem.has_minimums else arms),
    )


def initial_tableau(problem: ResourceProblem, limits: ResourceLimits) -> Tableau:
    lp = empty_tableau(1 + len(limits.budgets), group_numbers(problem), len(limited_groups(problem)))
    lp.rows[0, : lp.items] = 1.0
    lp.rows[1:, : lp.items] = np.minimum(limits.prices / limits.sizes[:, None], 2.0)
    return lp


def _limits(problem: ResourceProblem, whole_run: bool) -> ResourceLimits:
    arms = len(problem.names)
    units = units_of(problem)
    group_least = [min(problem.group_minimums.get(group, 0), arms + 1) for group in limited_groups(problem)]
    return ResourceLimits(
        rounds=problem.rounds,
        per_round=min(problem.per_round or arms, arms),
        budgets=np.array([one.budget for one in units], np.int64),
        prices=np.array([one.prices for one in units]),
        sizes=np.array([_size(one) for one in units], float),
        relative_costs=np.zeros(arms),
        most_pulls=max_pulls(problem).copy(),
        group_limits=np.minimum(
            [*(problem.group_limits.get(one, arms) for one in limited_groups(problem)), arms], arms
        ),
        least_per_round=min(problem.least_per_round or 0, arms + 1),
        group_least=np.array([*group_least, 0], np.int64),
        by_group=np.argsort(group_numbers(problem), kind="stable"),
        whole_run=whole_run,
    )


def _size(units: Units) -> int:
    """The highest price, but one that the budget does not cover must not set the scale."""
    return int(units.prices.max(initial=0, where=units.prices <= units.budget) or max(units.prices.max(), 1))


def _costs(problem: ResourceProblem, counters: Counters, rewards: Beliefs) -> SeenCosts:
    arms = len(problem.names)
    most = np.array(list(problem.random_costs.values()), float)
    fading = {"decay": rewards.decay, "window": rewards.window}
    beliefs = initial_state(
        Beliefs, arms * len(most), before_imputing=np.zeros((3, 0)), low=0.0, width=1.0, **fading
    )
    resources = np.flatnonzero([name in problem.random_costs for name in problem.budgets])
    return SeenCosts(resources, beliefs.seen, beliefs.totals, Savings(counters, beliefs), most)


def _weights(limits: ResourceLimits, weighs: bool) -> LimitWeights:
    """Every limit is scaled to the smallest, as Badanidiyuru, Kleinberg and Slivkins do. Time is the first row."""
    arms = len(limits.most_pulls)
    rounds = float(limits.rounds)
    round_pulls = limits.per_round * rounds if limits.per_round < arms else math.inf
    rows = np.append(round_pulls, np.maximum(limits.budgets / limits.sizes, 1.0))
    groups = np.where(
        limits.group_limits < limits.per_round, np.maximum(limits.group_limits, 1) * rounds, math.inf
    )
    own = np.where(limits.most_pulls < round_pulls, np.maximum(limits.most_pulls, 1), math.inf)
    sizes = np.concatenate([rows, groups, own])
    smallest = float(sizes.min())
    count = int(np.isfinite(sizes).sum())
    growth = smallest * math.log1p(math.sqrt(math.log(count) / smallest)) * weighs
    row_weights, group_weights, arm_weights = map(np.zeros_like, (rows, groups, own))
    return LimitWeights(row_weights, group_weights, arm_weights, 1 / rows, 1 / groups, 1 / own, growth)
