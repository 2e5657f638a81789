"""Check what methods claim on one problem, against one another and against its best known value.

This is done as results are read, so that a method or a known value that is added later judges the earlier ones too.
"""

import math

from planner.offline.attempts import is_beaten
from planner.studies.cells import NO_PLAN, Cell
from planner.studies.instances import Known


def best_value(cells: dict[str, Cell], known: Known | None) -> float:
    """Return the most that any plan is known to be worth, or ``NO_PLAN``."""
    values = [cell.reward for cell in cells.values() if cell.is_rival]
    values += [cell.benchmark for cell in cells.values() if not cell.benchmark_is_bound]
    best = max(values, default=NO_PLAN)
    return known.value if known and known.value - known.rounding > best else best


def judged(cells: dict[str, Cell], known: Known | None) -> dict[str, Cell]:
    """Return the cells with each refuted proof marked ``wrong``, and a benchmark for those that had none."""
    if all(cell.own_status is None for cell in cells.values()):
        return cells
    best = best_value(cells, known)
    cells = {label: _checked(cell, best, known) for label, cell in cells.items()}
    proven_bounds = [
        cell.own_bound
        for cell in cells.values()
        if cell.own_bound is not None and cell.is_exact and cell.own_status != "wrong"
    ]
    proven_bounds += [cell.benchmark_bound for cell in cells.values()]
    bound = max(min(proven_bounds), best)
    return {label: _with_benchmark(cell, best, bound) for label, cell in cells.items()}


def contradicts(cell: Cell, known: Known | None) -> bool:
    """Say whether a method's plan is better than the best known value, or its proof says that none is as good."""
    if known is None:
        return False
    is_better = bool(cell.is_rival) and is_beaten(known.value + known.rounding, cell.reward)
    return is_better or _is_refuted(cell, known.value - known.rounding)


def _is_refuted(cell: Cell, value: float) -> bool:
    if cell.own_bound is None or value == NO_PLAN:
        return False
    return is_beaten(cell.own_bound, value, is_proven=bool(cell.is_exact))


def _checked(cell: Cell, best: float, known: Known | None) -> Cell:
    if not _is_refuted(cell, best):
        return cell
    if cell.own_bound == NO_PLAN:
        claim = "there is no plan"
    elif cell.own_status == "optimal":
        claim = f"{cell.reward:.15g} is optimal"
    else:
        claim = f"no plan is worth more than {cell.own_bound:.15g}"
    evidence = "the best known value is" if known and known.value == best else "another plan is worth"
    return cell._replace(
        own_status="wrong",
        status="feasible" if cell.has_plan else None,
        failure=f"It claims that {claim}, but {evidence} {best:.15g}.",
    )


def _with_benchmark(cell: Cell, best: float, bound: float) -> Cell:
    if cell.benchmark == NO_PLAN:
        cell = cell._replace(benchmark=best, benchmark_bound=bound)
    # As in ``solve``, the status is optimal only with a proof in exact arithmetic, which may be another method's.
    if cell.own_status == "optimal" and bound < math.inf and not is_beaten(cell.reward, bound):
        return cell._replace(status="optimal")
    return cell
