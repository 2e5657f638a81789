"""The results of measuring a method against the optimum."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.core.method import BrokenPlanError
from planner.core.notebook import html_table
from planner.core.problem import Problem
from planner.files.summaries import SummaryColumn, write_summary
from planner.online.statistics import average
from planner.tables.decoding import FilePath
from planner.validation.trials import Trial

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_QUANTILES = {"min": 0.0, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95, "max": 1.0}
_BINS = 10
DOES_NOT_HOLD = "A method failed or was wrong, or an instance broke the claim."
_FRAME_COLUMNS = "value", "optimum", "best_known", "bound", "method_seconds", "exact_seconds", "own_status"
#: The entries of ``summary_row`` that a table shows, if any row fills them.
RATIO_COLUMNS = (
    SummaryColumn("family", "Family", "text"),
    SummaryColumn("method", "Method", "text"),
    SummaryColumn("instances", "Instances"),
    SummaryColumn("min", "Min", "ratio"),
    SummaryColumn("median", "Median", "ratio"),
    SummaryColumn("mean", "Mean", "ratio"),
    SummaryColumn("worst_found", "Worst found", "ratio"),
    SummaryColumn("mean_gap", "Mean gap"),
    SummaryColumn("max_gap", "Max gap"),
    SummaryColumn("optimal_share", "Optimal", "share"),
    SummaryColumn("proven", "Own proofs"),
    SummaryColumn("unproven", "Open optima"),
    SummaryColumn("without_plan", "No plan"),
    SummaryColumn("milliseconds", "Time (ms)"),
)


@dataclass(frozen=True, repr=False)
class Ratios:
    """A method's value over the optimum on each instance.

    Attributes:
        kind: The kind of the problems.
        method: The method's name or label.
        family: The family that the problems were generated from, if they were.
        seed: The seed of the generated problems and of the search.
        claim: The least ratio that was claimed, if any.
        worst: The worst problem seen or found.
        searched: The further problems that the search tried, if there was one.
        search: Where it looked: ``"family"`` for the family's members alone, or ``"kind"`` for any problem.
    """

    kind: str
    method: str
    family: str | None
    seed: int
    claim: float | None
    worst: Problem
    searched: int
    _worst_trial: Trial
    _trials: dict[str, Trial]
    search: str | None = None
    #: The instances that could not be made, or had no plan to measure against, each with the cause.
    _left_out: tuple[tuple[str, str], ...] = ()

    def __repr__(self) -> str:
        return (
            f"Ratios({self.method}, {len(self._trials):,} instances, worst ratio {self._worst_trial.ratio})"
        )

    def _repr_html_(self) -> str:
        measures = {"ratio": "least_ratio", "gap": "gap"}
        rows = [
            {"to the optimum": name, **spread}
            for name, measure in measures.items()
            if (spread := _spread(self._each(measure)))
        ]
        notes = [] if self.holds else [DOES_NOT_HOLD]
        return html_table(repr(self), rows, notes)

    @property
    def holds(self) -> bool:
        """Whether no method failed or was wrong, and no counterexample to the claim was found. That is not a proof."""
        trials = [*self._trials.values(), self._worst_trial]
        has_fault = any(
            trial.own_status in ("wrong", "error") or isinstance(trial.failure, BrokenPlanError)
            for trial in trials
        )
        return not (has_fault or self._claim_is_broken)

    @property
    def _claim_is_broken(self) -> bool:
        return self.claim is not None and self._worst_trial.breaks(self.claim)

    def _each(self, measure: str) -> list[float]:
        return [value for trial in self._trials.values() if (value := getattr(trial, measure)) is not None]

    def _histogram(self) -> dict[str, Any]:
        measure = "ratio" if self._each("ratio") else "gap"
        values = self._each("least_ratio") or self._each("gap")
        low = min(values, default=0.0)
        high = max(values, default=0.0)
        least_width = 1e-6 * max(abs(high), 1.0)
        if high - low <= least_width:
            low = high - 1e4 * least_width
        counts, edges = np.histogram(values, _BINS, (low, high))
        return {"of": measure, "edges": edges.tolist(), "counts": counts.tolist()}

    def to_dict(self) -> dict[str, Any]:
        """Return the results as strict JSON. Where optima are unproven, ``ratio`` and ``ratio_at_most`` differ."""
        trials = self._trials.values()
        worst = self._worst_trial
        return {
            "kind": self.kind,
            "method": self.method,
            "family": self.family,
            "seed": self.seed,
            "instances": len(trials),
            "holds": self.holds,
            "ratio": _spread(self._each("least_ratio")),
            "ratio_at_most": _spread(self._each("ratio")),
            "gap": _spread(self._each("gap")),
            "optimal_share": sum(trial.is_optimal for trial in trials) / len(trials),
            "unproven": sum(trial.optimum is None for trial in trials),
            "proven": sum(trial.own_status == "optimal" for trial in trials),
            "without_ratio": sum(not trial.has_ratio for trial in trials),
            "without_plan": sum(trial.value is None for trial in trials),
            "failures": [
                {"instance": name, "own_status": trial.own_status, "cause": str(trial.failure)}
                for name, trial in self._trials.items()
                if trial.failure
            ],
            "left_out": [{"instance": name, "cause": cause} for name, cause in self._left_out],
            "seconds": {name: average(self._each(f"{name}_seconds")) for name in ("method", "exact")},
            "histogram": self._histogram(),
            "searched": self.searched,
            "search": self.search,
            "worst": {key: getattr(worst, key) for key in ("ratio", "gap", "value", "optimum", "best_known")}
            | {"failure": worst.failure and str(worst.failure), "problem": self.worst.to_dict()},
            "claim": None if self.claim is None else {"ratio": self.claim, "broken": self._claim_is_broken},
        }

    def to_frame(self) -> "pd.DataFrame":
        """Return one row per instance. ``optimum`` is blank where ``best_known`` is not proven."""
        import pandas as pd

        rows = [
            {"instance": name, "ratio": trial.least_ratio, "ratio_at_most": trial.ratio, "gap": trial.gap}
            | {key: getattr(trial, key) for key in _FRAME_COLUMNS}
            | {"failure": trial.failure and str(trial.failure)}
            for name, trial in self._trials.items()
        ]
        return pd.DataFrame(rows)

    def save_table(self, path: FilePath) -> None:
        """Write the summary as a table of one row to ``path``, which ends in .tex, .md, .csv, .tsv or .xlsx."""
        write_summary(path, ratio_columns(self), [summary_row(self)])

    def plot(self) -> "Figure":
        """Draw the histogram."""
        from planner.plots.validation import plot_histogram

        measure, edges, counts = self._histogram().values()
        title = f"{self.method} on {len(self._trials):,} {self.kind} problems"
        return plot_histogram(
            edges, counts, f"{measure} to the optimum", title + (f" ({self.family})" if self.family else "")
        )


def ratio_columns(ratios: Ratios) -> list[SummaryColumn]:
    """Return a table's columns. A worst case from outside the row's family is headed as such."""
    if ratios.search != "kind":
        return list(RATIO_COLUMNS)
    return [
        column._replace(heading="Worst of any family") if column.key == "worst_found" else column
        for column in RATIO_COLUMNS
    ]


def summary_row(ratios: Ratios) -> dict[str, Any]:
    """Return a result as one row of a table. What does not apply to it is ``None``."""
    found = ratios.to_dict()
    spread = found["ratio"] or {}
    gaps = found["gap"] if found["without_ratio"] and found["gap"] else {}
    return {
        **{key: found[key] for key in ("method", "family")},
        **{key: spread.get(key) for key in ("min", "median", "mean", "q05", "q25", "q75", "q95", "max")},
        **{key: found[key] for key in ("instances", "optimal_share", "holds")},
        "worst_found": found["worst"]["ratio"] if found["searched"] else None,
        "search": found["search"],
        "mean_gap": gaps.get("mean"),
        "max_gap": gaps.get("max"),
        **{key: found[key] or None for key in ("proven", "unproven", "without_plan")},
        "milliseconds": 1000 * found["seconds"]["method"],
    }


def _spread(values: list[float]) -> dict[str, float] | None:
    if not values:
        return None
    return dict(zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values())).tolist(), strict=True)) | {
        "mean": average(values)
    }
