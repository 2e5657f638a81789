"""Why the default policy of ``budget`` and ``resources`` spends ahead of the LP's pace.

An arm can be pulled only once a round. If it waits until doubtful arms are dropped and their money comes free, the
rounds in which it waited are lost. So the default plans for some of that money twice, and pulls early.
"""

import math

from planner.learning.estimators import scaled_mean
from planner.learning.state import Beliefs
from solvers.compiling import inlined

#: The share of the money that dropped arms are expected to leave which is planned for twice.
OVERBOOKING = 0.15
#: How many times as often as its plan says a brisk play rule pulls an arm.
BRISKNESS = 3.0


@inlined
def odds_of_staying(beliefs: Beliefs, arm: int, least_index: float) -> float:
    """Return the odds that a planned arm keeps the index that its place in the plan needs.

    They are even where its sample mean is just that, and rise fast above it.
    """
    bonus = beliefs.indices[arm] - beliefs.low - beliefs.width * scaled_mean(beliefs, arm)
    if bonus <= 0.0:
        return math.inf
    lead = (beliefs.indices[arm] - least_index) / bonus
    return (lead * lead) * (lead * lead)
