"""Play one simulated run, round by round or in an agent's compiled loop."""

import collections
import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.learning.abilities import Compiled, CountsRounds, Summary, form_of, lag_of
from planner.learning.agent import NO_CONTEXT, Action, AnyAgent, Feedback
from planner.learning.environment import AnyEnvironment, Record
from planner.learning.ground_truth import CURVE_POINTS, add_to_curve
from planner.learning.policy import Policy, decay_of
from planner.learning.user_copies import fresh_policy
from solvers.arrays import Floats
from solvers.compiling import interpreted
from solvers.decimals import exact_sum

#: Compiled code ignores Ctrl-C, so it runs for about this many seconds at a time.
_CHUNK_SECONDS = 0.1
_FIRST_CHUNK = 64
#: A run in Python reports its progress in steps of this share.
_PROGRESS_STEP = 0.002
#: The shares of the horizon at which regret curves are sampled.
CHECKPOINTS = np.arange(1, CURVE_POINTS + 1) / CURVE_POINTS


class RunResult(NamedTuple):
    """What one run earned in expectation, and what it used."""

    reward: float
    spend: float
    rounds: int
    capped: int
    per_arm: dict[str, NDArray[Any]]
    #: The expected reward by each of ``CHECKPOINTS``.
    curve: Floats
    #: What the environment needs to tell what the rest of the run could have earned, if anything.
    record: Record | None = None
    #: Figures that only this kind has, such as the requests that went ``unserved``.
    figures: Mapping[str, float] = {}
    #: The rule that the run broke, if any.
    breach: str | None = None


class SimulatedRound(NamedTuple):
    number: int
    action: Action
    feedback: Feedback
    expected_reward: float

    def paid(self, agent: AnyAgent) -> Floats:
        """Return what each pull has cost, which for a random cost is not what it reserved."""
        payments = self.action.payments
        costs = self.feedback.costs
        return payments if costs is None else form_of(agent).final_payments(payments, costs)


def start(
    problem: Problem, policy: Policy, environment: AnyEnvironment, seed: int, run: int
) -> tuple[AnyAgent, AnyEnvironment]:
    """Return the two sides of one run, which depend on nothing but the arguments."""
    return kind_of(problem).start(problem, fresh_policy(policy), seed, run), environment.for_run(seed, run)


def round_by_round(agent: AnyAgent, environment: AnyEnvironment) -> Iterator[SimulatedRound]:
    """The order of a round: context, decide, draw, observe. Each is yielded once all that is due has been observed."""
    lag = lag_of(agent, environment.scenario.delay)
    weight = decay_of(agent.policy) ** lag
    delayed: collections.deque[tuple[Action, Feedback]] = collections.deque()
    for made in itertools.count():
        context = environment.context(made)
        if context is None or (action := agent.decide(context)) is None:
            return
        if context is not NO_CONTEXT:
            action = action._replace(context=context)
        feedback, value = environment.draw(action)
        if not lag:
            agent.observe(action, feedback)
        else:
            at_once, late = environment.split(feedback)
            if at_once is not None:
                agent.observe(action, at_once)
            delayed.append((action, late._replace(weight=weight)))
            if len(delayed) > lag:
                agent.observe(*delayed.popleft())
        yield SimulatedRound(made + 1, action, feedback, value)


def _in_chunks(agent: Compiled, environment: AnyEnvironment) -> Iterator[None]:
    chunk = _FIRST_CHUNK
    started = time.perf_counter()
    while chunk := agent.run(environment, chunk):
        seconds = time.perf_counter() - started
        started = time.perf_counter()
        chunk = max(int(min(chunk * min(_CHUNK_SECONDS / max(seconds, 1e-6), 256), 1e7)), 1)
        yield


class _Usage:
    """Counts the rounds of an agent that does not count them itself."""

    def __init__(self, agent: AnyAgent) -> None:
        self._agent = agent
        self._rounds = 0
        self._spend = Fraction(0)
        self._pulls = np.zeros(len(agent.problem.names), np.int64)
        self._horizon = kind_of(agent.problem).horizon

    def count(self, round: SimulatedRound) -> None:
        self._rounds = round.number
        self._spend += exact_sum(round.paid(self._agent).tolist())
        np.add.at(self._pulls, round.action.arms[round.action.arms >= 0], 1)

    @property
    def progress(self) -> float:
        used = self._rounds if self._horizon == "rounds" else float(self._spend)
        return used and used / getattr(self._agent.problem, self._horizon)

    def summary(self) -> Summary:
        return Summary(float(self._spend), self._rounds, 0, {"pulls": self._pulls})


def is_compiled(agent: AnyAgent) -> bool:
    return isinstance(agent, Compiled) and agent.is_compiled


def play_run(
    agent: AnyAgent,
    environment: AnyEnvironment,
    watch: Callable[[SimulatedRound], None] | None = None,
    tick: Callable[[float], None] = lambda progress: None,
) -> RunResult:
    """Play to the end. ``watch`` sees every round, and ``tick`` hears of progress now and then."""
    usage = agent if isinstance(agent, CountsRounds) else _Usage(agent)
    if isinstance(usage, Compiled) and usage.is_compiled and watch is None:
        for _ in _in_chunks(usage, environment):
            tick(usage.progress)
    else:
        add = interpreted(add_to_curve)
        progress = reported = usage.progress
        for round in round_by_round(agent, environment):
            if isinstance(usage, _Usage):
                usage.count(round)
            began = progress
            progress = usage.progress
            add(environment.earned, began, progress, round.expected_reward)
            if watch:
                watch(round)
            if progress >= reported + _PROGRESS_STEP:
                tick(progress)
                reported = progress
    found = usage.summary()
    pulls = found.per_arm["pulls"]
    figures = environment.figures()
    spend = figures.pop("spend", found.spend)
    return RunResult(
        environment.total_reward(pulls),
        *found._replace(spend=spend),
        curve=np.cumsum(environment.earned),
        record=environment.record(pulls),
        figures=figures,
        breach=agent.breach(),
    )
