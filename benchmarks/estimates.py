"""Whether a fitted plan delivers what its estimate promises: on generated problems, and on real crowd logs."""

import itertools
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import planner
from benchmarks.measuring import table
from planner.online.statistics import interval, wilson_interval

_PROBLEMS, _SPLITS, _CREW = 400, 100, 5
#: Each sort of reward, with its part of the seed.
_SEEDS = {"shares": 1, "normal": 0, "skewed": 2}


def _true_means(rng: np.random.Generator, arms: int, are_shares: bool) -> np.ndarray:
    """Draw from one of several shapes, of which most are not the usual prior's."""
    shape = rng.integers(3)
    if shape == 0:
        return (
            rng.beta(*rng.uniform(1, 10, 2), arms) if are_shares else rng.normal(20, rng.uniform(1, 5), arms)
        )
    if shape == 1:
        return rng.uniform(0.3, 0.95, arms) if are_shares else rng.lognormal(3, rng.uniform(0.1, 0.5), arms)
    is_good = rng.random(arms) < 0.7
    two_peaks = np.clip(np.where(is_good, 0.85, 0.5) + rng.normal(0, 0.05, arms), 0, 1)
    return two_peaks if are_shares else 25 * two_peaks


def _skewed_results(rng: np.random.Generator, truth: np.ndarray, samples: np.ndarray) -> list[np.ndarray]:
    """Draw rewards like sales, whose spread grows with their mean: exponential, log-normal, or mostly 0."""
    draw = [
        lambda count: rng.exponential(1, count),
        lambda count: rng.lognormal(-0.32, 0.8, count),
        lambda count: (rng.random(count) < 0.3) * rng.uniform(0.5, 1.5, count) / 0.3,
    ][rng.integers(3)]
    return [mean * draw(count) for mean, count in zip(truth, samples, strict=True)]


def generated(rng: np.random.Generator, arms: int, rewards: str) -> tuple[Any, np.ndarray]:
    """Return a problem whose means are estimates from 1 to 100 results each, and its true means."""
    truth = _true_means(rng, arms, are_shares := rewards == "shares")
    samples = np.exp(rng.uniform(0, np.log(rng.choice([10, 100])), arms)).round().astype(int)
    samples[0] = max(samples[0], 2)  # Some arm must show the noise.
    if are_shares:
        evidence = {"means": rng.binomial(samples, truth) / samples}
    else:
        if rewards == "skewed":
            results = _skewed_results(rng, truth, samples)
        else:
            noises = rng.uniform(2, 10) * rng.uniform(0.7, 1.4, arms)
            results = [rng.normal(*arm) for arm in zip(truth, noises, samples, strict=True)]
        stds = [own.std(ddof=1) if len(own) > 1 else None for own in results]
        evidence = {"means": [own.mean() for own in results], "stds": stds, "reward_range": (-1000, 1000)}
    costs = rng.uniform(0.5, 1.5, arms).round(2)
    budget = round(100 * max(1.0, arms * rng.choice([0.01, 0.1, 0.3])))
    return planner.BudgetProblem(**evidence, samples=samples, costs=costs, budget=budget, rounds=100), truth


def _coverage_row(arms: int, rewards: str) -> list[Any]:
    rng, held, excesses = np.random.default_rng([2025, arms, _SEEDS[rewards]]), [], []
    for _ in range(_PROBLEMS):
        problem, truth = generated(rng, arms, rewards)
        raw, shrunk = (planner.solve(problem, shrink=shrink) for shrink in (False, True))
        held.append(
            [plan.estimate["low"] <= plan.choice @ truth <= plan.estimate["high"] for plan in (raw, shrunk)]
        )
        excesses.append([[plan.value, plan.choice @ truth] for plan in (raw, shrunk)])
    coverages = (
        "{:.1%} ({:.1%} to {:.1%})".format(share, *wilson_interval(share, _PROBLEMS))
        for share in np.mean(held, 0)
    )
    promised, earned = np.sum(excesses, axis=0).T
    return [
        rewards,
        arms,
        *coverages,
        *(f"{one:+.1%}" for one in promised / earned - 1),
    ]


def coverage(data: Path) -> str:
    header = ["rewards", "arms", "raw plan: interval holds", "shrunken plan: interval holds"]
    header += ["raw `value` above the truth", "shrunken `value` above it"]
    cases = itertools.product(_SEEDS, (3, 30, 300))
    return table(header, (_coverage_row(arms, rewards) for rewards, arms in cases))


def crowd_split(log: pd.DataFrame, rng: np.random.Generator) -> list[float]:
    """Fit on a tenth of the answers. Return what the raw crew, then the shrunken, promises and earns on the rest."""
    is_fitted = rng.random(len(log)) < 0.1
    accuracy = log[~is_fitted].groupby("worker")["correct"].mean()
    answers = log.loc[is_fitted & log["worker"].isin(accuracy.index), ["worker", "correct"]]
    problem = planner.fit("budget", answers, price=1, budget=_CREW, rounds=1).problem
    plans = (planner.solve(problem, shrink=shrink) for shrink in (False, True))
    scores = accuracy[list(problem.names)].to_numpy()
    return [total / _CREW for plan in plans for total in (plan.value, plan.choice @ scores)]


def _with_interval(values: np.ndarray) -> str:
    return "{:+.3f} ({:+.3f} to {:+.3f})".format(values.mean(), *interval(values))


def _crowd_row(path: Path) -> list[str]:
    log, rng = pd.read_csv(path), np.random.default_rng(2025)
    splits = np.array([crowd_split(log, rng) for _ in range(_SPLITS)])
    _, raw_earns, promises, earns = splits.T
    return [
        path.name.removesuffix("-log.csv"),
        *(f"{mean:.3f}" for mean in splits.mean(axis=0)),
        _with_interval(earns - raw_earns),
        _with_interval(promises - earns),
        f"{np.abs(promises - earns).mean():.3f}",
    ]


def crowds(data: Path) -> str:
    logging.getLogger("planner").setLevel(logging.ERROR)  # Every fit would warn of its thin data.
    header = [
        "log",
        "raw promises",
        "raw earns",
        "shrunken promises",
        "shrunken earns",
        "gain from shrinking",
    ]
    header += ["shrunken promise less earnings", "its mean absolute error"]
    return table(header, (_crowd_row(data / "crowd" / f"{name}-log.csv") for name in ("dog", "duck", "rte")))
