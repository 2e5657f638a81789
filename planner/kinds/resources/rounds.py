"""A resource round, whatever its policy."""

import math
from collections.abc import Callable

import numpy as np

from planner.kinds.resources.environment import draw_round
from planner.kinds.resources.state import ResourceRun
from planner.learning.beliefs import discount_factor, forget_rewards, record_each
from planner.learning.estimators import smoothed_kl
from planner.learning.loop import Choose, Settings, Steps
from planner.learning.sleeping import count_absences, pace_by_waking
from planner.learning.state import ENDED
from solvers.arrays import Floats, Ints
from solvers.compiling import inlined

#: That of ``smoothed-kl``, which also judges the costs where the estimator of the rewards cannot.
CONFIDENCE = 0.35
#: The most steps of the simplex in one solve, for each of its rows.
STEPS_A_ROW = 200


@inlined
def can_pull(run: ResourceRun, arm: int) -> bool:
    """Say whether the arm's limit and every budget left allow one more pull."""
    is_open = run.roster.pulls[arm] < run.limits.most_pulls[arm]
    for resource in range(len(run.remaining.left)):
        is_open &= run.limits.prices[resource, arm] <= run.remaining.left[resource]
    return is_open


@inlined
def horizon(run: ResourceRun) -> int:
    """Return the rounds to plan for."""
    return run.limits.rounds if run.limits.whole_run else run.counters[0]["rounds_left"]


@inlined
def prepare(run: ResourceRun) -> bool:
    """Set this round's limits, with random costs at their likely values. Return whether there is a round to play."""
    counters = run.counters[0]
    limits = run.limits
    costs = run.costs
    lp = run.lp
    if counters["round"] >= limits.rounds or counters["stopped"]:
        return False
    counters["rounds_left"] = limits.rounds - counters["round"]
    rounds = horizon(run)
    random = len(costs.resources)
    goes_on = False
    lp.capacities[0] = float(limits.per_round) * rounds
    for group in range(len(limits.group_limits) - 1):
        lp.group_capacities[group] = float(limits.group_limits[group]) * rounds
    for resource in range(len(limits.budgets)):
        amount = limits.budgets[resource] if limits.whole_run else run.remaining.left[resource]
        lp.capacities[1 + resource] = amount / limits.sizes[resource]
    for arm in range(lp.items):
        is_open = can_pull(run, arm)
        unused = limits.most_pulls[arm] - run.roster.pulls[arm]
        # A result that is still out may free what its pull has reserved.
        goes_on |= is_open | ((random > 0) & (unused > 0) & (run.roster.waiting[arm] > 0))
        copies = limits.most_pulls[arm] * (unused > 0) if limits.whole_run else min(unused, rounds) * is_open
        lp.upper[arm] = copies * run.roster.present[arm]
        for place in range(random):
            entry = arm * random + place
            likely = 1.0 - (costs.saved[entry] + 1.0) / (costs.costs_seen[entry] + 2.0)
            lp.rows[1 + costs.resources[place], arm] = likely
        further = float(min(unused, copies))
        for row in range(1, len(lp.capacities)):
            if lp.rows[row, arm] * further > lp.capacities[row]:
                further = lp.capacities[row] / lp.rows[row, arm]
        run.beliefs.reach[arm] = min(run.beliefs.seen[arm] + further, run.beliefs.window)
        for entry in range(arm * random, (arm + 1) * random):
            costs.savings.beliefs.reach[entry] = min(costs.costs_seen[entry] + further, run.beliefs.window)
    return goes_on


@inlined
def _limit_to_waking(run: ResourceRun) -> None:
    """Plan for a sleeper's waking rounds, whether or not this is one of them."""
    for arm in range(run.lp.items):
        if run.attendance.waking_rounds[arm] > 0:
            pulls = run.limits.most_pulls[arm]
            if not run.limits.whole_run:
                pulls = pulls - run.roster.pulls[arm] if can_pull(run, arm) else 0
            run.lp.upper[arm] = min(float(pulls), run.attendance.waking_rounds[arm])


@inlined
def _set_optimistic_costs(run: ResourceRun) -> None:
    random = len(run.costs.resources)
    for arm in range(run.lp.items):
        for place in range(random):
            saving = run.costs.savings.beliefs.indices[arm * random + place]
            run.lp.rows[1 + run.costs.resources[place], arm] = max(1.0 - saving, 0.0)


