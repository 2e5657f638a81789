"""Random assignment problems, and the experiment of Chen and Xie."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import unknown
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.families import arm_count, without_each_arm

_SHAPES = {
    "u": lambda place: 1 + np.abs(0.5 - place),
    "inc": lambda place: 1 + place,
    "dec": lambda place: 2 - place,
}


def _play_count(plays: int, arms: int) -> int:
    return checks.whole("plays", plays, most=checks.MOST_GENERATED // arm_count(arms))


def _chen(
    rng: np.random.Generator,
    *,
    arms: int = 15,
    plays: int = 30,
    shape: str = "u",
    eta: float = 1.0,
    std: float = 0.2,
    overstate_std: float | None = None,
    rounds: int = 100_000,
) -> AssignmentProblem:
    """The paper's experiment, which has nothing random in it. Its formulas count arms and plays from 1."""
    if str(shape).lower() not in _SHAPES:
        raise unknown("shape", shape, _SHAPES)
    plays = _play_count(plays, arms)
    arms = arm_count(arms)
    numbers = np.arange(1, arms + 1)
    triangles = (np.minimum(np.arange(arm + 1), arm + 1 - np.arange(arm + 1)) for arm in numbers)
    distances = np.abs(np.arange(1, plays + 1)[:, None] % arms - numbers)
    return AssignmentProblem(
        means=_SHAPES[shape.lower()](numbers / arms),
        demand=[triangle / triangle.sum() for triangle in triangles],
        costs=checks.number("eta", eta) * distances / max(plays, arms),
        stds=[std] * arms,
        overstate_std=overstate_std,
        rounds=rounds,
    )


def _city(
    rng: np.random.Generator,
    *,
    arms: int = 15,
    plays: int = 30,
    eta: float = 1.0,
    std: float = 0.2,
    rounds: int = 10_000,
) -> AssignmentProblem:
    """Plays and arms at random points of a unit square, with distance as cost, and about a unit per play."""
    plays = _play_count(plays, arms)
    arms = arm_count(arms)
    starts = rng.random((plays, 1, 2))
    sites = rng.random((arms, 2))
    most_units = rng.integers(1, 4 * plays // arms + 2, arms)
    return AssignmentProblem(
        means=rng.uniform(0.5, 2.0, arms),
        demand=[rng.dirichlet(np.ones(units + 1)) for units in most_units],
        costs=checks.number("eta", eta)
        * np.hypot(starts[..., 0] - sites[:, 0], starts[..., 1] - sites[:, 1]),
        stds=[std] * arms,
        rounds=rounds,
    )


def simplifications(problem: AssignmentProblem) -> Iterator[dict[str, Any]]:
    """Yield changes that each drop an arm or a play, or round an arm's demand."""
    for arm, changes in enumerate(without_each_arm(problem)):
        yield changes | {"costs": np.delete(problem.costs, arm, axis=1)}
    for play in range(len(problem.plays)):
        yield {"costs": np.delete(problem.costs, play, axis=0), "plays": None}
    for arm, chances in enumerate(demand := problem.demand):
        tenths = np.diff(np.rint(10 * np.cumsum(chances)), prepend=0) / 10
        for rounded in (*np.eye(len(chances)), tenths):
            if chances.max() < 1 and not np.array_equal(rounded, chances):
                yield {"demand": [*demand[:arm], np.trim_zeros(rounded, "b"), *demand[arm + 1 :]]}


FAMILIES = {"chen2022": _chen, "city": _city}
