"""How a simulation departs from the papers' setting, and what its runs are then measured against."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from planner.core import checks
from planner.core.errors import InputError, unknown
from planner.core.problem import Problem
from planner.files.changes import read_changes
from planner.kinds import kind_of
from planner.kinds.benchmarks import Benchmark, repeated
from planner.kinds.bidding.problem import BiddingProblem
from planner.learning.drift import Change, periods_of
from planner.learning.environment import AnyEnvironment, ArmEnvironment, Scenario
from planner.learning.policy import Policy
from solvers.arrays import Floats
from solvers.decimals import survives_rounding

BIDDERS = ("honest", "strategic")
SWEEPS, MOST_SWEEPS = 10, 1000


class Conditions(NamedTuple):
    """The defaults are the papers' setting: steady means, results at once, and the bids that the problem states."""

    changes: tuple[Change, ...] = ()
    delay: int = 0
    bidders: str = "honest"
    #: The most turns that each strategic bidder gets.
    sweeps: int = SWEEPS

    @property
    def is_strategic(self) -> bool:
        return self.bidders == "strategic"

    def to_dict(self) -> dict[str, Any]:
        """Return those that are set, as strict JSON."""
        return (
            ({"changes": [change._asdict() for change in self.changes]} if self.changes else {})
            | ({"delay": self.delay} if self.delay else {})
            | ({"bidders": self.bidders, "sweeps": self.sweeps} if self.is_strategic else {})
        )

    def varied(self, **others: Any) -> "Conditions":
        """Return these conditions with others in place of some, checked."""
        if not others:
            return self
        return checked_conditions(**self._replace(changes=())._asdict() | others)._replace(
            changes=self.changes
        )

    def environment(self, problem: Problem, logged: Sequence[Floats] | None = None) -> AnyEnvironment:
        """Return the problem's environment under these conditions, or refuse those that do not fit it."""
        if self.is_strategic and not isinstance(problem, BiddingProblem):
            raise InputError(f'Arms do not bid in a problem of kind {problem.kind}. Leave out "bidders".')
        if self.changes and logged is not None:
            raise InputError('A replayed log has no means to change. Give "changes" or "replay", not both.')
        if self.changes and not issubclass(kind_of(problem).environment, ArmEnvironment):
            raise InputError(
                f'The rewards of a {problem.kind} problem come from its table. Leave out "changes".'
            )
        if self.changes and kind_of(problem).benchmark is None:
            raise InputError(f'A problem of kind {problem.kind} has no benchmark that knows "changes".')
        return kind_of(problem).environment(
            problem, Scenario(logged, periods_of(problem, self.changes), self.delay)
        )

    def benchmark(self, problem: Problem, time_limit: float | None) -> Benchmark:
        """Return the best that a whole run could earn, knowing the changes. It has no delay, and pays costs."""
        kind = kind_of(problem)
        seconds = math.inf if time_limit in (None, math.inf) else checks.number("time_limit", time_limit)
        if kind.benchmark is None:
            return repeated(kind.methods.solve(problem, "exact", seconds), kind.repeats(problem))
        return kind.benchmark(problem, periods_of(problem, self.changes), seconds)

    def paper(self, problem: Problem, policy: Policy) -> dict[str, float]:
        """Return the paper's figures that still apply. Its benchmark needs steady means, and its bound needs all."""
        figures = {} if self.changes else kind_of(problem).paper(problem, policy)
        return {key: value for key, value in figures.items() if key == "benchmark" or not self.to_dict()}

    def reward_beside(self, benchmark: Benchmark, reward: float) -> float:
        """Under changes a reward is a long sum of floats, whose rounding must not show as regret."""
        is_same = self.changes and survives_rounding(abs(benchmark.value - reward), benchmark.value)
        return benchmark.value if is_same else reward


def checked_conditions(
    changes: Any = None, delay: Any = 0, bidders: Any = "honest", sweeps: Any = SWEEPS
) -> Conditions:
    if not isinstance(bidders, str) or bidders not in BIDDERS:
        raise unknown('value of "bidders"', bidders, BIDDERS)
    delay, sweeps = checks.whole("delay", delay, 0), checks.whole("sweeps", sweeps, most=MOST_SWEEPS)
    return Conditions(read_changes(changes), delay, bidders, sweeps)
