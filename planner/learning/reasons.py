"""Why an arm was or was not chosen, in words that need no knowledge of bandits.

The facts are one arm's entries in ``Explains.evidence``, with ``chosen``, its pulls in the round.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core.errors import counted
from planner.core.wording import number
from planner.learning.state import Run
from solvers.arrays import Ints

Facts = Mapping[str, Any]


def common_evidence(run: Run, arms: Ints) -> dict[str, Any]:
    """Return what any engine knew of each arm before the round that it has just made, of these arms."""
    beliefs = run.beliefs
    roster = run.roster
    chosen = np.bincount(arms[arms >= 0], minlength=len(roster.pulls))
    return {
        "index": beliefs.indices.copy(),
        "price": beliefs.costs,
        "seen": beliefs.seen.copy(),
        "totals": beliefs.totals.copy(),
        "waiting": roster.waiting - chosen,
        "owed": roster.pulls - chosen < roster.owed,
        "busy": np.maximum(roster.free_at - (int(run.counters["round"][0]) - 1), 0) * (chosen == 0),
        "retired": roster.retired.copy(),
    }


def plain_reason(facts: Facts) -> str:
    return "The policy chose it." if facts["chosen"] else "The policy chose others."


def planned_reason(facts: Facts) -> str:
    """For a kind that plans pulls for the rounds to come.

    It needs ``planned``, the ``rounds`` that the plan is for, and ``has_pulls``, whether its limit allows more.
    """
    planned = facts["planned"]
    rounds = facts["rounds"]
    if not facts["chosen"] and not facts["has_pulls"]:
        return "It has had all the pulls that its limit allows."
    if not facts["chosen"] and facts["price"] > facts["budget_left"]:
        return "It costs more than is left of the budget."
    if planned <= 0:
        opening = "The first round tries every arm that the budget covers."
        return opening if facts["chosen"] else "The others promise more for what they cost."
    if planned >= rounds:
        no_room = "The plan would use it in every round, but this one has no room left for it."
        return "It promises enough for its price to be used in every round." if facts["chosen"] else no_room
    share = f"The plan gives it {number(planned, 3)} of {counted(int(rounds), 'round')}"
    return f"{share}, and this is {'one' if facts['chosen'] else 'not one'} of them."
