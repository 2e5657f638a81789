"""A budget round, whatever its policy."""

from collections.abc import Callable

import numpy as np

from planner.kinds.budget.state import BudgetRun
from planner.learning.beliefs import forget_rewards, learn_rewards
from planner.learning.ground_truth import draw_rewards
from planner.learning.loop import Choose, Settings, Steps
from planner.learning.sleeping import count_absences, pace_by_waking
from planner.learning.state import ENDED
from solvers.compiling import inlined


@inlined
def prepare(run: BudgetRun) -> int:
    """Set each arm's most pulls from here on. Return the budget to plan for, or ``ENDED``."""
    counters = run.counters[0]
    limits = run.limits
    copies = run.knapsack.copies
    if counters["round"] >= limits.rounds or counters["stopped"]:
        return ENDED
    counters["rounds_left"] = limits.rounds - counters["round"]
    budget = limits.budget if limits.whole_run else counters["left"]
    any_open = False
    for arm in range(len(copies)):
        most = limits.most_pulls[arm]
        price = limits.prices[arm]
        unused = most - run.roster.pulls[arm]
        is_open = (unused > 0) & (price <= counters["left"])
        any_open |= is_open
        copies[arm] = most if limits.whole_run else min(unused, counters["rounds_left"]) * is_open
        further = min(float(min(unused, copies[arm])), budget / price if price else np.inf)
        run.beliefs.reach[arm] = min(run.beliefs.seen[arm] + further, run.beliefs.window)
    return budget if any_open else ENDED


@inlined
def _limit_to_waking(run: BudgetRun) -> None:
    copies = run.knapsack.copies
    for arm in range(len(copies)):
        if run.attendance.waking_rounds[arm] > 0:
            copies[arm] = min(copies[arm], int(run.attendance.waking_rounds[arm]))


def make_choose(
    estimator: Callable[..., None], oracle: Callable[..., None], play: Callable[..., int]
) -> Choose:
    def choose(run: BudgetRun, rng: np.random.Generator, settings: Settings) -> int:
        budget = prepare(run)
        if budget == ENDED:
            return ENDED
        rounds = run.limits.rounds if run.limits.whole_run else run.counters[0]["rounds_left"]
        any_sleeps = count_absences(run, rounds)
        if any_sleeps:
            _limit_to_waking(run)
        estimator(run, rng, *settings[0])
        oracle(run, budget, *settings[1])
        if any_sleeps:
            pace_by_waking(run, run.knapsack.planned, rounds)
        return play(run, rng, *settings[2])

    return choose


@inlined
def _pay(run: BudgetRun, wanted: int) -> int:
    """Pull those of the chosen that the budget left covers, in their order."""
    counters = run.counters[0]
    limits = run.limits
    chosen = run.current.chosen
    count = 0
    for place in range(wanted):
        arm = chosen[place]
        if (run.roster.pulls[arm] < limits.most_pulls[arm]) & (limits.prices[arm] <= counters["left"]):
            counters["left"] -= limits.prices[arm]
            run.roster.pulls[arm] += 1
            chosen[count] = arm
            count += 1
    counters["round"] += 1
    return count


@inlined
def _progress(run: BudgetRun) -> float:
    return run.counters[0]["round"] / run.limits.rounds


STEPS = Steps(_pay, draw_rewards, learn_rewards, forget_rewards, _progress)
