"""Regret over a run: the loss that can no longer be made up.

At any point that is the benchmark, less what is earned, less the most that the rest of the run could earn. It ends at
the regret. A policy that spends early is charged when it spends, and not only when its money runs out.
"""

import collections
from typing import Any

import numpy as np

from planner.kinds.benchmarks import Benchmark
from planner.learning.environment import AnyEnvironment
from planner.online.runs import CHECKPOINTS, RunResult
from planner.online.statistics import RunningCurve
from solvers.arrays import Floats

#: Runs' records are kept up to this many bytes, and then evaluated.
_MOST_BYTES = 2**24


def loss_curve(environment: AnyEnvironment, benchmark: Benchmark, result: RunResult) -> Floats:
    """Return one run's loss at each of ``CHECKPOINTS``."""
    regret = benchmark.value - result.reward
    if result.record is None:
        # What is left can earn as much as the benchmark does over the same part of the horizon.
        losses = benchmark.earned_by(CHECKPOINTS) - result.curve
    else:
        shares, attainable = environment.attainable(result.record)
        losses = benchmark.value - attainable
        if not benchmark.is_bound:  # A relaxation may promise a little more than the optimum.
            losses = np.maximum(losses, min(regret, 0.0))
        losses = np.interp(CHECKPOINTS, np.append(0.0, shares), np.append(0.0, losses))
    losses[-1] = regret
    return losses


class LossCurves:
    """The mean loss of a policy's runs. It takes linear programs, which wait until it is asked for."""

    def __init__(self, environment: AnyEnvironment) -> None:
        self._environment = environment
        self._mean = RunningCurve()
        self._waiting: collections.deque[tuple[Benchmark, RunResult]] = collections.deque()
        self._waiting_bytes = 0

    def add(self, benchmark: Benchmark, result: RunResult) -> None:
        self._waiting.append((benchmark, result._replace(per_arm={})))
        self._waiting_bytes += 1000 + sum(array.nbytes for array in result.record or ())
        if self._waiting_bytes > _MOST_BYTES:
            self.mean()

    def mean(self) -> RunningCurve:
        while self._waiting:
            self._mean.add(loss_curve(self._environment, *self._waiting[0]))
            self._waiting.popleft()
        self._waiting_bytes = 0
        return self._mean

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the curve, and nothing of the environment."""
        return {"_mean": self.mean(), "_waiting": collections.deque()}
