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
from planner.learning.seeds import environment_seed
from planner.online.availability import Availability, checked_availability, waking_benchmark, waking_chances
from solvers.arrays import Floats
from solvers.decimals import survives_rounding

BIDDERS = ("honest", "strategic")
SWEEPS = 10
MOST_SWEEPS = 1000


class Conditions(NamedTuple):
    """The defaults are the papers' setting: steady means, arms that never sleep, results at once, and honest bids."""

    changes: tuple[Change, ...] = ()
    delay: int = 0
    bidders: str = "honest"
    #: The most turns that each strategic bidder gets.
    sweeps: int = SWEEPS
    availability: Availability | None = None

    @property
    def may_sleep(self) -> bool:
        """Whether ``availability`` is given. Each run then has a benchmark of its own."""
        return self.availability is not None

    @property
    def is_strategic(self) -> bool:
        return self.bidders == "strategic"

    def to_dict(self) -> dict[str, Any]:
        """Return those that are set, as strict JSON."""
        return (
            ({"changes": [change._asdict() for change in self.changes]} if self.changes else {})
            | ({"delay": self.delay} if self.delay else {})
            | ({"bidders": self.bidders, "sweeps": self.sweeps} if self.is_strategic else {})
            | ({"availability": self.availability} if self.may_sleep else {})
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
        if self.changes and self.may_sleep:
            raise InputError(
                'No benchmark knows both new means and sleep. Give "changes" or "availability", not both.'
            )
        if self.changes and logged is not None:
            raise InputError('A replayed log has no means to change. Give "changes" or "replay", not both.')
        if self.changes and not issubclass(kind_of(problem).environment, ArmEnvironment):
            raise InputError(
                f'The rewards of a {problem.kind} problem come from its table. Leave out "changes".'
            )
        if self.changes and kind_of(problem).benchmark is None:
            raise InputError(f'A problem of kind {problem.kind} has no benchmark that knows "changes".')
        scenario = Scenario(logged, periods_of(problem, self.changes), self.delay, self._chances(problem))
        return kind_of(problem).environment(problem, scenario)

    def _chances(self, problem: Problem) -> Floats | None:
        return None if self.availability is None else waking_chances(problem, self.availability)

    def benchmark(self, problem: Problem, time_limit: float | None, seed: int = 0, run: int = 0) -> Benchmark:
        """Return the best that a whole run could earn, knowing the changes and who wakes when.

        It has no delay, and pays costs. The ``seed`` and the ``run`` matter only if arms may sleep.
        """
        kind = kind_of(problem)
        seconds = math.inf if time_limit in (None, math.inf) else checks.number("time_limit", time_limit)
        if (chances := self._chances(problem)) is not None:
            return waking_benchmark(problem, chances, environment_seed(seed, run), seconds)
        if kind.benchmark is None:
            return repeated(kind.methods.solve(problem, "exact", seconds), kind.repeats(problem))
        return kind.benchmark(problem, periods_of(problem, self.changes), seconds)

    def paper(self, problem: Problem, policy: Policy) -> dict[str, float]:
        """Return the paper's figures that still apply. Its benchmark needs steady arms, and its bound needs all."""
        figures = {} if self.changes or self.may_sleep else kind_of(problem).paper(problem, policy)
        return {key: value for key, value in figures.items() if key == "benchmark" or not self.to_dict()}

    def reward_beside(self, benchmark: Benchmark, reward: float) -> float:
        """Under changes a reward is a long sum of floats, whose rounding must not show as regret."""
        is_same = self.changes and survives_rounding(abs(benchmark.value - reward), benchmark.value)
        return benchmark.value if is_same else reward


def checked_conditions(
    changes: Any = None,
    delay: Any = 0,
    bidders: Any = "honest",
    sweeps: Any = SWEEPS,
    availability: Any = None,
) -> Conditions:
    if not isinstance(bidders, str) or bidders not in BIDDERS:
        raise unknown('value of "bidders"', bidders, BIDDERS)
    delay = checks.whole("delay", delay, 0)
    sweeps = checks.whole("sweeps", sweeps, most=MOST_SWEEPS)
    return Conditions(read_changes(changes), delay, bidders, sweeps, checked_availability(availability))
