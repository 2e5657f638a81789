"""Gao et al., INFOCOM 2021, Section VI: AUCB against two baselines, as B, N and K vary."""

from typing import Any

import numpy as np

from planner.studies.presets.judging import Results, claim, count, series

#: AUCB's published extra reward over ``separated`` and over ``eps-first``.
_PUBLISHED = {"budget": (0.1949, 0.2165), "arms": (0.1767, 0.1898), "winners": (0.1249, 0.1551)}
#: The paper has no error bars, so a margin reproduces if ours is no more than this below it.
_TOLERANCE = 0.03


def spec(quick: bool) -> dict[str, Any]:
    sweeps = {
        "budget": [10_000, 50_000, 100_000, 500_000, 1_000_000],
        "arms": [50, 60, 70, 80, 90, 100],
        "winners": [10, 20, 30, 40, 50],
    }
    if quick:
        sweeps = {"budget": [10_000, 50_000], "arms": [50, 100], "winners": [10, 50]}
    return {
        "title": "Gao et al. 2021: auctions",
        "kind": "auction",
        "policies": ["aucb", "separated", "eps-first"],
        "runs": 30,
        "seed": 0,
        "generate": {"arms": 60, "winners": 20, "budget": 50_000 if quick else 500_000},
        "experiments": [{"name": key, "sweep": {key: values}} for key, values in sweeps.items()],
    }


def claims(results: Results) -> list[dict[str, Any]]:
    found = []
    for key, margins in _PUBLISHED.items():
        rewards = series(results[key], "aucb", "reward")
        for baseline, published in zip(("separated", "eps-first"), margins, strict=True):
            margin = float(np.mean(rewards / series(results[key], baseline, "reward"))) - 1
            text = f"Over the sweep of {key}, AUCB earns {published:.2%} more than {baseline}"
            found.append(
                claim(text, f"{margin:.2%} more, in the mean over settings", margin >= published - _TOLERANCE)
            )
    for key, trend, sign in (
        ("budget", "rises with the budget", 1),
        ("winners", "falls as the winners grow", -1),
    ):
        rewards = series(results[key], "aucb", "reward")
        found.append(
            claim(
                f"AUCB's reward {trend}",
                f"from {rewards[0]:,.0f} to {rewards[-1]:,.0f}",
                (sign * np.diff(rewards) > 0).all(),
            )
        )
    ours, theirs = (series(results["budget"], policy, "rounds")[-1] for policy in ("aucb", "separated"))
    found.append(
        claim(
            "At the largest budgets, separated plays more rounds than AUCB",
            f"{theirs:,.0f} against {ours:,.0f}",
            theirs > ours,
        )
    )
    within = series(results["budget"], "aucb", "paper_regret") <= series(
        results["budget"], "aucb", "paper_regret_bound"
    )
    return [*found, claim("AUCB's regret is within Theorem 1's bound", count(within), within.all())]