@inlined
def default_savings(savings: ResourceRun, rng: np.random.Generator, *unused: int) -> None:
    smoothed_kl(savings, rng, CONFIDENCE)


def make_choose(
    estimator: Callable[..., None],
    of_savings: Callable[..., None],
    oracle: Callable[..., None],
    play: Callable[..., int],
) -> Choose:
    def choose(run: ResourceRun, rng: np.random.Generator, settings: Settings) -> int:
        if not prepare(run):
            return ENDED
        any_sleeps = count_absences(run, horizon(run))
        if any_sleeps:
            _limit_to_waking(run)
        estimator(run, rng, *settings[0])
        if len(run.costs.resources):
            of_savings(run.costs.savings, rng, *settings[0])
            _set_optimistic_costs(run)
        oracle(run, *settings[1])
        if any_sleeps:
            pace_by_waking(run, run.choices.planned, horizon(run))
        return play(run, rng, *settings[2])

    return choose


@inlined
def _raise_weights(run: ResourceRun, arm: int) -> None:
    weights = run.weights
    group = run.lp.groups[arm]
    for row in range(len(weights.row_weights)):
        weights.row_weights[row] += weights.growth * weights.row_shares[row] * run.lp.rows[row, arm]
    weights.group_weights[group] += weights.growth * weights.group_shares[group]
    weights.arm_weights[arm] += weights.growth * weights.arm_shares[arm]


@inlined
def _pay(run: ResourceRun, wanted: int) -> int:
    """Pull those of the chosen that every cap and budget allows, in their order. Nothing else takes from a budget."""
    limits = run.limits
    chosen = run.current.chosen
    in_group = run.choices.group_pulls
    count = 0
    for group in range(len(in_group)):
        in_group[group] = 0
    for place in range(wanted):
        arm = chosen[place]
        group = run.lp.groups[arm]
        if count < limits.per_round and in_group[group] < limits.group_limits[group] and can_pull(run, arm):
            for resource in range(len(limits.budgets)):
                run.remaining.left[resource] -= limits.prices[resource, arm]
            if run.weights.growth and run.roster.pulls[arm]:
                _raise_weights(run, arm)
            run.roster.pulls[arm] += 1
            in_group[group] += 1
            chosen[count] = arm
            count += 1
    run.counters[0]["round"] += 1
    is_short = count < limits.least_per_round
    for group in range(len(in_group)):
        is_short |= in_group[group] < limits.group_least[group]
    if is_short and not run.choices.first_short[0]:
        run.choices.first_short[0] = run.counters[0]["round"]
    return count


@inlined
def _learn(run: ResourceRun, arms: Ints, rewards: Floats, details: Floats, weight: float) -> None:
    """Learn, and release what a pull reserved if it used none. The engine settles other amounts, in fractions."""
    record_each(run.beliefs, arms, rewards, weight)
    costs = run.costs
    random = len(run.costs.resources)
    for told in range(min(len(arms) * random, len(details))):
        arm = arms[told // random]
        place = told % random
        if not math.isnan(details[told]):
            costs.costs_seen[arm * random + place] += weight
            # The estimators need a share from 0 to 1, so a bill above its most counts as its most.
            costs.saved[arm * random + place] += weight * max(1.0 - details[told] / costs.most[place], 0.0)
        if details[told] == 0.0:
            resource = costs.resources[place]
            times = int(math.copysign(1.0, weight))
            run.remaining.spared[resource] += times
            run.remaining.left[resource] += times * run.limits.prices[resource, arm]


@inlined
def _forget(run: ResourceRun) -> None:
    forget_rewards(run)
    costs = run.costs
    for entry in range(len(costs.saved)):
        waiting = run.roster.waiting[entry // len(costs.resources)]
        factor = discount_factor(costs.costs_seen[entry], waiting, run.beliefs.decay)
        costs.costs_seen[entry] *= factor
        costs.saved[entry] *= factor


@inlined
def _progress(run: ResourceRun) -> float:
    return run.counters[0]["round"] / run.limits.rounds


STEPS = Steps(_pay, draw_round, _learn, _forget, _progress)
