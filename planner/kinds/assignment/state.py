"""The state of an assignment run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.learning.state import Beliefs, Counters, CurrentRound, Persistent, Roster, counters_type
from solvers.arrays import Flags, Floats, Ints
from solvers.assignments.model import Placement
from solvers.assignments.paths import Paths

#: ``warm`` says that the paths hold a best placement for these capacities. ``capped`` counts dead ends.
COUNTERS = counters_type("warm", earned=float, spend=float)
#: The equal ranges of a uniform draw for which the least demand is tabled, so that a draw needs no search.
GUIDE_TABLE_SIZE = 128


class AssignmentLimits(NamedTuple):
    """What the problem allows, and the last round paid for: the plays on each arm, and what they cost."""

    rounds: int
    #: The widest difference between one play's costs, which an untried arm must outbid.
    cost_spread: float
    costs: Floats
    most_plays: Ints
    loads: Ints
    round_cost: Floats


class SeenDemand(NamedTuple):
    """What has been seen of each arm's demand."""

    #: The rounds in which it was told, and its total over them.
    watched: Persistent[Floats]
    requested: Persistent[Floats]
    #: The rounds in which it was above 0, 1, 2, …, and how many of those counts were ever above 0.
    exceeded: Persistent[Floats]
    depth: Persistent[Ints]


class OracleState(NamedTuple):
    """This round's placement problem, and the oracle's answer in ``arm_of``."""

    placement: Placement
    #: The plays that its rows stand for.
    plays: Ints
    arm_of: Ints
    #: Whether ``arm_of`` was found at these capacities by an oracle that looks at nothing else.
    is_current: Flags
    paths: Paths
    queues: Ints
    weights: Floats
    running_weights: Floats
    loads: Ints
    heads: Ints


class TrueDemand(NamedTuple):
    """For simulating alone: the value of each load, the cumulative chances of demand, and room to draw in."""

    values: Floats
    demand_chances: Floats
    least_demand: NDArray[np.int32]
    unserved: Ints
    served: Ints


class AssignmentRun(NamedTuple):
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    current: CurrentRound
    limits: AssignmentLimits
    demand: SeenDemand
    oracle_state: OracleState
    true_demand: TrueDemand
