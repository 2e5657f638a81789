"""``solvers.knapsack`` on the classical families, beside Combo's times."""

import functools
import statistics
from pathlib import Path

import numpy as np

import solvers
from benchmarks.measuring import figure, require, table, timed
from solvers.arrays import Ints

#: The items, and the range of their weights.
_SIZES = ((1000, 10**3), (10_000, 10**4), (1000, 10**6))
#: Combo's time at each size, in sorts, on instances drawn by the same rules. It was timed once, outside this
#: project, and is not run here.
_COMBO_SORTS = {
    "uncorrelated": (1.0, 0.5, 1.0),
    "weakly correlated": (1.3, 1.3, 2.2),
    "strongly correlated": (4.1, 1.1, 242),
    "inverse strongly correlated": (5.2, 1.2, 33),
    "almost strongly correlated": (5.5, 1.2, 10),
    "subset sum": (1.3, 0.1, 93),
}


def _draw(family: str, count: int, top: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Return values and weights, by the rules of Pisinger (2005)."""

    def noise(width: int) -> Ints:
        return rng.integers(-width, width + 1, count)

    base, tenth = rng.integers(1, top + 1, count), top // 10
    return {
        "uncorrelated": (rng.integers(1, top + 1, count), base),
        "weakly correlated": (np.maximum(base + noise(tenth), 1), base),
        "strongly correlated": (base + tenth, base),
        "inverse strongly correlated": (base, base + tenth),
        "almost strongly correlated": (base + tenth + noise(top // 500), base),
        "subset sum": (base, base),
    }[family]


def _sorts(family: str, count: int, top: int) -> float:
    """Return the geometric mean of the time in sorts, over four instances at each of five capacities."""
    rng, ratios = np.random.default_rng(0), []
    for tenths in (1, 3, 5, 7, 9) * 4:
        values, weights = _draw(family, count, top, rng)
        solve = functools.partial(solvers.knapsack, values, weights, int(weights.sum()) * tenths // 10, 1, 10)
        require(solve().status == "optimal", f"a {family} knapsack of {count:,} items is proven in 10 s")
        sort = functools.partial(np.argsort, rng.random(count), kind="stable")
        ratios.append(timed(solve, least=0.02)[0] / timed(sort, least=0.02)[0])
    return statistics.geometric_mean(ratios)


def classical(data: Path) -> str:
    """The classical families, timed in sorts. The instances are drawn here, so ``data`` is not read."""
    rows, ratios = [], []
    for family, theirs in _COMBO_SORTS.items():
        for (count, top), combo in zip(_SIZES, theirs, strict=True):
            ours = _sorts(family, count, top)
            ratios.append(ours / combo)
            rows.append([family, f"{count:,}", f"{top:,}", figure(ours), figure(combo), f"{ratios[-1]:.2f}×"])
    rows.append(["**all**", "", "", "", "", f"{statistics.geometric_mean(ratios):.2f}×"])
    header = ["family", "items", "range", "planner, in sorts", "Combo, in sorts", "planner ÷ Combo"]
    return (
        f"{table(header, rows)}\n\nA sort is one stable `np.argsort` of as many random floats as there are items. "
        "The planner's time is all of `solvers.knapsack`, with a proof each time, as a geometric mean over 20 "
        "instances with capacities of 10% to 90% of the total weight. Combo is not run here: its sorts were "
        "measured separately, on other instances drawn by the same rules, so the last column is an estimate."
    )
