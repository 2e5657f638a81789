"""The assignment problem's frontier: the best value for each number of plays sent."""

import functools
import math
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.contract import display_of, rules_of
from planner.core.errors import InfeasibleError
from planner.core.problem import known_means
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import (
    FLOAT_ERROR,
    UNPLACED,
    arm_loads,
    expected_served,
    marginal_gains,
    most_plays,
)
from planner.kinds.sensitivity import Point, Sensitivity, VariedLimit, is_overdue, seconds_until
from solvers.arrays import Floats, Ints
from solvers.assignments.greedy import cheapest_first, place_greedily
from solvers.assignments.model import Placement, kernel_for_steps

#: With more plays than this, the default frontier takes this many even steps.
_MOST_STEPS = 20


class PlaysSent(VariedLimit[AssignmentProblem]):
    """Exactly so many plays are sent, or at most so many where plays may stay idle. The plan says which."""

    label = "plays sent"
    load = "plays"
    is_whole = True

    @property
    def current(self) -> int:
        return len(self.problem.plays)

    @property
    def is_nested(self) -> bool:
        return self.problem.idle

    def checked(self, amount: Any) -> int:
        return checks.whole("budgets", amount, 0, self.current)

    def default_amounts(self) -> list[float]:
        top = min(self.current, int(most_plays(self.problem).sum()))
        return sorted(
            {self.current, *(math.ceil(top * step / _MOST_STEPS) for step in range(1, _MOST_STEPS + 1))}
        )

    def reward_counts(self, loads: Ints) -> Floats:
        return expected_served(self.problem, loads)

    @functools.cached_property
    def _quick_bounds(self) -> Floats:
        """Return a bound for each number of plays sent: the smaller of two that take no search.

        Each play adds at most its best gain less cost. And no plan beats the greatest gains at the least costs.
        """
        problem = self.problem
        gains = marginal_gains(problem)
        room = most_plays(problem)
        surpluses = (np.where(room > 0, gains.max(axis=1), -math.inf) - problem.costs).max(axis=1)
        depths = np.arange(gains.shape[1])
        places = np.where(depths < depths[-1], depths < room[:, None], np.maximum(room[:, None] - depths, 0))
        order = np.argsort(-gains, axis=None)
        within = np.searchsorted(places.ravel()[order].cumsum(), np.arange(self.current), side="right")
        best_gains = np.append(gains.ravel()[order], -math.inf)[within]
        bounds = []
        for added in (-np.sort(-surpluses), best_gains - np.sort(problem.costs.min(axis=1))):
            added = np.maximum(added, 0) if self.is_nested else added
            bounds.append(np.append(0.0, added.cumsum()))
        sizes = np.abs(gains).max() + np.abs(problem.costs[np.isfinite(problem.costs)]).max(initial=0)
        return np.minimum(*bounds) + FLOAT_ERROR * sizes * np.arange(self.current + 1) ** 2

    def _with_dummy_arm(self, capacity: int) -> AssignmentProblem:
        """Add a dummy arm for the plays that must stay out, which earns nothing but the bonus for each."""
        problem = self.problem
        return AssignmentProblem(
            means=np.append(known_means(problem), 0.0),
            demand=[*problem.demand, None],
            costs=np.column_stack([problem.costs, np.full(self.current, -self._bonus)]),
            capacities=np.append(problem.capacities, capacity),
            idle=problem.idle,
        )

    @functools.cached_property
    def _bonus(self) -> float:
        """A round amount above what any one play can add, so that a dummy arm which pays it is always filled."""
        surpluses = marginal_gains(self.problem).max(axis=1) - self.problem.costs.min(axis=0)
        most = float(surpluses[most_plays(self.problem) > 0].max(initial=-math.inf))
        scale = most if most > 0 else float(marginal_gains(self.problem).max()) or 1.0
        return 0.0 if most < 0 else 2.0 ** math.ceil(math.log2(2 * scale))

    @functools.cached_property
    def _greedy_order(self) -> tuple[Ints, Ints]:
        """Return the greedy placement, and its plays in the order in which it takes them."""
        problem = self.problem
        gains = marginal_gains(problem)
        arm_of = np.empty(self.current, np.int64)
        loads, heads = np.empty((2, len(problem.names)), np.int64)
        placement = Placement(problem.costs, gains, most_plays(problem))
        kernel_for_steps(place_greedily, problem.costs.size)(
            placement, cheapest_first(problem.costs), arm_of, loads, heads
        )
        losses_and_plays: list[tuple[float, int]] = []
        for arm in np.flatnonzero(loads).tolist():
            plays = np.flatnonzero(arm_of == arm)
            plays = plays[np.argsort(problem.costs[plays, arm], kind="stable")]
            added = (
                gains[arm, np.minimum(np.arange(len(plays)), gains.shape[1] - 1)] - problem.costs[plays, arm]
            )
            # A play waits for those ahead of it on its arm, even if it adds more than they do.
            losses_and_plays += zip((-np.minimum.accumulate(added)).tolist(), plays.tolist(), strict=True)
        losses_and_plays.sort(key=lambda pair: pair[0])
        return arm_of, np.array(
            [play for loss, play in losses_and_plays if loss < 0 or not self.is_nested], np.int64
        )

    def _greedy(self, sent: int) -> Ints | None:
        arm_of, order = self._greedy_order
        if len(order) < sent and not self.is_nested:
            return None
        placed = np.full(self.current, UNPLACED)
        placed[order[:sent]] = arm_of[order[:sent]]
        return placed

    def _search(self, sent: int, deadline: float, greedy_plan: Ints | None) -> tuple[Ints, float | None]:
        """Return the best placement found, and a bound unless it is proven."""
        if not sent:
            return np.full(self.current, UNPLACED), None
        if greedy_plan is not None and is_overdue(deadline):
            return greedy_plan, float(self._quick_bounds[sent])
        unsent = self.current - sent
        extended = self._with_dummy_arm(unsent) if unsent else self.problem
        best = self.methods.solve(extended, "exact", seconds_until(deadline))
        arm_of = np.where(best.choice < len(self.problem.names), best.choice, UNPLACED)
        # A search that was cut short may have left the dummy arm with room.
        arm_of[np.flatnonzero(arm_of != UNPLACED)[sent:]] = UNPLACED
        if best.status == "optimal":
            return arm_of, None
        return arm_of, min(best.bound - self._bonus * unsent, float(self._quick_bounds[sent]))

    def point(self, amount: float, deadline: float) -> Point:
        problem = self.problem
        greedy_plan = self._greedy(int(amount))
        try:
            arm_of, bound = self._search(int(amount), deadline, greedy_plan)
        except InfeasibleError:
            return Point(amount, "infeasible")
        rules = rules_of(problem)
        greedy = None if greedy_plan is None else rules.value(greedy_plan)
        best = arm_of if greedy_plan is None else max(arm_of, greedy_plan, key=rules.value)
        value = rules.value(best)
        plan = display_of(problem).named(best)
        status = "optimal" if bound is None else "feasible"
        bound = value if bound is None else max(bound, value)
        return Point(
            amount, status, value, bound, rules.spend(best), plan, arm_loads(problem, best), None, greedy
        )


SENSITIVITY = Sensitivity(PlaysSent)
