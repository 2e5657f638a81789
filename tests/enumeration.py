"""Optima found by trying everything, in fractions. Nothing here uses the product's code."""

import functools
import itertools
import math
from fractions import Fraction


def typed(numbers):
    return [Fraction(repr(float(number))) for number in numbers]


def dot(counts, numbers):
    return sum(int(count) * number for count, number in zip(counts, typed(numbers), strict=True))


def best_packing(values, weights, capacity, copies):
    plans = itertools.product(*(range(most + 1) for most in copies))
    return max(dot(plan, values) for plan in plans if dot(plan, weights) <= typed([capacity])[0])


def best_budget(problem):
    most = [
        problem.rounds if math.isnan(limit) else min(int(limit), problem.rounds) for limit in problem.limits
    ]
    return best_packing(problem.means, problem.costs, problem.budget, most)


def is_allowed_round(problem, arms):
    groups = [problem.groups[arm] for arm in arms]
    is_spread = all(groups.count(group) <= most for group, most in problem.group_limits.items())
    return is_spread and len(set(arms)) == len(arms) <= (problem.per_round or len(arms))


def best_resources(problem):
    """Choose each real round's arms in turn."""
    arms = range(len(problem.names))
    sets = list(itertools.product((0, 1), repeat=len(arms)))
    allowed = [one for one in sets if is_allowed_round(problem, list(itertools.compress(arms, one)))]
    plans = {sets[0]}
    for _ in range(problem.rounds):
        plans = {tuple(map(sum, zip(plan, one, strict=True))) for plan in plans for one in allowed}
    return max(
        dot(plan, problem.means)
        for plan in plans
        if not any(problem.limits < plan)
        and all(dot(plan, problem.costs[name]) <= typed([most])[0] for name, most in problem.budgets.items())
    )


def best_auction(problem):
    """Choose each real round's winners in turn."""
    means, costs = typed(problem.means), typed(problem.costs)
    rounds = [
        (sum(means[arm] for arm in winners), sum(costs[arm] for arm in winners))
        for winners in itertools.combinations(range(len(costs)), problem.winners)
    ]

    @functools.cache
    def best(left):
        return max([0, *(value + best(left - cost) for value, cost in rounds if cost <= left)])

    return best(typed([problem.budget])[0])


def best_deadline(problem):
    """Hand each real task in turn to a worker who is not busy."""
    means, costs = typed(problem.means), typed(problem.costs)
    remembered = max(problem.deadline - 1, 0)

    @functools.cache
    def best(left, busy):
        free = [arm for arm, cost in enumerate(costs) if cost <= left and arm not in busy]
        return max([0, *(means[arm] + best(left - costs[arm], (arm, *busy)[:remembered]) for arm in free)])

    return best(typed([problem.budget])[0], ())


def utility(problem, arm_of):
    """Return a placement's expected utility, or ``None`` if it is not allowed."""
    moves = [problem.costs[play, arm] for play, arm in enumerate(arm_of)]
    loads = [list(arm_of).count(arm) for arm in range(len(problem.names))]
    if math.inf in moves or any(load > most for load, most in zip(loads, problem.capacities, strict=True)):
        return None
    served = (
        dot([min(units, load) for units in range(len(chances))], chances)
        for load, chances in zip(loads, problem.demand, strict=True)
    )
    return sum(mean * units for mean, units in zip(typed(problem.means), served, strict=True)) - sum(
        typed(moves)
    )


def best_assignment(problem):
    placements = itertools.product(range(len(problem.names)), repeat=len(problem.plays))
    return max(
        (value for arm_of in placements if (value := utility(problem, arm_of)) is not None), default=None
    )


def request_plans(problem):
    """Yield each plan that keeps the arms' own limits, with its value and its use of each resource."""
    pairs = list(zip(*(axis.tolist() for axis in problem.allowed.nonzero()), strict=True))
    means, *costs = (
        dict(zip(pairs, typed(table[problem.allowed]), strict=True))
        for table in (problem.means, *problem.costs.values())
    )
    budgets = {arm: typed([most])[0] for arm, most in enumerate(problem.arm_budgets) if not math.isnan(most)}
    for plan in itertools.product(
        *([*row.nonzero()[0].tolist(), *[-1] * problem.idle] for row in problem.allowed)
    ):
        given = [pair for pair in enumerate(plan) if pair[1] >= 0]
        if not any(plan.count(arm) > limit for arm, limit in enumerate(problem.limits)) and all(
            sum(costs[0][pair] for pair in given if pair[1] == arm) <= most for arm, most in budgets.items()
        ):
            value, *used = (sum(map(table.get, given)) for table in (means, *costs))
            yield plan, value, dict(zip(problem.costs, used, strict=True))


def feasible_request_plans(problem):
    budgets = dict(zip(problem.budgets, typed(problem.budgets.values()), strict=True))
    return {
        plan: value
        for plan, value, used in request_plans(problem)
        if all(used[name] <= most for name, most in budgets.items())
    }


BEST = {
    "requests": lambda problem: max(feasible_request_plans(problem).values(), default=None),
    "budget": best_budget,
    "auction": best_auction,
    "deadline": best_deadline,
    "assignment": best_assignment,
    "resources": best_resources,
}
