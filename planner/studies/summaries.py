"""Means, intervals and paired differences, holding one number for each run and subject of one setting."""

import array
import collections
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from planner.offline.attempts import is_beaten
from planner.online.runs import CHECKPOINTS
from planner.online.statistics import (
    RunningCurve,
    RunningMean,
    average,
    interval,
    percentile_95,
    regret_interval,
)
from planner.studies.cells import NO_PLAN, Cell
from planner.validation.trials import Trial
from solvers.arrays import Floats

_AVERAGED = (
    *("reward", "spend", "benchmark", "rounds", "capped_rounds", "paper_benchmark", "paper_regret_bound"),
    *("settled", "sweeps", "honest_reward", "regret", "paper_regret", "seconds"),
)


def measures(cell: Cell) -> dict[str, Any]:
    """Return a cell's columns. Those that need a plan, or a bound, are ``None`` without one."""
    columns: dict[str, Any] = cell._asdict() | {
        "regret": cell.benchmark - cell.reward,
        "paper_regret": None if cell.paper_benchmark is None else cell.paper_benchmark - cell.reward,
        "benchmark_is_bound": int(bool(cell.benchmark_is_bound)),
    }
    if cell.own_status:
        columns["own_value"] = cell.reward
        columns["spend"] = cell.spend if cell.has_plan else None
        for name in ("reward", "regret", "benchmark", "benchmark_bound", "own_value", "own_bound"):
            if columns[name] is not None and not math.isfinite(columns[name]):
                columns[name] = None
    return columns


class PairedCounts:
    """How often the first of two values is better, the same but for rounding, or worse."""

    def __init__(self) -> None:
        self.wins = 0
        self.losses = 0
        self.total = 0

    def add(self, first: float, second: float) -> None:
        self.total += 1
        if first > second and is_beaten(second, first):
            self.wins += 1
        elif second > first and is_beaten(first, second):
            self.losses += 1

    def to_dict(self) -> dict[str, int]:
        return {"wins": self.wins, "ties": self.total - self.wins - self.losses, "losses": self.losses}


def _ratio(cell: Cell, minimises: Callable[[int], bool]) -> float | None:
    """Return an offline method's ratio as ``planner.ratio`` defines it."""
    if cell.rounds is not None:
        return None
    is_loss = cell.benchmark <= 0 and minimises(cell.run)
    # An instance may have no proven bound. The ratio is then to its best known value.
    bound = cell.benchmark_bound if math.isfinite(cell.benchmark_bound) else cell.benchmark
    return Trial(cell.reward, cell.benchmark, bound, 0.0, 0.0, is_loss=is_loss).least_ratio


class _Totals:
    """One subject's results at one setting."""

    def __init__(self) -> None:
        self.means: dict[str, RunningMean] = collections.defaultdict(RunningMean)
        self.curve = RunningCurve()
        self.regrets = array.array("d")
        self.ratios = array.array("d")
        self.is_relaxed = False
        self.first_breach: str | None = None
        self.breached_runs = 0

    def add(self, cell: Cell, ratio: float | None) -> None:
        columns = measures(cell)
        for name in _AVERAGED:
            if (value := columns[name]) is not None:
                self.means["settled_share" if name == "settled" else name].add(value)
        self.regrets.append(cell.benchmark - cell.reward)
        if ratio is not None:
            self.ratios.append(ratio)
        if cell.loss or cell.curve:
            self.curve.add(_curve(cell))
        if cell.breach:
            self.first_breach = self.first_breach or cell.breach
            self.breached_runs += 1
        self.is_relaxed |= cell.status == "relaxed"

    def to_dict(self) -> dict[str, Any]:
        regrets = np.frombuffer(self.regrets)
        found = {
            "runs": len(regrets),
            **{name: mean.mean for name, mean in self.means.items()},
            "reward_ci": list(self.means["reward"].interval),
            "regret_ci": list(regret_interval(regrets)),
            "regret_p95": percentile_95(regrets),
            "regret_std": self.means["regret"].std,
        }
        if self.curve.count:
            keys = "regret_curve", "regret_curve_low", "regret_curve_high"
            found |= dict(zip(keys, np.array(self.curve.band()).tolist(), strict=True))
        if self.ratios:
            found |= _ratio_summary(np.frombuffer(self.ratios))
        if self.is_relaxed:
            found["relaxed"] = True
        if self.breached_runs:
            found |= {"breach": self.first_breach, "breached_runs": self.breached_runs}
        return found


def summarise(
    labels: list[str], runs: Iterable[dict[str, Cell]], minimises: Callable[[int], bool] = lambda run: False
) -> dict[str, Any]:
    """Sum up one setting, given each run's cells by label. Differences pair the runs that both subjects have.

    ``minimises`` says whether the values of a run's problem are minus a loss.
    """
    totals = {label: _Totals() for label in labels}
    pairs = {pair: RunningMean() for pair in itertools.combinations(labels, 2)}
    counts = {pair: PairedCounts() for pair in pairs}
    without_plan: collections.Counter[str] = collections.Counter()
    summary: dict[str, Any] = {"unproven_benchmarks": 0, "benchmark_is_bound": False}
    for stored in runs:
        without_plan.update(label for label, cell in stored.items() if not cell.has_plan)
        cells = {label: cell for label, cell in stored.items() if cell.has_plan and cell.benchmark != NO_PLAN}
        if any(cell.benchmark_bound > cell.benchmark for cell in cells.values()):
            summary["unproven_benchmarks"] += 1
        for label, cell in cells.items():
            totals[label].add(cell, _ratio(cell, minimises))
            if cell.benchmark_is_bound:
                summary["benchmark_is_bound"] = True
            if cell.curve and cell.loss is None:
                summary["curves_are_to_pace"] = True
        for (first, second), difference in pairs.items():
            if first in cells and second in cells:
                difference.add(cells[first].reward - cells[second].reward)
                counts[first, second].add(cells[first].reward, cells[second].reward)
    if without_plan:
        summary["runs_without_plan"] = dict(without_plan)
    summary["policies"] = {label: found.to_dict() for label, found in totals.items() if found.regrets}
    # A lead that was gained by breaking a rule is no lead.
    summary["differences"] = [
        {
            "policy": first,
            "other": second,
            "runs": found.count,
            "extra_reward": found.mean,
            "extra_reward_ci": list(found.interval),
            **counts[first, second].to_dict(),
        }
        for (first, second), found in pairs.items()
        if found.count and not (totals[first].breached_runs or totals[second].breached_runs)
    ]
    return summary


def _curve(cell: Cell) -> Floats:
    """Return a run's regret over time. Formats 1 and 2 kept only enough for its shortfall from the benchmark's pace."""
    if cell.loss is not None:
        return np.frombuffer(cell.loss, "<f8")
    pace = cell.benchmark * CHECKPOINTS if cell.pace is None else np.frombuffer(cell.pace, "<f8")
    return pace - np.frombuffer(cell.curve or b"", "<f8")


def _ratio_summary(ratios: Floats) -> dict[str, Any]:
    spread = {"ratio_min": float(ratios.min()), "ratio_median": float(np.median(ratios))}
    return {"ratio": average(ratios), "ratio_ci": list(interval(ratios)), **spread}
