"""The lean mechanism, half-lives, sleeping arms and strategic bidders. Nothing was tuned on this seed."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks.measuring import require, table
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.online.conditions import Conditions
from planner.online.runs import play_run, start
from planner.online.statistics import interval, student_interval
from solvers.arrays import Floats

_SEED = 2718
_BLOCKS = {"auction": "winners", "deadline": "deadline"}


def _estimate(values: Floats, digits: int = 3) -> str:
    low, high = interval(values)
    return f"{np.mean(values):.{digits}f} ± {(high - low) / 2:.{digits}f}"


def _ratio(tops: Floats, bottoms: Floats) -> tuple[float, float]:
    """Return a ratio of paired means, and half its 95% interval by the delta method."""
    ratio = float(tops.mean() / bottoms.mean())
    squares = float(np.square((tops - ratio * bottoms) / bottoms.mean()).sum())
    return ratio, student_interval(0.0, squares, len(tops))[1]


def _shares_of_truthful(problem: Problem, run: int) -> list[float]:
    environment, truthful = Conditions().environment(problem), planner.solve(problem, "truthful").value
    policies = map(kind_of(problem).policy, ("lean", "separated"))
    return [
        play_run(*start(problem, policy, environment, _SEED, run)).reward / truthful for policy in policies
    ]


def lean(data: Path, count: int = 25) -> str:
    """Each row has ``count`` problems for each number of bidders, and one run on each."""
    settings = []

    def row(label: str, kind: str, family: str | None, is_coin: bool, budget: int) -> list[str]:
        groups = []
        for arms in (12, 30, 60):
            sizes: dict[str, Any] = {"arms": arms, "budget": budget, _BLOCKS[kind]: arms // 4}
            runs = range(arms * count, (arms + 1) * count)
            problems = (planner.generate(kind, family, seed=_SEED, run=run, **sizes) for run in runs)
            played = (problem.replace(stds=None) if is_coin else problem for problem in problems)
            groups.append(np.array(list(map(_shares_of_truthful, played, runs))))
        settings.extend((family, group) for group in groups)
        ours, theirs = np.concatenate(groups).T
        ahead = f"{np.mean(ours >= theirs):.0%}"
        return [
            label,
            kind,
            f"{budget:,}",
            _estimate(ours),
            _estimate(theirs),
            _estimate(ours - theirs),
            ahead,
        ]

    def rows() -> Iterator[list[str]]:
        budgets = 600, 5000, 100_000
        for (label, is_coin), kind, budget in itertools.product(
            (("Gaussian", False), ("0 or 1", True)), _BLOCKS, budgets
        ):
            yield row(label, kind, None, is_coin, budget)
        for budget in budgets:
            yield row("0 or 1, price follows quality", "auction", "weakly-correlated", True, budget)

    header = "rewards", "kind", "budget", "`lean`", "`separated`", "difference", "runs with `lean` ahead"
    text = table(header, rows())
    # A problem's number is the same in every row, so the rows are averaged before the interval is taken.
    usual = np.reshape([group for family, group in settings if family is None], (-1, 3 * count, 2)).mean(
        axis=0
    )
    ahead = sum(group[:, 0].mean() >= group[:, 1].mean() for _, group in settings)
    return (
        f"{text}\n\nOver the rows in which price and quality are independent, `lean` earns {_estimate(usual[:, 0])} "
        f"and `separated` {_estimate(usual[:, 1])}. In the mean, `lean` is ahead in {ahead} of all {len(settings)} "
        "combinations of a row and a number of bidders."
    )


def half_life(data: Path, count: int = 40, rounds: int = 4000) -> str:
    """Ten arms, with money for 30% of all pulls. Each arm now and then draws a new mean."""
    lives = 25, 50, 100, 200, 400, 800, 1600
    policies = ["auto", *(f"auto@half_life={life}" for life in lives)]

    def regrets(gap: float, run: int) -> list[float]:
        rng = np.random.default_rng([_SEED, run])
        means, costs = rng.random(10), rng.uniform(0.1, 1, 10).round(2)
        problem = planner.BudgetProblem(
            means=means, costs=costs, budget=round(0.3 * rounds * costs.sum()), rounds=rounds
        )
        places = np.argwhere(rng.random((rounds, 10)) < 1 / gap).tolist()
        changes = [{"round": number + 1, "arm": arm, "mean": rng.random()} for number, arm in places]
        result = planner.simulate(problem, policies, 1, _SEED + run, changes=changes)
        require(result.benchmark == result.benchmark_bound, "the benchmark is proven")
        return [100 * found["regret"] / result.benchmark for found in result.policies.values()]

    def rows() -> Iterator[list[str]]:
        for gap in (250, 1000, 4000, 16_000, np.inf):
            columns = np.transpose([regrets(gap, run) for run in range(count)])
            cells = [_estimate(column, 1) for column in columns]
            best = columns.mean(axis=1).argmin()
            cells[best] = f"**{cells[best]}**"
            yield [f"{gap:,}" if gap < np.inf else "for ever", *cells]

    return table(["rounds that a mean lasts", "no half-life", *(f"{life:,}" for life in lives)], rows())


def sleeping(data: Path, count: int = 40, rounds: int = 4000) -> str:
    """The regret of ``auto``, as a percentage of the benchmark. Ten arms, with money for 20% of all pulls."""
    chances = 1.0, 0.9, 0.5, 0.3

    def regret(per_round: int | None, chance: float, run: int) -> float:
        rng = np.random.default_rng([_SEED, run])
        costs = rng.uniform(0.1, 1, 10).round(2)
        arms = {"means": rng.random(10), "costs": costs, "budget": round(0.2 * rounds * costs.sum())}
        problem: Problem = planner.BudgetProblem(**arms, rounds=rounds)
        if per_round:
            problem = planner.ResourceProblem(**arms, rounds=rounds, per_round=per_round)
        result = planner.simulate(problem, "auto", 1, _SEED + run, availability=chance)
        return 100 * result.policies["auto"]["regret"] / result.benchmark

    def rows() -> Iterator[list[str]]:
        for per_round in (None, 3, 1):
            columns = np.array(
                [[regret(per_round, chance, run) for run in range(count)] for chance in chances]
            )
            yield [str(per_round or "any"), *(_estimate(column, 1) for column in columns)]

    return table(["pulls in a round", *(f"{chance:.0%} awake" for chance in chances)], rows())


def strategic(data: Path, count: int = 12) -> str:
    """Gao et al.'s bidders, in markets small enough for every bidder to try its bids in every sweep."""
    policies = "aucb", "separated", "eps-first", "lean"

    def market(arms: int, budget: int, run: int) -> Sequence[Sequence[float]]:
        problem = planner.generate(
            "auction", seed=_SEED, run=run, arms=arms, winners=arms // 3, budget=budget
        )
        truthful = planner.solve(problem, "truthful").value
        found = planner.simulate(problem, policies, 5, _SEED + run, bidders="strategic").policies.values()
        return [
            (
                *(one["honest_reward"] / truthful, one["reward"] / truthful, one["settled"]),
                np.mean(np.array(list(one["bids"].values())) != problem.costs),
            )
            for one in found
        ]

    def lead(ours: Floats, theirs: Floats) -> str:
        ratio, margin = _ratio(ours, theirs)
        return f"{100 * (ratio - 1):+.0f}% ± {100 * margin:.0f}"

    def rows() -> Iterator[list[str]]:
        for arms, budget in ((15, 3000), (15, 20_000)):
            results = np.array([market(arms, budget, run) for run in range(count)]).transpose(1, 2, 0)
            for name, (honest, lying, settled, moved) in zip(policies, results, strict=True):
                leads = (
                    [lead(results[0, 0], honest), lead(results[0, 1], lying)] if name != "aucb" else [""] * 2
                )
                yield [
                    *(f"{budget:,}", f"`{name}`", _estimate(honest, 2), _estimate(lying, 2), *leads),
                    *(f"{moved.mean():.0%}", f"{settled.sum():.0f} of {count}"),
                ]

    header = "budget", "policy", "honest", "strategic", "AUCB's lead, honest", "AUCB's lead, strategic"
    return table([*header, "bidders who moved", "markets settled"], rows())
