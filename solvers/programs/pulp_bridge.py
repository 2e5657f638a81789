"""PuLP 3.3 and 4: LP and MPS files, and whichever solver PuLP finds."""

import inspect
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.errors import NoPlanError, RefusedError
from solvers.programs.cpsat import CP_SAT_SETTINGS, whole_money
from solvers.programs.native import interruptibly, silenced
from solvers.programs.program import Box, Claim, Program, conditioned, grouped

#: The significant digits that PuLP writes.
FILE_DIGITS = 12
#: CBC ignores a gain below this, and other solvers have like tolerances.
_ABSOLUTE_GAP = 1e-5
#: PuLP lists these too, but they ignore integrality.
_LINEAR_ONLY = ("GLOP", "CLARABEL")
#: The one solver that PuLP 4 always finds, as OR-Tools is installed.
_CP_SAT = "CPSAT"


def _model(program: Program, box: Box, objective: Floats, prices: Floats) -> tuple[Any, list[Any]]:
    import pulp

    def weighted(members: Any, factors: Any) -> Any:
        return pulp.lpSum(factor * variables[member] for member, factor in zip(members, factors, strict=True))

    model = pulp.LpProblem("plan", pulp.LpMaximize)
    bounds = zip(program.names, box.lower.tolist(), box.upper.tolist(), strict=True)
    variables = [model.add_variable(name, low, high, "Integer") for name, low, high in bounds]
    model += weighted(range(len(variables)), objective.tolist()), "value"
    if box.budget is not None:
        model += weighted(range(len(variables)), prices.tolist()) <= box.budget, "budget"
    for block in program.constraints:
        for row, (members, factors, limit) in enumerate(grouped(block)):
            if members:
                total = weighted(members, factors)
                model += (total == limit if block.equal else total <= limit), f"{block.name}_{row}"
    return model, variables


def write_program(program: Program, path: Path) -> None:
    """Write an ``.lp`` or ``.mps`` file."""
    box = Box(np.zeros_like(program.upper), program.upper, program.budget, math.inf)
    model, _ = _model(program, box, program.objective, program.prices)
    if path.suffix.lower() == ".lp":
        model.writeLP(str(path))
    else:
        # Without this section the sense is only a comment, and other solvers would minimise.
        model.writeMPS(str(path), with_objsense=True)


def choose_solver(name: str | None) -> str:
    """Return the PuLP name of the solver asked for, or of the first that is installed."""
    import pulp

    with warnings.catch_warnings(action="ignore"), silenced():
        found = [solver for solver in pulp.listSolvers(onlyAvailable=True) if solver not in _LINEAR_ONLY]
    wanted = (name or "").upper()
    aliases = ("PULP_CBC_CMD", "COIN_CMD") if wanted == "CBC" else (wanted, f"{wanted}_CMD", f"{wanted}_PY")
    for solver in found:
        if name is None or solver.upper() in aliases:
            return solver
    missing = "no integer solver" if name is None else f'no solver "{name}"'
    raise RefusedError(
        f'PuLP finds {missing}. It has: {", ".join(found) or "none"}. For CBC, install "pulp[cbc]".'
    )


def _money(prices: Floats, box: Box, solver: str) -> tuple[Floats, float | None]:
    if box.budget is None:
        return prices, None
    if solver == _CP_SAT:
        # PuLP would multiply by ten for each decimal place, and overflow.
        units, budget = whole_money(prices, box.budget, box.upper)
        return np.array(units, float), budget
    prices, factor = conditioned(prices, box.upper, 1e3)
    return prices, min(box.budget * factor, float(prices @ box.upper) + 1)


def solve_pulp(program: Program, box: Box, solver: str) -> Claim:
    """Solve with one of PuLP's solvers. PuLP passes on no bound, so only a finished search gives one."""
    import pulp

    objective, magnified = conditioned(program.objective, box.upper, 1e6)
    prices, budget = _money(program.prices, box, solver)
    # PuLP 3.3 warns about each call that version 4 drops.
    with warnings.catch_warnings(action="ignore"), silenced():
        model, variables = _model(program, box._replace(budget=budget), objective, prices)
        options: dict[str, Any] = {"timeLimit": box.seconds} if math.isfinite(box.seconds) else {}
        if solver == _CP_SAT:
            options |= CP_SAT_SETTINGS
        if "gapRel" in inspect.signature(type(pulp.getSolver(solver, msg=False))).parameters:
            options["gapRel"] = 0.0
        try:
            result = interruptibly(lambda: model.solve(pulp.getSolver(solver, msg=False, **options)))
        except (pulp.PulpError, pulp.PulpSolverError, OverflowError, TypeError) as error:
            raise NoPlanError(f"{solver} failed: {error}") from None
    if isinstance(result, int):
        proven, infeasible = model.sol_status == pulp.LpSolutionOptimal, result == pulp.LpStatusInfeasible
        has_point = proven or model.sol_status == pulp.LpSolutionIntegerFeasible
    else:
        proven, infeasible = (result.status.name == status for status in ("Optimal", "Infeasible"))
        has_point = result.has_solution
    if not has_point:
        return Claim(None, infeasible, math.inf)
    point = np.array([variable.varValue or 0.0 for variable in variables])
    return Claim(point, proven, _ABSOLUTE_GAP / magnified if proven else math.inf)
