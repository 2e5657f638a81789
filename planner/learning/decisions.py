"""One round of a live run: its decision, and the results that have been reported of it."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from planner.learning.agent import Action
from solvers.arrays import Flags, Floats, Ints

#: What has become of a pull. ``LEFT_OUT`` is a labelled pull that was sent nowhere.
STATES = ("open", "told", "missing", "refunded", "left out")
OPEN, TOLD, MISSING, REFUNDED, LEFT_OUT = range(len(STATES))


@dataclass(frozen=True)
class Decision:
    """The arms to use in one round, and what each is paid.

    Attributes:
        round: The round's number, from 1.
        arms: The arms' positions in the problem, from 0.
        payments: What each is paid. For a random cost it is the most, which is reserved until the cost is told.
        names: The arms' names.
        plays: For assignment, the play that each entry is for. A play that is left out has the arm ``None``.
        variables: For a model under budgets, the values of the variables that are not arms.
        overhead: What those variables cost, on top of the ``payments``.
    """

    round: int
    arms: list[Any]
    payments: list[float]
    names: list[Any]
    plays: list[str] | None = field(default=None, compare=False, repr=False)
    variables: dict[str, float] | None = field(default=None, compare=False, repr=False)
    overhead: float = field(default=0.0, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the decision as JSON, with its arms by name."""
        found = {"round": self.round, "arms": list(self.names), "payments": list(self.payments)}
        if self.variables is None:
            return found
        return found | {"variables": dict(self.variables), "overhead": self.overhead}


class RoundResults(NamedTuple):
    """All that has been reported of a round. NaN is a number that has not."""

    states: Ints
    rewards: Floats
    #: A row for each pull, and a column for each random cost.
    costs: Floats
    #: An entry for each arm, or none for a kind that has no demand.
    demand: Floats
    #: The ``LiveRun.total_decay`` from which each reward, and each demand, loses weight under a half-life.
    ages: Floats
    demand_ages: Floats
    is_open: bool = True
    in_parts: bool = False
    is_cancelled: bool = False

    @property
    def informative(self) -> Flags:
        """The pulls that something was learnt from: a reward, or only a cost."""
        return (self.states == TOLD) | ~np.isnan(self.costs).all(axis=1)

    def differences(self, other: "RoundResults") -> tuple[Flags, Flags]:
        """Return the pulls, and the arms' demands, on which other results of the same round differ."""
        pulls = (self.states != other.states) | _unequal(self.rewards, other.rewards)
        if self.costs.size:
            pulls |= _unequal(self.costs, other.costs).any(axis=1)
        return pulls, _unequal(self.demand, other.demand)

    def replaces(self, earlier: "RoundResults") -> bool:
        """Say whether these results contradict earlier ones, and do not just add to them."""
        pulls, demands = self.differences(earlier)
        if earlier.states[pulls].any() or not np.isnan(earlier.demand[demands]).all():
            return True
        if not self.costs.size:
            return False
        # An open pull may be refunded after its bill has come.
        other_bills = (self.costs != earlier.costs) & ~np.isnan(earlier.costs)
        return bool(other_bills[self.states != REFUNDED].any())


def _unequal(one: Floats, other: Floats) -> Flags:
    return (one != other) & ((one == one) | (other == other))


class Round(NamedTuple):
    """A decision, with what is needed to read its results whatever has changed since."""

    number: int
    action: Action
    #: How many arms there were then, and those of them that were unavailable or retired.
    arm_count: int
    absent: Ints
    results: RoundResults

    @property
    def arms(self) -> Ints:
        return self.action.arms

    @property
    def present(self) -> Flags:
        """For each arm that there was then, whether it could be chosen."""
        present = np.ones(self.arm_count, np.bool_)
        present[self.absent] = False
        return present

    @property
    def is_void(self) -> bool:
        """Whether it was cancelled before any of it took place. Only then is its overhead given back."""
        return self.results.is_cancelled and bool((self.results.states == REFUNDED).all())

    @property
    def overhead_paid(self) -> Decimal:
        return Decimal(0) if self.action.overhead is None or self.is_void else self.action.overhead_payment

    def with_results(self, results: RoundResults) -> "Round":
        return Round(self.number, self.action, self.arm_count, self.absent, results)

    def labels(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Return the names under which its pulls are reported."""
        return self.action.labels or tuple([names[arm] for arm in self.arms.tolist()])

    def decision(self, names: tuple[str, ...]) -> Decision:
        plays = list(self.action.labels) or None
        if (overhead := self.action.overhead) is None:
            return Decision(self.number, *self._pulls(names), plays)
        return Decision(
            self.number, *self._pulls(names), plays, dict(overhead.variables), float(overhead.charges[0])
        )

    def has_decision(self, given: Any, names: tuple[str, ...]) -> bool:
        """Say whether ``given`` equals this round's decision, without making one."""
        is_this_round = isinstance(given, Decision) and given.round == self.number
        return is_this_round and (given.arms, given.payments, given.names) == self._pulls(names)

    def _pulls(self, names: tuple[str, ...]) -> tuple[list[Any], list[float], list[Any]]:
        arms: list[Any] = self.action.arms.tolist()
        chosen = [names[arm] if arm >= 0 else None for arm in arms]
        if self.action.labels:
            arms = [arm if arm >= 0 else None for arm in arms]
        return arms, self.action.payments.tolist(), chosen
