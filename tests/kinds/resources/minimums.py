"""Small random problems with minimums, and all their plans, found by trying every round in turn."""

import itertools
import math

import numpy as np

import planner
from tests.enumeration import dot, is_allowed_round, typed


def random_problem(seed, most_arms=4, most_rounds=3, lowest_mean=-0.3):
    """About half have a plan. Some have thirds for costs, and some have budgets that only just allow a plan."""
    rng = np.random.default_rng(seed)
    arms, rounds = int(rng.integers(2, most_arms + 1)), int(rng.integers(1, most_rounds + 1))
    costs = rng.integers(0, 7, (int(rng.integers(1, 4)), arms)) / rng.choice([3, 10])
    budgets = costs @ rng.integers(rounds // 3, rounds + 1, arms) + rng.choice([0, 0.1])
    groups = rng.choice(np.array([None, "day", "night"]), arms).tolist()
    named = sorted(set(filter(None, groups)))

    def sometimes(values, chance):
        return [value if rng.random() < chance else None for value in values.tolist()]

    least = int(rng.integers(0, 3))
    return planner.ResourceProblem(
        means=rng.uniform(lowest_mean, 1, arms).round(2),
        costs=dict(zip(["cost", "hours", "fuel"], costs, strict=False)),
        budgets=dict(zip(["cost", "hours", "fuel"], budgets, strict=False)),
        rounds=rounds,
        limits=sometimes(rng.integers(rounds // 2, rounds + 1, arms), 0.2),
        minimums=sometimes(rng.integers(0, rounds + 1, arms), 0.3),
        min_spend=sometimes((costs[0] * rng.uniform(0, rounds, arms)).round(1), 0.15),
        max_spend=sometimes((costs[0] * rng.uniform(rounds / 2, rounds + 1, arms)).round(1), 0.15),
        least_per_round=least,
        per_round=max(least + int(rng.integers(0, 2)), 1) if rng.random() < 0.6 else None,
        groups=groups,
        group_limits={group: int(rng.integers(1, 3)) for group in named if rng.random() < 0.4},
        group_minimums={group: 1 for group in named if rng.random() < 0.4},
    )


def is_full_round(problem, arms):
    groups = [problem.groups[arm] for arm in arms]
    has_groups = all(groups.count(group) >= least for group, least in problem.group_minimums.items())
    return is_allowed_round(problem, arms) and has_groups and len(arms) >= (problem.least_per_round or 0)


def keeps_arm_limits(problem, plan):
    for arm, pulls in enumerate(plan):
        spend = dot([pulls], [problem.costs["cost"][arm]])
        least, most = problem.min_spend[arm], problem.max_spend[arm]
        if pulls < problem.minimums[arm] or pulls > problem.limits[arm]:
            return False
        if (least >= 0 and spend < typed([least])[0]) or (most >= 0 and spend > typed([most])[0]):
            return False
    return True


def keeps_budgets(problem, plan):
    return all(dot(plan, problem.costs[name]) <= typed([most])[0] for name, most in problem.budgets.items())


def all_plans(problem):
    arms = range(len(problem.names))
    sets = list(itertools.product((0, 1), repeat=len(arms)))
    allowed = [one for one in sets if is_full_round(problem, list(itertools.compress(arms, one)))]
    plans = {sets[0]}
    for _ in range(problem.rounds):
        plans = {tuple(map(sum, zip(plan, one, strict=True))) for plan in plans for one in allowed}
    return {plan for plan in plans if keeps_arm_limits(problem, plan) and keeps_budgets(problem, plan)}


def best_value(problem):
    return float(max((dot(plan, problem.means) for plan in all_plans(problem)), default=-math.inf))
