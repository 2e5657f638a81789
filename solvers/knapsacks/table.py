"""The textbook knapsack table, over every whole capacity."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Ints
from solvers.decimals import INTEGER_ROOM, scale
from solvers.errors import NoPlanError, RefusedError

MOST_COLUMNS = 20_000_000
MOST_CELLS = 2_000_000_000


def knapsack_table(
    values: NDArray[Any], weights: NDArray[Any], copies: Ints, capacity: Any, deadline: float
) -> Ints:
    """Maximise ``values @ x`` with ``weights @ x <= capacity`` and whole ``0 <= x <= copies`` (Bellman, 1957).

    Copies come in bundles of 1, 2, 4, …, each a row. Time and memory are rows times the scaled capacity.
    """
    scaled = scale(weights)
    sizes = scaled.units.tolist()
    room = scaled.within(capacity)
    counts = np.where((weights == 0) & (values > 0), copies, 0)
    bundles = []
    for item in np.flatnonzero((weights > 0) & (values > 0)).tolist():
        left = min(int(copies[item]), room // sizes[item])
        size = 1
        while left:
            bundles.append((item, min(size, left)))
            left -= min(size, left)
            size = 2 * size
    step = math.gcd(*(sizes[item] for item, _ in bundles)) or 1
    widths = [sizes[item] * size // step for item, size in bundles]
    room = min(room // step, sum(widths))
    if room > MOST_COLUMNS or room * len(bundles) > MOST_CELLS:
        raise RefusedError(
            f"The table would have {len(bundles):,} rows of about 10^{len(str(room)) - 1} columns. The limits are "
            f'{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells. Use method "exact".'
        )
    profits: Any = scale(values).units.tolist()
    is_exact = sum(profits[item] * size for item, size in bundles) < INTEGER_ROOM
    profits = profits if is_exact else values.tolist()
    best: Any = np.zeros(room + 1, np.int64 if is_exact else np.float64)
    taken = []
    for (item, size), width in zip(bundles, widths, strict=True):
        if time.monotonic() > deadline:
            raise NoPlanError("The table was not full at the time limit.")
        candidate = best[: room + 1 - width] + profits[item] * size
        taken.append(np.packbits(candidate > best[width:], bitorder="little"))
        np.maximum(best[width:], candidate, out=best[width:])
    for (item, size), width, bits in zip(reversed(bundles), reversed(widths), reversed(taken), strict=True):
        if room >= width and bits[(room - width) >> 3] >> ((room - width) & 7) & 1:
            counts[item] += size
            room -= width
    return counts
