"""What the searches for a worst case find in their default ten seconds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks.measuring import require, table


def heuristics(data: Path) -> str:
    """Each built-in heuristic's typical and worst ratio, among all problems of its kind."""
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


def small_costs(rng: np.random.Generator) -> planner.BudgetProblem:
    """24 arms, of which none costs more than a tenth of the budget."""
    return planner.BudgetProblem(means=rng.random(24), costs=rng.uniform(0.1, 1, 24), budget=10, rounds=1)


def inside_families(data: Path) -> str:
    """The worst member found, at three seeds, of families with a proven guarantee."""
    cases: list[tuple[str, str, Any, str, float]] = [
        ("budget", "greedy", small_costs, "24 costs of at most a tenth", 0.9),
        ("budget", "greedy-half", "uncorrelated", "`uncorrelated`", 0.5),
        ("model", "greedy", "matching", "`matching`", 0.5),
        ("model", "greedy", "coverage", "`coverage`", 1 - 1 / np.e),
    ]

    def rows() -> Iterator[list[str]]:
        for kind, method, family, label, guarantee in cases:
            runs = [
                planner.ratio(kind, method, family=family, claim=guarantee, seed=seed) for seed in (1, 2, 3)
            ]
            require(all(run.holds for run in runs), f"{method} keeps its guarantee on {label}")
            found = [run.to_dict() for run in runs]
            sampled = min(one["ratio"]["min"] for one in found)
            worst = ", ".join(f"{one['worst']['ratio']:.3f}" for one in found)
            yield [label, f"`{method}`", f"{guarantee:.3f}", f"{sampled:.3f}", worst]

    return table(["family", "method", "guarantee", "least of 600", "worst found, by seed"], rows())
