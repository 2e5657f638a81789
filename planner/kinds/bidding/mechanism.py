"""A mechanism's round, whatever its policy: the order of its steps, and its money."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from planner.kinds.bidding.state import MechanismRun
from planner.learning.beliefs import forget_rewards, learn_rewards, overdue
from planner.learning.ground_truth import draw_rewards
from planner.learning.loop import Choose, Settings, Steps
from planner.learning.money import charge
from planner.learning.state import ENDED
from solvers.arrays import Floats
from solvers.compiling import inlined, kernel

#: This many payments of 15 digits cannot overflow.
_SAFE_SUM = 4096


@inlined
def critical_payment(index: Any, first_loser_ratio: Any, max_bid: Any) -> Any:
    """Return the highest bid at which an arm with this index would still win, in floats or in fractions."""
    if first_loser_ratio <= 0:
        return max_bid
    return min(index / first_loser_ratio, max_bid)


@inlined
def _freeze_indices(run: MechanismRun) -> None:
    """Fix each arm's index once the results of its trials are in, so that no later bid can move it."""
    counters = run.counters[0]
    roster = run.roster
    held = run.bidders.held
    indices = run.beliefs.indices
    counters["frozen"] = 1
    for arm in range(len(held)):
        if counters["round"] == counters["exploring"] and not counters["overtime"]:
            roster.owed[arm] = max(roster.owed[arm], roster.pulls[arm])
        if not math.isnan(held[arm]):
            indices[arm] = held[arm]
        elif roster.pulls[arm] - overdue(run, arm) >= roster.owed[arm]:
            held[arm] = indices[arm]
        elif not roster.retired[arm]:
            counters["frozen"] = 0


@kernel
def _await_trials(run: MechanismRun) -> None:
    """Explore for one more round if a result of the planned ones is still out."""
    counters = run.counters[0]
    roster = run.roster
    is_out = False
    for arm in range(len(roster.owed)):
        if not counters["overtime"]:
            roster.owed[arm] = max(roster.owed[arm], roster.pulls[arm])
        told = roster.pulls[arm] - roster.waiting[arm]
        is_out |= told < min(roster.owed[arm], roster.pulls[arm]) and not roster.retired[arm]
    counters["exploring"] += is_out
    counters["overtime"] += is_out


def make_choose(
    estimator: Callable[..., None],
    oracle: Callable[..., int],
    explore: Callable[..., int],
    hire: Callable[..., int],
    ranks_once: bool,
    waits: bool = False,
) -> Choose:
    def choose(run: MechanismRun, rng: np.random.Generator, settings: Settings) -> int:
        counters = run.counters[0]
        config = run.config
        beliefs = run.beliefs
        if counters["stopped"]:
            return ENDED
        if waits and counters["round"] == counters["exploring"]:
            _await_trials(run)
        if counters["round"] < counters["exploring"]:
            return explore(run, rng)
        if not counters["frozen"]:
            counters["rounds_left"] = max(
                int(counters["left"] / (config.factor * config.max_bid * config.hires)), 1
            )
            counters["ranked"] = 0
            reach = min(counters["round"], beliefs.window)
            for arm in range(len(beliefs.reach)):
                beliefs.reach[arm] = reach
            estimator(run, rng, *settings[0])
            if ranks_once:
                _freeze_indices(run)
        return hire(run, counters["ranked"] or oracle(run, *settings[1]))

    return choose


@inlined
def left_after(left: int, payments: Floats, factor: float) -> int:
    """Return the units left after these payments, which is negative if the budget does not cover them."""
    for first in range(0, len(payments), _SAFE_SUM):
        charged = 0
        for place in range(first, min(first + _SAFE_SUM, len(payments))):
            charged += charge(payments[np.uint64(place)], factor)
        left = max(left - charged, -1)
    return left


@inlined
def _settle(run: MechanismRun, count: int) -> int:
    """Pay the chosen if the budget left covers them all. Otherwise the run is over."""
    counters = run.counters[0]
    current = run.current
    left = left_after(counters["left"], current.payments[:count], run.config.factor)
    if left < 0 or counters["stopped"]:
        counters["stopped"] = 1
        return ENDED
    for place in range(count):
        arm = np.uint64(current.chosen[place])
        run.roster.pulls[arm] += 1
        run.bidders.paid[arm] += current.payments[place]
    if run.config.busy_for:
        run.roster.free_at[current.chosen[0]] = counters["round"] + run.config.busy_for
    counters["left"] = left
    counters["round"] += 1
    return count


@inlined
def _spent_share(run: MechanismRun) -> float:
    return 1 - run.counters[0]["left"] / max(run.config.budget, 1)


STEPS = Steps(_settle, draw_rewards, learn_rewards, forget_rewards, _spent_share)
