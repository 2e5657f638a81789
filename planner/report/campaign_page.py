"""A campaign's one HTML page."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from planner.core.wording import number, span
from planner.files.summaries import share_text
from planner.logs.gains import Evaluation
from planner.report.campaigns import status_facts
from planner.report.charts import Chart, Line, Point, Scale
from planner.report.gains import GAINS_HEADER, IN_REWARD_ALONE, gain_rows, value_text
from planner.report.html import write_page
from planner.tables.decoding import FilePath, path_text

#: The page stays light. ``status`` has every arm, and the ledger every change.
_MOST_ROWS = 500


def write_campaign_page(
    path: FilePath,
    name: str,
    status: Mapping[str, Any],
    paid: Sequence[float],
    timeline: Mapping[str, Any],
    changes: Sequence[Mapping[str, Any]],
    gain: Evaluation | str | None,
) -> None:
    """``paid`` is each arm's total. ``timeline`` has the ``spend`` and ``reward`` of each ``width`` rounds.

    A router has a ``gain``, or the reason why that is not known.
    """
    # Refunds leave rounding errors in a running total.
    amounts = [
        float(f"{amount:.12g}") if arm["pulls"] else 0.0
        for amount, arm in zip(paid, status["arms"].values(), strict=True)
    ]
    arms = [
        (name, arm | {"paid": amount})
        for (name, arm), amount in zip(status["arms"].items(), amounts, strict=True)
    ]
    arms.sort(
        key=lambda pair: (
            -pair[1]["paid"],
            -pair[1]["pulls"],
            pair[1]["mean"] is None,
            -(pair[1]["mean"] or 0),
        )
    )
    ends = [
        end
        for _, arm in arms[:_MOST_ROWS]
        if arm["mean"] is not None
        for end in arm["interval"] or [arm["mean"]]
    ]
    write_page(
        path_text(path),
        "campaign.html",
        title=f"Campaign {name}",
        facts=status_facts(status),
        charts=_charts(status, timeline, changes) if status["rounds"] else [],
        gain=None if gain is None else _gain_section(gain),
        status=status,
        arms=arms,
        scale=Scale.over(ends or [0, 1]),
        changes=changes[::-1],
        most_rows=_MOST_ROWS,
        number=number,
        span=span,
        share_text=share_text,
    )


def _gain_section(gain: Evaluation | str) -> dict[str, Any]:
    if isinstance(gain, str):
        return {"text": gain, "rows": [], "notes": []}
    notes = [IN_REWARD_ALONE, *gain.notes[:_MOST_ROWS]]
    return {"text": value_text(gain), "header": GAINS_HEADER, "rows": gain_rows(gain), "notes": notes}


def _charts(
    status: Mapping[str, Any], timeline: Mapping[str, Any], changes: Sequence[Mapping[str, Any]]
) -> list[Chart]:
    made = status["rounds"]
    end = made + (status["pace"]["rounds_left"] or 0)

    def running(key: str) -> list[Point]:
        totals = enumerate(itertools.accumulate(timeline[key], initial=0.0))
        return [(min(stretch * timeline["width"], made), total) for stretch, total in totals]

    spend = [Line("spent", "main", running("spend"))]
    reward = [Line("told", "main", running("reward"))]
    if status["budget"] is not None:
        spend.append(Line("budget", "limit", _budgets(status, changes, end)))
    if status["expected_reward"] is not None and not status["done"]:
        reward.append(
            Line("expected", "forecast", [(made, status["reward"]), (end, status["expected_reward"])])
        )
    marks = sorted({change["round"] - 1 for change in changes} - {0})[-_MOST_ROWS:]
    return [Chart.of("Spend", spend, marks), Chart.of("Reward", reward, marks)]


def _budgets(status: Mapping[str, Any], changes: Sequence[Mapping[str, Any]], end: int) -> list[Point]:
    """Return the budget as steps. Where there are several, the first is the one that the spend is of."""
    steps = [
        (change["round"] - 1, next(iter(value.values())) if isinstance(value, Mapping) else value)
        for change in changes
        if change["change"] in ("budget", "budgets") and change["arm"] is None
        for value in (change["old"], change["new"])
    ]
    return [(0, steps[0][1] if steps else status["budget"]), *steps, (end, status["budget"])]
