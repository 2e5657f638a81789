"""The context of an assignment round: the arms and the plays that are unavailable."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from planner.core import naming
from planner.core.containers import is_pandas
from planner.core.labels import Places, some_arms
from planner.kinds.assignment.feedback_form import some_plays
from planner.kinds.assignment.problem import AssignmentProblem
from planner.learning.agent import Context
from solvers.arrays import Flags

_KEY = "unavailable_plays"


def read_context(problem: AssignmentProblem, unavailable: Any, details: Mapping[str, Any]) -> Context:
    """A name that is a play's, and no arm's, may stand among the ``unavailable`` arms."""
    naming.check_options("ask", details, [_KEY])
    absent = some_plays(problem.plays, _KEY, details.get(_KEY)).tolist()
    if unavailable is not None and not (isinstance(unavailable, Mapping) or is_pandas(unavailable)):
        arms = Places(problem.names)
        plays = Places(problem.plays)
        is_list = isinstance(unavailable, Iterable) and not isinstance(unavailable, str)
        given = list(unavailable) if is_list else [unavailable]
        is_play = [
            isinstance(one, str) and arms.get(one) is None and plays.get(one) is not None for one in given
        ]
        absent += map(plays.of, itertools.compress(given, is_play))
        unavailable = [one for one, is_one in zip(given, is_play, strict=True) if not is_one]
    named = {_KEY: [problem.plays[play] for play in absent]} if absent else None
    return Context(some_arms(problem.names, "unavailable", unavailable), named)


def present_plays(plays: tuple[str, ...], context: Context) -> Flags:
    absent = set(context.details[_KEY]) if context.details else ()
    return np.array([play not in absent for play in plays]) if absent else np.ones(len(plays), np.bool_)
