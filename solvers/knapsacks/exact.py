"""The exact knapsack: check the input, and scale it to integers for the search.

The problem is NP-hard. ``stages.py`` has the search, and ``rounded.py`` fits numbers past 64 bits to it.
"""

import math
import numbers
import sys
import time
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.arrays import Ints
from solvers.box_branching import Answer, Limit
from solvers.decimals import INTEGER_ROOM, Scaled, scale, survives_rounding
from solvers.errors import RefusedError
from solvers.knapsacks.checks import extremes
from solvers.knapsacks.driver import kernel_for_rows
from solvers.knapsacks.greedy import Ranked
from solvers.knapsacks.rounded import dot, search_rounded
from solvers.knapsacks.stages import search
from solvers.knapsacks.workspace import IntegerKnapsack

#: The most bytes that one solve may hold.
MEMORY_CAP = 2 * 2**30
#: What is set aside for each row: its numbers as Python's integers, and its place in every stage's arrays.
_ROW_BYTES = 1000
#: What is set aside for each row to finish a search that is cut short: the heuristics, and the exact checks.
_ROW_SECONDS = 4e-6
_ROUNDED_ROW_SECONDS = 1.5e-5


@dataclass(frozen=True, eq=False)
class Packing:
    """A feasible packing.

    Attributes:
        counts: The copies taken of each item.
        value: Their total value.
        bound: No packing is worth more.
        status: ``"optimal"`` if that is proven, else ``"feasible"``.
        stopped: What prevented a proof, if anything did: ``"time"``, ``"memory"`` or ``"rounding"``.
    """

    counts: Ints
    value: float
    bound: float
    status: str
    stopped: Limit | None = None


def knapsack(
    values: ArrayLike,
    weights: ArrayLike,
    capacity: float | Fraction,
    copies: ArrayLike | None = 1,
    time_limit: float | None = 60,
) -> Packing:
    """Maximise ``values @ x`` with ``weights @ x <= capacity`` and whole numbers ``0 <= x <= copies``.

    Floats stand for the decimals that they print as. The search grows with the logarithm of ``copies``, and not with
    ``capacity``.

    Args:
        values: What one copy of each item is worth.
        weights: What one copy of each item weighs.
        capacity: The most weight in all.
        copies: The most copies, as one number or one per item. ``None`` or ``inf`` is no limit.
        time_limit: Seconds, or ``None`` for no limit.

    Returns:
        The best packing. At the time limit or at 2 GiB, it is the best so far, which is no worse than the greedy one.

    >>> best = knapsack([6, 5, 5], [0.2, 0.15, 0.15], 0.3)
    >>> best.counts.tolist(), best.value, best.status
    ([0, 1, 1], 10, 'optimal')
    """
    if time_limit is not None and not (isinstance(time_limit, _REAL) and time_limit >= 0):
        raise RefusedError(f"time_limit is {time_limit!r}. It must be a number, 0 or more.")
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    found, factor = pack(values, weights, capacity, copies, deadline)
    stopped = found.stopped or "rounding"
    if factor == 1:  # Whole values come back exact, so no rounding is forgiven.
        whole = found.value.numerator, found.bound.numerator
        if whole[0] == whole[1]:
            return Packing(found.counts, *whole, "optimal")
        return Packing(found.counts, *whole, "feasible", stopped)
    if found.bound / factor > sys.float_info.max:
        raise RefusedError("The values add up to more than a float can hold. Scale them down.")
    value = found.value / factor
    bound = found.bound / factor
    if found.finished and survives_rounding(bound - value, value):
        return Packing(found.counts, float(value), float(value), "optimal")
    return Packing(found.counts, float(value), float(bound), "feasible", stopped)


def pack(
    values: ArrayLike | Scaled, weights: ArrayLike | Scaled, capacity: Any, copies: Any, deadline: float
) -> tuple[Answer, int]:
    """Solve as ``knapsack`` does. Return the answer with its values scaled to whole numbers, and that factor."""
    _check_labels(values, weights, copies)
    profits, factor = scale(_numbers("values", values))
    sizes = scale(_numbers("weights", weights))
    if len(profits) != len(sizes.units):
        raise RefusedError(f"There are {len(profits)} values but {len(sizes.units)} weights.")
    if not (isinstance(capacity, _NUMBER) and 0 <= capacity < math.inf):
        raise RefusedError(_NEGATIVE)
    room = sizes.within(capacity)
    items = IntegerKnapsack(profits, sizes.units, _copies(copies, profits, sizes.units, room), room)
    # An eighth is left for the interpreter and its libraries.
    memory = MEMORY_CAP - MEMORY_CAP // 8 - _ROW_BYTES * len(profits)
    if _fits_64_bits(items):
        found = search(items, deadline - _ROW_SECONDS * len(profits), memory)
        return (found if found.finished else _at_least_greedy(items, found)), factor
    deadline -= _ROUNDED_ROW_SECONDS * len(profits)
    return _at_least_greedy(items, search_rounded(*items, deadline, memory, factor > 1)), factor


