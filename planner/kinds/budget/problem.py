"""The budget problem's data."""

from __future__ import annotations

from planner.core import checks
from planner.core.containers import Names, PerArm, Range
from planner.core.file_keys import ARM_COLUMNS, FileKeys
from planner.kinds.one_budget import OneBudgetProblem
from solvers.arrays import Floats

_KEYS = FileKeys(
    columns=ARM_COLUMNS | {"cost": "costs", "limit": "limits"},
    settings=("budget", "rounds", "reward_range"),
    required=("budget", "rounds", "cost"),
)


class BudgetProblem(OneBudgetProblem):
    """Pull each arm at most once a round, for ``rounds`` rounds, spending at most ``budget`` in all.

    The best plan maximises ``means @ pulls`` subject to ``costs @ pulls <= budget``, with each arm's pulls a whole
    number from 0 to the less of ``rounds`` and its limit. Data for the arms goes in order, or by name as a mapping
    or a Series.

    Args:
        means: Each arm's expected reward. A learner or a campaign does without.
        costs: Each arm's cost of a pull, 0 or more.
        budget: The most to spend in all.
        rounds: The number of rounds.
        limits: The most pulls of each arm, or ``None`` for an arm that has no limit.
        names: The arms' names. By default the labels of the data, or else "0", "1", ….
        stds: The standard deviation of each arm's rewards. Without it, a reward is at one end of ``reward_range``.
        samples: The number of results behind each mean, which gives each plan an ``estimate``.
        reward_range: The least and the greatest reward. By default 0 and 1.

    >>> BudgetProblem(means=[0.9, 0.5], costs=[0.4, 0.1], budget=10, rounds=50)
    BudgetProblem(2 arms, budget=10.0, rounds=50)
    """

    kind = "budget"
    _keys = _KEYS

    rounds: int
    #: NaN for an arm that has none.
    limits: Floats

    def __init__(
        self,
        *,
        means: PerArm | None = None,
        costs: PerArm,
        budget: float,
        rounds: int,
        limits: PerArm | None = None,
        names: Names | None = None,
        stds: PerArm | None = None,
        samples: PerArm | None = None,
        reward_range: Range | None = None,
    ) -> None:
        given = {"mean": means, "cost": costs, "std": stds, "limit": limits}
        columns, arms = self._set_arms(names, given, reward_range, samples=samples)
        self.costs = columns.money("cost", arms["cost"])
        self.budget = checks.number("budget", budget)
        self.rounds = checks.whole("rounds", rounds)
        self.limits = columns.counts("limit", arms["limit"])
