"""What to expect of a plan whose problem's means are estimates from a number of ``samples``.

A solver favours the arms whose estimates err upward, so a plan's own value promises too much. The estimate is its
value at the posterior means of ``shrinkage``, which states the model, its cost and its sources. The posterior is
found once for each problem, and each plan then takes one product of a vector and a matrix.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from planner.core.contract import Choice, rules_of
from planner.core.errors import InputError, counted, quoted
from planner.core.problem import OfKind, Problem, derived, known_means
from solvers.arrays import Floats, Ints

if TYPE_CHECKING:
    from planner.core.likelihoods import Likelihoods
    from planner.core.shrinkage import Posterior

#: An arm with fewer results has too little data: a success rate is then uncertain by up to ±0.3.
FEW_RESULTS = 10
#: The standard errors on each side of a 95% interval.
Z_95 = 1.959963984540054
_MOST_NAMED = 6


class _Evidence(NamedTuple):
    """The arms whose means are estimates. Those with the same results share a row of ``likelihoods``."""

    arms: Ints
    rows: Ints
    likelihoods: "Likelihoods"
    #: The likelihoods measure a mean from ``origin``, in multiples of ``unit``.
    origin: float
    unit: float
    #: The least and the most that a true mean can be.
    limits: tuple[float, float]


def _share_range(problem: Problem) -> tuple[float, float] | None:
    """Return the range that the means are shares of, if they lie in it."""
    low, high = problem.reward_range if math.isfinite(problem.reward_range[0]) else (0.0, 1.0)
    means = known_means(problem)
    return (low, high) if low <= means.min() and means.max() <= high else None


def why_no_estimate(problem: Problem) -> str | None:
    """Say what a problem lacks for its plans to have an estimate, if anything."""
    if problem.samples is None:
        return 'the problem has no "samples", the number of results behind each mean. Add them, or use planner fit.'
    if (problem.samples[~np.isnan(problem.stds)] > 0).any() or _share_range(problem):
        return None
    return 'the means are outside "reward_range", so their noise is unknown. Give each arm\'s "std", or the range.'


@derived
def _evidence(problem: Problem) -> _Evidence:
    from planner.core.likelihoods import Binomial, Normal
    from planner.core.standard_errors import standard_errors

    assert problem.samples is not None
    arms = np.flatnonzero(~np.isnan(problem.samples))
    means = known_means(problem)[arms]
    stds = problem.stds[arms]
    samples = problem.samples[arms]
    shares = _share_range(problem)
    if shares and np.isnan(stds[samples > 0]).all():
        origin = shares[0]
        unit = shares[1] - shares[0]
        distinct, rows = np.unique([(means - origin) / unit, samples], axis=1, return_inverse=True)
        return _Evidence(arms, rows.ravel(), Binomial(*distinct), origin, unit, shares)
    errors = standard_errors(means, stds, samples)
    low, high = problem.reward_range
    # Results that vary more than any within the range could have shown that it is not theirs.
    is_in_range = shares == problem.reward_range and np.nanmax(stds) <= math.sqrt(0.5) * (high - low)
    limits = problem.reward_range if is_in_range else (-math.inf, math.inf)
    # Any other range may be far wider than the means' spread, and would make a poor support for their prior.
    is_bounded = limits == (0, 1)
    origin = 0.0 if is_bounded else float(np.median(means[samples > 0]))
    unit = 1.0 if is_bounded else float(np.ptp(means[samples > 0]) + errors.min())
    distinct, rows = np.unique(
        [(means - origin) / unit, np.maximum(errors / unit, 1e-12)], axis=1, return_inverse=True
    )
    return _Evidence(arms, rows.ravel(), Normal(distinct[0], distinct[1], is_bounded), origin, unit, limits)


@derived
def _posterior(problem: Problem) -> "Posterior":
    from planner.core.shrinkage import posterior

    evidence = _evidence(problem)
    return posterior(evidence.likelihoods, np.bincount(evidence.rows).astype(float))


@derived
def shrunken(problem: OfKind) -> OfKind:
    """Return the problem with each estimate replaced by its posterior mean, and with no ``samples``."""
    if cause := why_no_estimate(problem):
        raise InputError(f"The means cannot be shrunk: {cause}")
    evidence = _evidence(problem)
    posterior = _posterior(problem)
    exact = evidence.origin + evidence.unit * posterior.means.mean(axis=1)
    # Digits far below an estimate's error mean nothing, and would slow the exact solvers.
    errors = evidence.unit * np.sqrt(np.maximum(posterior.variances.mean(axis=1), 1e-24))
    digits = 3 - np.floor(np.log10(errors)).astype(np.int64)
    rounded = np.array(list(map(round, exact.tolist(), digits.tolist())))
    means = known_means(problem).copy()
    means[evidence.arms] = np.clip(rounded, *evidence.limits)[evidence.rows]
    return problem.replace(means=means, samples=None)


def plan_estimate(problem: Problem, choice: Choice) -> dict[str, float] | None:
    """Return a plan's expected ``value`` given the evidence, and the ``low`` and ``high`` of a 95% interval."""
    if why_no_estimate(problem):
        return None
    rules = rules_of(shrunken(problem))
    return with_interval(problem, rules.value(choice), rules.reward_counts(choice))


