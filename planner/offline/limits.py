"""What frontiers, targets and thresholds share: the limit that they vary, and their time limit."""

import time
from typing import Any

from planner.core.errors import InputError, quoted
from planner.core.method import seconds_allowed
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.kinds.sensitivity import VariedLimit


def varied_limit(problem: Problem, resource: str | None = None) -> VariedLimit[Any]:
    """Return the limit of a problem that a frontier or a target varies."""
    kind = kind_of(problem)
    if kind.sensitivity is None:
        raise InputError(
            f"A problem of kind {quoted(problem.kind)} has no budget to vary, so it has no frontier or target."
        )
    return kind.sensitivity.limit(problem, kind.methods, resource)


def is_on(name: str, switch: Any) -> bool:
    """Check an argument that is true or false. Text such as "no" would otherwise count as true."""
    if switch not in (None, True, False):
        raise InputError(f'"{name}" is {quoted(switch)}. It must be true or false.')
    return bool(switch)


def deadline_after(time_limit: float | None) -> float:
    return time.monotonic() + seconds_allowed(time_limit)


def split_deadline(deadline: float, parts: int) -> float:
    """Return the end of the first of so many equal parts of the time left."""
    now = time.monotonic()
    return min(now + (deadline - now) / parts, deadline)
