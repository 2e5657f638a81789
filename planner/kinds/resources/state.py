"""The state of a resource run. Each resource is counted in whole units of its own."""

from typing import NamedTuple

from planner.learning.sleeping import Attendance
from planner.learning.state import Beliefs, Counters, CurrentRound, Persistent, Roster, counters_type
from solvers.arrays import Floats, Ints
from solvers.compiling import by_reference
from solvers.resources.tableau import Tableau

#: ``salt`` is drawn once, by an estimator that breaks ties by the seed, and is 0 until then.
COUNTERS = counters_type("stopped", "salt")


class ResourceLimits(NamedTuple):
    """What the problem allows."""

    rounds: int
    per_round: int
    budgets: Ints
    #: For each resource and arm, what a pull takes, or with random costs what it reserves.
    prices: Ints
    #: The units of each resource in 1 of the tableau's.
    sizes: Floats
    #: Each arm's use of all resources, as shares of their budgets. The parts that read it set it.
    relative_costs: Floats
    most_pulls: Ints
    #: The most pulls in a round of each group, and last of the arms that have no such limit.
    group_limits: Ints
    #: The fewest pulls of a round, and of each of those groups in a round.
    least_per_round: int
    group_least: Ints
    #: The arms, group by group.
    by_group: Ints
    #: Whether every round plans for the whole budgets and all rounds, rather than for what is left.
    whole_run: bool


class Remaining(NamedTuple):
    """What there is of each resource."""

    left: Persistent[Ints]
    #: The pulls that used none of what they had reserved.
    spared: Persistent[Ints]


class Savings(NamedTuple):
    """Random costs as an estimator sees them. The reward is the share of the most that a pull did not use."""

    counters: Counters
    beliefs: Beliefs


class SeenCosts(NamedTuple):
    """What has been seen of the random costs, with an entry for each arm and then each of ``resources``."""

    resources: Ints
    costs_seen: Persistent[Floats]
    saved: Persistent[Floats]
    #: The same two arrays, and the indices made from them.
    savings: Savings
    #: The most that a pull can use of each of them.
    most: Floats


class Choices(NamedTuple):
    """The oracle's answer in ``planned``, and room to work in."""

    planned: Floats
    order: Ints
    spare: Ints
    priorities: Floats
    group_pulls: Ints
    #: One number: the first round that was short of its minimums, or 0. Only a simulation reads it.
    first_short: Ints
    #: What the oracle ``overbooked`` adds to each of the tableau's capacities.
    overbooked: Persistent[Floats]


class LimitWeights(NamedTuple):
    """The primal-dual oracle's weights, in logarithms: on the tableau's rows, on the groups, and on each arm."""

    row_weights: Persistent[Floats]
    group_weights: Persistent[Floats]
    arm_weights: Persistent[Floats]
    #: The share of each of those limits that 1 in the tableau takes up, or 0 for one that cannot bind.
    row_shares: Floats
    group_shares: Floats
    arm_shares: Floats
    #: How far a weight rises as its whole limit is used. It is 0 for the other oracles.
    growth: float


@by_reference
class ResourceRun(NamedTuple):
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    current: CurrentRound
    limits: ResourceLimits
    remaining: Remaining
    costs: SeenCosts
    #: This round's offline problem. Its basis only saves time, as no two plans tie in it, so it is not persistent.
    lp: Tableau
    choices: Choices
    weights: LimitWeights
    #: It is empty under a cap or a minimum, where each round is planned as if its absences were to last.
    attendance: Attendance
