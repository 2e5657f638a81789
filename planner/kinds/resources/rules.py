"""The limits of a resource plan."""

import collections
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core.contract import Choice
from planner.core.errors import InputError, listed, quoted
from planner.core.problem import derived
from planner.kinds.pulls import PullRules, most_pulls, too_often
from planner.kinds.resources.problem import ResourceProblem
from solvers.arrays import Floats, Ints
from solvers.decimals import Scaled, decimal_text, exact, exact_sum, scale

_PLAN = "the plan"


def known_costs(problem: ResourceProblem) -> Floats:
    """Return a row for each resource. Only a learner can do without the means of random costs."""
    for name in problem.random_costs:
        unknown = np.isnan(problem.costs.get(name, np.full(len(problem.names), np.nan)))
        if unknown.any():
            arms = listed(problem.names[arm] for arm in np.flatnonzero(unknown))
            raise InputError(
                f"There is no mean {quoted(name)} for {arms}, which this needs. Add it, or run a campaign."
            )
    return np.array(list(problem.costs.values()))


@derived
def limited_groups(problem: ResourceProblem) -> tuple[str, ...]:
    """Return the groups that have a limit, and then those that have only a minimum."""
    return tuple({**problem.group_limits, **problem.group_minimums})


@derived
def group_numbers(problem: ResourceProblem) -> Ints:
    """Return each arm's place in ``limited_groups``. The other arms come after the last."""
    numbers: dict[str | None, int] = {group: number for number, group in enumerate(limited_groups(problem))}
    return np.array([numbers.get(group, len(numbers)) for group in problem.groups], np.int64)


def group_pulls(problem: ResourceProblem, pulls: Choice) -> dict[str, Fraction]:
    """Return the pulls of each of the ``limited_groups``."""
    members: list[list[float]] = [[] for _ in range(len(limited_groups(problem)) + 1)]
    for group, count in zip(group_numbers(problem).tolist(), pulls.tolist(), strict=True):
        members[group].append(count)
    return dict(zip(limited_groups(problem), map(exact_sum, members), strict=False))


def arm_spend(problem: ResourceProblem, arm: int, pulls: Any) -> Fraction:
    """Return what an arm's pulls use of the main resource."""
    return exact(pulls) * exact(problem.costs[next(iter(problem.budgets))][arm])


