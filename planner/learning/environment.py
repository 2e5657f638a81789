"""The environment: the other side of a simulated run, which gives contexts and draws results."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from planner.core.contract import rules_of
from planner.core.problem import OfKind
from planner.learning.agent import NO_CONTEXT, Action, Context, Feedback
from planner.learning.drift import Periods
from planner.learning.ground_truth import (
    CURVE_POINTS,
    NEVER,
    GroundTruth,
    draw_rewards,
    ground_truth,
    record_checkpoint,
)
from planner.learning.kernel_calls import EntryPoints
from planner.learning.seeds import environment_seed
from planner.learning.sleeping import Waking
from planner.learning.state import CurrentRound, count_pulls
from solvers.arrays import Floats, Ints
from solvers.compiling import interpreted

#: A run's course, in whatever arrays its environment likes.
Record = tuple[NDArray[Any], ...]
#: A large problem has fewer checkpoints, so that they hold at most this many numbers for its arms and periods.
_MOST_RECORDED = 2_000_000


class Scenario(NamedTuple):
    """How a simulation departs from the problem's own model."""

    #: Each arm's logged rewards, to draw from in place of a distribution.
    logged: Sequence[Floats] | None = None
    #: The means over time, if they change.
    periods: Periods | None = None
    #: The further rounds for which each result stays unknown.
    delay: int = 0
    #: Each arm's chance of being awake in a round, if any may sleep.
    availability: Floats | None = None


class Environment(ABC, Generic[OfKind]):
    """Knows the true means. It is made once for a simulation, and ``for_run`` copies it for each run."""

    #: The run's seed, and the expected reward that it has earned in each equal part of the horizon.
    seed: np.random.SeedSequence
    earned: Floats

    def __init__(self, problem: OfKind, scenario: Scenario) -> None:
        self.problem = problem
        self.scenario = scenario

    def for_run(self, seed: int, run: int) -> Self:
        fresh = copy.copy(self)
        fresh.seed = environment_seed(seed, run)
        fresh.earned = np.zeros(CURVE_POINTS)
        fresh.reset()
        return fresh

    @abstractmethod
    def reset(self) -> None:
        """Make the run's random streams from ``seed``, and new copies of all else that a run changes."""

    def context(self, rounds: int) -> Context | None:
        """Return what is known before the round that follows so many, or ``None`` if no more come."""
        return NO_CONTEXT

    @abstractmethod
    def draw(self, action: Action) -> tuple[Feedback, float]:
        """Return the action's results, and its expected reward."""

    def split(self, feedback: Feedback) -> tuple[Feedback | None, Feedback]:
        """Under a delay, return the results that are known at once, if any, and those that come late."""
        return None, feedback

    def total_reward(self, pulls: Ints) -> float:
        """Return the expected reward of the run so far, in which each arm has had these pulls."""
        return float(np.cumsum(self.earned)[-1])

    def figures(self) -> dict[str, float]:
        """Return the kind's own figures for the run that has just ended. A ``spend`` replaces the agent's count."""
        return {}

    # Where what a round spends limits later rounds, the regret curve needs these two.

    def record(self, pulls: Ints) -> Record | None:
        """Return what ``attainable`` needs of the run that has just ended, or ``None`` if rounds are independent."""
        return None

    def attainable(self, record: Record) -> tuple[Floats, Floats]:
        """Return rising shares of the horizon, up to 1, and the most that a run could still end with at each.

        That is what it had earned, plus the relaxation of what was left. It is called on the shared environment.
        """
        raise NotImplementedError


AnyEnvironment = Environment[Any]


