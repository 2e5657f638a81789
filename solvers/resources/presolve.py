"""Shrink a model before a search: bound each item by what fits, merge identical items, and drop idle limits.

Each step takes a pass or two over the matrix.
"""

import numpy as np

from solvers.errors import RefusedError
from solvers.resources.model import BigInts, InfeasibleModelError, ResourceModel, affordable, tightened
from solvers.resources.near_multiples import with_short_rows

#: Counts up to here, and their sums and differences, are exact as floats.
MOST_ITEMS = 2**52


class Presolved:
    """``model`` has the same optimum as the original. Raise ``InfeasibleModelError`` if it plainly has none."""

    def __init__(self, original: ResourceModel) -> None:
        self._upper = np.minimum(original.useful_upper(), affordable(original))
        bounded = tightened(_checked(original._replace(upper=self._upper)))
        numbers: dict[tuple[int, ...], int] = {}
        columns = zip(bounded.values.tolist(), bounded.groups.tolist(), *bounded.rows.tolist(), strict=True)
        pairs = zip(columns, self._upper.tolist(), strict=True)
        #: Each item's number in ``model``, or -1 if it has no copies.
        self._merged_into = np.array(
            [numbers.setdefault(column, len(numbers)) if copies else -1 for column, copies in pairs]
        )
        merged, firsts = np.unique(self._merged_into, return_index=True)
        small = bounded.restricted_to(firsts[merged >= 0])._replace(upper=self.merged(self._upper))
        self.model = tightened(with_short_rows(_checked(small._replace(upper=affordable(small)))))
        if self.model.capacities[0] > MOST_ITEMS:
            raise RefusedError(
                f"A plan could have more than {MOST_ITEMS:,} pulls. Lower the rounds or the limits."
            )

    def merged(self, counts: BigInts) -> BigInts:
        """Return a plan of the original as one of ``model``."""
        totals = np.zeros(self._merged_into.max() + 2, object)
        np.add.at(totals, self._merged_into, counts)
        return totals[:-1]

    def expanded(self, counts: BigInts) -> BigInts:
        """Return a plan of ``model`` as one of the original. Of identical items, the first are taken."""
        left = counts.tolist()
        plan = np.zeros_like(self._upper)
        for item in np.flatnonzero(self._upper > 0).tolist():
            plan[item] = min(self._upper[item], left[self._merged_into[item]])
            left[self._merged_into[item]] -= plan[item]
        return plan


class Subproblem:
    """``model`` is the problem of what to add to ``lower``, up to ``upper``, with only the items that can change.

    ``lower`` must be within the capacities, and ``upper`` must meet the minimums.
    """

    def __init__(self, original: ResourceModel, lower: BigInts, upper: BigInts) -> None:
        self.items = np.flatnonzero(upper > lower)
        self._lower = lower
        free = original._replace(upper=upper).beyond(lower).restricted_to(self.items)
        self.model = tightened(free._replace(upper=free.useful_upper()))
        self.fixed_value = int(original.values @ lower)

    def expanded(self, counts: BigInts) -> BigInts:
        """Return a plan of ``model`` as one of the original."""
        plan = self._lower.copy()
        plan[self.items] += counts
        return plan


def _checked(model: ResourceModel) -> ResourceModel:
    if model.is_plainly_infeasible():
        raise InfeasibleModelError
    return model
