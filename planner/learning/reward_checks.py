"""Check the rewards that a user reports, one round's or a log's."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import as_pandas, is_pandas
from planner.core.errors import InputError, listed, quoted
from planner.core.labels import Places
from planner.core.problem import Problem
from solvers.arrays import Flags, Floats

#: A reward that passes an end of its range by this share of the ends' size is a float's rounding of that end.
_ROUNDING = 2.0**-46


def checked_rewards(
    problem: Problem, given: Any, fail: Callable[[int, str], Exception], *, optional: bool | Flags = False
) -> Floats:
    """Check a list of rewards against the problem's range. One that is ``optional`` and missing is NaN."""
    low, high = problem.reward_range
    if not (isinstance(given, np.ndarray) and given.dtype.kind in "iuf"):
        given = [float(one) if isinstance(one, bool | np.bool_) else one for one in given]
    values = checks.floats(given, fail)
    slack = _ROUNDING * max(abs(low), abs(high)) if math.isfinite(low) else 0.0
    in_range = (values >= max(low - slack, -checks.LARGEST)) & (values <= min(high + slack, checks.LARGEST))
    if wrong := np.flatnonzero(~(in_range | (np.isnan(values) & optional))).tolist():
        place = wrong[0]
        if math.isnan(values[place]):
            raise fail(place, "the value is missing or NaN. Give a finite number.")
        remedy = (
            'Check it. The range is set at the start, by "reward_range".'
            if math.isfinite(values[place])
            else "Give a finite number."
        )
        shown, least, most = (repr(float(one)).removesuffix(".0") for one in (values[place], low, high))
        raise fail(place, f"{shown} is outside the reward range [{least}, {most}]. {remedy}")
    return values.clip(low, high)


def logged_rewards(problem: Problem, key: str, log: Any, *, every_arm: bool = True) -> list[Floats]:
    """Read each arm's past rewards, from a mapping or a Series of lists, or a DataFrame with a column for each.

    The log may have other arms too. Unless ``every_arm`` is set, it may lack some, which get no rewards.
    """
    log = as_pandas(log)
    if not isinstance(log, Mapping) and not is_pandas(log):
        raise InputError(f'"{key}" must map each arm to its rewards. Read a log with planner.read_log().')
    places = Places(problem.names)
    found = {}
    for label, given in log.items():
        if (arm := places.get(label)) is None:
            continue
        if arm in found:
            raise InputError(f'"{key}": arm {quoted(problem.names[arm])} is given twice. Keep one.')

        def fail(_: int, cause: str, label: Any = label) -> InputError:
            return InputError(f"The log has a reward for arm {quoted(label)} that cannot be used: {cause}")

        # The columns of a table are equally long, so one has gaps where its arm was not used.
        has_gaps = is_pandas(log) and log.ndim == 2
        values = checked_rewards(problem, checks.sequence(key, given), fail, optional=has_gaps)
        found[arm] = values[~np.isnan(values)]
    logged = [found.get(arm, np.empty(0)) for arm in range(len(problem.names))]
    missing = [name for name, rewards in zip(problem.names, logged, strict=True) if len(rewards) == 0]
    if missing and (every_arm or (len(log) > 0 and not found)):
        raise InputError(
            f"The log has no rewards for {listed(missing)}. Leave those arms out, or check the arm column."
        )
    return logged
