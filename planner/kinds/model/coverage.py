"""Maximum coverage: each arm is an element, which counts only if one of its sets is chosen within one budget.

The exact solvers try all 2^sets choices. Greedy takes O(sets × elements) for each set that it chooses.
"""

import functools
from dataclasses import dataclass

import numpy as np

from planner.kinds.model.linear import LinearModel
from solvers.arrays import Flags, Floats, Ints
from solvers.decimals import scale, scale_quickly

#: With up to this many sets, trying every choice of them is quicker than a solver.
MOST_ENUMERATED = 12


@dataclass(frozen=True, eq=False)
class Coverage:
    #: Whether each set holds each element.
    holds: Flags
    costs: Ints
    budget: int

    def _solution(self, sets: Flags, is_wanted: Flags) -> Floats:
        return np.append(self.holds[sets].any(axis=0) & is_wanted, sets).astype(float)

    def greedy(self, weights: Floats, set_gains: Floats) -> Floats:
        """Choose the set that adds most for its cost, while one fits and adds anything. A set's own gain is 0 or less.

        With equal costs and no such gains, that is within 1 − 1/e (Nemhauser, Wolsey and Fisher, 1978).
        """
        sets = np.zeros(len(self.costs), bool)
        left = self.budget
        uncovered = np.maximum(weights, 0.0)
        while (added := np.maximum(self.holds @ uncovered + set_gains, 0) * (self.costs <= left)).any():
            best = (added / self.costs).argmax()
            sets[best] = True
            left -= self.costs[best]
            uncovered = uncovered * ~self.holds[best]
        return self._solution(sets, weights > 0)

    @functools.cached_property
    def _choices(self) -> tuple[Flags, Flags]:
        """Every choice of sets within the budget, and the elements that each covers."""
        choices = (np.arange(2 ** len(self.costs))[:, None] >> np.arange(len(self.costs))) % 2 == 1
        choices = choices[choices @ self.costs <= self.budget]
        return choices, choices @ self.holds

    def best(self, weights: Floats) -> Floats:
        """Try every choice of sets that leaves room for no other, in exact arithmetic."""
        choices, covered = self._choices
        left = self.budget - choices @ self.costs
        is_full = (choices | (self.costs > left[:, None])).all(axis=1)
        values = covered[is_full] @ scale(np.maximum(weights, 0.0)).units.astype(object)
        return self._solution(choices[is_full][values.argmax()], weights > 0)

    def best_within(self, gains: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """Try every choice of sets within bounds on the elements and the sets, in floats."""
        choices, covered = self._choices
        elements = covered.shape[1]
        is_held = lower[:elements] > 0
        is_wanted = is_held | ((gains[:elements] > 0) & (upper[:elements] > 0))
        fits = ((choices >= lower[elements:]) & (choices <= upper[elements:])).all(axis=1)
        fits &= covered[:, is_held].all(axis=1)
        if (lower > upper).any() or not fits.any():
            return None
        values = covered[fits] @ (gains[:elements] * is_wanted) + choices[fits] @ gains[elements:]
        return self._solution(choices[fits][values.argmax()], is_wanted)


def as_coverage(model: LinearModel, arms: int) -> Coverage | None:
    """Recognise the rows ``element <= sum of its sets``, one for each arm, and one budget on all other variables."""
    sets = len(model.variables) - arms
    are_binary = (model.is_binary & (model.lower < model.upper)).all()
    if model.sign < 0 or not sets or not are_binary or model.objective.any() or len(model.most) != arms + 1:
        return None
    holds = np.zeros((sets, arms), bool)
    elements = set()
    budget = None
    for row, (least, most) in enumerate(zip(model.least, model.most, strict=True)):
        if np.isfinite(least) == np.isfinite(most):
            return None
        columns = model.columns[model.terms_of(row)]
        factors = model.factors[model.terms_of(row)]
        factors, limit = (factors, most) if np.isfinite(most) else (-factors, -least)
        is_arm = columns < arms
        if is_arm.sum() == 1 and limit == 0 and (factors == np.where(is_arm, 1, -1)).all():
            holds[columns[~is_arm] - arms, columns[is_arm]] = True
            elements.add(int(columns[is_arm][0]))
        elif not is_arm.any() and len(columns) == sets and (factors > 0).all() and not model.tolerances[row]:
            budget = scale_quickly(np.append(factors[np.argsort(columns)], limit))
    if len(elements) < arms or budget is None or budget.units[-1] < 0:
        return None
    return Coverage(holds, budget.units[:-1], int(budget.units[-1]))
