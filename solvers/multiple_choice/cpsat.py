"""Search the core, which is the pairs that lose least at the relaxation's prices, with CP-SAT.

A plan either lies within the core, where CP-SAT bounds it, or has a pair outside, whose loss bounds it. The cost is
exponential in the size of the core at worst.
"""

import math

import numpy as np

from solvers.decimals import divide_up
from solvers.multiple_choice.incumbent import CheckedIncumbent
from solvers.multiple_choice.model import FLOAT_ERROR, ChoiceModel, Pricing
from solvers.multiple_choice.reduced_problem import OpenPart, least_losing, open_part
from solvers.programs.cpsat import ROOM, divisor_for, solve_cpsat
from solvers.programs.isolation import run_isolated
from solvers.programs.program import Box, Program


def search_open_pairs(
    model: ChoiceModel, pricing: Pricing, best: CheckedIncumbent, most_pairs: int, deadline: float
) -> bool:
    """Search the pairs that lose least, up to about ``most_pairs``. Return whether that search was finished."""
    losses = pricing.losses
    bound = pricing.bound
    is_open = least_losing(losses, most_pairs) & (losses <= max(bound - best.target, 0.0))
    outside = bound - losses.min(where=~is_open, initial=math.inf) + FLOAT_ERROR * abs(bound)
    if best.plan is not None:
        is_open[np.arange(len(best.plan)), best.plan] = True
    part = open_part(model, is_open, deadline)
    hint = None if best.plan is None or len(part.arms) == 0 else part.counts(best.plan)
    program, divisor = _program(part)
    box = Box(program.lower, program.upper, program.budgets, deadline)
    claim = run_isolated(solve_cpsat, program, box, hint, deadline=deadline)
    if claim.point is None:
        inside = -math.inf if claim.finished else math.inf
    else:
        counts = claim.point.astype(np.int64)
        best.check(part.choice(counts))
        gain = int(program.objective.astype(np.int64) @ counts) + math.ceil(claim.gap)
        inside = model.value(part.base) + gain * divisor
    best.tighten_bound(max(outside, inside))
    return claim.finished


def _program(part: OpenPart) -> tuple[Program, int]:
    """Return the integer program, and what its gains were divided by. Rounding only relaxes it."""
    program = Program()
    upper = part.sizes[part.groups]
    gain_divisor = divisor_for(part.gains, upper)
    gains = divide_up(part.gains, gain_divisor).astype(np.float64)
    variables = program.add_variables(len(upper), upper, gains)
    program.add_rows("group", part.sizes, (part.groups, variables, 1), equal=True)
    for steps, room in zip(part.steps, part.room, strict=True):
        divisor = divisor_for(steps, upper)
        limit = max(min(room // divisor, 2 * ROOM), -2 * ROOM)
        used = np.flatnonzero(steps)
        program.add_rows("capacity", limit, (0, used, (steps[used] // divisor).astype(np.int64)))
    return program, gain_divisor
