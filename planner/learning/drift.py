"""Means that change during a simulated run."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks, naming
from planner.core.errors import InputError, quoted
from planner.core.labels import Places, name_key
from planner.core.problem import Problem, known_means
from solvers.arrays import Floats, Ints

#: The most periods times arms.
MOST_MEANS = 2_000_000
CHANGE_KEYS = ("round", "arm", "mean")


class Change(NamedTuple):
    """An arm has this mean from this round on. Rounds count from 1."""

    round: int
    arm: str | int
    mean: float


class Periods(NamedTuple):
    """The parts of a run in which no mean changes."""

    #: The rounds that come before each. The first has none.
    starts: Ints
    #: A row for each period.
    means: Floats

    def lengths(self, rounds: int) -> Ints:
        return np.diff(self.starts, append=rounds)

    def lengths_after(self, played: Ints, rounds: int) -> Ints:
        """Return the rounds that are left of each period, with a row for each number of rounds ``played``."""
        ends = np.append(self.starts[1:], rounds)
        return np.maximum(ends - np.maximum(self.starts, played[:, None]), 0)


def checked_change(entry: Any) -> Change:
    """Check one change, as far as that needs no problem."""
    if not isinstance(entry, Mapping):
        raise InputError(f'{quoted(entry)} is not a table of "round", "arm" and "mean".')
    naming.check_options("change", entry, CHANGE_KEYS)
    for key in CHANGE_KEYS:
        if entry.get(key) is None:
            raise InputError(f'"{key}" is missing. A change has a "round", an "arm" and a "mean".')
    arm = entry["arm"] if isinstance(entry["arm"], str) else checks.whole("arm", entry["arm"], 0, 2**63)
    return Change(checks.whole("round", entry["round"]), arm, checks.to_finite("mean", entry["mean"]))


def periods_of(problem: Problem, changes: Sequence[Change]) -> Periods | None:
    """Lay changes out over a problem's run, or return ``None`` if there are none."""
    if not changes:
        return None
    starts = np.unique([0, *(change.round - 1 for change in changes)])
    if len(starts) * len(problem.names) > MOST_MEANS:
        raise InputError(
            f'"changes" make {len(starts):,} periods for {len(problem.names):,} arms, and the limit is '
            f"{MOST_MEANS:,} in all. Put the changes in fewer rounds."
        )
    places = Places(problem.names)
    means = np.full((len(starts), len(problem.names)), np.nan)
    has_numbers = any(name_key(name).isdigit() for name in problem.names)
    for change, period in zip(
        changes, np.searchsorted(starts, [one.round - 1 for one in changes]), strict=True
    ):
        try:
            # Where names are numbers, a number is a name.
            is_position = isinstance(change.arm, int) and not has_numbers and change.arm < len(problem.names)
            arm = int(change.arm) if is_position else places.of(change.arm)
            _check_fits(problem, change, means[period, arm])
        except InputError as error:
            raise InputError(f"The change of {quoted(change.arm)} in round {change.round}: {error}") from None
        means[period, arm] = change.mean
    means[0] = np.where(np.isnan(means[0]), known_means(problem), means[0])
    latest = np.maximum.accumulate(np.where(np.isnan(means), 0, np.arange(len(starts))[:, None]))
    return Periods(starts, np.take_along_axis(means, latest, axis=0))


def _check_fits(problem: Problem, change: Change, already: float) -> None:
    low, high = problem.reward_range
    rounds = getattr(problem, "rounds", None)
    if not low <= change.mean <= high:
        raise InputError(f"the mean {change.mean:g} is outside the reward range [{low:g}, {high:g}].")
    if rounds is not None and change.round > rounds:
        raise InputError(f"the run ends with round {rounds}. Move the change, or raise the rounds.")
    if not np.isnan(already) and already != change.mean:
        raise InputError(f"it is given both the mean {already:g} and {change.mean:g}. Keep one.")