class ArmEnvironment(Environment[OfKind]):
    """Draws each pull's reward from its arm's own distribution or log. The compiled loop reads ``truth``."""

    #: Who is awake in each round of this run, if arms may sleep.
    waking: Waking | None = None

    def __init__(self, problem: OfKind, scenario: Scenario) -> None:
        super().__init__(problem, scenario)
        self.truth = ground_truth(problem, scenario.logged)

    def reset(self) -> None:
        streams = self.seed.generate_state(2 * len(self.truth.means), np.uint64).astype(np.uint64)
        self.truth = self.truth._replace(streams=streams, means=self.truth.means.copy(), earned=self.earned)
        self._entry_points = EntryPoints()

    def enter_period(self, rounds: int) -> float:
        """Take the means that hold after so many rounds. Return the rounds until they change again."""
        if (periods := self.scenario.periods) is None:
            return math.inf
        begun = int(periods.starts.searchsorted(rounds, side="right"))
        if periods.starts[begun - 1] == rounds:
            self._set_means(periods.means[begun - 1])
        return int(periods.starts[begun]) - rounds if begun < len(periods.starts) else math.inf

    def _set_means(self, means: Floats) -> None:
        self.truth.means[:] = means

    def context(self, rounds: int) -> Context | None:
        self.enter_period(rounds)
        return NO_CONTEXT

    def draw(self, action: Action) -> tuple[Feedback, float]:
        rewards, _, value = self._drawn(draw_rewards, action, 0)
        return Feedback(rewards), value

    def _drawn(
        self, kernel: Callable[[CurrentRound, GroundTruth, int], float], action: Action, details: int
    ) -> tuple[Floats, Floats, float]:
        """Return the rewards, so many details and the expected reward, as the compiled loop's kernel draws them."""
        arms = np.ascontiguousarray(action.arms, np.int64)
        current = CurrentRound(arms, action.payments, np.empty(len(arms)), np.empty(details))
        value = self._entry_points.compiled(kernel, current, self.truth, len(arms))
        return current.rewards, current.details, value

    def total_reward(self, pulls: Ints) -> float:
        if self.scenario.periods is not None:
            return super().total_reward(pulls)
        return rules_of(self.problem).value(pulls)  # Exact, so that the best plan has a regret of 0.


class BudgetedEnvironment(ArmEnvironment[OfKind]):
    """For a run of fixed ``rounds`` in which the pulls so far decide what is left. It records them at checkpoints."""

    #: Takes the problem, its periods and the checkpoints. Its ``values(pulls)`` are what the rest could earn. If arms
    #: may sleep, that also takes a row for each checkpoint, with the waking rounds that each arm has after it.
    relaxations: ClassVar[Any]

    def __init__(self, problem: OfKind, scenario: Scenario) -> None:
        super().__init__(problem, scenario)
        rounds = cast(Any, problem).rounds
        self._periods = scenario.periods or Periods(np.zeros(1, np.int64), self.truth.means[None])
        count = min(max(_MOST_RECORDED // self._periods.means.size, 2), CURVE_POINTS, rounds)
        self._rounds = np.array([-(-rounds * place // count) for place in range(1, count + 1)], np.int64)
        self.truth = self.truth._replace(checkpoints=np.append(self._rounds, NEVER))

    def reset(self) -> None:
        super().reset()
        self._pulls = np.zeros(len(self.truth.means), np.int64)
        self._checkpoint = 0
        self.truth = self.truth._replace(recorded=np.full((len(self._rounds), len(self._pulls) + 1), np.nan))
        if self.scenario.availability is not None:
            self.waking = Waking(self.scenario.availability, int(self._rounds[-1]), self.seed)

    def context(self, rounds: int) -> Context | None:
        """With ``_drawn``, this records what the compiled loop does."""
        if rounds >= self._checkpoint:
            self._checkpoint = interpreted(record_checkpoint)(self.truth, rounds, self._pulls)
        context = super().context(rounds)
        return context if self.waking is None else self.waking.context(rounds)

    def _drawn(
        self, kernel: Callable[[CurrentRound, GroundTruth, int], float], action: Action, details: int
    ) -> tuple[Floats, Floats, float]:
        arms = np.ascontiguousarray(action.arms, np.int64)
        self._entry_points.compiled(count_pulls, self._pulls, arms, 1)
        return super()._drawn(kernel, action, details)

    def record(self, pulls: Ints) -> Record:
        recorded = self.truth.recorded
        if math.isnan(recorded[-1, 0]):  # The run ended early.
            recorded[np.isnan(recorded[:, 0])] = np.append(self.earned.sum(), pulls)
        if self.waking is None:
            return (recorded,)
        awake = self.waking.counts(self._rounds)
        return recorded, awake[-1] - awake

    @functools.cached_property
    def _relaxations(self) -> Any:
        return self.relaxations(self.problem, self._periods, self._rounds)

    def attainable(self, record: Record) -> tuple[Floats, Floats]:
        recorded, *waking_rounds = record
        earned = recorded[:, 0]
        pulls = recorded[:, 1:]
        return self._rounds / self._rounds[-1], earned + self._relaxations.values(pulls, *waking_rounds)
