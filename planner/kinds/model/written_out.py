"""A run under budgets as one program, with a copy of the model for each round. Its size grows with the rounds."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from planner.core.method import Outcome
from planner.kinds.model import oracles
from planner.kinds.model.budgeted import BudgetedModel, as_plan
from planner.kinds.model.graphs import GraphModel
from planner.kinds.model.linear import LinearModel
from solvers.arrays import Flags, Floats
from solvers.decimals import float_below
from solvers.errors import RefusedError
from solvers.programs.limits import LimitError

_MOST_ENTRIES = 2_000_000
#: A solution may pass a row by its tolerance, and money has none. The budgets are then lowered by these shares.
_MARGINS = Fraction(0), Fraction(1, 10**11), Fraction(1, 10**8)

#: Given a model, its gains and its bounds, returns the best solution or ``None``.
Solver = Callable[[LinearModel, Floats, Floats, Floats], Outcome | None]


def entries(run: BudgetedModel) -> int:
    """Count the variables and the terms of the program."""
    model = oracles.linear(run.model)
    return run.rounds * (len(model.variables) + len(model.factors))


def written_out(run: BudgetedModel, margin: Fraction = Fraction(0)) -> LinearModel:
    """Return the program, with the rounds one after another, and the budgets as its last rows."""
    if entries(run) > _MOST_ENTRIES:
        raise RefusedError(
            f"Written out for {run.rounds:,} rounds, the program has {entries(run):,} variables and terms. The limit "
            f'is {_MOST_ENTRIES:,}. Use method "exact", whose work does not grow with the rounds.'
        )
    document = oracles.linear(run.model).document
    rounds = range(1, run.rounds + 1)
    variables = [
        one | {"name": f"{round} {one['name']}"} for round in rounds for one in document["variables"]
    ]
    rows = [
        row | {"terms": {f"{round} {name}": factor for name, factor in row["terms"].items()}}
        for round in rounds
        for row in document["constraints"]
    ]
    for resource, costs, budget in zip(run.resources, run.costs.tolist(), run.whole_budgets(), strict=True):
        priced = [(name, cost) for name, cost in zip(run.model.variables, costs, strict=True) if cost]
        terms = {f"{round} {name}": cost for round in rounds for name, cost in priced}
        rows.append({"name": resource, "terms": terms, "upper": float_below(budget * (1 - margin))})
    constant = document["constant"] * run.rounds
    whole = LinearModel(document | {"constant": constant, "variables": variables, "constraints": rows})
    whole.memo["is_bounded"] = True
    return whole


def in_every_round(run: BudgetedModel, numbers: Floats | Flags) -> Floats:
    """Repeat a number for each of the first variables. The others, such as a graph's flows, get 0."""
    width = len(oracles.linear(run.model).variables)
    return np.tile(np.pad(numbers, (0, width - len(numbers))), run.rounds)


def solve_written_out(
    run: BudgetedModel, solver: Solver, programs: dict[Fraction, LinearModel] | None = None
) -> Outcome | None:
    """Return the solver's plan, or ``None`` if there is none. ``programs`` keeps them for other means and arms."""
    programs = {} if programs is None else programs
    gains = in_every_round(run, run.gains)
    is_barred = in_every_round(run, ~run.allowed)
    first: Outcome | None = None
    for margin in _MARGINS:
        if margin not in programs:
            programs[margin] = written_out(run, margin)
        program = programs[margin]
        found = solver(program, gains, program.lower, np.where(is_barred, 0, program.upper))
        if found is None:
            if first is None:
                return None
            break
        solutions = [_solution(run, values) for values in found.choice.reshape(run.rounds, -1)]
        plan = as_plan(solutions, [1] * run.rounds)
        first = first or found
        if run.covers(plan):
            if found is first or (first.status == "optimal" and not run.has_whole_costs):
                return replace(found, choice=plan)
            bound = (
                float(gains @ first.choice) + program.constant if first.status == "optimal" else first.bound
            )
            return Outcome(plan, "feasible", bound, stopped=first.stopped or "rounding")
    raise LimitError("rounding")


def _solution(run: BudgetedModel, values: Floats) -> Floats:
    """Return one round's values as a solution of the run's own model."""
    model = run.model
    if isinstance(model, GraphModel) and model.structure != "matching":
        # Leave out the flows, and any edge that the path does not need.
        solution = model.best(run.gains, values[: len(run.gains)] == 1)
        assert solution is not None
        return solution
    return oracles.tidied(model, values)


def best_solver(deadline: float, exactly: bool = True) -> Solver:
    """Return the solver that ``exact`` uses for any model."""
    return lambda model, gains, lower, upper: oracles.best_of_program(
        model, gains, lower, upper, deadline, exactly
    )


def equal_share(run: BudgetedModel) -> BudgetedModel:
    """Return one round, with an equal share of each budget."""
    return replace(run, rounds=1, budgets=run.whole_budgets(run.rounds))
