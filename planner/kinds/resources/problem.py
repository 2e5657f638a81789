"""The resource problem's data."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from planner.core import checks
from planner.core.containers import Names, PerArm, Range
from planner.core.errors import InputError, counted, quoted
from planner.core.problem import Problem
from planner.kinds.named_budgets import cost_columns
from planner.kinds.resources import settings
from solvers.arrays import Floats


class ResourceProblem(Problem):
    """Pull each arm at most once a round, for ``rounds`` rounds, within a budget for each resource.

    The best plan maximises ``means @ pulls`` subject to ``costs[name] @ pulls <= budgets[name]`` for each resource,
    and to the limits on each arm, round and group. Data for the arms goes in order, or by name as a mapping or a
    Series, with ``None`` for an arm that has no such limit.

    Args:
        means: Each arm's expected reward. A learner or a campaign does without.
        costs: For each resource, what one pull of each arm uses, as a mapping or a DataFrame.
        budgets: The most to use of each resource in all. The main resource is ``cost``, or else the first.
        budget: Short for ``budgets={"cost": budget}``.
        rounds: The number of rounds.
        per_round: The most pulls in a round.
        groups: Each arm's group.
        group_limits: The most pulls of each group in a round, by name, or one number for every group.
        random_costs: For each resource whose costs are only means, the most that one pull can use. A learner does
            without those means.
        limits: The most pulls of each arm in the run.
        minimums: The fewest pulls of each arm in the run.
        least_per_round: The fewest pulls in a round.
        group_minimums: The fewest pulls of each group in a round, by name, or one number for every group.
        min_spend: The least that each arm takes of the main resource in the run.
        max_spend: The most that each arm takes of it.
        names: The arms' names. By default the labels of the data, or else "0", "1", ….
        stds: The standard deviation of each arm's rewards. Without it, a reward is at one end of ``reward_range``.
        samples: The number of results behind each mean, which gives each plan an ``estimate``.
        reward_range: The least and the greatest reward. By default 0 and 1.

    >>> costs = {"cost": [0.4, 0.1], "hours": [1, 3]}
    >>> ResourceProblem(means=[0.9, 0.5], costs=costs, budgets={"cost": 10, "hours": 60}, rounds=50, per_round=1)
    ResourceProblem(2 arms, cost=10.0, hours=60.0, rounds=50, per_round=1)
    """

    kind = "resources"
    _keys = settings.KEYS

    #: A mean of random costs may be unknown: NaN for one arm, or no column at all.
    costs: Mapping[str, Floats]
    budgets: Mapping[str, float]
    rounds: int
    per_round: int | None
    #: ``None`` for an arm that is in none.
    groups: tuple[str | None, ...]
    group_limits: Mapping[str, int]
    random_costs: Mapping[str, float]
    #: NaN for an arm that has none.
    limits: Floats
    minimums: Floats
    min_spend: Floats
    max_spend: Floats
    least_per_round: int | None
    group_minimums: Mapping[str, int]

    def __init__(
        self,
        *,
        means: PerArm | None = None,
        costs: Mapping[str, PerArm] | PerArm | None = None,
        budgets: Mapping[str, float] | None = None,
        budget: float | Mapping[str, float] | None = None,
        rounds: int,
        per_round: int | None = None,
        groups: PerArm | None = None,
        group_limits: Mapping[Any, int] | int | None = None,
        random_costs: Mapping[str, float] | None = None,
        limits: PerArm | None = None,
        minimums: PerArm | None = None,
        least_per_round: int | None = None,
        group_minimums: Mapping[Any, int] | int | None = None,
        min_spend: PerArm | None = None,
        max_spend: PerArm | None = None,
        names: Names | None = None,
        stds: PerArm | None = None,
        samples: PerArm | None = None,
        reward_range: Range | None = None,
    ) -> None:
        self.budgets = MappingProxyType(settings.checked_budgets(budgets, budget))
        self.random_costs = MappingProxyType(settings.checked_random_costs(random_costs, self.budgets))
        uses = cost_columns(costs, self.budgets, self.random_costs)
        given = {"mean": means, **uses, "std": stds, "limit": limits, "group": groups}
        given |= {"minimum": minimums, "min_spend": min_spend, "max_spend": max_spend}
        required = (*uses, "mean")
        if not uses and means is None:
            if names is None:
                raise InputError('There are no arms. With no "means" and no "costs", give their "names".')
            given = given | {"name": names}
            required = ("name",)
        columns, arms = self._set_arms(names, given, reward_range, required, samples)
        self.costs = MappingProxyType({name: self._cost_column(columns, name, arms[name]) for name in uses})
        self.rounds = checks.whole("rounds", rounds)
        self.per_round = None if per_round is None else checks.whole("per_round", per_round)
        self.groups = settings.checked_groups(columns, arms["group"])
        self.group_limits = MappingProxyType(settings.by_group("group_limits", group_limits, self.groups))
        self.limits = columns.counts("limit", arms["limit"])
        self.minimums = columns.counts("minimum", arms["minimum"])
        self.least_per_round = (
            None if least_per_round is None else checks.whole("least_per_round", least_per_round, 0)
        )
        self.group_minimums = MappingProxyType(
            settings.by_group("group_minimums", group_minimums, self.groups)
        )
        self.min_spend = self._spend_column(columns, "min_spend", arms["min_spend"])
        self.max_spend = self._spend_column(columns, "max_spend", arms["max_spend"])

    def _cost_column(self, columns: checks.ArmColumns, name: str, given: Any) -> Floats:
        costs = columns.money(name, given, optional=name in self.random_costs)
        if (most := self.random_costs.get(name)) is not None:
            cause = f'is a mean, so it cannot be above the most that "random_costs" allows, {most:g}.'
            columns.refuse(name, costs, costs > most, cause)
        costs.flags.writeable = False
        return costs

    def _spend_column(self, columns: checks.ArmColumns, name: str, given: Any) -> Floats:
        if given is None:
            return columns.numbers(name, None, optional=True)
        amounts = columns.money(name, given, optional=True)
        if (main := next(iter(self.budgets))) in self.random_costs:
            instead = "minimum" if name == "min_spend" else "limit"
            cause = f'cannot be promised, as {quoted(main)} is random. Give a "{instead}" of pulls instead.'
            columns.refuse(name, amounts, amounts >= 0, cause)
        return amounts

    @property
    def has_minimums(self) -> bool:
        """Whether some pulls are required, of an arm, a round or a group."""
        per_arm = (self.minimums > 0).any() or (self.min_spend > 0).any()
        return bool(per_arm or self.least_per_round or any(self.group_minimums.values()))

    @property
    def budget(self) -> float:
        """The budget of the main resource, which is ``cost`` or else the first. A plan's ``spend`` is its use."""
        return next(iter(self.budgets.values()))

    def __repr__(self) -> str:
        per_round = {
            key: getattr(self, key) for key in ("least_per_round", "per_round") if getattr(self, key)
        }
        shown = {**self.budgets, "rounds": self.rounds, **per_round}
        rest = "".join(
            f", {key if key.isidentifier() else quoted(key)}={value}" for key, value in shown.items()
        )
        return f"ResourceProblem({counted(len(self.names), 'arm')}{rest})"

    def _arguments(self) -> dict[str, Any]:
        plain = {
            key: dict(getattr(self, key)) or None for key in ("costs", "budgets", *settings.NAMED_SETTINGS)
        }
        return super()._arguments() | plain | {"budget": None}
