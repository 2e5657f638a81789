"""Numbers that were computed in floats, such as ``3 * 0.1`` or ``2 / 7``, are nearly multiples of one step.

Their last digits decide between plans that would otherwise tie, and floats cannot see those digits.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from solvers.resources.model import BigInts, ResourceModel

#: Floats cannot tell apart totals that differ by much less than one part in this many.
RESOLUTION = 10**12
_MOST_PARTS = 10**6


class NearMultiples(NamedTuple):
    """``numbers * parts == multiples * step + errors``. No plan's errors add up to more than ``max_error``."""

    parts: int
    step: int
    multiples: BigInts
    errors: BigInts
    max_error: int


def near_multiples(numbers: BigInts, most_items: int) -> NearMultiples | None:
    """Return the coarse step of numbers that have many digits, if they have one."""
    step = abs(numbers).max(initial=0)
    parts = 1
    if step <= RESOLUTION:
        return None
    for number in set(numbers.tolist()):
        parts = math.lcm(parts, Fraction(number, step).limit_denominator(_MOST_PARTS).denominator)
        if parts > _MOST_PARTS:
            return None
    multiples = (numbers * parts + step // 2) // step
    errors = numbers * parts - multiples * step
    max_error = abs(errors).max() * max(most_items, 1)
    return NearMultiples(parts, step, multiples, errors, max_error) if 2 * max_error + 2 < step else None


def with_short_rows(model: ResourceModel) -> ResourceModel:
    """Return a model that allows the same plans, in which the last digits of such weights are large enough to see.

    The errors matter only to a plan that uses the whole budget, so any step that they cannot add up to will do.
    """
    rows = model.rows.copy()
    capacities = model.capacities.copy()
    for row, weights in enumerate(model.rows):
        if (near := near_multiples(weights, model.capacities[0])) is not None:
            steps = (capacities[row] * near.parts + near.step // 2) // near.step
            rest = capacities[row] * near.parts - steps * near.step
            short = 2 * near.max_error + 2
            rows[row] = near.multiples * short + near.errors
            capacities[row] = steps * short + min(max(rest, -near.max_error - 1), near.max_error)
    return model._replace(rows=rows, capacities=capacities)
