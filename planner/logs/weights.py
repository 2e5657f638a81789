"""Rows of a log that stand for several pulls: a ``count`` of like results, or totals over some ``trials``."""

import dataclasses
import math
from typing import Self

import numpy as np

from planner.core import checks
from planner.core.errors import InputError
from planner.logs.cell_values import BLANKS
from planner.logs.fitted import Estimate
from planner.tables.columns import Column
from solvers.arrays import Floats, Ints
from solvers.decimals import exact_dot

#: The most rewards that a log's counts are expanded to, at 8 bytes each.
MOST_RESULTS = 5 * 10**7


def read_counts(column: Column) -> Floats:
    """Read a column of whole numbers, with NaN where there is none."""
    counts = column.numbers(words=BLANKS, whole=True)
    is_wrong = (counts < 0) | (counts > np.floor(counts)) | (counts > checks.MOST_PULLS)
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise column.error(row, f'"{counts[row]:g}" is not a count. Give a whole number, 0 or more.')
    return counts


@dataclasses.dataclass(frozen=True)
class Weights:
    """Each row occurred ``counts`` times, and its amounts are totals over ``trials`` pulls. Both are 1 by default.

    A row with no trials may still have a reward or a cost, as when a sale is credited to a day with no click. It
    counts in its arm's totals.
    """

    counts: Floats
    trials: Floats

    def at(self, rows: Ints) -> Self:
        """Return the weights of some rows."""
        return type(self)(self.counts[rows], self.trials[rows])

    @property
    def pulls(self) -> Floats:
        """The number of pulls that each row stands for."""
        return self.counts * self.trials

    def per_pull(self, totals: Floats) -> Floats:
        """Return the amount of one pull, for each row that had any."""
        pulled = self.pulls > 0
        return totals[pulled] / self.trials[pulled]

    def exact_mean(self, totals: Floats) -> float:
        """Average over pulls in decimals, so that a price that never changed comes back as it was typed."""
        amounts, places = np.unique(totals, return_inverse=True)
        return float(
            exact_dot(amounts.tolist(), np.bincount(places, self.counts).tolist()) / int(self.pulls.sum())
        )

    def are_successes(self, totals: Floats) -> bool:
        """Say whether the totals can be numbers of successes among the trials."""
        fits = (totals >= 0) & (totals == np.floor(totals)) & ((totals <= self.trials) | (self.trials == 0))
        return bool(fits.all() and totals @ self.counts <= self.pulls.sum())

    def estimate(self, totals: Floats, *, are_successes: bool = False) -> Estimate:
        """Estimate the mean and the spread of one pull's reward.

        The mean is the total reward over the total pulls. With k rows, of which row i has the mean r_i over n_i
        pulls, the variance is the sum of n_i (r_i - mean)² over k - 1. That is the sample variance where each n_i
        is 1, and is unbiased otherwise. Successes need no such estimate, since each pull was a 0 or a 1.
        """
        pulled = self.pulls > 0
        pulls = int(self.pulls.sum())
        rates = self.per_pull(totals)
        mean = math.fsum((totals * self.counts).tolist()) / pulls
        if not (totals * self.counts)[~pulled].any():
            # Rounding must not carry the mean of equal rewards past them, and so out of the reward range.
            mean = float(np.clip(mean, rates.min(), rates.max()))
        if are_successes:
            squares = pulls * mean * (1 - mean)
            freedom = pulls - 1
        else:
            squares = math.fsum((self.pulls[pulled] * (rates - mean) ** 2).tolist())
            freedom = int(self.counts[pulled].sum()) - 1
        std = math.sqrt(squares / freedom) if freedom else None
        error = None if std is None else std / math.sqrt(pulls)
        return Estimate(len(totals), mean, std, error, pulls=None if pulls == len(totals) else pulls)

    def expanded(self, totals: Floats, *, are_successes: bool = False) -> Floats:
        """Return a reward for each pull: ones and zeros for successes, and otherwise the mean of the pull's row."""
        pulls = self.pulls
        earned = totals * self.counts
        if earned[pulls == 0].any():  # These belong to no row's pulls, so the arm's rows are pooled.
            pulls = pulls.sum(keepdims=True)
            earned = earned.sum(keepdims=True)
            rates = earned / pulls
        else:
            rates = totals / np.maximum(self.trials, 1)
        if not are_successes:
            return np.repeat(rates, pulls.astype(np.int64))
        runs = np.column_stack([earned, pulls - earned]).astype(np.int64)
        return np.repeat(np.tile([1.0, 0.0], len(runs)), runs.ravel())


def check_expandable(source: str, pulls: float) -> None:
    """Refuse a log whose rewards would not fit in memory one by one."""
    if pulls > MOST_RESULTS:
        raise InputError(
            f"{source}: the rows stand for {pulls:,.0f} results, and at most {MOST_RESULTS:,} can be held one by "
            "one. Keep the latest rows, or use fit, which has no such limit."
        )
