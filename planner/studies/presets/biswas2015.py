"""Biswas et al., AAMAS 2015. The paper has no experiments, so this one measures what its theorems bound."""

from typing import Any

import numpy as np

from planner.studies.presets.judging import Results, claim, count, series

#: Theorem 2 grows as B^(2/3) times the cube root of a logarithm, which adds about this much to a fitted power.
_LOGARITHM = 0.03


def spec(quick: bool) -> dict[str, Any]:
    return {
        "title": "Biswas et al. 2015: deadlines",
        "kind": "deadline",
        "policies": ["separated"],
        "methods": ["truthful", "greedy"],
        "runs": 100,
        "seed": 0,
        "name": "budget",
        "generate": {"arms": 20, "deadline": 5},
        "sweep": {
            "budget": [1000, 10_000] if quick else [1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000]
        },
    }


def claims(results: Results) -> list[dict[str, Any]]:
    settings = results["budget"]
    budgets = np.log([setting["setting"]["budget"] for setting in settings])
    regret, bound, true_regret = (
        series(settings, "separated", key) for key in ("paper_regret", "paper_regret_bound", "regret")
    )
    power, true_power = (
        np.polyfit(budgets, np.log(np.maximum(values, 1e-9)), 1)[0] for values in (regret, true_regret)
    )
    shares = series(settings, "truthful", "reward") / series(settings, "truthful", "benchmark")
    return [
        claim(
            "Regret to the truthful benchmark grows no faster than B^(2/3), up to a logarithm",
            f"it grows as B^{power:.2f}; regret to the exact optimum grows as B^{true_power:.2f}",
            power <= 2 / 3 + _LOGARITHM,
        ),
        claim(
            "That regret is within Theorem 2's bound",
            f"{count(regret <= bound)}, at most {max(regret / bound):.0%} of it",
            (regret <= bound).all(),
        ),
        claim(
            "The truthful benchmark is within a factor of 2 of the optimum",
            f"it earns {shares.min():.0%} of it in the mean",
            shares.min() >= 0.5,
        ),
    ]
