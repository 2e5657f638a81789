"""Compare methods over many instances: their proofs, their times and the gaps of their plans.

A method *proves* an instance if its own status is ``optimal`` and no known plan refutes that. An instance that it does
not prove counts at the time limit in its mean time, and as never solved in the two curves:

- The shifted geometric mean of times t is exp(mean(log(t + s))) - s. The shift s keeps the shortest from dominating.
- The performance profile is the share of the instances that a method proves within a factor of the fastest method's
  time on each (Dolan and Moré, Mathematical Programming 91, 2002).
- The cactus plot is the number of instances that it proves within a time for each.
"""

import collections
import itertools
import math
import re
from typing import Any, NamedTuple

import numpy as np

from planner.offline.attempts import is_beaten
from planner.studies.cells import NO_PLAN, Cell
from planner.studies.claims import best_value, contradicts
from planner.studies.instances import Known
from planner.studies.summaries import PairedCounts
from solvers.arrays import Floats

SHIFT_SECONDS = 1.0
#: The most steps that are kept of a curve.
_MOST_STEPS = 200
#: A clock may read 0 for a very short call, and the profile divides by it.
_LEAST_SECONDS = 1e-6


class _Result(NamedTuple):
    """What one method did on one instance. A number that it lacks is NaN."""

    status: str
    seconds: float
    #: How far its plan is below the best known, as a share of that.
    gap: float


_FAILED = _Result("error", math.nan, math.nan)


class SolverTotals:
    """The results of an experiment's methods, taken in one instance at a time."""

    def __init__(self, labels: list[str], time_limit: float) -> None:
        self._labels = labels
        self._time_limit = time_limit
        self._groups: dict[str, list[list[_Result]]] = collections.defaultdict(list)
        self._pairs = {pair: PairedCounts() for pair in itertools.combinations(labels, 2)}
        self._disputed: list[dict[str, Any]] = []
        self._errors: list[dict[str, Any]] = []
        self._checked = 0
        self._jobs = 1

    def add(self, instance: str, group: str, cells: dict[str, Cell], known: Known | None) -> None:
        """Take in one instance's judged cells. Those of a release that kept no times leave it out."""
        best = best_value(cells, known)
        cells = {label: cells[label] for label in self._labels if label in cells}
        if not cells or any(cell.own_status is None for cell in cells.values()):
            return
        self._groups[group].append(
            [_result(cells[label], best) if label in cells else _FAILED for label in self._labels]
        )
        if known:
            self._checked += 1
        plans = {label: cell.reward for label, cell in cells.items() if cell.status != "relaxed"}
        for (first, second), counts in self._pairs.items():
            if first in plans and second in plans:
                counts.add(plans[first], plans[second])
        for label, cell in cells.items():
            self._jobs = max(self._jobs, cell.jobs or 1)
            self._note_faults({"instance": instance, "method": label}, cell, known)

    def _note_faults(self, where: dict[str, Any], cell: Cell, known: Known | None) -> None:
        if cell.own_status == "error":
            self._errors.append(where | {"cause": cell.failure})
        elif cell.own_status == "wrong":
            self._disputed.append(
                where | {"cause": cell.failure, "contradicts_known": contradicts(cell, known)}
            )
        elif known and contradicts(cell, known):
            cause = (
                f"Its plan is feasible and worth {cell.reward:.15g}, above the best known {known.value:.15g}."
            )
            self._disputed.append(where | {"cause": cause, "contradicts_known": True})

    def to_dict(self) -> dict[str, Any] | None:
        """Return the summary, whose first group is that of all instances, or ``None`` if nothing was taken in."""
        if not self._groups:
            return None
        groups = [("all", list(itertools.chain(*self._groups.values())))]
        if len(self._groups) > 1:
            groups += sorted(self._groups.items(), key=lambda group: _natural_order(group[0]))
        return {
            "time_limit": self._time_limit,
            "shift_seconds": SHIFT_SECONDS,
            "jobs": self._jobs,
            "checked_against_known": self._checked,
            "disputed": sorted(self._disputed, key=lambda one: not one["contradicts_known"]),
            "errors": self._errors,
            "groups": [self._group(name, results) for name, results in groups],
            "pairs": [
                {"method": first, "other": second, **counts.to_dict()}
                for (first, second), counts in self._pairs.items()
                if counts.total
            ],
        }

    def _group(self, name: str, instances: list[list[_Result]]) -> dict[str, Any]:
        # A row for each instance, and a column for each method.
        proof_seconds = np.array([list(map(_proof_seconds, results)) for results in instances])
        fastest = proof_seconds.min(axis=1)
        methods = {}
        for place, label in enumerate(self._labels):
            own = proof_seconds[:, place]
            is_proven = np.isfinite(own)
            counted_seconds = np.where(is_proven, own, self._time_limit)
            methods[label] = _counts_and_gaps([results[place] for results in instances]) | {
                "shifted_mean_seconds": _shifted_geometric_mean(counted_seconds),
                "profile": _steps(own[is_proven] / fastest[is_proven]),
                "cactus": _steps(own[is_proven]),
            }
        return {"group": name, "instances": len(instances), "methods": methods}


def _result(cell: Cell, best: float) -> _Result:
    gap = math.nan
    if cell.has_plan and cell.status != "relaxed" and best != NO_PLAN:
        # Where the best is 0, any shortfall is the whole of the plan's own size.
        gap = (best - cell.reward) / (abs(best) or abs(cell.reward) or 1.0)
        if gap > 0 and not is_beaten(cell.reward, best):
            gap = 0.0  # Equal plans may differ in the last digit of their floats.
    return _Result(str(cell.own_status), math.nan if cell.seconds is None else cell.seconds, gap)


def _proof_seconds(result: _Result) -> float:
    return max(result.seconds, _LEAST_SECONDS) if result.status == "optimal" else math.inf


def _counts_and_gaps(results: list[_Result]) -> dict[str, Any]:
    statuses = collections.Counter(result.status for result in results)
    seconds = [result.seconds for result in results if not math.isnan(result.seconds)]
    gaps = [result.gap for result in results if not math.isnan(result.gap)]
    return {
        "proven": statuses["optimal"],
        "no_plan": statuses["none"],
        "wrong": statuses["wrong"],
        "errors": statuses["error"],
        "median_seconds": float(np.median(seconds)) if seconds else None,
        "mean_gap": math.fsum(gaps) / len(gaps) if gaps else None,
        "max_gap": max(gaps, default=None),
    }


def _shifted_geometric_mean(seconds: Floats) -> float:
    mean = SHIFT_SECONDS * math.expm1(np.log1p(seconds / SHIFT_SECONDS).mean())
    return float(np.clip(mean, seconds.min(), seconds.max()))  # Or rounding could carry it past the limit.


def _steps(values: Floats) -> list[list[float]]:
    """Return pairs of a value and the number of values up to it."""
    distinct, counts = np.unique(values, return_counts=True)
    kept = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_STEPS)).round().astype(int)
    return np.column_stack([distinct, counts.cumsum()])[kept].tolist()


def _natural_order(name: str) -> list[Any]:
    """Sort "400 arms" before "1,000 arms"."""
    parts = re.split(r"(\d+(?:,\d{3})*)", name)
    return [int(part.replace(",", "")) if place % 2 else part for place, part in enumerate(parts)]
