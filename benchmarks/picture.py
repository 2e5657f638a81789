"""Draw the README's picture, of policies' regret and solvers' profile: ``python -m benchmarks.picture [DATA]``."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

import planner
from planner.plots.style import colour, panels, plain_numbers

_ROOT = Path(__file__).resolve().parents[1]
_POLICIES = {
    "the default": "auto",
    "greedy-ucb": "greedy-ucb",
    "semibwk-rrs": "semibwk-rrs",
    "thompson": "thompson",
}
_METHODS = {"exact": "exact", "CP-SAT": "cp-sat", "HiGHS": "highs"}
_RUNS = 200
_SECONDS = 2


def _draw_regret(axes: Any) -> None:
    result = planner.simulate(planner.load(_ROOT / "examples" / "budget.toml"), _POLICIES, runs=_RUNS)
    for number, (name, curve) in enumerate(result.curves().groupby("policy", sort=False)):
        axes.plot(curve["progress"], curve["regret"], color=colour(number), label=name)
        axes.fill_between(
            curve["progress"], curve["low"], curve["high"], color=colour(number), alpha=0.15, lw=0
        )
    axes.set(
        title=f"Policies on examples/budget.toml, {_RUNS} runs", xlabel="share of the run", ylabel="regret"
    )
    axes.legend(frameon=False)


def _draw_profile(axes: Any, data: Path) -> None:
    keys = {
        "instances": str(data / "jooken" / "*.in"),
        "format": "jooken",
        "known": str(data / "jooken" / "optima.csv"),
        "methods": _METHODS,
        "time_limit": _SECONDS,
    }
    with tempfile.TemporaryDirectory() as folder:
        (experiment,) = planner.study(keys, folder).to_dict()["experiments"]
    group = experiment["solvers"]["groups"][0]
    profiles = {name: found["profile"] for name, found in group["methods"].items()}
    widest = 2 * max(steps[-1][0] for steps in profiles.values())
    for number, (name, steps) in enumerate(profiles.items()):
        factors, counts = np.array([(1, 0), *steps, (widest, steps[-1][1])]).T
        axes.step(factors, counts / group["instances"], where="post", color=colour(number), label=name)
    axes.set(title=f"Solvers on Jooken's {group['instances']} hard knapsacks, {_SECONDS} s each")
    axes.set(
        xlabel="time ÷ the fastest solver's",
        ylabel="share proven",
        xscale="log",
        xlim=(1, widest),
        ylim=(0, 1),
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    plain_numbers(axes.xaxis)
    axes.legend(frameon=False, loc="center left")


def draw(data: Path) -> None:
    figure, (left, right) = panels(2, "", height=3.4, shared=False)
    _draw_regret(left)
    _draw_profile(right, data)
    figure.savefig(_ROOT / "docs" / "overview.png", dpi=110)


if __name__ == "__main__":
    draw(Path(sys.argv[1]) if sys.argv[1:] else _ROOT.parent / "shared" / "data")
