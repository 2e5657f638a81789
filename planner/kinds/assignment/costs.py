"""Check the matrix of each play's cost on each arm."""

import math
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import is_sparse
from planner.core.errors import CellError, quoted
from planner.core.matrices import GivenMatrix
from planner.core.notices import warn
from solvers.arrays import Floats


class CostTable(GivenMatrix):
    """The costs as given. They may be sparse."""

    def __init__(self, costs: Any) -> None:
        if is_sparse(costs):
            if costs.nnz < math.prod(costs.shape):
                warn('"costs" is sparse, and an absent entry is a cost of 0. To forbid a pair, store inf.')
            costs = costs.toarray()
        super().__init__("costs", costs, "play")

    def matrix(self, plays: tuple[str, ...], names: tuple[str, ...], rows: Any, columns: Any) -> Floats:
        """Return a checked copy with ``inf`` for a forbidden pair, and the ``rows`` and ``columns`` in this order."""
        costs, absent = self.entries(rows, columns, plays.__getitem__, names, none_is_absent=True)
        if absent is not None:
            costs[absent] = math.inf
        if (wrong := _first_wrong(costs)) is not None:
            play, arm = wrong
            remedy = f"Give a number of size up to {checks.LARGEST:g}, or inf to forbid the pair."
            cause = f"{quoted(costs[wrong])} is not a cost. {remedy}"
            raise CellError(self.place(plays[play], names[arm]), cause, play, arm)
        return costs


def _first_wrong(matrix: Floats) -> tuple[int, int] | None:
    if matrix.min() >= -checks.LARGEST and (
        matrix.max() <= checks.LARGEST
        or np.count_nonzero(matrix > checks.LARGEST) == np.count_nonzero(matrix == math.inf)
    ):
        return None
    wrong = ~(matrix >= -checks.LARGEST) | ((matrix > checks.LARGEST) & (matrix != math.inf))
    return divmod(int(wrong.argmax()), matrix.shape[1]) if wrong.any() else None
