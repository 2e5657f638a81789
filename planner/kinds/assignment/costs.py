"""Read the matrix of each play's cost on each arm, however it is held."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.core import checks
from planner.core.containers import as_pandas, is_masked, is_pandas, is_sparse, widened
from planner.core.errors import CellError, InputError, quoted
from planner.core.labels import REQUIRED, Labelled, Places, in_order
from planner.core.notices import warn
from solvers.arrays import Floats


class CostTable:
    """The costs as given. ``rows`` and ``columns`` number them, under any labels that they have."""

    def __init__(self, costs: Any) -> None:
        costs = as_pandas(costs, labelled=True)
        if is_masked(costs) and costs.dtype.kind in "iuf":
            costs = np.where(np.ma.getmaskarray(costs), math.inf, widened(np.asarray(costs)))
        if is_sparse(costs):
            if costs.nnz < math.prod(costs.shape):
                warn('"costs" is sparse, and an absent entry is a cost of 0. To forbid a pair, store inf.')
            costs = costs.toarray()
        given = Labelled.read("costs", costs)
        self._cells = given.values
        if len(self._cells) == 0:
            raise InputError('"costs" has no rows. Give one row for each play.')
        self.rows = Labelled(np.arange(len(self._cells)), given.labels, given.are_keys, given.are_numbers)
        self._is_grid = isinstance(self._cells, np.ndarray) and self._cells.ndim == 2
        first = Labelled.read("costs[0]", self._cells[0])
        if is_pandas(costs) and self._is_grid:
            first = Labelled.indexed(first.values, costs.columns)
        elif first.are_keys:
            keys = list(dict.fromkeys(key for row in self._cells if isinstance(row, Mapping) for key in row))
            first = Labelled(keys, keys, are_keys=True)
        self.columns = Labelled(np.arange(len(first.values)), first.labels, first.are_keys, first.are_numbers)

    def refuse_transposed(self, names: tuple[str, ...]) -> None:
        """Refuse a table that has the arms' names down its side, and not along its top."""
        if self.rows.has_labels and not self.rows.are_numbers:
            places = Places(names)
            on_top = self.columns.has_labels and None not in map(places.get, self.columns.labels or ())
            if not on_top and None not in map(places.get, self.rows.labels or ()):
                raise InputError(
                    '"costs" has the arms down its side. Transpose it, so that each row is a play.'
                )

    def matrix(self, plays: tuple[str, ...], names: tuple[str, ...], rows: Any, columns: Any) -> Floats:
        """Return a checked copy, with the ``rows`` and ``columns`` in the order given."""

        def error(play: int, arm: int, cause: str) -> CellError:
            return CellError(
                f'"costs", play {quoted(plays[play])}, arm {quoted(names[arm])}', cause, play, arm
            )

        def check_width(play: int, width: int) -> None:
            if width != len(names):
                raise InputError(
                    f'"costs", play {quoted(plays[play])}: there are {width:,} costs for {len(names):,} arms. '
                    "Give one for each arm."
                )

        cells = self._cells
        if self._is_grid:
            check_width(0, cells.shape[1])
            cells = _taken(_taken(cells, rows, 0), columns, 1)
        else:
            cells = [self._row(cells[row], play, names, columns) for play, row in enumerate(rows)]
        if self._is_grid and cells.dtype.kind in "iuf":
            matrix = np.array(widened(cells), np.float64, order="C")
        else:
            matrix = np.empty((len(plays), len(names)))
            for play, row in enumerate(cells):
                check_width(play, len(row))
                matrix[play] = checks.floats(row, functools.partial(error, play))
                for arm in np.flatnonzero(np.isnan(matrix[play])).tolist():
                    if row[arm] is None or is_masked(row[arm]):
                        matrix[play, arm] = math.inf
        if (wrong := _first_wrong(matrix)) is not None:
            remedy = f"Give a number of size up to {checks.LARGEST:g}, or inf to forbid the pair."
            raise error(*wrong, f"{quoted(matrix[wrong])} is not a cost. {remedy}")
        return matrix

    def _row(self, row: Any, play: int, names: tuple[str, ...], columns: Any) -> Any:
        given = Labelled.read(f"costs[{play}]", row)
        if given.labels is None:
            return given.values
        if not given.are_keys and given.labels == self.columns.labels:
            return given.values[columns]
        return in_order(names, f"costs[{play}]", given, absent=None if given.are_keys else REQUIRED)


def _taken(cells: NDArray[Any], order: Any, axis: int) -> NDArray[Any]:
    return cells.take(order, axis) if np.count_nonzero(order[1:] <= order[:-1]) else cells


def _first_wrong(matrix: Floats) -> tuple[int, int] | None:
    if matrix.min() >= -checks.LARGEST and (
        matrix.max() <= checks.LARGEST
        or np.count_nonzero(matrix > checks.LARGEST) == np.count_nonzero(matrix == math.inf)
    ):
        return None
    wrong = ~(matrix >= -checks.LARGEST) | ((matrix > checks.LARGEST) & (matrix != math.inf))
    return divmod(int(wrong.argmax()), matrix.shape[1]) if wrong.any() else None
