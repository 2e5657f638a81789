"""Random resource problems, with numbers in thousandths."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.problem import arguments_of
from planner.kinds.families import arm_count, without_each_arm
from planner.kinds.named_budgets import MONEY, MOST_RESOURCES
from planner.kinds.resources.problem import ResourceProblem
from solvers.arrays import Floats

#: Draws the means, and a row of costs for each resource.
Draw = Callable[[np.random.Generator, int, int], tuple[Floats, Floats]]


def _uniform(rng: np.random.Generator, resources: int, arms: int) -> tuple[Floats, Floats]:
    return rng.random(arms), rng.uniform(0.05, 1, (resources, arms))


def _correlated(rng: np.random.Generator, resources: int, arms: int) -> tuple[Floats, Floats]:
    """Chu and Beasley's rule: an arm's worth is its average cost, and up to half as much as a cost can be."""
    costs = rng.uniform(0.001, 1, (resources, arms))
    return (costs.mean(axis=0) + 0.5 * rng.random(arms)) / 1.5, costs


def _family(draw: Draw) -> Callable[..., ResourceProblem]:
    def generate(
        rng: np.random.Generator,
        *,
        arms: int = 12,
        resources: int = 2,
        rounds: int = 5000,
        per_round: int | None = None,
        tightness: float = 0.25,
        budget: float | None = None,
        groups: int = 0,
        random_costs: int = 0,
    ) -> ResourceProblem:
        """Each budget is ``tightness`` times the cost of pulling every arm in every round, unless it is given.

        The arms are dealt to ``groups`` of one pull a round. The first ``random_costs`` resources are random.
        """
        arms = arm_count(arms)
        rounds = checks.whole("rounds", rounds)
        resources = checks.whole(
            "resources", resources, most=min(MOST_RESOURCES, checks.MOST_GENERATED // arms)
        )
        groups = checks.whole("groups", groups, 0)
        random_costs = checks.whole("random_costs", random_costs, 0, resources)
        means, costs = (numbers.round(3) for numbers in draw(rng, resources, arms))
        names = [MONEY, *(f"{MONEY}{number}" for number in range(2, resources + 1))]
        shares = costs.sum(axis=1) * rounds * checks.number("tightness", tightness)
        return ResourceProblem(
            means=means,
            costs=dict(zip(names, costs, strict=True)),
            budgets={
                name: float(f"{share:.12g}") if budget is None else budget
                for name, share in zip(names, shares, strict=True)
            },
            rounds=rounds,
            per_round=per_round,
            groups=np.arange(arms) % groups if groups else None,
            group_limits=1 if groups else None,
            random_costs=dict.fromkeys(names[:random_costs], 1),
        )

    return generate


FAMILIES = {"uniform": _family(_uniform), "correlated": _family(_correlated)}


def simplifications(problem: ResourceProblem) -> Iterator[dict[str, Any]]:
    """Yield the changes that remove one arm, one resource, or the caps."""
    for arm, changes in enumerate(without_each_arm(problem)):
        costs = {name: np.delete(column, arm) for name, column in problem.costs.items()}
        limits = {group: most for group, most in problem.group_limits.items() if group in changes["groups"]}
        yield changes | {"costs": costs, "group_limits": limits}
    arguments = arguments_of(problem)
    for dropped in problem.budgets if len(problem.budgets) > 1 else ():
        yield {
            key: {name: value for name, value in (arguments[key] or {}).items() if name != dropped}
            for key in ("budgets", "costs", "random_costs")
        }
    if problem.group_limits:
        yield {"groups": None, "group_limits": None}
    if problem.per_round:
        yield {"per_round": None}
