"""The most that a request run could still end with: what it has earned, and the relaxation of the requests to come."""

import math

import numpy as np

from planner.kinds.requests.linear import model_of
from planner.kinds.requests.problem import RequestProblem
from planner.learning.ground_truth import CURVE_POINTS
from solvers.arrays import Floats, Ints
from solvers.multiple_choice.lp_relaxation import if_solved
from solvers.multiple_choice.model import ChoiceModel, whole_model

#: With several limits each relaxation needs a general solver, so there are fewer.
_POINTS_WITH_SEVERAL_LIMITS = 10


class RemainingRequests:
    def __init__(self, problem: RequestProblem) -> None:
        self._whole = whole_model(model_of(problem))
        self._with_idle = self._whole if problem.idle else whole_model(model_of(problem.replace(idle=True)))
        count = len(self._whole.model.values)
        points = min(CURVE_POINTS if len(self._whole.model.rows) == 1 else _POINTS_WITH_SEVERAL_LIMITS, count)
        self._served = -(-count * np.arange(1, points + 1) // points)

    def attainable(self, order: Ints, arms: Ints) -> tuple[Floats, Floats]:
        """Return shares of the run, and the most that it could end with at each.

        ``order`` is that of the requests, and ``arms`` has each one's arm in that order, or -1 if it got none.
        """
        model = self._with_idle.model
        arms = np.where(arms < 0, model.values.shape[1] - 1, arms)
        earned, *used = (
            np.cumsum(amounts)[self._served - 1]
            for amounts in (model.values[order, arms], *(row.of(order, arms) for row in model.rows))
        )
        totals = earned.astype(np.float64)
        for point, served in enumerate(self._served[:-1]):
            left = [max(row.capacity - int(use[point]), 0) for row, use in zip(model.rows, used, strict=True)]
            # Once the money cannot cover every request, some go unserved, even where that is no choice.
            rests = (
                _value(whole.model.part(order[served:], left)) for whole in (self._whole, self._with_idle)
            )
            totals[point] += next((rest for rest in rests if rest is not None), -math.inf)
        # What could be reached later could be reached before.
        totals = np.maximum.accumulate(totals[::-1])[::-1]
        return self._served / len(order), totals / float(self._with_idle.factor)


def _value(model: ChoiceModel) -> float | None:
    found = if_solved(model, math.inf)
    return None if found is None else float((found.shares * model.values).sum())
