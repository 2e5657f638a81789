"""The resource problem as the solvers' integer program."""

from fractions import Fraction

import numpy as np

from planner.core.problem import derived, known_means
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import group_numbers, limited_groups, max_pulls, min_pulls, whole_costs
from solvers.resources.model import ResourceModel, Scales, whole_model


@derived
def unshifted_model(problem: ResourceProblem) -> tuple[ResourceModel, Scales]:
    """Return the problem in whole numbers, but for the arms' own minimums. The variables are the arms' pulls."""
    rounds = problem.rounds
    groups = limited_groups(problem)
    return whole_model(
        known_means(problem),
        whole_costs(problem),
        list(problem.budgets.values()),
        max_pulls(problem),
        problem.per_round and problem.per_round * rounds,
        group_numbers(problem),
        [problem.group_limits.get(group, len(problem.names) + 1) * rounds for group in groups],
        (problem.least_per_round or 0) * rounds,
        [problem.group_minimums.get(group, 0) * rounds for group in groups],
    )


@derived
def model_of(problem: ResourceProblem) -> tuple[ResourceModel, Scales]:
    """Return the whole problem. The variables are the arms' pulls beyond their own minimums."""
    model, scales = unshifted_model(problem)
    required = min_pulls(problem)
    return model.beyond(required.astype(object)) if required.any() else model, scales


def plan_value(problem: ResourceProblem, value: Fraction) -> Fraction:
    """Return a value of ``model_of`` in the user's units, with that of the arms' own minimums added."""
    model, scales = model_of(problem)
    required = min_pulls(problem)
    arms = np.flatnonzero(required)
    return (value + model.values[arms] @ required[arms].astype(object)) / scales.value
