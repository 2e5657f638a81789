"""The assignment problem's data."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np

from planner.core import checks
from planner.core.alignment import align_columns
from planner.core.containers import Names, PerArm, Range
from planner.core.errors import InputError, counted, quoted
from planner.core.file_keys import ARM_COLUMNS, FileKeys
from planner.core.notices import warn, warn_in_result
from planner.core.problem import Problem, derived
from planner.kinds.assignment.costs import CostTable
from planner.kinds.assignment.demand import by_arm, distributions, has_unit_demand
from solvers.arrays import Floats

_KEYS = FileKeys(
    columns=ARM_COLUMNS | {"demand": "demand", "mean_demand": "mean_demand", "capacity": "capacities"},
    settings=("rounds", "overstate_std", "reward_range", "idle", "plays", "costs"),
    required=("costs",),
    default_range=(-math.inf, math.inf),
)


class AssignmentProblem(Problem):
    """Send each play to one arm. An arm earns its mean for each play that meets a unit of its demand.

    The best plan maximises one round's expected reward less the plays' costs.

    Args:
        means: Each arm's expected reward. A learner or a campaign does without.
        demand: Each arm's probabilities of 0, 1, 2, … units in a round. By default it has one sure unit.
        mean_demand: The mean of an arm's Poisson demand, in place of ``demand``.
        costs: A row for each play and a column for each arm. ``None``, ``inf`` or a mask forbids a pair, and an
            absent entry of a sparse matrix is a cost of 0.
        capacities: The most plays on each arm.
        stds: The standard deviation of each arm's rewards.
        samples: The number of results behind each mean, which gives each plan an ``estimate``.
        rounds: The number of rounds, which only a simulation or a learner needs.
        names: The arms' names. By default the labels of the data, or else "0", "1", ….
        plays: The plays' names, likewise.
        reward_range: The least and the greatest reward. By default there is no limit.
        overstate_std: Learners assume a noise of this many times ``stds``.
        idle: Whether a play may stay out, at no cost and for no value.

    >>> AssignmentProblem(means=[0.33, 0.44], costs=[[0.1, 0.3], [0.6, 0.2]])
    AssignmentProblem(2 plays, 2 arms)
    """

    kind = "assignment"
    _keys = _KEYS

    plays: tuple[str, ...]
    #: A row for each play, with ``inf`` for a forbidden pair.
    costs: Floats
    #: Every arm's probabilities, also where they come from ``mean_demand``. In a policy's view it is ``None``.
    demand: tuple[Floats, ...]
    #: These two are NaN for an arm that has none.
    mean_demand: Floats
    capacities: Floats
    rounds: int | None
    overstate_std: float | None
    idle: bool

    def __init__(
        self,
        *,
        means: PerArm | None = None,
        demand: PerArm | None = None,
        mean_demand: PerArm | None = None,
        costs: PerArm,
        capacities: PerArm | None = None,
        stds: PerArm | None = None,
        samples: PerArm | None = None,
        rounds: int | None = None,
        names: Names | None = None,
        plays: Names | None = None,
        reward_range: Range | None = None,
        overstate_std: float | None = None,
        idle: bool | None = False,
    ) -> None:
        table = CostTable(costs)
        given = {"mean": means, "costs": table.columns, "demand": by_arm(demand), "mean_demand": mean_demand}
        given |= {"capacity": capacities, "std": stds}
        columns, arms = self._set_arms(names, given, reward_range, ("mean", "costs"), samples)
        table.refuse_transposed(self.names)
        self.plays, rows = align_columns("play", plays, {"costs": table.rows}, ("costs",))
        self.costs = table.matrix(self.plays, self.names, rows["costs"], arms["costs"])
        self.mean_demand = columns.numbers("mean_demand", arms["mean_demand"], optional=True)
        self.demand = distributions(columns, arms["demand"], self.mean_demand)
        self.capacities = columns.counts("capacity", arms["capacity"])
        if capacities is not None and has_unit_demand(self.demand):
            self._warn_of_places_without_demand()
        self.rounds = None if rounds is None else checks.whole("rounds", rounds)
        self.overstate_std = None if overstate_std is None else checks.number("overstate_std", overstate_std)
        if not isinstance(idle, bool | np.bool_ | None):
            raise InputError(f'"idle" is {quoted(idle)}. It must be true or false.')
        self.idle = bool(idle)

    def _warn_of_places_without_demand(self) -> None:
        """Warn of a capacity above 1 where no demand is given, since it is then easily taken for the demand."""
        if self.means is None or len(self.plays) == 1:
            return
        roomy = np.flatnonzero((self.capacities > 1) & (self.means != 0))
        if len(roomy):
            places = int(self.capacities[roomy[0]])
            warn_in_result(
                f'No "demand" is given, so each arm has one unit: {quoted(self.names[roomy[0]])} has room for '
                f"{places:,} plays, but only one of them earns its mean. If each should, give it a sure demand of "
                f"{places:,} units: {{{places}: 1}}, or in TOML {{{places} = 1}}."
            )

    def __repr__(self) -> str:
        shown = super().__repr__().replace(", idle=False", "")
        return shown.replace("(", f"({counted(len(self.plays), 'play')}, ", 1)

    def _arguments(self) -> dict[str, Any]:
        if self.demand is None:
            return super()._arguments() | {"idle": self.idle or None}
        pairs = zip(self.demand, self.mean_demand.tolist(), strict=True)
        stated = tuple(chances if math.isnan(mean) else None for chances, mean in pairs)
        return super()._arguments() | {"demand": stated, "idle": self.idle or None}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some constructor arguments changed.

        Args:
            **changes: The new arguments. Giving ``demand`` or ``mean_demand`` drops the other.
        """
        both = {"demand": None, "mean_demand": None}
        if both.keys() & changes.keys():
            return super().replace(**(both | changes))
        if self.demand is None:
            _warn_of_hidden_demand(self)
        return super().replace(**changes)


@derived
def with_hidden_facts(problem: AssignmentProblem) -> AssignmentProblem:
    """Return the problem as a policy sees it: its means and its demand are ``None``."""
    hidden = problem.replace(means=None, demand=None)
    vars(hidden).update(demand=None, mean_demand=None)
    return hidden


@derived
def _warn_of_hidden_demand(problem: AssignmentProblem) -> None:
    warn(
        'A policy cannot see the demand, so its copy of view.problem has one sure unit on each arm. Give "demand" to '
        "replace(), or use view.solve(means), which takes the demand seen so far."
    )
