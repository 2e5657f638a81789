"""The best resource run. With random costs it is bounded, by the relaxation on the mean costs."""

import time

import numpy as np

from planner.core.errors import InputError
from planner.core.method import searched
from planner.core.notices import warn_in_result
from planner.kinds.benchmarks import ArmPeriods, Benchmark, arm_periods, over_rounds, repeated
from planner.kinds.resources.live_minimums import first_completion
from planner.kinds.resources.offline import METHODS
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.remaining import RemainingProgram
from planner.kinds.resources.rules import group_numbers, known_costs, max_pulls
from planner.learning.drift import Periods
from solvers.errors import RefusedError
from solvers.resources import linear
from solvers.resources.exact import best_plan
from solvers.resources.model import ResourceModel, whole_model

#: The most limits that are rows of the program, and the most entries in those rows.
_MOST_ROWS = 200
_MOST_ENTRIES = 2_000_000


def run_benchmark(problem: ResourceProblem, periods: Periods | None, time_limit: float) -> Benchmark:
    if problem.has_minimums and problem.random_costs and first_completion(problem) is None:
        warn_in_result(
            "A run may miss its minimums, as the budgets would not cover them if every pull cost the most."
        )
    if periods is None and problem.random_costs:
        bound = METHODS.solve(problem, "lp", time_limit).bound
        return Benchmark(bound, bound, is_bound=True)
    if periods is None:
        return repeated(METHODS.solve(problem, "exact", time_limit))
    if problem.has_minimums:
        return _relaxed(problem, periods, time_limit)
    deadline = time.monotonic() + time_limit
    items, model, units = _program(problem, periods)
    lp = linear.solved(model, deadline)
    if problem.random_costs:
        pulls = lp.point[: lp.items]
        value = bound = float(linear.prices_of(model, lp).bound(model) / units)
    else:
        try:
            best = best_plan(model, deadline, lp=lp)
        except RefusedError as error:
            raise InputError(str(error)) from None
        pulls = best.counts.astype(float)
        value = float(best.value / units)
        bound = searched(best.counts, best.value / units, best.bound / units, best.finished).bound or value
    earned = items.earned(pulls, periods.lengths(problem.rounds))
    return Benchmark(value, bound, bool(problem.random_costs), over_rounds(periods, problem.rounds, earned))


def _relaxed(problem: ResourceProblem, periods: Periods, time_limit: float) -> Benchmark:
    """Bound a run with minimums and changing means, whose minimums in each period the exact search cannot take."""
    METHODS.solve(problem, "lp", time_limit)  # It raises if the minimums cannot be met.
    program = RemainingProgram(problem, periods, np.zeros(1, np.int64))
    bound = float(program.values(np.zeros((1, len(problem.names))))[0])
    return Benchmark(bound, bound, True, over_rounds(periods, problem.rounds, program.earned_by_period()))


def _program(problem: ResourceProblem, periods: Periods) -> tuple[ArmPeriods, ResourceModel, int]:
    """Return the items, the program over them, and its units in one of reward."""
    costs = known_costs(problem)
    budgets = list(problem.budgets.values())
    if not (problem.per_round or problem.group_limits):
        items = arm_periods(periods, problem.rounds, max_pulls(problem))
        model, scales = whole_model(items.means, costs[:, items.arms], budgets, items.copies)
        return items, model, scales.value
    # A cap on a round holds in each period apart, so every arm is an item in every period.
    lengths = periods.lengths(problem.rounds)
    most = max_pulls(problem)
    numbers = np.arange(periods.means.size).reshape(periods.means.shape)
    period_of, arms = np.divmod(numbers.ravel(), len(most))
    copies = np.minimum(lengths[period_of], most[arms])
    items = ArmPeriods(arms, periods.means.ravel(), lengths[period_of], copies, numbers)
    limited = np.flatnonzero(most < problem.rounds)
    capped = range(len(lengths) if problem.per_round and problem.group_limits else 0)
    if (rows := len(limited) + len(capped)) > _MOST_ROWS or rows * len(arms) > _MOST_ENTRIES:
        raise InputError(
            f'With these "changes" the benchmark has {rows:,} limits on {len(arms):,} pairs of an arm and a '
            f"period. It may have {_MOST_ROWS} limits, and {_MOST_ENTRIES:,} limits times pairs. Put the changes "
            "in fewer rounds, or give fewer arms a limit."
        )
    weights = [*costs[:, arms], *(arms == arm for arm in limited), *(period_of == one for one in capped)]
    totals = [*budgets, *most[limited], *((problem.per_round or 0) * int(lengths[one]) for one in capped)]
    limits = list(problem.group_limits.values()) or [problem.per_round or 0]
    group_of = group_numbers(problem)[arms]
    caps = [one * span for span in lengths.tolist() for one in limits]
    groups = np.where(group_of < len(limits), period_of * len(limits) + group_of, len(caps))
    model, scales = whole_model(items.means, np.array(weights, float), totals, copies, None, groups, caps)
    return items, model, scales.value
