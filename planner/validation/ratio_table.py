"""The ratios of several methods on several families, side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from planner.core.errors import counted
from planner.core.notebook import html_table
from planner.core.problem import Problem
from planner.files.summaries import write_summary
from planner.tables.decoding import FilePath
from planner.validation.ratio_results import DOES_NOT_HOLD, RATIO_COLUMNS, Ratios, ratio_columns, summary_row

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class RatioTable:
    """Several methods, each run on the same instances. ``results`` has the ``Ratios`` of each family and method."""

    results: tuple[Ratios, ...]

    def __iter__(self) -> Iterator[Ratios]:
        return iter(self.results)

    def __repr__(self) -> str:
        methods = ", ".join(dict.fromkeys(one.method for one in self))
        return f"RatioTable({methods}; {counted(len(self.results), 'row')})"

    def _repr_html_(self) -> str:
        shown = [column.key for column in RATIO_COLUMNS]
        rows = ({key: row[key] for key in shown} for row in map(summary_row, self))
        notes = [] if self.holds else [DOES_NOT_HOLD]
        return html_table("Ratios to the optimum", rows, notes)

    @property
    def holds(self) -> bool:
        """Whether no method failed or was wrong, and no counterexample to the claim was found. That is not a proof."""
        return all(one.holds for one in self)

    @property
    def worst(self) -> Problem:
        """The worst problem seen or found for any of the methods."""
        return min(self, key=lambda one: one._worst_trial.worst_first).worst

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON, whose ``results`` are what each method and family would give alone."""
        first = self.results[0]
        results = [one.to_dict() for one in self]
        return {"kind": first.kind, "seed": first.seed, "holds": self.holds, "results": results}

    def to_frame(self) -> "pd.DataFrame":
        """Return one row per family and method: the least, median and mean ratio, and so on."""
        import pandas as pd

        return pd.DataFrame(map(summary_row, self))

    def save_table(self, path: FilePath) -> None:
        """Write a row per family and method to ``path``, which ends in .tex, .md, .csv, .tsv or .xlsx."""
        write_summary(path, ratio_columns(self.results[0]), map(summary_row, self))

    def plot(self) -> "Figure":
        """Draw a box plot of each method's ratios, or of its gaps if some optimum is 0 or less."""
        from planner.plots.validation import plot_boxes

        has_ratios = all(trial.has_ratio for one in self for trial in one._trials.values())
        families: dict[str, dict[str, list[float]]] = {}
        for one in self:
            families.setdefault(one.family or "", {})[one.method] = one._each(
                "least_ratio" if has_ratios else "gap"
            )
        first = self.results[0]
        title = counted(len(first._trials), f"{first.kind} problem")
        if len(families) > 1:
            title += " of each family"
        return plot_boxes(families, f"{'ratio' if has_ratios else 'gap'} to the optimum", title)
