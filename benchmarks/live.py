"""One round in Python: a learner, and a user's own policy, beside a plain NumPy decision."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks import loops
from benchmarks.measuring import duration, require, side_by_side, table

_ROUNDS = 100
_SIMULATED = 20_000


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


def _doing_nothing(answer: Any) -> type:
    """Return a policy that takes no time itself, so that all of a round is the planner's share."""

    class Constant:
        def decide(self, view: Any) -> Any:
            return answer

        def observe(self, feedback: Any) -> None:
            pass

    return Constant


def python_policy(data: Path) -> str:
    """Four of ten arms in each round. The planner shows a view, checks, pays, draws the results and reports them."""
    arms = np.arange(4)
    sized = {"arms": 10, "rounds": _SIMULATED}
    cases = {
        "`budget`": (planner.generate("budget", **sized, budget=4 * _SIMULATED), arms),
        "`auction`": (
            planner.generate("auction", arms=10, winners=4, budget=4 * _SIMULATED),
            (arms, np.ones(4)),
        ),
        "`resources`, with a random cost": (
            planner.generate("resources", **sized, budget=4 * _SIMULATED, random_costs=1),
            arms,
        ),
    }
    plain = planner.generate("budget", **sized)

    def rows() -> Iterator[list[str]]:
        for label, (problem, answer) in cases.items():
            (ours, result), (theirs, _) = side_by_side(
                functools.partial(planner.simulate, problem, _doing_nothing(answer), runs=1),
                lambda: loops.greedy_ucb(plain, lambda arms: np.ones(len(arms))),
                6,
            )
            require(result.policies["Constant"]["rounds"] == _SIMULATED, "every round is played")
            yield [label, duration(ours / _SIMULATED), duration(theirs / _SIMULATED), f"{ours / theirs:.1f}×"]

    return table(["kind", "planner's share", "a plain NumPy round", "ratio"], rows())
