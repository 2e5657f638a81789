"""The one HTML page that holds a study's tables and figures."""

import itertools
import json
import re
from pathlib import Path
from typing import Any

from planner.report import study_figures
from planner.report.conclusions import conclusion
from planner.report.figures import save_figure
from planner.report.html import Image, embedded, write_page
from planner.report.studies import arms_table, cautions, conditions, differences_table, means_table
from planner.report.study_figures import Figures

#: The most figures of each sort for an experiment. The page stays light, and the CSV files have every row.
_MOST_FIGURES = 12
_LONGEST_SPEC = 20_000
_KEY = "A solid mark is the best, or one that the runs cannot tell from it. A hollow mark is clearly worse."


def write_report(folder: Path, summary: dict[str, Any]) -> None:
    """Write each figure as PNG and PDF, and ``report.html``, which needs no other file."""
    sections = [
        _section(folder, place, experiment)
        for place, experiment in enumerate(summary["experiments"], start=1)
    ]
    overviews = _saved(folder, 0, study_figures.overview(summary))
    # A study of one setting has one figure, which then opens the page.
    opening = overviews or next((section["images"] for section in sections if section["images"]), [])
    spec = json.dumps(summary["spec"], indent=1, ensure_ascii=False)
    parts = {
        "overview_note": _KEY if overviews else "",
        "overview": opening.pop(0) if opening else None,
        "conclusion": conclusion(summary),
        "cautions": cautions(summary),
        "experiments": sections,
        "spec": spec if len(spec) < _LONGEST_SPEC else "See summary.json.",
    }
    write_page(folder / "report.html", "page.html", **summary | parts)


def _section(folder: Path, place: int, experiment: dict[str, Any]) -> dict[str, Any]:
    images = _saved(folder, place, study_figures.results(experiment))
    return experiment | {
        "images": images,
        "wide_images": _saved(folder, place, study_figures.curves(experiment), first=len(images) + 1),
        "arms": arms_table(experiment),
        "means": means_table(experiment),
        "pairs": differences_table(experiment),
        "condition_notes": conditions(experiment),
    }


def _saved(folder: Path, place: int, figures: Figures, first: int = 1) -> list[Image]:
    images = []
    for order, (caption, figure) in enumerate(itertools.islice(figures, _MOST_FIGURES), start=first):
        stem = f"{place}.{order}-" + re.sub(r"[^A-Za-z0-9]+", "-", caption)[:60].strip("-").lower()
        for suffix in ("pdf", "png"):
            save_figure(figure, folder / "figures" / f"{stem}.{suffix}")
        images.append(embedded(caption, folder / "figures" / f"{stem}.png"))
    return images