def pull_bounds(
    problem: ResourceProblem, extra_spend: Mapping[int, Fraction] | None = None
) -> tuple[Ints, Ints]:
    """Return each arm's fewest pulls, but at most ``rounds`` + 1, and its most, from its limits on pulls and on spend.

    ``extra_spend`` is what some arms have been paid beyond their pulls at today's costs.
    """
    least = np.minimum(np.fmax(problem.minimums, 0), problem.rounds + 1).astype(np.int64)
    most = most_pulls(problem).copy()
    extra = extra_spend or {}
    for arm in np.flatnonzero(problem.min_spend > 0).tolist():
        cost = arm_spend(problem, arm, 1)
        amount = exact(problem.min_spend[arm]) - extra.get(arm, 0)
        if amount > 0:
            least[arm] = max(
                least[arm], min(math.ceil(amount / cost) if cost else math.inf, problem.rounds + 1)
            )
    for arm in np.flatnonzero(problem.max_spend >= 0).tolist():
        if cost := arm_spend(problem, arm, 1):
            most[arm] = min(
                int(most[arm]), max((exact(problem.max_spend[arm]) - extra.get(arm, 0)) // cost, 0)
            )
    return least, most


@derived
def min_pulls(problem: ResourceProblem) -> Ints:
    return pull_bounds(problem)[0]


@derived
def max_pulls(problem: ResourceProblem) -> Ints:
    return pull_bounds(problem)[1]


@derived
def _scaled_costs(problem: ResourceProblem) -> list[Scaled]:
    """Empty until ``whole_costs`` or ``with_budgets`` fills it."""
    return []


def whole_costs(problem: ResourceProblem) -> list[Scaled]:
    """Return each resource's costs as whole numbers, exactly."""
    if not (scaled := _scaled_costs(problem)):
        scaled[:] = list(map(scale, known_costs(problem)))
    return scaled


def with_budgets(problem: ResourceProblem, budgets: Mapping[str, Any]) -> ResourceProblem:
    """Change some budgets. The copy shares ``whole_costs``, which are slow to find if they have many digits."""
    changed = problem.replace(budgets={**problem.budgets, **budgets})
    _scaled_costs(changed)[:] = whole_costs(problem)
    return changed


def exact_use(problem: ResourceProblem, pulls: Choice) -> dict[str, Fraction]:
    """Return what the pulls use of each resource, or with random costs, what they are expected to use."""
    pulled = np.flatnonzero(pulls)
    counts = scale(pulls[pulled])
    return {
        name: Fraction(
            costs.units[pulled].astype(object) @ counts.units.astype(object), costs.factor * counts.factor
        )
        for name, costs in zip(problem.budgets, whole_costs(problem), strict=True)
    }


class ResourceRules(PullRules[ResourceProblem]):
    def used(self, choice: Choice) -> dict[str, float]:
        return {name: float(amount) for name, amount in exact_use(self.problem, choice).items()}

    def spend(self, choice: Choice, payments: Floats | None = None) -> float:
        return next(iter(self.used(choice).values()))

    def _overspend(self, choice: Choice, payments: Floats | None) -> list[str]:
        return [
            f"budget: the plan uses {decimal_text(use)} of {quoted(name)}, but the budget is {decimal_text(most)}"
            for name, use in exact_use(self.problem, choice).items()
            if use > (most := exact(self.problem.budgets[name]))
        ]

    def _broken_limits(self, pulls: Choice) -> list[str]:
        problem = self.problem
        rounds = problem.rounds
        counts = [
            (
                f"group {quoted(group)}",
                total,
                problem.group_minimums.get(group),
                problem.group_limits.get(group),
            )
            for group, total in group_pulls(problem, pulls).items()
        ]
        if problem.per_round or problem.least_per_round:
            counts.insert(0, (_PLAN, exact_sum(pulls.tolist()), problem.least_per_round, problem.per_round))
        # Fractions of pulls are rounded down to floats, so their total may fall short by that rounding.
        allowance = 1 + Fraction(int((pulls % 1 != 0).any()), 10**15)
        broken = too_often(problem, pulls) + _broken_arm_limits(problem, pulls)
        for whose, total, least, most in counts:
            has = f"{whose} has {decimal_text(total)} pulls, but"
            if most is not None and total > most * rounds:
                key = "per_round" if whose is _PLAN else "group_limits"
                broken.append(f"{key}: {has} {most} a round allows {most * rounds}")
            if least and total * allowance < least * rounds:
                key = "least_per_round" if whose is _PLAN else "group_minimums"
                broken.append(f"{key}: {has} {least} a round needs {least * rounds}")
        return broken


def _broken_arm_limits(problem: ResourceProblem, pulls: Choice) -> list[str]:
    """Name each ``minimum``, ``min_spend`` and ``max_spend`` that is broken."""
    broken = [
        f"minimum: arm {quoted(problem.names[arm])} has {pulls[arm]} pulls, but needs {problem.minimums[arm]:.0f}"
        for arm in np.flatnonzero(pulls < problem.minimums)
    ]
    for key, verb, sign in (("min_spend", "needs", -1), ("max_spend", "may have", 1)):
        amounts = getattr(problem, key)
        for arm in np.flatnonzero(amounts >= 0).tolist():
            spend = arm_spend(problem, arm, pulls[arm])
            amount = exact(amounts[arm])
            if sign * (spend - amount) > 0:
                name = quoted(problem.names[arm])
                broken.append(
                    f"{key}: arm {name} has {decimal_text(spend)}, but {verb} {decimal_text(amount)}"
                )
    return broken


def has_cap(problem: ResourceProblem) -> bool:
    """Say whether a cap on a round, or on a group in it, could keep an arm out."""
    sizes = collections.Counter(problem.groups or ())
    has_group_cap = any(most < sizes[group] for group, most in problem.group_limits.items())
    return has_group_cap or (problem.per_round or len(problem.names)) < len(problem.names)
