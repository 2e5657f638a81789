"""The methods that hand a kind's integer program to a back end."""

import functools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from planner.core.method import Method, Outcome, searched
from solvers.programs.checked import solve_program
from solvers.programs.cpsat import solve_cpsat
from solvers.programs.highs import solve_highs
from solvers.programs.isolation import run_isolated
from solvers.programs.program import Backend, Program
from solvers.programs.pulp_bridge import choose_solver, solve_pulp


def variable_names(prefix: str, names: tuple[str, ...]) -> list[str]:
    """Return names that every LP reader takes. The index keeps them distinct."""
    tails = (
        "" if name == str(index) else "_" + re.sub(r"[^A-Za-z0-9]", "_", name[:40])
        for index, name in enumerate(names)
    )
    return [f"{prefix}_{index}{tail}" for index, tail in enumerate(tails)]


def solve_for_pulls(
    build: Callable[[Any], Program], problem: Any, backend: Backend, deadline: float
) -> Outcome:
    """Solve a program whose first variables are the arms' pulls."""
    found = solve_program(build(problem), backend, deadline)
    return searched(
        found.counts[: len(problem.names)], found.value, found.bound, found.finished, stopped=found.stopped
    )


def program_methods(solve: Callable[[Any, Backend, float], Outcome]) -> dict[str, Method]:
    """Return ``cp-sat``, ``highs`` and ``pulp`` for a kind, given how it uses a back end."""

    def cp_sat(problem: Any, deadline: float) -> Outcome:
        return solve(problem, solve_cpsat, deadline)

    def highs(problem: Any, deadline: float) -> Outcome:
        return replace(solve(problem, solve_highs, deadline), unconfirmed=True)

    def pulp(problem: Any, deadline: float, *, solver: str | None = None) -> Outcome:
        name = run_isolated(choose_solver, None if solver is None else str(solver), deadline=deadline)
        found = solve(problem, functools.partial(solve_pulp, solver=name), deadline)
        return replace(found, unconfirmed=True, notes=(f"Solved by {name}.", *found.notes))

    return {
        "cp-sat": Method(cp_sat, "the integer program on OR-Tools' CP-SAT", is_outside=True),
        "highs": Method(highs, "the integer program on HiGHS", is_outside=True),
        "pulp": Method(pulp, "the integer program on any solver that PuLP finds", is_outside=True),
    }
