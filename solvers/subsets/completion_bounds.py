"""Completion bounds: the most cost that a search's untried changes can save, or the most value they can add.

Each is a convex function of the change in count. It takes one sort to build, and one binary search to read.
"""

import bisect
import itertools
from collections.abc import Iterable


class CompletionBound:
    """The least total price at which item types can change their joint count by a given amount.

    Each item type is its price, the copies that it can drop, and those that it can add.

    >>> least = CompletionBound([(5, 2, 0), (3, 0, 1), (9, 0, 4)])
    >>> least(0), least(2), least(6)
    (-2, 12, None)
    """

    def __init__(self, item_types: Iterable[tuple[int, int, int]]) -> None:
        # Drop everything, then take back the cheapest first.
        ordered = sorted(item_types)
        self._prices = [0, *(price for price, _, _ in ordered)]
        widths = [drops + adds for _, drops, adds in ordered]
        self._counts = list(itertools.accumulate(widths, initial=-sum(drops for _, drops, _ in ordered)))
        self._totals = list(
            itertools.accumulate(
                (price * width for price, width in zip(self._prices[1:], widths, strict=True)),
                initial=-sum(price * drops for price, drops, _ in ordered),
            )
        )

    def __call__(self, change: int) -> int | None:
        if not self._counts[0] <= change <= self._counts[-1]:
            return None
        place = bisect.bisect_left(self._counts, change)
        return self._totals[place] - (self._counts[place] - change) * self._prices[place]
