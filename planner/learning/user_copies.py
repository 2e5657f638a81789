"""Copies of a user's objects, so that no run, and no replay of a round, sees what another left behind."""

import copy
import pickle
from typing import Any

from planner.core import naming
from planner.core.errors import quoted
from planner.core.notices import warn
from planner.learning.policy import Policy


def copy_of(thing: Any, *replaced: tuple[Any, Any]) -> Any:
    """Copy a user's object and all that it holds, with the second of each ``replaced`` pair in place of the first.

    A plain function or a class is its own copy.
    """
    try:
        return copy.deepcopy(thing, {id(old): new for old, new in replaced})
    except Exception as error:  # A user's object may hold anything, such as a lock or an open file.
        warn(
            f"{quoted(naming.function_name(thing))} cannot be copied ({error}), so what it remembers is shared "
            "between runs, and they are not independent. Keep what cannot be copied outside it."
        )
        return thing


def fresh_policy(policy: Policy) -> Policy:
    """Return the policy with a copy of each of the user's objects in it, for one run."""
    parts = policy.estimator, policy.oracle, policy.play
    if not any(map(callable, parts)):
        return policy
    # An estimator's options are compiled into it, so a copy would have to be compiled again.
    options = copy_of(policy.options) if callable(policy.play) else policy.options
    return Policy(*map(copy_of, parts), name=policy.name, **options)


def follow_new_problem(player: Any, before: Any, after: Any) -> None:
    """Update what a player's constructor took from its problem, such as a copy of the bids.

    ``before`` and ``after`` are unused instances, made for the old problem and for the new. An attribute that the
    player has changed since its start is what it has learnt, and stays.
    """
    attributes = getattr(player, "__dict__", {})
    for name, initial in getattr(before, "__dict__", {}).items():
        if name in attributes and hasattr(after, name):
            updated = getattr(after, name)
            if _is_same(attributes[name], initial) and not _is_same(initial, updated):
                attributes[name] = updated


def _is_same(one: Any, other: Any) -> bool:
    try:
        return one is other or pickle.dumps(one) == pickle.dumps(other)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
