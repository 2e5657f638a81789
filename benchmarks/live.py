"""One live round: a learner beside a plain NumPy decision, and an open campaign beside two bare SQLite commits."""

import contextlib
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks import loops
from benchmarks.measuring import duration, side_by_side, table
from planner.kinds import KINDS

_EXAMPLES = Path(__file__).parents[1] / "examples"
_ROUNDS = 100


def _play(player: Any, problem: Any) -> None:
    """Play some rounds, with results that depend on nothing, so that drawing them takes no time."""
    for number in range(_ROUNDS):
        decision = player.ask()
        pulls, more = len(decision.arms), {}
        if problem.kind == "assignment":
            more["demand"] = [len(problem.plays)] * len(problem.names)
        if random := getattr(problem, "random_costs", None):
            more["costs"] = {name: [float(np.min(most)) / 4] * pulls for name, most in random.items()}
        player.tell(decision, [float(number % 3 > 0)] * pulls, **more)


def learner(data: Path) -> str:
    """Ten arms. The plain loop is ``greedy-ucb`` with NumPy in each round, and no checks."""
    problem = planner.generate("budget", arms=10, budget=1.5e7, rounds=10**7)
    short = problem.replace(budget=1.5 * _ROUNDS, rounds=_ROUNDS)

    def rows() -> Iterator[list[str]]:
        for policy in ("greedy-ucb", "auto"):
            live = planner.learner(problem, policy)
            (ours, _), (plain, _) = side_by_side(
                lambda live=live: _play(live, problem),
                lambda: loops.greedy_ucb(short, lambda arms: np.ones(len(arms))),
                4,
            )
            yield [f"`{policy}`", duration(ours / _ROUNDS), duration(plain / _ROUNDS), f"{ours / plain:.1f}×"]

    return table(["policy", "`ask` and `tell`", "a plain NumPy round", "ratio"], rows())


def _lasting(kind: str) -> Any:
    """Return a kind's example, with so much of every limit that the run does not end."""
    problem = planner.load(_EXAMPLES / f"{kind}.toml")
    if kind == "requests":
        costs = np.ma.masked_invalid(problem.costs["cost"]).mean(axis=0).tolist()
        return planner.RequestProblem(
            names=problem.names, costs=costs, budget=np.mean(costs) * 1e6, rounds=10**6
        )
    keys = problem.to_dict()
    larger = {key: keys[key] * 10**4 for key in ("budget", "rounds") if key in keys}
    if "budgets" in keys:
        larger["budgets"] = {name: amount * 10**4 for name, amount in keys["budgets"].items()}
    if any("limit" in arm for arm in keys["arms"]):
        larger["limits"] = None
    return problem.replace(**larger)


def campaign(data: Path) -> str:
    """Each kind's example. A bare commit inserts one row, in WAL mode with ``synchronous=FULL``, on the same disk."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(sqlite3.connect(Path(folder, "bare.db"), isolation_level=None)) as bare,
    ):
        bare.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE rows (body)")

        def commit() -> None:
            for _ in range(2 * _ROUNDS):
                bare.execute("INSERT INTO rows VALUES ('a small row')")

        def rows() -> Iterator[list[str]]:
            for kind in KINDS:
                live = planner.Campaign.create(Path(folder, f"{kind}.db"), _lasting(kind))
                (ours, _), (floor, _) = side_by_side(lambda live=live: _play(live, live.problem), commit, 4)
                yield [
                    f"`{kind}`",
                    duration(ours / _ROUNDS),
                    duration(floor / _ROUNDS),
                    f"{ours / floor:.1f}×",
                ]

        return table(["kind", "`ask` and `tell`", "two bare commits", "ratio"], rows())