def with_interval(problem: Problem, value: float, reward_counts: Floats) -> dict[str, float]:
    """Return the estimate of a plan that has these counts of each arm's mean, and this value at the shrunken means.

    The interval is that of a normal distribution with the posterior's mean and variance, or where rewards are
    bounded, of a Beta distribution between the least and the most that the plan could earn.
    """
    from scipy import special

    evidence = _evidence(problem)
    posterior = _posterior(problem)
    counts = reward_counts[evidence.arms]
    if not (total := float(counts.sum())):
        return {"value": value, "low": value, "high": value}
    # Arms with the same evidence have the same posterior, but err independently.
    weights, squares = (
        np.bincount(evidence.rows, (counts / total) ** power).astype(float) for power in (1, 2)
    )
    mean, variance = posterior.moments_of_sum(weights, squares)
    errors = [-Z_95 * math.sqrt(variance), Z_95 * math.sqrt(variance)]
    if evidence.likelihoods.is_bounded and 0 < variance < mean * (1 - mean):
        size = mean * (1 - mean) / variance - 1
        errors = (special.betaincinv(mean * size, (1 - mean) * size, [0.025, 0.975]) - mean).tolist()
    values = [value, *(value + total * evidence.unit * error for error in errors)]
    least, most = _value_limits(problem, value, reward_counts)
    return {"value": value, "low": max(min(values), least), "high": min(max(values), most)}


def _value_limits(problem: Problem, value: float, reward_counts: Floats) -> tuple[float, float]:
    """Return what a plan of this value would earn with each estimate at its worst limit, and at its best."""
    evidence = _evidence(problem)
    arms = evidence.arms[reward_counts[evidence.arms] != 0]
    counts = reward_counts[arms]
    rest = value - float(counts @ known_means(shrunken(problem))[arms])
    if abs(rest) <= 1e-12 * abs(value):  # Only rounding is left where all means are estimates.
        rest = 0.0
    extremes = np.outer(counts, evidence.limits)
    least = rest + float(extremes.min(axis=1).sum())
    most = rest + float(extremes.max(axis=1).sum())
    return min(least, value), max(most, value)


def ends(estimate: Mapping[str, float]) -> tuple[float, float]:
    """Return an estimate's interval."""
    return estimate["low"], estimate["high"]


def confidence_intervals(problem: Problem) -> Floats:
    """Return each arm's 95% interval from its own results, as a row of two ends. It is never of width 0."""
    evidence = _evidence(problem)
    means = known_means(problem)
    bounds = np.column_stack([means, means])
    points = evidence.likelihoods.points(np.array([-Z_95, Z_95]))
    bounds[evidence.arms] = np.clip(evidence.origin + evidence.unit * points[evidence.rows], *evidence.limits)
    return np.column_stack([np.minimum(bounds[:, 0], means), np.maximum(bounds[:, 1], means)])


def evidence_notes(problem: Problem, choice: Choice) -> list[str]:
    """Name the arms on whose few results a plan rests, those that matter most first."""
    if problem.samples is None:
        return []
    notes = []
    if cause := why_no_estimate(problem):
        notes.append(f"There is no estimate of what to expect: {cause}")
    rewards = np.abs(rules_of(problem).reward_counts(choice))
    thin = np.flatnonzero((problem.samples < FEW_RESULTS) & (rewards > 0))
    if not len(thin):
        return notes
    thin = thin[np.argsort(-rewards[thin] / np.sqrt(problem.samples[thin] + 1), kind="stable")]
    named = ", ".join(
        f"{quoted(problem.names[arm])} ({counted(int(problem.samples[arm]), 'result')})"
        for arm in thin[:_MOST_NAMED]
    )
    more = f" and {len(thin) - _MOST_NAMED:,} more" if len(thin) > _MOST_NAMED else ""
    share = 100 * rewards[thin].sum() / rewards.sum()
    part = f"{share:.0f}%" if share >= 1 else "Under 1%"
    return [*notes, f"{part} of the plan rests on arms with fewer than {FEW_RESULTS} results: {named}{more}."]
