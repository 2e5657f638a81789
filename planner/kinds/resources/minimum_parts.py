"""The oracle and the play rule of a run with minimums."""

import math
from collections.abc import Callable

import numpy as np

from planner.kinds.resources.completion import find_completion
from planner.kinds.resources.minimum_rounds import keep_minimums
from planner.kinds.resources.minimum_state import Minimums
from planner.kinds.resources.parts import set_values
from planner.kinds.resources.rounds import STEPS_A_ROW
from planner.kinds.resources.state import ResourceRun
from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel
from solvers.ranking import rank
from solvers.resources.simplex import OPTIMAL, open_slacks, solve
from solvers.resources.tableau import Tableau

#: The standard deviations of a random cost's total that are held back, where its most cannot be reserved.
_DEVIATIONS = 3.0


@kernel
def _solve(lp: Tableau, least: int, group_least: Ints, times: int) -> bool:
    """Solve with ``least`` × ``times`` pulls or more, and likewise for each group. Say whether that can be done."""
    open_slacks(lp)
    groups = len(lp.keys) - 1
    for group in range(groups):
        lp.upper[lp.items + group] = max(lp.group_capacities[group] - group_least[group] * times, 0.0)
    lp.upper[lp.items + groups] = max(lp.capacities[0] - least * times, 0.0)
    return solve(lp, -math.inf, STEPS_A_ROW * len(lp.basis)) == OPTIMAL


@inlined
def _relax_completion(minimums: Minimums, cheapest: Tableau, capacities: Floats) -> None:
    """Find fractions of pulls that leave room in every budget for one round and for rounding, and round them down."""
    rounds = minimums.counters[0]["rounds_left"]
    margin = len(capacities) + max(minimums.least_per_round, len(minimums.group_least))
    for arm in range(cheapest.items):
        most = max(min(minimums.most_pulls[arm] - minimums.pulls[arm], rounds), 0)
        cheapest.lower[arm] = min(max(minimums.least_pulls[arm] - minimums.pulls[arm], 0), most)
        cheapest.upper[arm] = most
    for row in range(len(capacities)):
        cheapest.capacities[row] = max(capacities[row] - margin * (row > 0), 0.0)
    for group in range(len(cheapest.keys) - 1):
        cheapest.group_capacities[group] = minimums.group_limits[group] * rounds
    is_solved = _solve(cheapest, minimums.least_per_round, minimums.group_least, rounds)
    for arm in range(cheapest.items):
        minimums.relaxed[arm] = int(cheapest.point[arm] + 1e-6) if is_solved else 0


@inlined
def _renew_completion(minimums: Minimums, lp: Tableau, cheapness: Floats) -> int:
    """Order the arms by their costs as shares of the budgets left, and find a completion. Return its pulls."""
    for arm in range(lp.items):
        minimums.order[arm] = arm
        minimums.taken[arm] = False
        minimums.current[arm] = minimums.completion[arm]
        cheapness[arm] = 0.0
        for row in range(1, len(lp.capacities)):
            cheapness[arm] -= lp.rows[row, arm] / (lp.capacities[row] + 1.0)
    rank(cheapness, None, minimums.order, minimums.proposed)
    minimums.shortfall[0] = find_completion(minimums, False)
    required = 0
    for arm in range(lp.items):
        minimums.current[arm] = minimums.plan[arm]
        required += minimums.plan[arm]
    return required


@inlined
def _solve_for_less(minimums: Minimums, lp: Tableau) -> bool:
    """Solve with only as much of the minimums as the completion has of the arms that can be pulled now."""
    rounds = minimums.counters[0]["rounds_left"]
    floors = minimums.group_totals
    least = 0
    for group in range(len(floors)):
        floors[group] = 0
    for arm in range(lp.items):
        group = lp.groups[arm]
        pulls = min(minimums.current[arm], int(lp.upper[arm]))
        least = min(least + pulls, minimums.least_per_round * rounds)
        floors[group] = min(floors[group] + pulls, minimums.group_least[group] * rounds)
    return _solve(lp, least, floors, 1)


@inlined
def relaxation_with_minimums(run: ResourceRun, minimums: Minimums, cheapest: Tableau) -> None:
    """Plan by the linear relaxation with the minimums. If it has no solution, the plan is the completion."""
    lp = run.lp
    rounds = run.counters[0]["rounds_left"]
    if len(minimums.left) > 1:
        _relax_completion(minimums, cheapest, lp.capacities)
    required = _renew_completion(minimums, lp, run.choices.priorities)
    set_values(run, -math.inf)
    for arm in range(lp.items):
        # Arms with an index of 0 may be required, and must not tie either.
        lp.values[arm] -= 1e-8 * math.sqrt((arm + 1) / lp.items)
        lp.lower[arm] = min(float(min(minimums.lower[arm], minimums.current[arm])), lp.upper[arm])
    if minimums.shortfall[0] == math.inf:
        # A cost between 0 and 1 has a standard deviation of at most a half, and each pull of a round reserves 1.
        margin = _DEVIATIONS * math.sqrt(required) / 2 + required / rounds
        for resource in run.costs.resources:
            lp.capacities[1 + resource] = max(lp.capacities[1 + resource] - margin, 0.0)
    is_solved = _solve(lp, minimums.least_per_round, minimums.group_least, rounds) or _solve_for_less(
        minimums, lp
    )
    for arm in range(lp.items):
        run.choices.planned[arm] = min(lp.point[arm] if is_solved else minimums.current[arm], lp.upper[arm])


def checked_play(play: Callable[..., int]) -> Callable[..., int]:
    """Return a play rule whose rounds are changed, where they must be, to keep the minimums."""

    def play_within_minimums(run: ResourceRun, rng: np.random.Generator, minimums: Minimums) -> int:
        return keep_minimums(minimums, play(run, rng))

    return play_within_minimums
