"""Placement as an integer program, which is right even where gains increase with the load.

It has a 0-1 variable for each allowed pair, and a whole one for each run of equal gains of an arm. An arm's plays
equal the sum of its runs. Where a later run gains more, a further 0-1 variable keeps them in order.
"""

import numpy as np

from solvers.arrays import Ints
from solvers.assignments.model import Placement, gain_steps
from solvers.errors import RefusedError
from solvers.programs.program import Program

MOST_PAIRS = 2_000_000


def placement_program(
    problem: Placement, names: tuple[list[str], list[str]] | None = None
) -> tuple[Program, Ints]:
    """Return the program, whose first variables are the allowed pairs, and the arm of each of those.

    With the ``names`` of the plays and of the arms, the variables are named after them.
    """
    allowed = np.isfinite(problem.costs)
    if allowed.sum() > MOST_PAIRS:
        raise RefusedError(
            f"The integer program would have {allowed.sum():,} pairs, past the limit of {MOST_PAIRS:,}. "
            'Use method "exact".'
        )
    plays, arms = np.nonzero(allowed)
    gaining, gains, widths = gain_steps(problem)
    model = Program()
    pairs = model.add_variables(len(plays), 1, -problem.costs[plays, arms])
    steps = model.add_variables(len(gains), widths, gains)
    if names:
        play_names, arm_names = names
        ends = zip(plays.tolist(), arms.tolist(), strict=True)
        model.names.update(enumerate(f"{play_names[play]}_{arm_names[arm]}" for play, arm in ends))
        model.names.update(
            enumerate((f"gain_{step}_{arm_names[arm]}" for step, arm in enumerate(gaining)), len(pairs))
        )
    model.add_rows("place", np.ones(len(allowed), np.int64), (plays, pairs, 1), equal=True)
    model.add_rows(
        "load", np.zeros_like(problem.capacities), (arms, pairs, 1), (gaining, steps, -1), equal=True
    )

    # Where a later gain is the greater, it may count only once the one before it is used up.
    same_arm = gaining[1:] == gaining[:-1]
    earlier = np.flatnonzero(
        same_arm & np.isin(gaining[1:], gaining[1:][same_arm & (gains[1:] > gains[:-1])])
    )
    if len(earlier):
        full = model.add_variables([f"full_{step}" for step in earlier], 1)
        rows = np.arange(len(earlier))
        model.add_rows(
            "filled", np.zeros_like(rows), (rows, full, widths[earlier]), (rows, steps[earlier], -1)
        )
        model.add_rows(
            "opened", np.zeros_like(rows), (rows, steps[earlier + 1], 1), (rows, full, -widths[earlier + 1])
        )
    return model, arms
