"""The reduced problem: the pairs that reduced-cost fixing leaves open, as a program with one variable for each.

Requests that are alike in all their open pairs form one group, whose variables count requests.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.multiple_choice.model import ChoiceModel, Numbers
from solvers.programs.limits import LimitError

#: About the seconds that grouping takes, for each number that describes an open request.
_KEY_SECONDS = 1e-7
#: Grouping that takes less than this is done even past a deadline.
_NEGLIGIBLE_SECONDS = 0.05


class OpenPart(NamedTuple):
    """The values and weights count from those of ``base``, which has each request's first open arm."""

    base: Ints
    #: The requests that have a choice, in the order of their groups, and each group's size.
    requests: Ints
    sizes: Ints
    #: For each variable.
    groups: Ints
    arms: Ints
    gains: Numbers
    #: For each row, what each variable adds, and the room that ``base`` leaves.
    steps: list[Numbers]
    room: list[int]

    def choice(self, counts: Ints) -> Ints:
        """Deal out the requests of each group."""
        choice = self.base.copy()
        choice[self.requests] = np.repeat(self.arms, counts)
        return choice

    def counts(self, choice: Ints) -> Ints:
        """Return the variables of a plan. They leave out any request whose arm is not open."""
        width = max(int(self.arms.max()), int(choice.max())) + 1
        cells = np.repeat(np.arange(len(self.sizes)), self.sizes) * width + choice[self.requests]
        return np.bincount(cells, minlength=len(self.sizes) * width)[self.groups * width + self.arms]

    def shares(self, amounts: Floats, arms: int) -> Floats:
        """Deal out fractions of requests, splitting as few as can be."""
        whole = np.floor(amounts + 1e-9).astype(np.int64)
        parts = np.where(amounts - whole > 1e-9, amounts - whole, 0.0)
        starts = np.cumsum(self.sizes) - self.sizes
        dealt = np.bincount(self.groups, whole, len(self.sizes)).astype(np.int64)
        is_whole = np.arange(len(self.requests)) < np.repeat(starts + dealt, self.sizes)
        choice = self.base.copy()
        choice[self.requests[is_whole]] = np.repeat(self.arms, whole)
        shares = whole_shares(choice, arms)
        for group in np.flatnonzero(dealt < self.sizes).tolist():
            split = self.requests[starts[group] + dealt[group] : starts[group] + self.sizes[group]]
            own = self.groups == group
            shares[split] = 0.0
            shares[split[:, None], self.arms[own]] = parts[own] / parts[own].sum()
        return shares


def whole_shares(choice: Ints, arms: int) -> Floats:
    """Return a whole plan as a table of each pair's share."""
    shares = np.zeros((len(choice), arms))
    shares[np.arange(len(choice)), choice] = 1.0
    return shares


def open_part(model: ChoiceModel, is_open: Flags, deadline: float = math.inf) -> OpenPart:
    """Leave only some pairs open. Each request must have one. Raise ``LimitError`` if there is not the time."""
    base = is_open.argmax(axis=1)
    others = is_open.copy()
    others[np.arange(len(base)), base] = False
    has_choice = np.zeros(len(base), bool)
    has_choice[np.flatnonzero(others) // is_open.shape[1]] = True
    requests = np.flatnonzero(has_choice)
    key_count = (2 * is_open.size + sum(row.weights.size for row in model.rows)) // len(base)
    if len(requests) * key_count * _KEY_SECONDS > max(deadline - time.monotonic(), _NEGLIGIBLE_SECONDS):
        raise LimitError("time")

    is_open = is_open[requests]
    keys = _keys(model, requests, is_open, base[requests])
    order = np.arange(len(keys)) if keys.dtype == object else np.lexsort(keys.T)
    starts_group = np.ones(len(keys), bool)
    starts_group[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    starts = np.flatnonzero(starts_group)
    groups, arms = is_open[order[starts]].nonzero()
    members = requests[order[starts]][groups]
    gains = model.values[members, arms] - model.values[members, base[members]]
    steps = [row.of(members, arms) - row.of(members, base[members]) for row in model.rows]
    sizes = np.diff(np.r_[starts, len(keys)])
    return OpenPart(base, requests[order], sizes, groups, arms, gains, steps, model.room(base))


def _keys(model: ChoiceModel, requests: Ints, is_open: Flags, base: Ints) -> Numbers:
    """Return a row of numbers for each of these requests. Those with equal rows can stand in for one another."""

    def added(table: Numbers) -> Numbers:
        return (table - np.take_along_axis(table, base[:, None], 1)) * is_open

    columns = [is_open, added(model.values[requests])]
    for row in model.rows:
        weights = row.weights[requests]
        columns.append(added(weights) if row.arm is None else (weights * row.column(is_open))[:, None])
    return np.hstack(columns)


def least_losing(losses: Floats, count: int) -> Flags:
    """Return each request's best pair, and about ``count`` more of those that lose least."""
    # The best pairs lose nothing, and so many equal numbers would slow the selection down.
    positive = losses[losses > 0]
    rank = min(len(losses) + count - (losses.size - len(positive)), len(positive)) - 1
    most = np.partition(positive, rank)[rank] if rank >= 0 else 0.0
    return losses <= min(most, np.finfo(np.float64).max)


def cheapest_to_move(losses: Floats, choice: Ints, count: int) -> Ints:
    """Return the ``count`` requests that add least to a plan's losses by leaving their arms, in that order."""
    requests = np.arange(len(losses))
    others = losses.copy()
    others[requests, choice] = np.inf
    added = others[requests, others.argmin(axis=1)] - losses[requests, choice]
    last = min(count, len(added)) - 1
    near = np.flatnonzero(added <= np.partition(added, last)[last])
    return near[np.argsort(added[near], kind="stable")[:count]]
