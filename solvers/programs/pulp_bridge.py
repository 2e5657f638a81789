"""PuLP 3.3 and 4: LP and MPS files, and whichever solver PuLP finds."""

import inspect
import math
import operator
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.decimals import exact, exact_dot
from solvers.errors import NoPlanError, RefusedError
from solvers.programs.cpsat import CP_SAT_SETTINGS, whole_money
from solvers.programs.program import Box, Claim, Program, conditioned, grouped

#: The significant digits that PuLP writes.
FILE_DIGITS = 12
#: CBC writes eight digits of its answer, so it may round a count from this size on.
_FAITHFUL_ANSWER = 10**8
#: CBC ignores a gain below this, and other solvers have like tolerances.
_ABSOLUTE_GAP = 1e-5
#: PuLP lists these too, but they ignore integrality.
_LINEAR_ONLY = ("GLOP", "CLARABEL")
#: The one solver that PuLP 4 always finds, as OR-Tools is installed.
_CP_SAT = "CPSAT"


class _Numbers(NamedTuple):
    """A program's objective and money as one solver or file is to have them, with variables less ``origin``."""

    objective: Floats
    money: list[tuple[Floats, float]]
    lower: Ints
    upper: Ints
    origin: Ints


def _model(program: Program, numbers: _Numbers, maximise: bool = True) -> tuple[Any, list[Any]]:
    import pulp

    def weighted(members: Any, factors: Any) -> Any:
        return pulp.lpSum(factor * variables[member] for member, factor in zip(members, factors, strict=True))

    model = pulp.LpProblem("plan", pulp.LpMaximize if maximise else pulp.LpMinimize)
    origin = numbers.origin.tolist()
    bounds = zip(
        (numbers.lower - numbers.origin).tolist(), (numbers.upper - numbers.origin).tolist(), strict=True
    )
    variables = [
        model.add_variable(
            program.names.get(number, f"x_{number}"),
            *(end if math.isfinite(end) else None for end in ends),
            "Continuous" if program.continuous[number] else "Integer",
        )
        for number, ends in enumerate(bounds)
    ]
    everything = range(len(variables))
    if maximise:
        model += weighted(everything, numbers.objective.tolist()), "value"
    else:
        model += weighted(everything, (0.0 - numbers.objective).tolist()), "minus_value"
    for name, (prices, budget) in zip(program.budget_names, numbers.money, strict=True):
        model += weighted(everything, prices.tolist()) <= budget, name
    for block in program.constraints:
        for row, (members, factors, limit) in enumerate(grouped(block)):
            if members:
                total = weighted(members, factors)
                limit -= sum(factor * origin[member] for member, factor in zip(members, factors, strict=True))
                model += (total == limit if block.equal else total <= limit), f"{block.name}_{row}"
    return model, variables


def write_program(program: Program, path: Path) -> None:
    """Write an ``.lp`` file, which maximises the value, or an ``.mps`` file, which minimises its negative.

    Readers of MPS share no way to say "maximise": CBC ignores the section that the others need.
    """
    zeros = np.zeros_like(program.upper)
    is_lp = path.suffix.lower() == ".lp"
    money = list(zip(program.prices, program.budgets.tolist(), strict=True))
    model, _ = _model(program, _Numbers(program.objective, money, program.lower, program.upper, zeros), is_lp)
    (model.writeLP if is_lp else model.writeMPS)(str(path))


def choose_solver(name: str | None) -> str:
    """Return the PuLP name of the solver asked for, or of the first that is installed."""
    import pulp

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


def _money(program: Program, box: Box, origin: Ints, solver: str) -> Iterator[tuple[Floats, float]]:
    for row, amount in zip(program.prices, box.budgets.tolist(), strict=True):
        if solver == _CP_SAT:
            # PuLP would multiply by ten for each decimal place, and overflow.
            units, budget = whole_money(row, amount, box.upper)
            yield np.array(units, float), budget - sum(map(operator.mul, units, origin.tolist()))
        else:
            prices, factor = conditioned(row, box.upper, 1e3)
            left = float(exact(amount) - exact_dot(row.tolist(), origin.tolist()))
            yield prices, min(left * factor, float(prices @ (box.upper - origin)) + 1)


def solve_pulp(program: Program, box: Box, solver: str) -> Claim:
    """Solve with one of PuLP's solvers. PuLP passes on no bound, so only a finished search gives one."""
    claim = _solve_from(np.zeros_like(box.upper), program, box, solver)
    if claim.point is None or solver == _CP_SAT or claim.point.max(initial=0) < _FAITHFUL_ANSWER:
        return claim
    if program.continuous.any():
        return claim
    # The lost digits are found by solving again for small corrections, which the answer holds in full.
    origin = np.clip(np.rint(claim.point).astype(np.int64), box.lower, box.upper)
    reach = 10 * (int(origin.max()) // _FAITHFUL_ANSWER + 1)
    near = box._replace(
        lower=np.maximum(box.lower, origin - reach), upper=np.minimum(box.upper, origin + reach)
    )
    refined = _solve_from(origin, program, near, solver)
    if refined.point is None:
        return claim
    return Claim(refined.point, claim.finished and refined.finished, max(claim.gap, refined.gap))


def _solve_from(origin: Ints, program: Program, box: Box, solver: str) -> Claim:
    import pulp

    objective, magnified = conditioned(program.objective, box.sizes(), 1e6)
    money = list(_money(program, box, origin, solver))
    model, variables = _model(program, _Numbers(objective, money, box.lower, box.upper, origin))
    options: dict[str, Any] = {"timeLimit": box.seconds()} if math.isfinite(box.deadline) else {}
    if solver == _CP_SAT:
        options |= CP_SAT_SETTINGS
    if "gapRel" in inspect.signature(type(pulp.getSolver(solver, msg=False))).parameters:
        options["gapRel"] = 0.0
    try:
        result = model.solve(pulp.getSolver(solver, msg=False, **options))
    except (pulp.PulpError, pulp.PulpSolverError, OverflowError, TypeError) as error:
        raise NoPlanError(f"{solver} failed: {error}") from None
    if isinstance(result, int):
        proven = model.sol_status == pulp.LpSolutionOptimal
        infeasible = result == pulp.LpStatusInfeasible
        has_point = proven or model.sol_status == pulp.LpSolutionIntegerFeasible
    else:
        proven, infeasible = (result.status.name == status for status in ("Optimal", "Infeasible"))
        has_point = result.has_solution
    if not has_point:
        # CBC also says "infeasible" when the time limit cuts its preprocessing short.
        return Claim(None, infeasible and time.monotonic() < box.deadline, math.inf)
    steps = np.array([variable.varValue or 0.0 for variable in variables])
    if not program.continuous.any():
        steps = np.rint(steps).astype(np.int64)
    return Claim(origin + steps, proven, _ABSOLUTE_GAP / magnified if proven else math.inf)
