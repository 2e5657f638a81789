"""Write a problem's integer program for another solver."""

import logging
import os
from pathlib import Path

import numpy as np

from planner.core.errors import InputError, quoted
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.storage.atomic import replacing
from solvers.errors import RefusedError
from solvers.programs.pulp_bridge import FILE_DIGITS, write_program


def export(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem's integer program for another solver.

    Args:
        problem: A problem with its means.
        path: An ``.lp`` file, which maximises the value, or an ``.mps`` file, which minimises minus the value.
    """
    if Path(path).suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: the name must end in .lp or .mps.")
    if (build := kind_of(problem).program) is None:
        raise InputError(f"A problem of kind {quoted(problem.kind)} has no integer program to export.")
    try:
        program = build(problem)
    except RefusedError as error:
        raise InputError(str(error)) from None
    numbers = np.concatenate([program.prices.ravel(), program.upper, program.budgets])
    if any(float(f"{number:.{FILE_DIGITS}g}") != number for number in np.unique(numbers)):
        logging.getLogger("planner").warning(
            "The file keeps %d digits, which rounds some costs or limits. Check its plan with planner verify.",
            FILE_DIGITS,
        )
    with replacing(path) as draft:
        write_program(program, draft)
