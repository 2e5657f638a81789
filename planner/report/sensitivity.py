"""Show a frontier, and a plan's thresholds, in the terminal."""

import re
from collections.abc import Mapping
from typing import Any

from planner.core.contract import display_of
from planner.core.errors import counted
from planner.offline.frontier_results import Frontier, frontier_rows, promises_raw_means, rising_points
from planner.report.terminal import MOST_ANSWER_ROWS, MOST_ROWS, number, say, table
from solvers.decimals import exact

_DIGITS = 10


def show_frontier(frontier: Frontier) -> None:
    rows = frontier_rows(frontier)
    header = [key for key in rows[0] if any(row[key] not in (None, "") for row in rows)]
    # A problem that was given no budget of its own was loaded with 0.
    name = re.escape(frontier.varies.removesuffix(" budget"))
    say(re.sub(rf", {name}=0\.0\b", "", repr(frontier.problem)))
    cells = ([number(row[key], 15 if key == header[0] else _DIGITS) for key in header] for row in rows)
    table(
        header,
        cells,
        len(rows),
        "--out writes them all.",
        0,
        {"status", "enters", "changes"},
        MOST_ANSWER_ROWS,
    )
    if frontier.single_arms:
        _show_single_arms(frontier)
    say(*_next_step_text(frontier))
    if promises_raw_means(frontier):
        say(
            'The means are estimates, so "value" tends to promise too much. --shrink plans for what to expect.'
        )
    entries = [
        (entry["lp_budget"], name) for name, entry in frontier.entries.items() if entry.get("lp_budget")
    ]
    lowest = rows[0][frontier.varies]
    highest = rows[-1][frontier.varies]
    if inside := sorted(entry for entry in entries if lowest <= entry[0] < highest):
        named = ", ".join(f"{name} past {number(budget, _DIGITS)}" for budget, name in inside[:8])
        more = f" and {len(inside) - 8:,} more" if len(inside) > 8 else ""
        say(f"The LP takes in {named}{more}.")
    if unproven := sum(row["status"] in ("feasible", "unknown") for row in rows):
        say(
            f"Not proven at {counted(unproven, 'point')}: the search reached a limit. The best lies up to the bound."
        )
    if any(row["status"] == "infeasible" for row in rows):
        say(
            "Where it is infeasible, the capacities and forbidden pairs leave no room for so many plays."
            if frontier.problem.kind == "assignment"
            else f"Where it is infeasible, the {frontier.varies} is too small for any plan that keeps the other "
            "limits. At such a budget, planner solve says how much more is needed."
        )
    say(*display_of(frontier.problem).caveats())


def _show_single_arms(frontier: Frontier) -> None:
    plans = [
        (point.spend, point.value)
        for point in frontier.points
        if point.spend is not None and point.value is not None
    ]

    def row(name: str, spend: float, value: float) -> list[str]:
        rival = "none"
        if within := [(cost, worth) for cost, worth in plans if cost <= spend]:
            cost, worth = max(within, key=lambda plan: (plan[1], -plan[0]))  # The cheapest of the best.
            rival = f"{number(worth, _DIGITS)} for {number(cost)}"
        return [name, number(spend, _DIGITS), number(value, _DIGITS), rival]

    header = ["one arm throughout", "spend", "value", "best row above that spends no more"]
    arms = sorted(frontier.single_arms, key=lambda arm: arm.spend)
    table(header, (row(*arm) for arm in arms), len(arms), "--json has them all.")


def _next_step_text(frontier: Frontier) -> list[str]:
    """Say what the next step up from the problem's own budget buys."""
    onwards = [point for point in rising_points(frontier) if point.budget >= frontier.own]
    if len(onwards) < 2 or onwards[0].budget != frontier.own or not frontier.own:
        return []
    own, step = onwards[:2]
    if not (
        own.status == step.status == "optimal" and own.value and step.value is not None and own.value > 0
    ):
        return []
    gain = float(exact(step.value) - exact(own.value))
    more, better = (number(100 * share, 3) for share in (step.budget / own.budget - 1, gain / own.value))
    buys = f"{number(gain, _DIGITS)} more value ({better}%)" if gain else "nothing more"
    return [f"Raising the {frontier.varies} by {more}%, to {number(step.budget, 15)}, buys {buys}."]


def _threshold_text(arm: Mapping[str, Any]) -> str:
    is_pulled = bool(arm["lp_pulls"])
    ways = []
    if (mean := arm["threshold_mean"]) is not None:
        ways.append(f"a mean {'below' if is_pulled else 'above'} {number(mean, 4)}")
    if (cost := arm["threshold_cost"]) is not None:
        ways.append(f"a cost {'above' if is_pulled else 'below'} {number(cost, 4)}")
    if ways:
        return f"{'drops out' if is_pulled else 'comes in'} at {' or '.join(ways)}"
    return "stays in: a minimum needs it" if is_pulled else "stays out: a limit leaves it no room"


def show_thresholds(arms: Mapping[str, Mapping[str, Any]], total: int) -> None:
    """Show the arms, those nearest to their threshold first if they are too many to show."""

    def distance(name: str) -> float:
        threshold = arms[name]["threshold_mean"]
        return float("inf") if threshold is None else abs(arms[name]["mean"] - threshold)

    names = list(arms) if len(arms) <= MOST_ROWS else sorted(arms, key=distance)
    say("", "With fractions of pulls allowed (the LP), and one number changed at a time:")
    rows = (
        [name, *map(arms[name].get, ("mean", "cost", "lp_pulls")), _threshold_text(arms[name])]
        for name in names
    )
    rest = "These are the nearest to their thresholds; --json has them all."
    table(["arm", "mean", "cost", "LP pulls", "threshold"], rows, len(names), rest, left={"threshold"})
    if len(arms) < total:
        say(f"The time limit left {counted(total - len(arms), 'arm')} unexplained.")
