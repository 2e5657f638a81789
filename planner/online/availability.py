"""The chances that arms are awake, as a user gives them, and the benchmark of a run in which arms sleep."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, counted, quoted
from planner.core.labels import Labelled, in_order
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.kinds.benchmarks import Benchmark
from planner.kinds.budget.problem import BudgetProblem
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import has_cap
from planner.learning.sleeping import Waking
from solvers.arrays import Floats

#: One chance for all arms, one for each in order, or some by name.
Availability = float | list[float] | dict[str, float]

#: The most rounds times arms. The benchmark needs every draw of a run, even of one that ends early.
_MOST_DRAWS = 10**10


def checked_availability(given: Any, names: Sequence[str] | None = None) -> Availability | None:
    """Return the chances as plain JSON. A study has no ``names`` yet, as its problems may be generated."""
    if given is None:
        return None
    if np.isscalar(given) or not isinstance(given, Iterable):
        return _chance(given)
    if names is not None and not isinstance(given, Mapping):
        given = in_order(names, "availability", given, absent=1.0)
    read = Labelled.read("availability", given)
    chances = list(map(_chance, read.values))
    if read.labels is None or not read.has_labels:
        return chances
    by_name = dict(zip(map(str, read.labels), chances, strict=True))
    if len(by_name) < len(chances):
        raise InputError('"availability" names an arm twice. Give each one chance.')
    return by_name


def _chance(given: Any) -> float:
    chance = checks.to_finite("availability", given)
    if not 0 <= chance <= 1:
        raise InputError(f'"availability" has {quoted(given)}. A chance is from 0 to 1: 70% is 0.7.')
    return chance


def waking_chances(problem: Problem, availability: Availability) -> Floats:
    """Return each arm's chance of being awake, or refuse a problem whose arms cannot sleep."""
    if not isinstance(problem, BudgetProblem | ResourceProblem):
        raise InputError(
            f'"availability" is for the kinds budget and resources, not {problem.kind}. Leave it out.'
        )
    if isinstance(problem, ResourceProblem) and problem.has_minimums:
        raise InputError(
            'No policy can promise a minimum if arms may sleep. Leave out "availability", or the minimums.'
        )
    arms = len(problem.names)
    if problem.rounds * arms > _MOST_DRAWS:
        raise InputError(f'With "availability", the rounds times the arms may be at most {_MOST_DRAWS:,}.')
    if isinstance(availability, dict):
        return np.array(in_order(problem.names, "availability", availability, absent=1.0), float)
    if isinstance(availability, list) and len(availability) != arms:
        raise InputError(
            f'"availability" has {counted(len(availability), "chance")} for {counted(arms, "arm")}. '
            "Give one number, or one for each arm."
        )
    return np.full(arms, availability, float)


def waking_benchmark(
    problem: Any, chances: Floats, seed: np.random.SeedSequence, seconds: float
) -> Benchmark:
    """Return the optimum of one run, with each arm limited to the rounds in which it turns out to be awake.

    With no cap on a round, any such plan can be played. A cap may leave no room for arms that wake together.
    """
    (awake,) = Waking(chances, problem.rounds, seed).counts(np.array([problem.rounds]))
    benchmark = kind_of(problem).benchmark
    assert benchmark is not None
    best = benchmark(problem.replace(limits=np.fmin(problem.limits, awake)), None, seconds)
    if isinstance(problem, ResourceProblem) and has_cap(problem) and (awake < problem.rounds).any():
        return Benchmark(best.bound, best.bound, is_bound=True)
    return best._replace(plan=None)
