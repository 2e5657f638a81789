"""The state of an assignment run."""

from typing import NamedTuple

from planner.learning.state import Beliefs, Counters, Persistent, Roster, counters_type
from solvers.arrays import Flags, Floats, Ints
from solvers.assignments.model import Placement
from solvers.assignments.paths import Paths
from solvers.compiling import by_reference

#: ``warm`` says that the paths hold a best placement for these capacities. ``capped`` counts dead ends.
COUNTERS = counters_type("warm", spend=float)


class AssignmentLimits(NamedTuple):
    """What the problem allows."""

    rounds: int
    #: The widest difference between one play's costs, which an untried arm must outbid.
    cost_spread: float
    costs: Floats
    most_plays: Ints


class CurrentPlacement(NamedTuple):
    """The fields of ``CurrentRound``, in which ``details`` is the demand; the plays on each arm; and their cost."""

    chosen: Ints
    payments: Floats
    rewards: Floats
    details: Floats
    loads: Ints
    cost: Floats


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


@by_reference
class AssignmentRun(NamedTuple):
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    current: CurrentPlacement
    limits: AssignmentLimits
    demand: SeenDemand
    oracle_state: OracleState
