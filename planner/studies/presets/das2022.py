"""Das, Jain and Gujar, AAMAS 2022: experiments 1 to 4, with ``exact-ucb`` added."""

from typing import Any

import numpy as np

from planner.studies.presets.judging import Results, claim, count, series

_POLICIES = ["greedy-ucb", "lp-ucb", "semibwk-rrs", "exact-ucb"]
#: What counts here as "almost as good", and as "multiple times better".
_ALMOST = 1.25
_MULTIPLE = 2.0


def spec(quick: bool) -> dict[str, Any]:
    budgets = [100, 5000] if quick else [100, 1000, 2500, 5000, 10_000, 20_000, 30_000, 40_000, 50_000]
    rounds = [1000, 2000] if quick else [1000, 5000, 10_000, 20_000, 35_000, 50_000]
    paced = {"budget_per_round": 1.575}
    return {
        "title": "Das et al. 2022: one budget",
        "kind": "budget",
        "policies": _POLICIES,
        "runs": 100,
        "seed": 0,
        "generate": {"arms": 10},
        "experiments": [
            {"name": "EXP1", "generate": {"rounds": 5000}, "sweep": {"budget": budgets}},
            {"name": "EXP2", "generate": {"budget": 80_000}, "sweep": {"rounds": rounds}},
            {"name": "EXP3", "generate": paced, "sweep": {"rounds": rounds}},
            {
                "name": "EXP4",
                "generate": {"family": "das2022-bands", "arms": 4, **paced},
                "sweep": {"rounds": [100, 2000] if quick else [100, 250, 500, 1000, 1500, 2000]},
            },
        ],
    }


def claims(results: Results) -> list[dict[str, Any]]:
    found = []
    for name, settings in results.items():
        greedy, dual, baseline, _ = (series(settings, policy, "regret") for policy in _POLICIES)
        is_lowest = greedy <= np.minimum(dual, baseline)
        found.append(
            claim(
                f"{name}: greedy-ucb has the lowest regret of the paper's three",
                count(is_lowest),
                is_lowest.all(),
            )
        )
        # Regrets are summed over the settings, as some are 0.
        ours, theirs = (regrets.sum() / max(baseline.sum(), 1e-9) for regrets in (greedy, dual))
        wording, most = ("several times", 1 / _MULTIPLE) if name == "EXP4" else ("35%", 0.65)
        measured = f"greedy-ucb has {ours:.2f} of its regret, and lp-ucb {theirs:.2f}"
        found.append(
            claim(f"{name}: both do {wording} better than semibwk-rrs", measured, max(ours, theirs) <= most)
        )
    everything = [setting for settings in results.values() for setting in settings]
    greedy, dual, baseline, _ = (series(everything, policy, "regret") for policy in _POLICIES)
    factor = dual.sum() / max(greedy.sum(), 1e-9)
    found.append(
        claim(
            "lp-ucb is almost as good as greedy-ucb",
            f"it has {factor:.2f} times the regret",
            factor <= _ALMOST,
        )
    )
    spreads = [
        float(np.median(series(everything, policy, "regret_std")[regrets > 0] / regrets[regrets > 0]))
        for policy, regrets in (("greedy-ucb", greedy), ("semibwk-rrs", baseline))
    ]
    measured = f"{spreads[0]:.0%} and {spreads[1]:.0%}, in the median setting"
    found.append(
        claim(
            "Regret's coefficient of variation is under 28% for greedy-ucb, and up to 42% for semibwk-rrs",
            measured,
            spreads[0] < 0.28,
        )
    )
    loosest = series(results["EXP1"], "greedy-ucb", "regret")[-1]
    return [
        *found,
        claim(
            "Regret is 0 once the budget covers every pull",
            f"{loosest:g} at EXP1's largest budget",
            loosest == 0,
        ),
    ]
