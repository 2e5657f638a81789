"""A key is the user's own name for a round, such as a request's id. Asking under it again pays for nothing twice."""

import numbers
import uuid
from typing import Any

from planner.core.errors import InputError, quoted
from planner.learning.agent import Context
from planner.learning.decisions import REFUNDED, Round


def key_text(key: Any) -> str:
    """Check a key, and return it as text, so that 7 and "7" are one key."""
    if isinstance(key, bool) or not isinstance(key, str | numbers.Integral | uuid.UUID) or key == "":
        raise InputError(f'"key" is {quoted(key)}. Give text or a whole number that names this round alone.')
    return str(key)


def answers_again(key: Any, round: Round, context: Context) -> bool:
    """Say whether the round that was last made under a key is also the answer to this ``ask``.

    One that was cancelled, or closed with a refund, is not: no money stands behind a second attempt at its pulls.
    """
    results = round.results
    if results.is_cancelled or (not results.is_open and REFUNDED in results.states):
        return False
    if not context.repeats(round.action.context):
        raise InputError(f"The key {quoted(key)} is that of round {round.number}, which had another context.")
    return True
