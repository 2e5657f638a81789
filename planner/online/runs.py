"""Play one simulated run, in the compiled loop or round by round."""

import collections
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.learning.engine import AnyEngine
from planner.learning.ground_truth import CURVE_POINTS, GroundTruth, add_to_curve, seeded
from planner.learning.policy import Policy
from solvers.arrays import Floats, Ints
from solvers.compiling import interpreted

#: Compiled code ignores Ctrl-C, so it runs for about this many seconds at a time.
_CHUNK_SECONDS = 0.1
_FIRST_CHUNK = 64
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


def start(
    problem: Problem, policy: Policy, world: GroundTruth, seed: int, run: int
) -> tuple[AnyEngine, GroundTruth]:
    """Return the engine and the world of one run, which depend on nothing but the arguments."""
    return kind_of(problem).start(problem, policy, seed, run), seeded(world, seed, run)


class Round(NamedTuple):
    arms: Ints
    payments: Floats
    rewards: Floats
    expected_reward: float


def _enter_period(engine: AnyEngine, world: GroundTruth) -> float:
    """Make the changes that hold from the next round on. Return the rounds until there are more."""
    if not len(starts := world.period_starts):
        return math.inf
    begun = int(starts.searchsorted(engine.rounds, side="right"))
    if starts[begun - 1] == engine.rounds:
        world.means[:] = world.period_means[begun - 1]
        engine.simulate_means(world.means)
    return int(starts[begun]) - engine.rounds if begun < len(starts) else math.inf


def round_by_round(engine: AnyEngine, world: GroundTruth) -> Iterator[Round]:
    """Yield each round. The engine has by then seen all that the next round may know."""
    waiting: collections.deque[tuple[Ints, Floats, Floats]] = collections.deque()
    while _enter_period(engine, world) and (action := engine.decide()) is not None:
        rewards, details, value = engine.draw(world, action[0])
        waiting.append((action[0], rewards, details))
        if len(waiting) > engine.lag + world.delay:
            engine.close(waiting[0][0])
            engine.observe(*waiting.popleft())
        yield Round(*action, rewards, value)


def _in_chunks(engine: AnyEngine, world: GroundTruth) -> Iterator[None]:
    chunk, started = _FIRST_CHUNK, time.perf_counter()
    while engine.run(world, chunk := int(min(chunk, _enter_period(engine, world)))):
        seconds, started = time.perf_counter() - started, time.perf_counter()
        chunk = max(int(min(chunk * min(_CHUNK_SECONDS / max(seconds, 1e-6), 256), 1e7)), 1)
        yield


def play_run(
    engine: AnyEngine,
    world: GroundTruth,
    watch: Callable[[Round], None] | None = None,
    tick: Callable[[float], None] = lambda progress: None,
) -> RunResult:
    """Play to the end. ``watch`` sees every round, and ``tick`` hears of progress now and then."""
    compiled, progress = watch is None and engine.is_compiled, engine.progress
    for step in _in_chunks(engine, world) if compiled else round_by_round(engine, world):
        if step:
            interpreted(add_to_curve)(world, progress, engine.progress, step.expected_reward)
        if step and watch:
            watch(step)
        tick(progress := engine.progress)
    counts = engine.rounds, int(engine.counters["capped"][0])
    curve = np.cumsum(world.earned)
    reward = float(curve[-1]) if len(world.period_starts) else engine.expected_reward()
    return RunResult(reward, engine.spend, *counts, engine.per_arm(), curve)
