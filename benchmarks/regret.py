"""The default learners beside the papers', on seeds and sizes that had no part in choosing them."""

import functools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks.measuring import figure, table
from planner.report.terminal import span
from solvers.arrays import Floats

_PAPERS = ["greedy-ucb", "lp-ucb", "semibwk-rrs"]
_OURS = ["brisk-kl", "kl-ucb", "thompson"]
_SEED = 2026
_UNPOOLED = "smoothed-kl+lp+brisk"
#: Each drawn problem has a seed of its own, from this one up. The default's constants were chosen on those below 1000.
_FIRST_SEED = 7000
_RESAMPLES = 1000
#: Arms, rounds, and the budget as a share of what pulling everything costs on average.
_SETTINGS = [
    (arms, rounds, share)
    for arms, rounds in ((8, 3000), (20, 1500))
    for share in (0.005, 0.05, 0.3, 0.6, 0.9)
]


def _study(**spec: Any) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        (experiment,) = planner.study(spec | {"seed": _SEED}, folder, jobs=1).to_dict()["experiments"]
    return experiment["settings"]


def _generated() -> Iterator[tuple[str, dict[str, Any]]]:
    for arms, rounds, share in _SETTINGS:
        settings = {"arms": arms, "rounds": rounds, "budget": round(share * arms * rounds / 2)}
        (found,) = _study(kind="budget", policies=_PAPERS + _OURS, runs=200, generate=settings)
        yield f"n = {arms}, T = {rounds:,}, B = {settings['budget']:,}", found["policies"]


