"""The best solution of a model and the greedy one, for any gains. Offline methods and policies both call these.

The best is NP-hard in general, so each model goes to the quickest solver that is exact for it. Greedy asks one question
of feasibility for each arm, and the last solution answers most of them.
"""

import contextlib
import math
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np

from planner.core.errors import PlannerError
from planner.core.method import Outcome
from planner.kinds.model.base import Model
from planner.kinds.model.coverage import MOST_ENUMERATED, Coverage, as_coverage
from planner.kinds.model.enumeration import is_small
from planner.kinds.model.graphs import GraphModel
from planner.kinds.model.linear import LinearModel
from planner.kinds.model.programs import has_long_factors, suits_cp_sat
from planner.kinds.model.search import TOLERANCE, check_bounded, is_negligible, search
from solvers.arrays import Flags, Floats, Ints
from solvers.decimals import exact_dot
from solvers.errors import NoPlanError
from solvers.programs.cpsat import load_cpsat, solve_cpsat
from solvers.programs.highs import HIGHS_VARIANTS
from solvers.programs.isolation import run_isolated
from solvers.programs.limits import LimitError

#: CP-SAT, whose proofs are exact, has half the time and at most these seconds, before HiGHS takes over.
_EXACT_SECONDS = 5.0
#: A search that checks HiGHS's proof has those seconds too, or this many times as long as the earlier ones took.
_RECHECK_FACTOR = 3
_MOST_REMEMBERED = 100_000
_IN_FLOATS = f"The proof is HiGHS's, in floating point: it holds within a tolerance of {TOLERANCE:g}."


def linear(model: Model, deadline: float = math.inf) -> LinearModel:
    """Return the model as a mixed-integer program that is known to be bounded."""
    if isinstance(model, GraphModel):
        return model.formulation
    assert isinstance(model, LinearModel)
    if "is_bounded" not in model.memo:
        check_bounded(model, deadline)
        model.memo["is_bounded"] = True
    return model


def coverage_of(model: Model, arms: int) -> Coverage | None:
    if (key := ("coverage", arms)) not in model.memo:
        model.memo[key] = as_coverage(model, arms) if isinstance(model, LinearModel) else None
    return model.memo[key]


def bounds(model: Model, allowed: Flags) -> tuple[Floats, Floats]:
    """Return new arrays of each variable's least and greatest value, with only the allowed arms in use."""
    if not isinstance(model, LinearModel):
        return np.zeros(len(allowed)), allowed.astype(float)
    return model.lower.copy(), np.append(model.upper[: len(allowed)] * allowed, model.upper[len(allowed) :])


def best(
    model: Model, gains: Floats, allowed: Flags, deadline: float, exactly: bool = True
) -> Outcome | None:
    """Return the best solution that uses only the allowed arms, or ``None`` if there is no solution."""
    if isinstance(model, GraphModel):
        return _as_optimal(model.best(gains, allowed, exactly))
    if (coverage := _small_coverage(model, len(allowed))) and not gains[len(allowed) :].any():
        return _as_optimal(coverage.best(gains[: len(allowed)] * allowed))
    return best_within(model, gains, len(allowed), *bounds(model, allowed), deadline, exactly)


def best_within(
    model: Model, gains: Floats, arms: int, lower: Floats, upper: Floats, deadline: float, exactly: bool
) -> Outcome | None:
    """Return the best solution within bounds on the variables, the first so many of which are arms."""
    if isinstance(model, GraphModel):
        return _as_optimal(model.best_holding(gains, lower > 0, upper > 0, exactly))
    if coverage := _small_coverage(model, arms):
        return _as_optimal(coverage.best_within(gains, lower, upper))
    return best_of_program(linear(model, deadline), gains, lower, upper, deadline, exactly)


def _small_coverage(model: Model, arms: int) -> Coverage | None:
    coverage = coverage_of(model, arms)
    return coverage if coverage and len(coverage.costs) <= MOST_ENUMERATED else None


def _as_optimal(solution: Floats | None) -> Outcome | None:
    return None if solution is None else Outcome(solution, "optimal")


def best_of_program(
    model: LinearModel, gains: Floats, lower: Floats, upper: Floats, deadline: float, exactly: bool
) -> Outcome | None:
    """Enumerate a small model. Give a larger one to HiGHS or, for an exact proof, first to CP-SAT."""
    if is_small(model):
        return search(model, gains, lower, upper, deadline)
    found = []
    if exactly and suits_cp_sat(model):
        run_isolated(load_cpsat, deadline=deadline)
        until = time.monotonic() + min((deadline - time.monotonic()) / 2, _EXACT_SECONDS)
        with contextlib.suppress(LimitError):
            first = search(model, gains, lower, upper, until, solve_cpsat)
            if first is None or first.status == "optimal":
                return first
            found.append(first)
    try:
        is_doubtful = exactly and has_long_factors(model)
        second = (_search_with_variants if is_doubtful else search)(model, gains, lower, upper, deadline)
    except LimitError:
        if not found:
            raise
        second = None
    if second is None:
        return found[0] if found else None
    winner = max([second, *found], key=lambda one: gains @ one.choice)
    if second.status == "optimal":
        return Outcome(winner.choice, "optimal", caveats=(_IN_FLOATS,))
    return replace(
        winner, bound=min((one.bound for one in (second, *found) if one.bound is not None), default=None)
    )


