"""The assignment problem's data and limits."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.core import checks
from planner.core.errors import CellError, InputError, counted, quoted, unknown
from planner.core.problem import Choice, Problem
from solvers.arrays import Floats, Ints
from solvers.decimals import exact, exact_dot, exact_sum, survives_rounding

#: How far from 1 an arm's probabilities may sum, to allow for their rounding.
DEMAND_TOLERANCE = 1e-6
#: The error allowed for in a total of floats, as a share of the sizes of its terms.
FLOAT_ERROR = 2.0**-48
#: The arm of a play that a plan leaves out.
UNPLACED = -1


class AssignmentProblem(Problem):
    """Send each play to one arm. An arm earns its mean for each play that meets a unit of its demand.

    ``costs`` has a row per play and a column per arm; ``None`` or ``inf`` forbids a pair. ``demand`` gives each
    arm's probabilities of 0, 1, 2, … units. Learners assume a noise of ``overstate_std`` times ``stds``.

    >>> AssignmentProblem(means=[0.33, 0.44], costs=[[0.1, 0.3], [0.6, 0.2]])
    AssignmentProblem(2 plays, 2 arms)
    """

    kind = "assignment"
    _columns: ClassVar = Problem._columns | {"demand": "demand", "capacity": "capacities"}
    _settings = ("rounds", "overstate_std", "reward_range", "plays", "costs")
    _required = ("costs",)
    _default_range = (-math.inf, math.inf)

    def __init__(
        self,
        *,
        means: ArrayLike | None = None,
        demand: Any = None,
        costs: Any,
        capacities: ArrayLike | None = None,
        stds: ArrayLike | None = None,
        rounds: int | None = None,
        names: ArrayLike | None = None,
        plays: ArrayLike | None = None,
        reward_range: ArrayLike | None = None,
        overstate_std: float | None = None,
    ) -> None:
        rows = checks.sequence("costs", costs)
        if len(rows) == 0:
            raise InputError('"costs" has no rows. Give one row for each play.')
        per_arm = means if names is None else names
        count = len(
            checks.sequence("costs[0]", rows[0]) if per_arm is None else checks.sequence("arms", per_arm)
        )
        columns = self._set_arms(count, names, means, stds, reward_range)
        self.plays = checks.distinct_names("play", plays, len(rows))
        self.costs = self._cost_matrix(rows)
        self._row_starts = np.arange(len(rows)) * count
        given = [None] * count if demand is None else columns.aligned("demand", demand)
        self.demand = tuple(_probabilities(columns, arm, chances) for arm, chances in enumerate(given))
        self.capacities = columns.counts("capacity", capacities)
        self._most_plays = np.fmin(self.capacities, len(rows)).astype(np.int64)
        self.rounds = None if rounds is None else checks.whole("rounds", rounds)
        self.overstate_std = None if overstate_std is None else checks.number("overstate_std", overstate_std)

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"({counted(len(self.plays), 'play')}, ", 1)

    def _cost_error(self, play: int, arm: int, cause: str) -> CellError:
        return CellError(
            f'"costs", play {quoted(self.plays[play])}, arm {quoted(self.names[arm])}', cause, play, arm
        )

    def _cost_matrix(self, rows: Any) -> Floats:
        matrix = np.empty((len(rows), len(self.names)))
        for play, given in enumerate(rows):
            row = checks.sequence(f"costs[{play}]", given)
            if len(row) != len(self.names):
                raise InputError(
                    f'"costs", play {quoted(self.plays[play])}: there are {len(row):,} costs for '
                    f"{len(self.names):,} arms. Give one for each arm."
                )
            if getattr(row, "dtype", object) == np.dtype(object):
                row = [math.inf if cost is None else cost for cost in row]
            matrix[play] = checks.floats(row, functools.partial(self._cost_error, play))
        wrong = ~(np.abs(matrix) <= checks.LARGEST) & (matrix != math.inf)
        if wrong.any():
            play, arm = divmod(int(wrong.argmax()), len(self.names))
            cause = (
                f"is not a cost. Give a number of size up to {checks.LARGEST:g}, or inf to forbid the pair."
            )
            raise self._cost_error(play, arm, f"{quoted(matrix[play, arm])} {cause}")
        return matrix

    @functools.cached_property
    def _tails(self) -> Floats:
        """The chance that an arm's first, second, … play meets demand. The last column holds from there on."""
        depth = min(max(map(len, self.demand)) - 1, len(self.plays))
        tails = np.zeros((len(self.names), depth + 1))
        for arm, chances in enumerate(self.demand):
            at_least = np.cumsum(chances[::-1])[::-1][1 : depth + 1]
            tails[arm, : len(at_least)] = at_least
        return tails

    @functools.cached_property
    def _gains(self) -> Floats:
        """What an arm's first, second, … play adds, laid out as ``_tails`` is."""
        gains = self._known_means[:, None] * self._tails
        gains.flags.writeable = False
        return gains

    def _exact_gains(self) -> NDArray[Any]:
        """``_gains`` as fractions."""
        gains = np.zeros(self._gains.shape, object)
        for arm, chances in enumerate(self.demand):
            at_least = list(itertools.accumulate(map(exact, chances[:0:-1])))[::-1][: len(gains[arm]) - 1]
            gains[arm, : len(at_least)] = [exact(self._known_means[arm]) * chance for chance in at_least]
        return gains

    @functools.cached_property
    def _most_earned_by_moving(self) -> float:
        return -float(self.costs.min(axis=1, initial=0.0).sum())

    def _without_arm(self, arm: int) -> dict[str, Any]:
        return super()._without_arm(arm) | {"costs": np.delete(self.costs, arm, axis=1)}

    def _simplifications(self) -> Iterator[dict[str, Any]]:
        yield from super()._simplifications()
        for play in range(len(self.plays)):
            yield {"costs": np.delete(self.costs, play, axis=0), "plays": None}
        for arm, chances in enumerate(self.demand):
            tenths = np.diff(np.rint(10 * np.cumsum(chances)), prepend=0) / 10
            for rounder in (*np.eye(len(chances)), tenths):
                if chances.max() < 1 and not np.array_equal(rounder, chances):
                    yield {
                        "demand": [*self.demand[:arm], np.trim_zeros(rounder, "b"), *self.demand[arm + 1 :]]
                    }

    def _loads(self, choice: Choice) -> Ints:
        return np.bincount(choice - UNPLACED, minlength=len(self.names) + 1)[1:]

    def _moves(self, choice: Choice) -> Floats:
        """Each play's cost, which means nothing for one that has no arm."""
        return self.costs.take(self._row_starts + choice)

    def _violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        loads, moves = self._loads(choice), self._moves(choice)
        if np.minimum(loads, self._most_plays).sum() == len(choice) and moves.max() < math.inf:
            return []
        unplaced = [
            f"plays: play {quoted(self.plays[play])} has no arm" for play in (choice < 0).nonzero()[0]
        ]
        forbidden = [
            f"costs: play {quoted(self.plays[play])} is forbidden on arm {quoted(self.names[choice[play]])}"
            for play in (np.isinf(moves) & (choice >= 0)).nonzero()[0]
        ]
        crowded = [
            f"capacity: arm {quoted(self.names[arm])} has {loads[arm]} plays, but holds {self._most_plays[arm]}"
            for arm in (loads > self._most_plays).nonzero()[0]
        ]
        return unplaced + forbidden + crowded

    def _value(self, choice: Choice) -> float:
        earned = self._gains[np.arange(self._gains.shape[1]) < self._loads(choice)[:, None]]
        value = math.fsum(terms := earned.tolist() + (-self._moves(choice)).tolist())
        # Where gains and costs cancel, the rounding of each is no longer small beside their sum.
        is_sharp = survives_rounding(FLOAT_ERROR * sum(map(abs, terms)), value)
        return value if is_sharp else float(self._exact_value(choice))

    def _exact_value(self, choice: Choice) -> Fraction:
        earned = sum(
            exact(mean) * exact_dot(chances.tolist(), (min(units, load) for units in range(len(chances))))
            for mean, chances, load in zip(
                self._known_means, self.demand, self._loads(choice).tolist(), strict=True
            )
        )
        return earned - exact_sum(self._moves(choice).tolist())

    def _spend(self, choice: Choice, payments: Floats | None = None) -> float:
        return math.fsum(self._moves(choice).tolist())

    def _named(self, choice: Choice) -> dict[str, Any]:
        return {play: self.names[arm] for play, arm in zip(self.plays, choice.tolist(), strict=True)}

    def _choice(self, plan: Any) -> Choice:
        if isinstance(plan, Mapping):
            for play in plan.keys() - set(self.plays):
                raise unknown("play", play, self.plays)
            arms = dict(zip(plan, self._arm_numbers(plan.values()), strict=True))
            return np.array([arms.get(play, UNPLACED) for play in self.plays], dtype=np.int64)
        given = checks.sequence("plan", plan)
        if len(given) != len(self.plays):
            raise InputError(
                f"The plan has {len(given):,} arms for {len(self.plays):,} plays. Give one for each."
            )
        return np.array([checks.whole("arm", arm, 0, len(self.names) - 1) for arm in given], dtype=np.int64)

    def _table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        return {
            "play": list(self.plays),
            "arm": [self.names[arm] for arm in choice],
            "cost": self._moves(choice),
        }

    def _pull_count(self, choice: Choice) -> float:
        return len(choice)

    def _profile(self, choice: Choice) -> dict[str, Any]:
        expected = [chances @ np.arange(len(chances)) for chances in self.demand]
        return {"plays": self._loads(choice), "expected demand": np.array(expected)}

    def _schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for play, arm in self._named(choice).items():
            yield {"play": play, "arm": arm}


def _probabilities(columns: checks.ArmColumns, arm: int, given: Any) -> Floats:
    if given is None:
        given = [0.0, 1.0]
    remedy = "Give the probabilities of 0, 1, 2, … units."
    if isinstance(given, str | Mapping) or not hasattr(given, "__len__"):
        raise columns.error("demand", arm, f"{quoted(given)} is not a list. {remedy}")
    chances = checks.floats(
        checks.sequence("demand", given), lambda _, cause: columns.error("demand", arm, cause)
    )
    if not (chances >= 0).all():
        raise columns.error("demand", arm, f"a probability is negative or missing. {remedy}")
    if not abs(chances.sum() - 1) <= DEMAND_TOLERANCE:
        raise columns.error("demand", arm, f"the probabilities sum to {chances.sum():.9g}, not 1. {remedy}")
    chances.flags.writeable = False
    return chances