def _crowds(data: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for name in ("rte", "dog", "duck"):
        problem = planner.load(data / "crowd" / f"{name}-workers.csv", budget=1, rounds=500)
        log = planner.read_log(data / "crowd" / f"{name}-log.csv")
        for share in (0.02, 0.2, 0.7):
            budget = round(share * 500 * problem.costs.sum())
            result = planner.simulate(problem.replace(budget=budget), _PAPERS + _OURS, 30, _SEED, replay=log)
            yield f"{name} log, T = 500, B = {budget:,}", result.policies


def _against_the_papers(settings: Iterator[tuple[str, dict[str, Any]]]) -> str:
    """Intervals are by the delta method. They take the runs as independent, though policies share their draws."""
    shares: list[Floats] = []
    doubts: list[Floats] = []

    def cells(ratios: Floats, relative_margins: Floats) -> list[str]:
        return [
            f"{one:.2f} ± {one * margin:.2f}" for one, margin in zip(ratios, relative_margins, strict=True)
        ]

    def rows() -> Iterator[list[str]]:
        for label, found in settings:
            best = min(_PAPERS, key=lambda policy: found[policy]["regret"])
            means, tops = np.transpose(
                [(found[policy]["regret"], found[policy]["regret_ci"][1]) for policy in (best, *_OURS)]
            )
            margins = tops / means - 1
            shares.append(means[1:] / means[0])
            doubts.append(np.hypot(margins[1:], margins[0]))
            yield [label, f"{figure(means[0])} (`{best}`)", *cells(shares[-1], doubts[-1])]
        overall = np.exp(np.log(shares).mean(axis=0)), np.linalg.norm(doubts, axis=0) / len(doubts)
        yield ["**geometric mean**", "", *cells(*overall)]

    return table(
        ["setting", "least regret of the papers' three", *(f"`{policy}`" for policy in _OURS)], rows()
    )


def budget(data: Path) -> str:
    return f"{_against_the_papers(_generated())}\n\n{_against_the_papers(_crowds(data))}"


def _priced(rng: np.random.Generator, means: Floats, rounds: int, share: float) -> planner.BudgetProblem:
    costs = rng.uniform(0.1, 1.0, len(means)).round(2)
    budget = round(share * rounds * costs.sum(), 2)
    return planner.BudgetProblem(means=means, costs=costs, budget=budget, rounds=rounds)


def _good_workers(rng: np.random.Generator) -> planner.BudgetProblem:
    means = rng.uniform(0.4, 0.98, rng.integers(5, 21))
    return _priced(rng, means, int(rng.choice([300, 1000])), rng.uniform(0.05, 0.9))


def _many_arms(rng: np.random.Generator) -> planner.BudgetProblem:
    return _priced(rng, rng.beta(2, 8, 250), 300, 0.05)


def _rare_rewards(rng: np.random.Generator) -> planner.BudgetProblem:
    return _priced(rng, rng.uniform(0.001, 0.003, 10), 80_000, 0.2)


def _one_good_arm(row: int) -> planner.BudgetProblem:
    means = np.where(np.arange(200) == row, 0.9, 0.1)
    return planner.BudgetProblem(means=means, costs=np.ones(200), budget=100, rounds=100)


def _runs(
    draw: Callable[[np.random.Generator], planner.BudgetProblem],
    count: int,
    policies: Sequence[str],
    key: str,
) -> Floats:
    """Run each policy once on each of so many problems, and return a row for each policy."""
    results = (
        planner.simulate(draw(np.random.default_rng(seed)), policies, 1, seed).policies
        for seed in range(_FIRST_SEED, _FIRST_SEED + count)
    )
    return np.array([[found[policy][key] for policy in policies] for found in results]).T


def _compared(label: str, runs: Floats, statistic: Callable[..., Floats]) -> list[str]:
    """Give each policy's figure, then the first's as a share of each other's, with paired bootstrap intervals."""

    def figures(sample: Floats) -> Floats:
        each = statistic(sample, axis=1)
        return np.append(each, each[0] / each[1:])

    picks = np.random.default_rng(_FIRST_SEED).integers(runs.shape[1], size=(_RESAMPLES, runs.shape[1]))
    ends = np.quantile([figures(runs[:, pick]) for pick in picks], [0.025, 0.975], axis=0).T
    return [
        label,
        *(
            f"{figure(value)} ({figure(low)} to {figure(high)})"
            for value, (low, high) in zip(figures(runs), ends, strict=True)
        ),
    ]


def budget_default(data: Path) -> str:
    """The default where means are not spread evenly over their range."""
    policies = ["brisk-kl", _UNPOOLED, "greedy-ucb"]

    def rows() -> Iterator[list[str]]:
        good = _runs(_good_workers, 6000, policies, "regret")
        yield _compared("good workers: mean regret", good, np.mean)
        yield _compared("good workers: 99th percentile", good, functools.partial(np.quantile, q=0.99))
        yield _compared("many arms: mean regret", _runs(_many_arms, 300, policies, "regret"), np.mean)
        yield _compared("rare rewards: mean regret", _runs(_rare_rewards, 300, policies, "regret"), np.mean)
        for place, row in (("first", 0), ("last", 199)):
            rewards = _runs(lambda rng, row=row: _one_good_arm(row), 1000, policies, "reward")
            yield _compared(f"one good arm, {place}: mean reward", rewards, np.mean)

    shares = (f"`brisk-kl` ÷ `{policy}`" for policy in policies[1:])
    return table(["problems", *(f"`{policy}`" for policy in policies), *shares], rows())


def assignment(data: Path) -> str:
    policies = ["matching-ucb", "kl-ucb", "thompson"]

    def rows() -> Iterator[list[str]]:
        for key, settings in (("shape", {"family": "chen2022"}), ("std", {"family": "city"})):
            sweep = {"shape": ["u", "inc", "dec"]} if key == "shape" else {"std": [0.2, 1, 3]}
            for found in _study(
                kind="assignment",
                policies=policies,
                runs=60,
                generate=settings | {"rounds": 10_000},
                sweep=sweep,
            ):
                regrets = (
                    f"{figure(one['regret'])} ({span(one['regret_ci'], 3)})"
                    for one in found["policies"].values()
                )
                yield [f"{settings['family']}, {key} = {found['setting'][key]}", *regrets]

    return table(["setting", *(f"`{policy}`" for policy in policies)], rows())
