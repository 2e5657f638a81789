"""Draw the README's picture from real routing data: ``python -m benchmarks.picture [DATA]``."""

import sys
from pathlib import Path

import numpy as np

import planner
from planner.plots.style import colour, panels, plain_numbers

_ROOT = Path(__file__).resolve().parents[1]
_LABELS = {
    "meta-llama/llama-3.1-8b-instruct": "Llama 3.1 8B",
    "mistralai/mistral-large-2512": "Mistral Large",
    "google/gemini-2.5-pro": "Gemini 2.5 Pro",
}


def draw(data: Path) -> None:
    tables = {"pairs": "prompts-test.csv", "features": "prompts-test-features.csv"}
    keys = {key: str(data / "routing" / name) for key, name in tables.items()}
    problem = planner.load({"kind": "requests", "budget": 1, "random_costs": {"cost": None}} | keys)
    count = problem.request_count
    frontier = planner.frontier(problem, budgets=np.geomspace(0.055, 28, 30).round(3).tolist())
    best = max(frontier.single_arms, key=lambda arm: arm.value)
    matching = planner.solve(problem, target=best.value)

    def place(spend: float, value: float) -> tuple[float, float]:
        return 1000 * spend / count, value / count

    figure, (axes,) = panels(1, f"Which model should answer each of {count:,} real prompts?", 7.5, 3.6)
    curve = zip(*(place(point.budget, point.value) for point in frontier.points), strict=True)
    axes.plot(*curve, color=colour(0), lw=2, label="the best plan, knowing every answer's score")
    budgets = np.geomspace(0.08, 28, 12).round(3).tolist()
    runs = [planner.simulate(problem.replace(budget=budget), runs=20).policies["auto"] for budget in budgets]
    learnt = zip(
        *(place(budget, run["reward"]) for budget, run in zip(budgets, runs, strict=True)), strict=True
    )
    axes.plot(
        *learnt, "--", color=colour(1), lw=2, label="the default router, learning from nothing as it goes"
    )
    singles = [place(arm.spend, arm.value) for arm in frontier.single_arms]
    axes.scatter(*zip(*singles, strict=True), color="black", zorder=3, label="one model for every prompt")
    for arm, at in zip(frontier.single_arms, singles, strict=True):
        side = "center" if arm is best else "left"
        axes.annotate(_LABELS[arm.name], at, xytext=(0, -17), textcoords="offset points", ha=side)
    cheap, dear = place(matching.spend, best.value), place(best.spend, best.value)
    axes.annotate("", cheap, dear, arrowprops={"arrowstyle": "->", "color": "grey", "shrinkB": 3})
    saving = f"the same score for 1/{best.spend / matching.spend:.0f} of the cost"
    axes.annotate(saving, dear, xytext=(-10, 5), textcoords="offset points", ha="right")
    axes.set(
        xscale="log",
        xlabel="budget, in dollars per 1,000 prompts",
        ylabel="mean score of the answers",
        xlim=(0.02, 30),
        ylim=(0.765, 0.975),
    )
    plain_numbers(axes.xaxis)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(_ROOT / "docs" / "routing.png", dpi=130)


if __name__ == "__main__":
    draw(Path(sys.argv[1]) if sys.argv[1:] else _ROOT.parent / "shared" / "data")
