"""``planner.simulate`` beside the same policies as NumPy loops."""

from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks import loops
from benchmarks.measuring import duration, figure, require, side_by_side, table, verdict
from solvers.arrays import Floats, Ints

_CASES = (
    (
        "aucb",
        "N = 100, K = 20, B = 1e6",
        {"kind": "auction", "arms": 100, "budget": 1e6},
        loops.aucb,
        "NumPy",
        40,
    ),
    ("greedy-ucb", "n = 10, T = 50,000", {"kind": "budget", "rounds": 50_000}, loops.greedy_ucb, "NumPy", 40),
    ("exact-ucb", "n = 10, T = 5,000", {"kind": "budget"}, loops.exact_ucb, "HiGHS each round", 1000),
    (
        "matching-ucb",
        "K = 30, M = 15, T = 1e5",
        {"kind": "assignment"},
        loops.matching_ucb,
        "NumPy and SciPy",
        100,
    ),
)


def _rewards(problem: Any) -> loops.Draw:
    rng, means, stds = np.random.default_rng(0), problem.means, problem.stds
    margins = np.minimum(means - problem.reward_range[0], problem.reward_range[1] - means)

    def gaussian(arms: Ints) -> Floats:
        noise, margin = stds[arms] * rng.standard_normal(len(arms)), margins[arms]
        return means[arms] + np.minimum(np.maximum(noise, -margin), margin)

    return (lambda arms: rng.random(len(arms)) < means[arms]) if np.isnan(stds).all() else gaussian


def _row(
    policy: str, size: str, settings: dict[str, Any], loop: Any, baseline: str, target: int
) -> list[str]:
    problem = planner.generate(**settings)
    (ours, result), (theirs, pulls) = side_by_side(
        lambda: planner.simulate(problem, policy, runs=1), lambda: loop(problem, _rewards(problem)), least=20
    )
    our_pulls = np.array([arm["pulls"] for arm in result.policies[policy]["arms"].values()])
    # The two draw different rewards, so they agree in what they learn and not pull for pull.
    require(
        abs(our_pulls @ problem.means / (pulls @ problem.means) - 1) < 0.01,
        f"{policy} earns the same within 1%",
    )
    times = duration(ours), duration(theirs), f"{figure(theirs / ours)}×"
    return [f"`{policy}`, {size}", baseline, *times, verdict(f"{target:,}×", theirs / ours >= target)]


def one_run(data: Path) -> str:
    """One whole run. The planner's time includes its exact benchmark and its summary."""
    return table(
        ["policy", "baseline", "planner", "its time", "speed-up", "target"], (_row(*case) for case in _CASES)
    )
