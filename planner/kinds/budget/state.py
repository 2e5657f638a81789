"""The state of a budget run. Money is in whole units."""

from typing import NamedTuple

from planner.learning.sleeping import Attendance
from planner.learning.state import Beliefs, Counters, CurrentRound, Persistent, Roster, counters_type
from solvers.arrays import Floats, Ints
from solvers.compiling import by_reference
from solvers.knapsacks.workspace import Workspace

#: ``salt`` is drawn once, by an estimator that breaks ties by the seed, and is 0 until then.
COUNTERS = counters_type("left", "stopped", "salt")


class BudgetLimits(NamedTuple):
    """What the problem allows."""

    rounds: int
    budget: int
    prices: Ints
    #: The prices as floats.
    relative_costs: Floats
    most_pulls: Ints
    #: Whether every round plans for the whole budget and all rounds, rather than for what is left.
    whole_run: bool


class Knapsack(NamedTuple):
    """This round's offline problem, and the oracle's answer in ``planned``."""

    values: Ints
    copies: Ints
    counts: Ints
    planned: Floats
    order: Ints
    spare: Ints


class PrimalDualWeights(NamedTuple):
    """The primal-dual oracle's weight on each arm's limit and then on the budget. They would overflow as they are."""

    log_weights: Persistent[Floats]
    #: The pulls that the weights allow for.
    weighed: Persistent[Ints]
    #: The scaled matrix: its diagonal, then its last row.
    matrix: Floats
    log_growth: float


@by_reference
class BudgetRun(NamedTuple):
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    current: CurrentRound
    limits: BudgetLimits
    knapsack: Knapsack
    attendance: Attendance
    #: What only one oracle needs is left out for the others, which then compile sooner.
    oracle_state: Workspace | PrimalDualWeights | None
