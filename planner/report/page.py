"""The one HTML page that holds a study's tables and figures."""

import itertools
import json
import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from planner.report import study_figures
from planner.report.figures import save_figure
from planner.report.html import Image, embedded, write_page
from planner.report.solver_studies import (
    disputes,
    explanation,
    groups_table,
    is_of_solvers,
    pairs_table,
    solver_cautions,
)
from planner.report.studies import (
    arms_table,
    cautions,
    conditions,
    differences_table,
    means_table,
    whole_conclusion,
)
from planner.report.study_figures import Figures

#: The most figures of each sort for an experiment. The page stays light, and the CSV files have every row.
_MOST_FIGURES = 12
_LONGEST_SPEC = 20_000
_KEY = "A solid mark is the best, or one that the runs cannot tell from it. A hollow mark is clearly worse."


def write_report(folder: Path, summary: dict[str, Any]) -> None:
    """Write each figure as PNG and PDF, and ``report.html``, which needs no other file."""
    experiments = summary["experiments"]
    sections = []
    for place, experiment in enumerate(experiments, start=1):
        prefix = f"{place}-" if len(experiments) > 1 else ""
        sections.append(
            experiment | _results(folder, place, experiment) | _proofs(folder, prefix, experiment)
        )
    with_regret = [experiment for experiment in experiments if not is_of_solvers(experiment)]
    overviews = _numbered(folder, 0, study_figures.overview(with_regret))
    # Without an overview, the first figure opens the page.
    others = (section[sort] for section in sections for sort in ("images", "proof_images"))
    opening = overviews or next(filter(None, others), [])
    spec = json.dumps(summary["spec"], indent=1, ensure_ascii=False)
    parts = {
        "disputes": disputes(summary),
        "overview_note": _KEY if overviews else "",
        "overview": opening.pop(0) if opening else None,
        "conclusion": whole_conclusion(summary),
        "cautions": summary["notes"] + cautions(summary),
        "has_regret": bool(with_regret),
        "experiments": sections,
        "spec": spec if len(spec) < _LONGEST_SPEC else "See summary.json.",
    }
    write_page(folder / "report.html", "page.html", **summary | parts)


def _results(folder: Path, place: int, experiment: dict[str, Any]) -> dict[str, Any]:
    """Return the figures and tables of regret, which a study of solvers does without."""
    if is_of_solvers(experiment):
        return {"images": []}
    images = _numbered(folder, place, study_figures.results(experiment))
    return {
        "images": images,
        "wide_images": _numbered(folder, place, study_figures.curves(experiment), first=len(images) + 1),
        "arms": arms_table(experiment),
        "means": means_table(experiment),
        "pairs": differences_table(experiment),
        "condition_notes": conditions(experiment),
    }


def _proofs(folder: Path, prefix: str, experiment: dict[str, Any]) -> dict[str, Any]:
    """Return the figures and tables of the methods' proofs and times, if there are methods."""
    solvers = experiment["solvers"]
    if not solvers:
        return {"proof_images": []}
    everything = solvers["groups"][0]
    provers = sum(bool(found["proven"]) for found in everything["methods"].values())
    is_drawn = is_of_solvers(experiment) or (provers > 1 and everything["instances"] > 1)

    def images(by_group: bool) -> list[Image]:
        figures = study_figures.proofs(solvers, by_group=by_group) if is_drawn else ()
        return [
            _saved(folder, prefix + name, caption, figure)
            for name, caption, figure in itertools.islice(figures, _MOST_FIGURES)
        ]

    return {
        "proof_images": images(by_group=False),
        "group_images": images(by_group=True),
        "groups": groups_table(experiment),
        "paired_counts": pairs_table(solvers),
        "explanation": explanation(solvers),
        # A study of solvers has these at the top of its page.
        "timing_notes": [] if is_of_solvers(experiment) else solver_cautions(solvers),
    }


def _numbered(folder: Path, place: int, figures: Figures, first: int = 1) -> list[Image]:
    images = []
    for order, (caption, figure) in enumerate(itertools.islice(figures, _MOST_FIGURES), start=first):
        words = re.sub(r"[^A-Za-z0-9]+", "-", caption)[:60].strip("-").lower()
        images.append(_saved(folder, f"{place}.{order}-{words}", caption, figure))
    return images


def _saved(folder: Path, name: str, caption: str, figure: Figure) -> Image:
    for suffix in ("pdf", "png"):
        save_figure(figure, folder / "figures" / f"{name}.{suffix}")
    return embedded(caption, folder / "figures" / f"{name}.png")
