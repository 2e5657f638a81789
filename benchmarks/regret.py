"""The default learners beside the papers', on seeds and sizes that had no part in choosing them."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import planner
from benchmarks.measuring import figure, table, verdict
from planner.report.terminal import span

_PAPERS = ["greedy-ucb", "lp-ucb", "semibwk-rrs"]
_OURS = ["brisk-kl", "kl-ucb", "thompson"]
_SEED = 2026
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
    shares: list[list[float]] = []

    def rows() -> Iterator[list[str]]:
        for label, found in settings:
            best = min(_PAPERS, key=lambda policy: found[policy]["regret"])
            shares.append([found[policy]["regret"] / found[best]["regret"] for policy in _OURS])
            yield [
                label,
                f"{figure(found[best]['regret'])} (`{best}`)",
                *(f"{share:.2f}" for share in shares[-1]),
            ]
        yield [
            "**geometric mean**",
            "",
            *(f"{statistics.geometric_mean(column):.2f}" for column in zip(*shares, strict=True)),
        ]

    text = table(
        ["setting", "least regret of the papers' three", *(f"`{policy}`" for policy in _OURS)], rows()
    )
    default = [row[0] for row in shares]
    met = statistics.geometric_mean(default) <= 0.6 and max(default) <= 1
    return f"{text}\n\n{verdict('Target of 0.6, and never above 1', met)}."


def budget(data: Path) -> str:
    return f"{_against_the_papers(_generated())}\n\n{_against_the_papers(_crowds(data))}"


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


def heuristics(data: Path) -> str:
    """Each built-in heuristic's typical and worst ratio."""
    whole_blocks = {"budget": 1000}
    cases: list[tuple[str, str, str, dict[str, Any]]] = [
        ("budget", "greedy", "none", {}),
        ("budget", "greedy-half", "1/2", {}),
        ("budget", "per-round", "none", {}),
        ("budget", "fixed-k", "none", {}),
        *(
            (kind, method, "none", whole_blocks)
            for kind in ("auction", "deadline")
            for method in ("greedy", "truthful")
        ),
        ("assignment", "greedy", "none", {}),
        ("assignment", "nearest", "none", {}),
    ]

    def rows() -> Iterator[list[str]]:
        for kind, method, guarantee, settings in cases:
            found = planner.ratio(kind, method, worst=True, **settings).to_dict()
            ratios = found["ratio"]["median"], found["ratio"]["min"], found["worst"]["ratio"]
            yield [kind, f"`{method}`", guarantee, *(f"{ratio:.3f}" for ratio in ratios)]

    return table(["kind", "method", "guarantee", "median ratio", "least of 200", "worst found"], rows())
