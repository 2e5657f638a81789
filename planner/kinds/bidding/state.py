"""The state of a mechanism's run. Money is in whole units, ``factor`` of which make 1 of the user's."""

from typing import NamedTuple

from planner.learning.state import Beliefs, Counters, CurrentRound, Persistent, Roster, counters_type
from solvers.arrays import Floats, Ints
from solvers.compiling import by_reference

#: The first ``exploring`` rounds pay ``max_bid``, and ``cursor`` is the arm whose turn is next. ``frozen`` says that
#: no index can change. ``ranked`` is the number of winners while the last ranking holds, and ``cut`` its first loser.
#: ``overtime`` counts the rounds by which exploration has grown while results were awaited.
COUNTERS = counters_type("left", "stopped", "exploring", "cursor", "frozen", "ranked", "cut", "overtime")


class MechanismConfig(NamedTuple):
    """What the problem allows, and what the play rule has fixed."""

    block: int
    #: The arms that a round hires, and the rounds for which each is then busy.
    hires: int
    busy_for: int
    #: The winners of a ranking, among the arms that are free within so many rounds.
    winners: int
    lookahead: int
    ranks_once: bool
    #: The confidence radius of the exploration-separated mechanism.
    radius: float
    max_bid: float
    factor: float
    budget: int
    bids: Floats


class BidderState(NamedTuple):
    paid: Persistent[Floats]
    #: The index that an arm keeps for good, under a rule that ranks once. It is NaN until its trials are told.
    held: Persistent[Floats]


class Ranking(NamedTuple):
    """The last ranking's winners, and their prices by arm."""

    ratios: Floats
    order: Ints
    spare: Ints
    winners: Ints
    prices: Floats


@by_reference
class MechanismRun(NamedTuple):
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    current: CurrentRound
    config: MechanismConfig
    bidders: BidderState
    ranking: Ranking