def _search_with_variants(
    model: LinearModel, gains: Floats, lower: Floats, upper: Floats, deadline: float
) -> Outcome | None:
    """Search with each of HiGHS's settings in turn. A better solution from one refutes the others' proofs."""
    found: list[Outcome] = []
    failures: list[LimitError] = []
    started = time.monotonic()
    until = deadline
    searches = 0
    for backend in HIGHS_VARIANTS:
        searches += 1
        try:
            found += filter(None, [search(model, gains, lower, upper, until, backend)])
        except LimitError as error:
            failures.append(error)
        if (now := time.monotonic()) >= deadline:
            break
        until = min(now + max(_RECHECK_FACTOR * (now - started), _EXACT_SECONDS), deadline)
    if not found:
        if len(failures) == searches:  # Or else one of them showed that there is no solution.
            raise failures[0]
        return None
    most = max(gains @ one.choice for one in found)
    standing = [
        one for one in found if is_negligible(float(most - gains @ one.choice), model, gains, one.choice)
    ]
    return max(standing, key=lambda one: (one.status == "optimal", gains @ one.choice))


def tidied(model: Model, solution: Floats) -> Floats:
    """Drop the last digits of the continuous variables, if the model allows, so that 0.30000000000000004 costs 0.3."""
    if model.is_integer.all() or np.isnan(solution).any():
        return solution
    short = np.array([float(f"{value:.13g}") for value in solution.tolist()])
    short = np.where(model.is_integer, solution, short)
    return solution if model.violations(short) else short


def completed(
    model: Model, partial: Floats, gains: Floats | None = None, deadline: float = math.inf
) -> Floats:
    """Give each variable that is NaN its best value, by the model's objective or else by these gains.

    They stay NaN if no values keep the constraints.
    """
    if not np.isnan(partial).any() or model.violations(partial):
        return partial
    model = linear(model, deadline)
    lower, upper = (np.where(np.isnan(partial), ends, partial) for ends in (model.lower, model.upper))
    found = search(model, model.objective if gains is None else gains, lower, upper, deadline)
    return partial if found is None else found.choice


def completed_for_user(model: Model, partial: Floats, gains: Floats | None = None) -> Floats:
    """Do as ``completed`` does, outside a method, where nothing else would explain a solver's failure."""
    try:
        return completed(model, partial, gains)
    except NoPlanError as error:
        raise PlannerError(f"The variables that are not arms could not be solved for. {error}") from None


def greedy(model: Model, gains: Floats, allowed: Flags, deadline: float) -> Floats | None:
    """Take the arms that gain, best first, and then drop the others, worst first, while a solution remains."""
    arms = len(allowed)
    if isinstance(model, GraphModel):
        return model.greedy(gains, allowed)
    if coverage := coverage_of(model, arms):
        return coverage.greedy(gains[:arms] * allowed, gains[arms:])
    model = linear(model, deadline)
    lower, upper = bounds(model, allowed)
    order = np.argsort(-gains[:arms], kind="stable")
    order = np.append(order[gains[order] > 0], order[gains[order] <= 0][::-1])
    # A solution that keeps the choices so far answers most questions without a solver.
    if (witness := _any_solution(model, np.clip(0.0, lower, upper), lower, upper, deadline)) is None:
        return None
    for arm in order[(lower < upper)[order]]:
        lower[arm] = upper[arm] = gains[arm] > 0
        if (found := _any_solution(model, np.clip(witness, lower, upper), lower, upper, deadline)) is None:
            lower[arm] = upper[arm] = witness[arm]
        else:
            witness = found
    if not gains[arms:].any():
        return witness
    partial = np.where(np.arange(len(gains)) < arms, witness, np.nan)
    solution = completed(model, partial, np.append(model.objective[:arms], gains[arms:]), deadline)
    return witness if np.isnan(solution).any() else solution


def _any_solution(
    model: LinearModel, guess: Floats, lower: Floats, upper: Floats, deadline: float
) -> Floats | None:
    if (lower > upper).any():
        return None
    if not (broken := model.broken_rows(guess)):
        return guess
    for row in broken:
        columns = model.columns[model.terms_of(row)]
        factors = model.factors[model.terms_of(row)]
        # No solver can mend a row whose variables are all at the ends that suit it best.
        kindest = np.where((factors > 0) == np.isinf(model.least[row]), lower[columns], upper[columns])
        if np.isinf(model.most[row] - model.least[row]) and (guess[columns] == kindest).all():
            return None
    found = search(model, np.zeros(len(guess)), lower, upper, deadline)
    return None if found is None else found.choice


def known_value(model: Model, count: int, arms: Ints, best_solution: Floats | None = None) -> Fraction | None:
    """Return the objective with these of the ``count`` arms at 1, or ``None`` if no solution has just those.

    A solution with these arms that is known to be the best saves a search for the other variables.
    """
    values = model.memo.setdefault(("values", count), {})
    if (value := values.get(key := arms.tobytes())) is None:
        solution = with_arms(model, count, arms) if best_solution is None else best_solution
        if np.isnan(solution).any() or (best_solution is None and model.violations(solution)):
            return None
        if len(values) >= _MOST_REMEMBERED:
            values.clear()
        value = values[key] = exact_dot([1, *solution.tolist()], [model.constant, *model.objective.tolist()])
    return value


def with_arms(model: Model, count: int, arms: Ints) -> Floats:
    """Return the best solution that has just these of the ``count`` arms at 1, as ``completed`` does."""
    others = np.full(len(model.variables) - count, np.nan)
    return completed_for_user(model, np.append(np.bincount(arms, minlength=count), others))
