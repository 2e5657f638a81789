"""A study's figures, and the one HTML page that holds them."""

import collections
import itertools
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from planner.kinds import kind_named
from planner.online.runs import CHECKPOINTS
from planner.plots.regret import LOSS, Standing, lines_coincide, plot_regret, plot_standings, plot_sweep
from planner.report.conclusions import conclusion, setting_text, verdicts
from planner.report.figures import save_figure
from planner.report.html import Image, embedded, write_page
from planner.report.studies import arms_table, cautions, conditions, differences_table, means_table

#: The page stays light. The CSV files have every row.
_MOST_FIGURES, _MOST_STANDINGS, _LONGEST_SPEC = 12, 40, 20_000
_KEY = "A solid mark is the best, or one that the runs cannot tell from it. A hollow mark is clearly worse."


def write_report(folder: Path, summary: dict[str, Any]) -> None:
    """Write each figure as PNG and PDF, and ``report.html``, which needs no other file."""
    sections = []
    tables: dict[str, Callable[[Any], Any]] = {
        "arms": arms_table,
        "means": means_table,
        "pairs": differences_table,
        "condition_notes": conditions,
    }
    for place, experiment in enumerate(summary["experiments"], start=1):
        images = _saved(folder, place, _figures(experiment))
        sections.append(
            experiment | {"images": images} | {name: make(experiment) for name, make in tables.items()}
        )
    # A study of one setting has one figure, which then opens the page.
    overviews = _saved(folder, 0, _overview(summary))
    opening = overviews or next((section["images"] for section in sections if section["images"]), [])
    spec = json.dumps(summary["spec"], indent=1, ensure_ascii=False)
    parts = {
        "overview": opening.pop(0) if opening else None,
        "overview_note": _KEY * (opening is overviews),
        "conclusion": conclusion(summary),
        "cautions": cautions(summary),
        "experiments": sections,
        "spec": spec if len(spec) < _LONGEST_SPEC else "See summary.json.",
    }
    write_page(folder / "report.html", "page.html", **summary | parts)


def _saved(folder: Path, place: int, figures: Iterator[tuple[str, Figure]]) -> list[Image]:
    images = []
    for order, (caption, figure) in enumerate(itertools.islice(figures, _MOST_FIGURES), start=1):
        stem = f"{place}.{order}-" + re.sub(r"[^A-Za-z0-9]+", "-", caption)[:60].strip("-").lower()
        for suffix in ("pdf", "png"):
            save_figure(figure, path := folder / "figures" / f"{stem}.{suffix}")
        images.append(embedded(caption, path))
    return images


def _overview(summary: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    """Draw who leads at each setting, if there are several settings with something to compare."""
    experiments = summary["experiments"]
    rows = [
        Standing(
            ", ".join(
                filter(None, [experiment["name"] * (len(experiments) > 1), setting_text(verdict.setting)])
            ),
            {name: _estimate(found, "regret") for name, found in verdict.ranked.items()},
            verdict.leaders,
        )
        for experiment in experiments
        for verdict in verdicts(experiment)
        if verdict.outcome != "alone"
    ]
    if len(rows) > 1:
        shown = np.unique(np.linspace(0, len(rows) - 1, _MOST_STANDINGS).round().astype(int))
        caption = "Which is best where" + f" ({len(shown)} of {len(rows):,} settings)" * (
            len(shown) < len(rows)
        )
        names = [name for one in experiments for setting in one["settings"] for name in setting["policies"]]
        yield caption, plot_standings([rows[row] for row in shown], list(dict.fromkeys(names)), caption)


def _estimate(found: dict[str, Any], measure: str) -> tuple[float, float, float]:
    return found[measure], *found[f"{measure}_ci"]


def _figures(experiment: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    """Draw results against the first numeric swept key, or else each setting's regret over the run.

    A figure whose lines would all lie on top of one another is left out.
    """
    settings = [setting for setting in experiment["settings"] if setting["policies"]]
    values = {
        key: {setting["setting"][key] for setting in settings} for key in experiment["settings"][0]["setting"]
    }
    across = next(
        (
            key
            for key, seen in values.items()
            if len(seen) > 1 and not any(isinstance(one, str) for one in seen)
        ),
        None,
    )
    groups = collections.defaultdict(list)
    for setting in settings:
        groups[
            setting_text({key: value for key, value in setting["setting"].items() if key != across})
        ].append(setting)
    for held, group in groups.items():
        where = f" ({held})" if held else ""
        if across is None:
            policies = group[0]["policies"]
            keys = "regret_curve", "regret_curve_low", "regret_curve_high"
            bands = {
                name: np.array([[0.0, *found[key]] for key in keys])
                for name, found in policies.items()
                if "regret_curve" in found
            }
            finals = {name: _estimate(found, "regret") for name, found in policies.items()}
            caption, horizon = f"Regret{where}", kind_named(experiment["kind"]).horizon
            label = "shortfall from the benchmark's pace" if group[0].get("curves_are_to_pace") else LOSS
            progress = np.append(0.0, CHECKPOINTS)
            yield caption, plot_regret(progress, bands, finals, horizon, caption, label, stacked=True)
            continue
        for measure in ("regret", "ratio", "reward"):
            series: dict[str, dict[float, Any]] = collections.defaultdict(dict)
            for setting in group:
                for name, found in setting["policies"].items():
                    if measure in found:
                        series[name][setting["setting"][across]] = _estimate(found, measure)
            if not series or lines_coincide(series):
                continue
            caption = f"{measure.capitalize()} against {across}{where}"
            yield caption, plot_sweep(across, measure, series, caption)
