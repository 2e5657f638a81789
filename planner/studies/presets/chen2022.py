"""Chen and Xie, AAAI 2022: three reward shapes. The paper gives no values of η, M or K to sweep, so those are ours."""

from typing import Any

import numpy as np

from planner.studies.presets.judging import Results, claim, count, series

_BASELINES = ["request-prop", "reward-prop", "nearest"]
#: Regret counts as flat if the second half of the run adds less than this share. Linear regret adds half.
_FLAT = 0.15


def spec(quick: bool) -> dict[str, Any]:
    sweeps: dict[str, list[Any]] = {
        "shape": ["u", "inc", "dec"],
        "overstate_std": [1, 2, 4],
        "eta": [0.5, 1, 4],
        "arms": [5, 10, 15],
        "plays": [10, 20, 30],
    }
    usual = {"shape": "u", "std": 0.2, "overstate_std": 1, "eta": 1, "arms": 15, "plays": 30}
    return {
        "title": "Chen and Xie 2022: assignment",
        "kind": "assignment",
        "policies": ["matching-ucb", *_BASELINES],
        "runs": 120,
        "seed": 0,
        "generate": usual | {"rounds": 5000 if quick else 100_000},
        "experiments": [{"name": key, "sweep": {key: values}} for key, values in sweeps.items()],
    }


def claims(results: Results) -> list[dict[str, Any]]:
    found = []
    sweeps = [setting for name, settings in results.items() if name != "shape" for setting in settings]
    for where, settings in (("For each shape", results["shape"]), ("As σ, η, M and K vary", sweeps)):
        curves = series(settings, "matching-ucb", "regret_curve")
        late = float((1 - curves[:, curves.shape[1] // 2 - 1] / np.maximum(curves[:, -1], 1e-9)).max())
        found.append(
            claim(
                f"{where}, matching-ucb's regret flattens",
                f"the second half of a run adds at most {late:.0%}",
                late < _FLAT,
            )
        )
        nearest = np.min([series(settings, baseline, "regret") for baseline in _BASELINES], axis=0)
        is_below = curves[:, -1] < nearest
        beaten = (
            f"; at {key} = {value} a baseline has {max(theirs, 0):,.0f} against its {ours:,.0f}"
            for setting, ours, theirs in zip(settings, curves[:, -1], nearest, strict=True)
            for key, value in setting["setting"].items()
            if theirs <= ours
        )
        measured = count(is_below) + (
            "".join(beaten) or f", by {(nearest / curves[:, -1]).min():,.0f} times or more"
        )
        found.append(claim(f"{where}, it lies below all three baselines", measured, is_below.all()))
    u_shape, rising, falling = series(results["shape"], "matching-ucb", "regret")
    measured = f"U {u_shape:,.0f}, Inc {rising:,.0f}, Dec {falling:,.0f}"
    return [*found, claim("The U shape has the smallest regret", measured, u_shape < min(rising, falling))]
