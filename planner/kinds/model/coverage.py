"""Maximum coverage: each arm is an element, which counts only if one of its sets is chosen within one budget."""

from typing import NamedTuple

import numpy as np

from planner.kinds.model.linear import LinearModel
from solvers.arrays import Flags, Floats, Ints
from solvers.decimals import scale, scale_quickly

#: With up to this many sets, trying every choice of them is quicker than a solver.
MOST_ENUMERATED = 12


class Coverage(NamedTuple):
    #: Whether each set holds each element.
    holds: Flags
    costs: Ints
    budget: int

    def _solution(self, sets: Flags, weights: Floats) -> Floats:
        return np.append(self.holds[sets].any(axis=0) & (weights > 0), sets).astype(float)

    def greedy(self, weights: Floats) -> Floats:
        """Choose the set that adds most weight for its cost, while one fits."""
        sets, left, uncovered = np.zeros(len(self.costs), bool), self.budget, np.maximum(weights, 0.0)
        while (added := (self.holds @ uncovered) * (self.costs <= left)).any():
            best = (added / self.costs).argmax()
            sets[best], left, uncovered = True, left - self.costs[best], uncovered * ~self.holds[best]
        return self._solution(sets, weights)

    def best(self, weights: Floats) -> Floats:
        """Try every choice of sets that leaves room for no other."""
        choices = (np.arange(2 ** len(self.costs))[:, None] >> np.arange(len(self.costs))) % 2 == 1
        left = self.budget - choices @ self.costs
        choices = choices[(left >= 0) & (choices | (self.costs > left[:, None])).all(axis=1)]
        values = (choices @ self.holds) @ scale(np.maximum(weights, 0.0)).units.astype(object)
        return self._solution(choices[values.argmax()], weights)


def as_coverage(model: LinearModel, arms: int) -> Coverage | None:
    """Recognise the rows ``element <= sum of its sets``, one for each arm, and one budget on all other variables."""
    sets, is_plain = len(model.variables) - arms, model.is_binary & (model.lower < model.upper)
    if (
        model.sign < 0
        or not sets
        or not is_plain.all()
        or model.objective.any()
        or len(model.most) != arms + 1
    ):
        return None
    holds, budgets, elements = np.zeros((sets, arms), bool), [], set()
    for row, (least, most) in enumerate(zip(model.least, model.most, strict=True)):
        if np.isfinite(least) == np.isfinite(most):
            return None
        columns, factors = model.columns[model.terms_of(row)], model.factors[model.terms_of(row)]
        factors, limit, is_arm = (
            *((factors, most) if np.isfinite(most) else (-factors, -least)),
            columns < arms,
        )
        if is_arm.sum() == 1 and limit == 0 and (factors == np.where(is_arm, 1, -1)).all():
            holds[columns[~is_arm] - arms, columns[is_arm]] = True
            elements.add(int(columns[is_arm][0]))
        elif not is_arm.any() and len(columns) == sets and (factors > 0).all() and not model.tolerances[row]:
            budgets.append(scale_quickly(np.append(factors[np.argsort(columns)], limit)))
    if len(elements) < arms or not budgets or budgets[0] is None or budgets[0].units[-1] < 0:
        return None
    return Coverage(holds, budgets[0].units[:-1], int(budgets[0].units[-1]))
