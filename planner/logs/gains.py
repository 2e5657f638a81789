"""Estimate what a choice of arms earns, from requests that each got one arm with a known chance.

The estimate is doubly robust (Dudík, Langford and Li, 2011). For each request it takes the prediction for the chosen
arm and, if the log gave that same arm, adds the prediction's error divided by that arm's chance. The errors correct
the predictions on average, however poor those are, and good predictions only make the interval narrower. A gain is
the difference of two such estimates on the same rows, so the rows on which the two choices agree add no noise to it.
It takes rows × arms steps.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from planner.core.estimates import Z_95
from planner.core.notebook import html_table
from planner.core.wording import number, span
from solvers.arrays import Floats

#: The fewest rows, weighed alike, from which an interval is given.
FEWEST_ROWS = 15


class Interval(NamedTuple):
    """An estimate, with the ends of its 95% interval."""

    value: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True, repr=False)
class Evaluation:
    """What a plan or a router earns, as totals over the requests that were judged.

    Attributes:
        value: The estimate of its total reward.
        low: The lower end of that total's 95% interval.
        high: The upper end of that interval.
        gains: By arm, the gain over giving every request that arm, with its own ``value``, ``low`` and ``high``. It
            is in reward alone, whatever the arms cost. An arm of which the log cannot tell is named in ``notes``.
        requests: The number of requests that the totals are over.
        notes: What was assumed, and what was left out.
    """

    value: float
    low: float
    high: float
    gains: dict[str, Interval]
    requests: int
    notes: tuple[str, ...] = ()
    #: Those of the notes that were also logged, as warnings about the input.
    _warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        gains = "".join(f", over {arm}: {interval_text(gain)}" for arm, gain in self.gains.items())
        return f"Evaluation(value: {interval_text(Interval(self.value, self.low, self.high))}{gains})"

    def _repr_html_(self) -> str:
        total = interval_text(Interval(self.value, self.low, self.high))
        rows = [{"gain over": arm} | gain._asdict() for arm, gain in self.gains.items()]
        return html_table(f"Value {total}, over {self.requests:,} requests", rows, self.notes, len(rows))

    def to_dict(self) -> dict[str, Any]:
        """Return the evaluation as strict JSON."""
        gains = {arm: gain._asdict() for arm, gain in self.gains.items()}
        totals = {"value": self.value, "low": self.low, "high": self.high}
        return totals | {"gains": gains, "requests": self.requests, "notes": list(self.notes)}


def interval_text(interval: Interval) -> str:
    """Write an estimate with its interval.

    >>> interval_text(Interval(12300.4, 4100.0, 20500.8))
    '12,300 (4,100 to 20,501)'
    """
    return f"{number(interval.value, 4)} ({span((interval.low, interval.high))})"


def with_interval(
    value: float, weights: Floats, errors: Floats, typical_weight: float | None = None
) -> Interval:
    """Give an interval to an estimate that is uncertain by the sum of ``weights`` × ``errors``.

    The variance is the sum of the squared terms, and one more for a large error that these rows happened to miss. That
    keeps the interval honest where the rows are few or rewards are rare, as Agresti and Coull's extra successes do.

    Args:
        value: The estimate.
        weights: Each row's factor.
        errors: Each row's reward less its prediction.
        typical_weight: The factor of the missed error, if the rows' own may not show it.
    """
    if typical_weight is None:
        typical_weight = _large(weights)
    margin = Z_95 * math.hypot(float(np.linalg.norm(weights * errors)), typical_weight * _large(errors))
    return Interval(float(value), float(value - margin), float(value + margin))


def _large(numbers: Floats) -> float:
    """Return the size of those numbers that make up most of the sum of squares."""
    largest = float(np.abs(numbers).max())
    if largest == 0:
        return 0.0
    squares = (numbers / largest) ** 2
    return largest * math.sqrt(squares @ squares / squares.sum())
