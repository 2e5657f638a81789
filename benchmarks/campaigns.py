"""A campaign's round: beside the last release's, and with a large state beside a small one's and the learner's."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks.measuring import ALL_CORES, duration, figure, table
from benchmarks.release import RELEASE, environment_of, release_and_checkout, side_by_side_row

_ROUNDS = 100
_TURNS = 9
_PROBLEMS = {
    "budget": 'planner.generate("budget", arms=10, budget=1.5e7, rounds=10**7)',
    "requests": "planner.RequestProblem(costs=[0.1, 0.2, 0.7], budget=3e5, rounds=10**6)",
}
#: For each line that it reads, plays some rounds of the campaign in a file, and then answers.
_WORKER = """
import os, sys, planner
path, problem, rounds = sys.argv[1:]
campaign = planner.Campaign(path) if os.path.exists(path) else planner.Campaign.create(path, eval(problem))
for _ in sys.stdin:
    for number in range(int(rounds)):
        decision = campaign.ask(next=True)
        campaign.tell(decision, [float(number % 3 > 0)] * len(decision.arms))
    print(flush=True)
"""


def _seconds_for_each_round(workers: list[Any]) -> float:
    started = time.perf_counter()
    for worker in workers:
        print(file=worker.stdin, flush=True)
    for worker in workers:
        if not worker.stdout.readline():
            sys.exit("A campaign's worker has failed.")
    return (time.perf_counter() - started) / (_ROUNDS * len(workers))


@contextlib.contextmanager
def _timer(tree: Path, problem: str, processes: int) -> Iterator[Callable[[], float]]:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        command = [sys.executable, "-c", _WORKER, "c.db", problem, str(_ROUNDS)]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = []
        for _ in range(processes):
            worker = stack.enter_context(
                subprocess.Popen(command, cwd=folder, env=environment_of(tree), **pipes)
            )
            os.sched_setaffinity(worker.pid, ALL_CORES)
            _seconds_for_each_round([worker])  # The first makes the file, and each loads its kernels.
            workers.append(worker)
        yield lambda: _seconds_for_each_round(workers)


def beside_the_release(data: Path) -> str:
    """The time on the clock for each round, when one process or two play a campaign as fast as they can."""

    def rows(trees: tuple[Path, Path]) -> Iterator[list[str]]:
        for kind, problem in _PROBLEMS.items():
            for processes, label in ((1, "one process"), (2, "two processes")):
                with contextlib.ExitStack() as stack:
                    timers = [stack.enter_context(_timer(tree, problem, processes)) for tree in trees]
                    yield side_by_side_row(f"`{kind}`, {label}", timers, _TURNS)

    with release_and_checkout() as trees:
        return table(["`ask` and `tell`", RELEASE, "now", "ratio"], rows(trees))


class _Traffic:
    """Requests for one router, which has seen every type, and enough requests to refit at its usual pace."""

    def __init__(self, start: Callable[[Any], Any], arms: int, types: int, features: int) -> None:
        costs = np.linspace(0.1, 1, arms).round(4)
        self._router = start(planner.RequestProblem(costs=costs, budget=4e5, rounds=10**6))
        self._types = types
        self._features = features
        self._rng = np.random.default_rng(0)
        self._count = 0
        self.seconds_for_each(max(types, 300))

    def seconds_for_each(self, rounds: int) -> float:
        started = time.perf_counter()
        for _ in range(rounds):
            self._count += 1
            decision = self._router.ask(
                type=self._count % self._types if self._types else None,
                features=self._rng.normal(size=self._features) if self._features else None,
            )
            self._router.tell(decision, [float(self._rng.random() < 0.6)] * len(decision.arms))
        return (time.perf_counter() - started) / rounds


def large_states(data: Path) -> str:
    """Means, which include the refits. The small campaign has 3 arms, and no types or features."""

    def row(label: str, *shape: int) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            players = [
                _Traffic(lambda problem: planner.Campaign.create(Path(folder, "large.db"), problem), *shape),
                _Traffic(lambda problem: planner.Campaign.create(Path(folder, "small.db"), problem), 3, 0, 0),
                _Traffic(planner.learner, *shape),
            ]
            turns = [[player.seconds_for_each(64) for player in players] for _ in range(5)]
        large, small, learner = np.median(turns, axis=0)
        return [label, *map(duration, (large, small, learner)), f"{figure((large - learner) / small)}×"]

    cases = {"3 arms, 768 features": (3, 0, 768), "200 arms, 1,000 types": (200, 1000, 0)}
    header = ["router", "campaign", "small campaign", "learner", "(campaign − learner) / small"]
    return table(header, (row(label, *shape) for label, shape in cases.items()))
