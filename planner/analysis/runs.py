"""Play one simulated run, in the compiled loop or round by round."""

import collections
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.learning.engine import Action, Engine
from planner.learning.policy import Policy
from planner.learning.world import World, policy_rng, seeded
from solvers.arrays import Floats

#: Compiled code ignores Ctrl-C, so it runs for about this many seconds at a time.
_CHUNK_SECONDS = 0.1
_FIRST_CHUNK = 64


class RunResult(NamedTuple):
    """What one run earned in expectation, and what it used."""

    reward: float
    spend: float
    rounds: int
    capped: int
    per_arm: dict[str, NDArray[Any]]
    #: The expected reward by each of the marks asked for.
    curve: Floats


def start(problem: Problem, policy: Policy, world: World, seed: int, run: int) -> tuple[Engine, World]:
    """Return the engine and the world of one run, which depend on nothing but the arguments."""
    return kind_of(problem).engine(problem, policy, policy_rng(seed, run)), seeded(world, seed, run)


def round_by_round(engine: Engine, world: World) -> Iterator[tuple[Action, Floats]]:
    """Yield each round's action and rewards. The engine has by then seen all that the next round may know."""
    waiting: collections.deque[Any] = collections.deque()
    while (action := engine.decide()) is not None:
        rewards, demand = engine.draw(world, action[0])
        waiting.append((action[0], rewards, demand))
        if len(waiting) > engine.lag:
            engine.observe(*waiting.popleft())
        yield action, rewards


def _in_chunks(engine: Engine, world: World, marks: Sequence[float]) -> Iterator[None]:
    chunk = _FIRST_CHUNK
    for mark in (*marks, math.inf):
        while engine.progress < mark:
            started = time.perf_counter()
            if not engine.run(world, mark, chunk):
                return
            spare = _CHUNK_SECONDS / max(time.perf_counter() - started, 1e-6)
            chunk = max(int(min(chunk * min(spare, 64), 1e7)), 1) if engine.progress < mark else chunk
            yield


def play_run(
    engine: Engine,
    world: World,
    marks: Sequence[float] = (),
    watch: Callable[[Action, Floats], None] | None = None,
    tick: Callable[[float], None] = lambda progress: None,
) -> RunResult:
    """Play to the end. ``watch`` sees every round, and ``tick`` hears of progress now and then."""
    compiled = watch is None and engine.is_compiled(engine.policy)
    curve: list[float] = []
    for step in _in_chunks(engine, world, marks) if compiled else round_by_round(engine, world):
        if watch and step:
            watch(*step)
        progress = engine.progress
        while len(curve) < len(marks) and progress >= marks[len(curve)]:
            curve.append(engine.expected_reward(exactly=False))
        tick(progress)
    reward = engine.expected_reward()
    curve += [reward] * (len(marks) - len(curve))
    return RunResult(
        reward, engine.spend, engine.rounds, int(engine.clock["capped"][0]), engine.per_arm(), np.array(curve)
    )
