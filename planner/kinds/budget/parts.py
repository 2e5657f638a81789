"""The parts of budget policies. An oracle sets ``planned``, and a play rule turns that into this round's arms.

``greedy`` and ``primal-dual`` with ``eager`` are Algorithms 2 and 3 of Das et al. (2022), and ``lp`` with ``steady`` is
SemiBwK-RRS of Sankararaman and Slivkins (2018). Every oracle but ``exact`` ranks the arms and fills the budget in that
order, which takes O(n log n) for n arms. ``exact`` is the search of ``solvers.knapsacks.expanding_core``.
"""

import math
from typing import Any

import numpy as np

from planner.kinds.budget.state import BudgetRun, Knapsack
from planner.kinds.overbooking import BRISKNESS, OVERBOOKING, odds_of_staying
from planner.learning.estimators import BOUNDED
from planner.learning.parts import Parts, Registry
from planner.learning.pooled import pooled
from planner.learning.state import ENDED
from solvers.arrays import Floats, Ints
from solvers.compiling import inlined
from solvers.decimals import INTEGER_ROOM
from solvers.knapsacks.expanding_core import PROVEN, advance
from solvers.knapsacks.greedy import fill
from solvers.knapsacks.workspace import begin, finish
from solvers.ranking import rank

PARTS = ESTIMATORS, ORACLES, PLAYS = Parts(Registry(), Registry(), Registry())
for _name in ("ucb", "kl-ucb", "smoothed-kl", "thompson"):
    ESTIMATORS.reuse(BOUNDED, _name)
ESTIMATORS.add("pooled")(pooled)


@inlined
def _set_values(knapsack: Knapsack, indices: Floats, prices: Ints, budget: int) -> None:
    """Scale the indices to whole numbers, as finely as the knapsack's totals allow."""
    copies = knapsack.copies
    highest = 0.0
    pulls = 0.0
    for arm in range(len(indices)):
        highest = max(highest, indices[arm])
        pulls += min(copies[arm], budget / prices[arm]) if prices[arm] else copies[arm]
    factor = INTEGER_ROOM / 2 / max(pulls, 1.0) / max(highest, 1e-280)
    for arm in range(len(indices)):
        # A value of 0 would have no ratio to rank by, so a worthless arm loses its copies instead.
        knapsack.values[arm] = max(math.ceil(max(indices[arm], 0.0) * factor), 1)
        copies[arm] *= indices[arm] > 0.0


@inlined
def _fill_in_order(knapsack: Knapsack, prices: Ints, budget: int, fractional: bool) -> None:
    break_place, left = fill(knapsack.order, prices, knapsack.copies, budget, knapsack.counts, fractional)
    for arm in range(len(prices)):
        knapsack.planned[arm] = knapsack.counts[arm]
    if fractional and break_place < len(prices):
        knapsack.planned[knapsack.order[break_place]] += left / prices[knapsack.order[break_place]]


@ORACLES.add("exact", "searches")
@inlined
def _exact(run: BudgetRun, budget: int, work_cap: float = 1e6) -> None:
    """The exact knapsack. It stops at `work_cap` states in a round, which `capped_rounds` counts."""
    knapsack = run.knapsack
    prices = run.limits.prices
    search: Any = run.oracle_state
    _set_values(knapsack, run.beliefs.indices, prices, budget)
    begin(search, knapsack.values, prices, knapsack.copies, budget)
    run.counters[0]["capped"] += advance(search, int(min(work_cap, 1e18))) != PROVEN
    finish(search, knapsack.values, prices, knapsack.copies, knapsack.counts)
    for arm in range(len(prices)):
        knapsack.planned[arm] = knapsack.counts[arm]


@ORACLES.add("lp")
@inlined
def _relaxation(run: BudgetRun, budget: int) -> None:
    """The linear relaxation."""
    knapsack = run.knapsack
    prices = run.limits.prices
    _set_values(knapsack, run.beliefs.indices, prices, budget)
    rank(knapsack.values, prices, knapsack.order, knapsack.spare)
    _fill_in_order(knapsack, prices, budget, True)


@ORACLES.add("overbooked")
@inlined
def _overbooked(run: BudgetRun, budget: int) -> None:
    """The linear relaxation with a somewhat larger budget, because arms with uncertain means are often dropped later
    and leave their share unspent."""
    knapsack = run.knapsack
    beliefs = run.beliefs
    prices = run.limits.prices
    _set_values(knapsack, beliefs.indices, prices, budget)
    rank(knapsack.values, prices, knapsack.order, knapsack.spare)
    # The index per price of the first arm that the budget cuts short. If there is none, there is no need for more.
    place, _ = fill(knapsack.order, prices, knapsack.copies, budget, knapsack.counts, True)
    returned = 0.0
    if place < len(prices):
        break_ratio = beliefs.indices[knapsack.order[place]] / prices[knapsack.order[place]]
        for ahead in range(place):
            arm = knapsack.order[ahead]
            odds = odds_of_staying(beliefs, arm, break_ratio * prices[arm])
            returned += prices[arm] * knapsack.counts[arm] / (1 + odds)
    _fill_in_order(knapsack, prices, budget + int(OVERBOOKING * returned), True)


