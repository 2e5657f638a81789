"""What a router has used of each limit, exactly, and the whole units in which its kernels count that.

A row's unit is the finest power of ten that 64 bits allow. An amount with more digits is charged as slightly more.
"""

import decimal
import math
from decimal import Decimal
from typing import Any

import numpy as np

from planner.kinds.requests.linear import constraints
from planner.kinds.requests.online.state import NO_ROW, ROW
from planner.kinds.requests.problem import RequestProblem
from solvers.arrays import Floats, Ints
from solvers.decimals import INTEGER_ROOM, divide_up, scale

_EXACT = decimal.Context(prec=decimal.MAX_PREC)


def _decimal(amount: float) -> Decimal:
    return Decimal(repr(amount))


class RouterAccounts:
    """The columns are the budgets in their order, then the arms' budgets and their limits, where there are any."""

    def __init__(self, problem: RequestProblem) -> None:
        self.resources, limits = list(problem.costs), list(constraints(problem))
        places: dict[str | int, int] = {}
        self.row_of = np.full((len(problem.names), len(problem.budgets) + 2), NO_ROW)
        for row, limit in enumerate(limits):
            key = self.resources.index(limit.name) if limit.arm is None else limit.key
            self.row_of[
                slice(None) if limit.arm is None else limit.arm, places.setdefault(key, len(places))
            ] = row
        self.row_of = self.row_of[:, : len(places)].copy()
        of_arms: dict[Any, int] = {"arm_budgets": 0, "limits": -1}
        self.columns = np.array([of_arms.get(key, key) for key in places], np.int64)
        self._limits, self._most = limits, [_decimal(limit.most) for limit in limits]
        self._digits = [17 - most.adjusted() if most else 30 for most in self._most]
        self._arm_rows = [[row for row in rows if row != NO_ROW] for rows in self.row_of.tolist()]
        self._resource_of = [
            self.resources.index(limit.name) if limit.arm is None else of_arms[limit.key] for limit in limits
        ]
        #: What each resource has used or reserved, then what each arm has of the main one, and each arm's pulls.
        self.used = [Decimal(0)] * (len(self.resources) + 2 * len(problem.names))
        self.rows = np.zeros(len(limits), ROW)
        self.rows["factor"] = [10.0**digits for digits in self._digits]
        self.rows["pace"] = [limit.most / (problem.rounds or problem.request_count) for limit in limits]
        self._left = self.rows["left"]
        self.recount()

    def _entry(self, row: int) -> int:
        """Return the place in ``used`` that a row limits."""
        arm, resource = self._limits[row].arm, self._resource_of[row]
        return resource if arm is None else len(self.resources) + 2 * arm + (resource < 0)

    def left(self, row: int) -> Decimal:
        return _EXACT.subtract(self._most[row], self.used[self._entry(row)])

    def _count(self, row: int) -> None:
        self._left[row] = max(math.floor(_EXACT.scaleb(self.left(row), self._digits[row])), -1)

    def recount(self) -> None:
        for row in range(len(self._most)):
            self._count(row)

    def add(self, arm: int, amounts: list[float], pulls: int = 0, sign: int = 1) -> None:
        """Count an arm's use of each resource, or with a ``sign`` of -1 take it out."""
        used, own = self.used, len(self.resources) + 2 * arm
        for resource, amount in enumerate(amounts):
            used[resource] = _EXACT.add(used[resource], exact := _decimal(sign * amount))
            if resource == 0:
                used[own] = _EXACT.add(used[own], exact)
        used[own + 1] += sign * pulls
        for row in self._arm_rows[arm]:
            self._count(row)

    def overdrawn(self) -> list[str]:
        """Name the arms that have used more than their own budget."""
        rows = enumerate(self._limits)
        return [limit.name for row, limit in rows if limit.key == "arm_budgets" and self.left(row) < 0]

    def charges(self, amounts: Floats) -> Ints:
        """Turn each arm's amount of each resource into its whole units in each column."""
        listed, columns = amounts.tolist(), self.columns.tolist()
        return np.array(
            [
                [
                    self._units(row, 1.0 if resource < 0 else own[resource])
                    for row, resource in zip(rows, columns, strict=True)
                ]
                for rows, own in zip(self.row_of.tolist(), listed, strict=True)
            ],
            np.int64,
        )

    def _units(self, row: int, amount: float) -> int:
        if row == NO_ROW:
            return 0
        return min(math.ceil(_EXACT.scaleb(_decimal(amount), self._digits[row])), INTEGER_ROOM)

    def table_charges(self, amounts: Floats) -> Ints:
        """Do as ``charges`` does for every request of a table."""
        found = np.zeros((len(amounts), *self.row_of.shape), np.int64)
        for (arm, column), row in np.ndenumerate(self.row_of):
            if row == NO_ROW or (resource := self.columns[column]) < 0:
                found[:, arm, column] = self._units(row, 1.0)
                continue
            scaled, digits = scale(np.ascontiguousarray(amounts[:, arm, resource])), self._digits[row]
            units = scaled.units.astype(object) * 10 ** max(digits, 0)
            found[:, arm, column] = np.minimum(
                divide_up(units, scaled.factor * 10 ** max(-digits, 0)), INTEGER_ROOM
            )
        return found
