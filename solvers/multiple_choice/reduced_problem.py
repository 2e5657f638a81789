"""The reduced problem: the pairs that reduced-cost fixing leaves open, as a program with one variable for each.

Requests that are alike in all their open pairs form one group, whose variables count requests.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.multiple_choice.model import ChoiceModel, Numbers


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
        shares, starts = np.zeros((len(self.base), arms)), np.cumsum(self.sizes) - self.sizes
        dealt = np.bincount(self.groups, whole, len(self.sizes)).astype(np.int64)
        is_whole = np.arange(len(self.requests)) < np.repeat(starts + dealt, self.sizes)
        choice = self.base.copy()
        choice[self.requests[is_whole]] = np.repeat(self.arms, whole)
        shares[np.arange(len(choice)), choice] = 1.0
        for group in np.flatnonzero(dealt < self.sizes).tolist():
            split, own = (
                self.requests[starts[group] + dealt[group] : starts[group] + self.sizes[group]],
                self.groups == group,
            )
            shares[split] = 0.0
            shares[split[:, None], self.arms[own]] = parts[own] / parts[own].sum()
        return shares


def open_part(model: ChoiceModel, is_open: Flags) -> OpenPart:
    """Leave only some pairs open. Each request must have one."""
    base, requests = is_open.argmax(axis=1), np.flatnonzero(is_open.sum(axis=1) > 1)
    is_open, own = is_open[requests], base[requests, None]

    def added(table: Numbers) -> Numbers:
        return (table - np.take_along_axis(table, own, 1)) * is_open

    columns = [is_open, added(model.values[requests])]
    for row in model.rows:
        weights = row.weights[requests]
        columns.append(added(weights) if row.arm is None else (weights * row.column(is_open))[:, None])
    keys = np.hstack(columns)
    order = np.arange(len(keys)) if keys.dtype == object else np.lexsort(keys.T)
    starts = np.flatnonzero(np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)][: len(keys)])
    groups, arms = is_open[order[starts]].nonzero()
    members = requests[order[starts]][groups]
    gains = model.values[members, arms] - model.values[members, base[members]]
    steps = [row.of(members, arms) - row.of(members, base[members]) for row in model.rows]
    sizes = np.diff(np.r_[starts, len(keys)])
    return OpenPart(base, requests[order], sizes, groups, arms, gains, steps, model.room(base))


def least_losing(losses: Floats, count: int) -> Flags:
    """Return each request's best pair, and about ``count`` more of those that lose least."""
    last = min(len(losses) + count, losses.size) - 1
    return (losses <= np.partition(losses, last, axis=None)[last]) & (losses < np.inf)