@ORACLES.add("greedy")
@inlined
def _greedy(run: BudgetRun, budget: int) -> None:
    """Whole pulls, by index per cost."""
    knapsack = run.knapsack
    prices = run.limits.prices
    _set_values(knapsack, run.beliefs.indices, prices, budget)
    rank(knapsack.values, prices, knapsack.order, knapsack.spare)
    _fill_in_order(knapsack, prices, budget, False)


@ORACLES.add("primal-dual", "weighs")
@inlined
def _primal_dual(run: BudgetRun, budget: int) -> None:
    """Whole pulls, by index over the arm's weighted use of every limit. Each pull after round 1 raises the weights."""
    knapsack = run.knapsack
    indices = run.beliefs.indices
    pulls = run.roster.pulls
    weights: Any = run.oracle_state
    logs = weights.log_weights
    matrix = weights.matrix
    for arm in range(len(indices)):
        fresh = (pulls[arm] - weights.weighed[arm]) * (run.counters[0]["round"] > 1)
        logs[arm] += weights.log_growth * matrix[0, arm] * fresh
        logs[-1] += weights.log_growth * matrix[1, arm] * fresh
        weights.weighed[arm] = pulls[arm]
    _set_values(knapsack, indices, run.limits.prices, budget)
    for arm in range(len(indices)):
        use = np.logaddexp(logs[arm] + math.log(matrix[0, arm]), logs[-1] + math.log(matrix[1, arm]))
        knapsack.planned[arm] = math.log(max(indices[arm], 0.0)) - use
    rank(knapsack.planned, None, knapsack.order, knapsack.spare)
    _fill_in_order(knapsack, run.limits.prices, budget, False)


@inlined
def _by_chance(run: BudgetRun, rng: np.random.Generator, speed: float, rounds: int) -> int:
    count = 0
    roster = run.roster
    for arm in range(len(roster.pulls)):
        planned = run.knapsack.planned[arm] * speed
        is_open = roster.present[arm] and roster.pulls[arm] < run.limits.most_pulls[arm]
        if is_open and (planned >= rounds or (planned > 0.0 and rng.random() * rounds < planned)):
            run.current.chosen[count] = arm
            count += 1
    return count


@PLAYS.add("paced")
@inlined
def _paced(run: BudgetRun, rng: np.random.Generator) -> int:
    """Pull with probability planned pulls ÷ rounds left."""
    return _by_chance(run, rng, 1.0, run.counters[0]["rounds_left"])


@PLAYS.add("eager")
@inlined
def _eager(run: BudgetRun, rng: np.random.Generator) -> int:
    """Pull every affordable arm in round 1, then each arm that the plan pulls at all."""
    count = 0
    is_first = run.counters[0]["round"] == 0
    for arm in range(len(run.roster.present)):
        run.current.chosen[count] = arm
        count += run.roster.present[arm] & (is_first | (run.knapsack.planned[arm] >= 1.0))
    return count


@PLAYS.add("steady", "whole run")
@inlined
def _steady(run: BudgetRun, rng: np.random.Generator) -> int:
    """Plan for the whole budget and all rounds, pull as `paced` does, and stop at the first round that cannot be
    paid."""
    count = _by_chance(run, rng, 1.0, run.limits.rounds)
    left = run.counters[0]["left"]
    for place in range(count):
        left = max(left - run.limits.prices[run.current.chosen[place]], -1)
    run.counters[0]["stopped"] = left < 0
    return ENDED if left < 0 else count


@PLAYS.add("brisk")
@inlined
def _brisk(run: BudgetRun, rng: np.random.Generator) -> int:
    """Three times the probability of `paced`, as optimistic indices overstate what the other arms will spend."""
    return _by_chance(run, rng, BRISKNESS, run.counters[0]["rounds_left"])


@PLAYS.add("best-first")
@inlined
def _best_first(run: BudgetRun, rng: np.random.Generator) -> int:
    """As `brisk`, but a budget too small for the round goes to the arms that the oracle ranks first."""
    count = _brisk(run, rng)
    left = run.counters[0]["left"]
    chosen = run.current.chosen
    prices = run.limits.prices
    is_paid = run.knapsack.spare
    short = left
    for place in range(count):
        short = max(short - prices[chosen[place]], -1)
    if short >= 0:
        return count
    for arm in range(len(prices)):
        is_paid[arm] = 0
    for place in range(count):
        is_paid[chosen[place]] = 1
    for arm in run.knapsack.order:
        is_paid[arm] &= prices[arm] <= left
        left -= prices[arm] * is_paid[arm]
    count = 0
    for arm in range(len(prices)):
        chosen[count] = arm
        count += is_paid[arm]
    return count
