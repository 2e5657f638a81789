"""Means, intervals and paired differences, holding one number for each run and subject of one setting."""

import array
import collections
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from planner.online.runs import CHECKPOINTS
from planner.online.statistics import (
    RunningCurve,
    RunningMean,
    average,
    interval,
    percentile_95,
    regret_interval,
)
from planner.studies.cells import Cell
from planner.validation.trials import Trial
from solvers.arrays import Floats

_NOT_AVERAGED = ("run", "benchmark_bound", "benchmark_is_bound")


def measures(cell: Cell) -> dict[str, Any]:
    """Return a cell's columns."""
    paper_regret = None if cell.paper_benchmark is None else cell.paper_benchmark - cell.reward
    return cell._asdict() | {
        "regret": cell.benchmark - cell.reward,
        "paper_regret": paper_regret,
        "benchmark_is_bound": int(bool(cell.benchmark_is_bound)),
    }


def _ratio(cell: Cell, minimises: Callable[[int], bool]) -> float | None:
    """Return an offline method's ratio as ``planner.ratio`` defines it."""
    if cell.rounds is not None:
        return None
    is_loss = cell.benchmark <= 0 and minimises(cell.run)
    return Trial(cell.reward, cell.benchmark, cell.benchmark_bound, 0.0, 0.0, is_loss=is_loss).least_ratio


def summarise(
    labels: list[str], runs: Iterable[dict[str, Cell]], minimises: Callable[[int], bool] = lambda run: False
) -> dict[str, Any]:
    """Sum up one setting, given each run's cells by label. Differences pair the runs that both subjects have.

    ``minimises`` says whether the values of a run's problem are minus a loss.
    """
    means: dict[str, dict[str, RunningMean]] = {
        label: collections.defaultdict(RunningMean) for label in labels
    }
    pairs = {pair: RunningMean() for pair in itertools.combinations(labels, 2)}
    curves = {label: RunningCurve() for label in labels}
    regrets = {label: array.array("d") for label in labels}
    ratios = {label: array.array("d") for label in labels}
    unproven, is_bound, has_old_curves, relaxed = 0, False, False, set()
    for cells in runs:
        unproven += any(cell.benchmark_bound > cell.benchmark for cell in cells.values())
        is_bound |= any(cell.benchmark_is_bound for cell in cells.values())
        for label, cell in cells.items():
            for name, value in measures(cell).items():
                if isinstance(value, int | float) and name not in _NOT_AVERAGED:
                    means[label]["settled_share" if name == "settled" else name].add(value)
            regrets[label].append(cell.benchmark - cell.reward)
            if (ratio := _ratio(cell, minimises)) is not None:
                ratios[label].append(ratio)
            if cell.status == "relaxed":
                relaxed.add(label)
            if cell.loss or cell.curve:
                curves[label].add(_curve(cell))
                has_old_curves |= cell.loss is None
        for (first, second), difference in pairs.items():
            if first in cells and second in cells:
                difference.add(cells[first].reward - cells[second].reward)
    return {
        "unproven_benchmarks": unproven,
        "benchmark_is_bound": is_bound,
        **({"curves_are_to_pace": True} if has_old_curves else {}),
        "policies": {
            label: _subject(found, curves[label], np.frombuffer(regrets[label]))
            | _ratio_summary(np.frombuffer(ratios[label]))
            | ({"relaxed": True} if label in relaxed else {})
            for label, found in means.items()
            if found
        },
        "differences": [
            {
                "policy": first,
                "other": second,
                "runs": found.count,
                "extra_reward": found.mean,
                "extra_reward_ci": list(found.interval),
            }
            for (first, second), found in pairs.items()
            if found.count
        ],
    }


def _curve(cell: Cell) -> Floats:
    """Return a run's regret over time. Formats 1 and 2 kept only enough for its shortfall from the benchmark's pace."""
    if cell.loss is not None:
        return np.frombuffer(cell.loss, "<f8")
    pace = cell.benchmark * CHECKPOINTS if cell.pace is None else np.frombuffer(cell.pace, "<f8")
    return pace - np.frombuffer(cell.curve or b"", "<f8")


def _ratio_summary(ratios: Floats) -> dict[str, Any]:
    if not len(ratios):
        return {}
    spread = {"ratio_min": float(ratios.min()), "ratio_median": float(np.median(ratios))}
    return {"ratio": average(ratios), "ratio_ci": list(interval(ratios)), **spread}


def _subject(means: dict[str, RunningMean], curve: RunningCurve, regrets: Floats) -> dict[str, Any]:
    runs = means["reward"].count
    keys = "regret_curve", "regret_curve_low", "regret_curve_high"
    shape = dict(zip(keys, np.array(curve.band()).tolist(), strict=True)) if curve.count else {}
    return {
        "runs": runs,
        **{name: mean.mean for name, mean in means.items()},
        "reward_ci": list(means["reward"].interval),
        "regret_ci": list(regret_interval(regrets)),
        "regret_p95": percentile_95(regrets),
        "regret_std": means["regret"].std,
        **shape,
    }
