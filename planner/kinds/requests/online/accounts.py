"""A router's accounts: what it has used of every limit, exactly, and the whole units in which its kernels count that.

A row's unit is the finest power of ten that 64 bits allow. An amount with more digits is charged as slightly more.
"""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from planner.kinds.requests.linear import Constraint, constraints
from planner.kinds.requests.online.prior_knowledge import expected_requests
from planner.kinds.requests.online.state import COUNT, LIMIT, NO_ROW
from planner.kinds.requests.problem import RequestProblem
from planner.learning.accounts import Accounts, as_decimal, float_within
from solvers.arrays import Flags, Floats, Ints
from solvers.decimals import INTEGER_ROOM, UNROUNDED, divide_up, scale

#: The resource that an arm's own budget limits.
_MAIN = 0


class RouterAccounts(Accounts):
    """Adds the arms' own budgets and limits. ``pulls`` is the agent's count of each arm's requests."""

    def __init__(self, problem: RequestProblem, pulls: Ints) -> None:
        super().__init__({name: problem.budgets.get(name, math.inf) for name in problem.costs})
        self._pulls = pulls
        #: What each arm has used or reserved of the main resource.
        self._arm_spend = [Decimal(0)] * len(problem.names)
        self._rows = list(constraints(problem))
        self._resources = [self._resource_of(row) for row in self._rows]
        self._mosts = [as_decimal(row.most) for row in self._rows]
        self._digits = [17 - most.adjusted() if most else 30 for most in self._mosts]
        self._lay_out_columns(len(problem.names))
        self.limits = np.zeros(len(self._rows), LIMIT)
        self.limits["units_per_amount"] = [10.0**digits for digits in self._digits]
        self.limits["even_share"] = [row.most / expected_requests(problem) for row in self._rows]
        self._units_left = self.limits["units_left"]
        self.recount()

    def _resource_of(self, row: Constraint) -> int:
        if row.key == "budgets":
            return self.names.index(row.name)
        return _MAIN if row.key == "arm_budgets" else COUNT

    def _lay_out_columns(self, arms: int) -> None:
        """Set ``resource_of`` and ``row_of``, as a ``Router`` has them."""
        columns: dict[tuple[str, int], Ints] = {}
        for place, row in enumerate(self._rows):
            column = columns.setdefault((row.key, self._resources[place]), np.full(arms, NO_ROW))
            column[slice(None) if row.arm is None else row.arm] = place
        self.resource_of = np.array([resource for _, resource in columns], np.int64)
        self.row_of = np.column_stack(list(columns.values()))
        self._rows_of_arm = [[row for row in rows if row != NO_ROW] for rows in self.row_of.tolist()]

    # What is left

    def _row_left(self, row: int) -> Decimal:
        arm = self._rows[row].arm
        resource = self._resources[row]
        if arm is None:
            used = self.booked[resource]
        else:
            used = Decimal(self._pulls.item(arm)) if resource == COUNT else self._arm_spend[arm]
        return UNROUNDED.subtract(self._mosts[row], used)

    def _recount(self, rows: Sequence[int]) -> None:
        for row in rows:
            self._units_left[row] = max(
                math.floor(UNROUNDED.scaleb(self._row_left(row), self._digits[row])), -1
            )

    def recount(self) -> None:
        self._recount(range(len(self._rows)))

    def all_left(self) -> dict[str, float]:
        """The main resource is left out if it has no budget."""
        rows = enumerate(self._rows)
        return {row.name: float_within(self._row_left(place)) for place, row in rows if row.arm is None}

    def left_by_arm(self, key: str) -> Floats:
        """Return what each arm has left of its ``arm_budgets`` or ``limits``, or NaN if it has none."""
        left = np.full(len(self._pulls), math.nan)
        for place, row in enumerate(self._rows):
            if row.key == key:
                left[row.arm] = float_within(self._row_left(place))
        return left

    def fitting_arms(self, charges: Ints) -> Flags:
        """Say for each arm whether all its limits cover these ``charges``."""
        return ((charges <= self._units_left[self.row_of]) | (self.row_of == NO_ROW)).all(axis=1)

    # Paying

    def book_for_arm(self, arm: int, *entries: Sequence[float]) -> None:
        """Book entries with an amount of each resource, once the arm's pull is counted. Negative ones give back."""
        for amounts in entries:
            for resource, amount in enumerate(amounts):
                exact = as_decimal(amount)
                self.booked[resource] = UNROUNDED.add(self.booked[resource], exact)
                if resource == _MAIN:
                    self._arm_spend[arm] = UNROUNDED.add(self._arm_spend[arm], exact)
        self._recount(self._rows_of_arm[arm])

    def refund(self, arm: int, charged: Floats) -> None:
        self.book_for_arm(arm, (-charged).tolist())

    def carry_over(self, earlier: Any) -> None:
        super().carry_over(earlier)
        self._arm_spend[: len(earlier._arm_spend)] = earlier._arm_spend

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"arm_spend": list(map(str, self._arm_spend))}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        self._arm_spend = list(map(Decimal, snapshot["arm_spend"]))

    # Whole units

    def _units(self, row: int, amount: float) -> int:
        if row == NO_ROW:
            return 0
        return min(math.ceil(UNROUNDED.scaleb(as_decimal(amount), self._digits[row])), INTEGER_ROOM)

    def charges(self, amounts: Floats) -> Ints:
        """Turn each arm's amount of each resource into its whole units in each column."""
        resources = self.resource_of.tolist()
        found = []
        for rows, of_arm in zip(self.row_of.tolist(), amounts.tolist(), strict=True):
            uses = [1.0 if resource == COUNT else of_arm[resource] for resource in resources]
            found.append(list(map(self._units, rows, uses)))
        return np.array(found, np.int64)

    def table_charges(self, amounts: Floats) -> Ints:
        """Do as ``charges`` does for every request of a table."""
        found = np.zeros((len(amounts), *self.row_of.shape), np.int64)
        for (arm, column), row in np.ndenumerate(self.row_of):
            resource = self.resource_of[column]
            if row == NO_ROW or resource == COUNT:
                found[:, arm, column] = self._units(int(row), 1.0)
                continue
            scaled = scale(np.ascontiguousarray(amounts[:, arm, resource]))
            digits = self._digits[row]
            numerators = scaled.units.astype(object) * 10 ** max(digits, 0)
            units = divide_up(numerators, scaled.factor * 10 ** max(-digits, 0))
            found[:, arm, column] = np.minimum(units, INTEGER_ROOM)
        return found
