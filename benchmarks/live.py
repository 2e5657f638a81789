"""One live round: a learner beside a plain NumPy decision."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks import loops
from benchmarks.measuring import duration, side_by_side, table

_ROUNDS = 100


def _play(player: Any) -> None:
    """Play some rounds, with results that depend on nothing, so that drawing them takes no time."""
    for number in range(_ROUNDS):
        decision = player.ask()
        player.tell(decision, [float(number % 3 > 0)] * len(decision.arms))


def learner(data: Path) -> str:
    """Ten arms. The plain loop is ``greedy-ucb`` with NumPy in each round, and no checks."""
    problem = planner.generate("budget", arms=10, budget=1.5e7, rounds=10**7)
    short = problem.replace(budget=1.5 * _ROUNDS, rounds=_ROUNDS)

    def rows() -> Iterator[list[str]]:
        for policy in ("greedy-ucb", "auto"):
            live = planner.learner(problem, policy)
            (ours, _), (plain, _) = side_by_side(
                lambda live=live: _play(live),
                lambda: loops.greedy_ucb(short, lambda arms: np.ones(len(arms))),
                4,
            )
            yield [f"`{policy}`", duration(ours / _ROUNDS), duration(plain / _ROUNDS), f"{ours / plain:.1f}×"]

    return table(["policy", "`ask` and `tell`", "a plain NumPy round", "ratio"], rows())