def _fits_64_bits(items: IntegerKnapsack) -> bool:
    values, weights, copies, capacity = items
    if is_narrow := values.dtype.kind == weights.dtype.kind == "i":
        lightest, highest, most = kernel_for_rows(extremes, len(values))(values, weights, copies)
        is_narrow = max(capacity, int(highest) * int(most) * len(values)) < INTEGER_ROOM
    else:
        lightest = weights.min(initial=0)
    if lightest < 0:
        raise RefusedError(_NEGATIVE)
    return is_narrow


def _at_least_greedy(items: IntegerKnapsack, found: Answer) -> Answer:
    """A search that rounded or was cut short can be behind the heuristics, which work on the exact numbers."""
    if found.value == found.bound:
        return found
    counts = Ranked(*items).greedy_half()
    value = dot(items.values, counts)
    return found._replace(counts=counts, value=Fraction(value)) if value > found.value else found


def _check_labels(*columns: Any) -> None:
    """Items are matched by position, so refuse series whose labels say otherwise."""
    labels = [column.index for column in columns if hasattr(column, "reindex")]
    for other in labels[1:]:
        if not other.equals(labels[0]) and set(other) == set(labels[0]):
            raise RefusedError(
                "values, weights and copies have their labels in different orders. Align them."
            )


_NEGATIVE = "The weights and the capacity must be finite numbers, 0 or more."
_REAL: Any = (int, float, numbers.Real)
_NUMBER: Any = (*_REAL, Decimal)


def _numbers(name: str, given: Any) -> NDArray[Any] | Scaled:
    if type(given) is Scaled:
        return given
    if type(given) is np.ndarray and given.dtype.kind == "i" and given.ndim == 1:
        # Read-only arrays would have the kernels compiled again.
        return given if given.flags.writeable else given.copy()
    _check_mask(name, given)
    array = np.array(given) if hasattr(given, "dtype") else np.array(given, dtype=object)
    if array.dtype == object and array.ndim == 1:
        kinds = set(map(type, array))
        if kinds <= {float, np.float64}:
            array = array.astype(np.float64)
        elif kinds == {int} and np.abs(array).max() < INTEGER_ROOM:
            array = array.astype(np.int64)
    if array.ndim != 1:
        is_valid = False
    elif array.dtype == object:
        is_valid = all(isinstance(entry, _NUMBER) and abs(entry) < math.inf for entry in array)
    else:
        is_valid = array.dtype.kind in "iub" or (array.dtype.kind == "f" and bool(np.isfinite(array).all()))
    if not is_valid:
        raise RefusedError(f"{name} must be a flat list of finite numbers.")
    return array


def _check_mask(name: str, given: Any) -> None:
    if hasattr(given, "recordmask") and np.any(given.mask):
        raise RefusedError(f"{name} has a masked entry, which is a missing value.")


def _copies(given: Any, values: NDArray[Any], weights: NDArray[Any], capacity: int) -> Ints:
    if type(given) is int and 0 <= given <= 2**32:
        same = np.empty(len(weights), np.int64)
        same.fill(given)
        return same
    _check_mask("copies", given)
    limits = np.asarray(math.inf if given is None else given)
    if limits.dtype.kind not in "iufO" or limits.shape not in ((), weights.shape):
        raise RefusedError("copies must be one number, or one for each item.")
    if limits.dtype.kind == "i" and limits.min(initial=0) >= 0 and limits.max(initial=0) < INTEGER_ROOM:
        return np.broadcast_to(limits, weights.shape).astype(np.int64)
    if weights.min(initial=0) < 0:
        raise RefusedError(_NEGATIVE)
    most = []
    for limit, value, weight in zip(
        np.broadcast_to(limits, weights.shape).tolist(), values.tolist(), weights.tolist(), strict=True
    ):
        if not (isinstance(limit, _NUMBER) and limit >= 0 and (limit == math.inf or limit == int(limit))):
            raise RefusedError(f"copies must be whole numbers, 0 or more, not {limit}.")
        most.append(0 if value <= 0 else min(limit, capacity // weight) if weight else limit)
    if max(most, default=0) >= INTEGER_ROOM:
        raise RefusedError(f"More than {INTEGER_ROOM:,} copies of an item fit. Lower its copies.")
    return np.array(most, dtype=np.int64)
