"""What a run has used of each resource, exactly."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from solvers.arrays import Floats
from solvers.decimals import UNROUNDED, decimal_text, exact


def as_decimal(amount: Any) -> Decimal:
    """Return an amount of money as the decimal that was typed."""
    return Decimal(decimal_text(amount) if isinstance(amount, Fraction) else str(amount))


def float_within(amount: Decimal) -> float:
    """Return the nearest float that does not stand for more than the amount."""
    nearest = float(amount)
    return nearest if Decimal(repr(nearest)) <= amount else math.nextafter(nearest, -math.inf)


class Accounts:
    """A running total for each resource, which is known by its position. Nothing is ever rounded.

    An agent that pays in Python calls ``charge``. One whose kernels pay extends this class, to add what they count.
    """

    def __init__(self, budgets: Mapping[str, float]) -> None:
        self.names = tuple(budgets)
        self._budgets = [as_decimal(budget) for budget in budgets.values()]
        #: What has been charged to each resource, less what was given back.
        self.booked = [Decimal(0)] * len(budgets)

    def _used(self, resource: int) -> Decimal:
        return self.booked[resource]

    def _left(self, resource: int) -> Decimal:
        return UNROUNDED.subtract(self._budgets[resource], self._used(resource))

    def used(self, resource: int) -> Fraction:
        """Return what is used, or reserved for a cost that is not yet known."""
        return Fraction(self._used(resource))

    def left(self, resource: int) -> Fraction:
        return Fraction(self._left(resource))

    def all_left(self) -> dict[str, float]:
        """Return what is left of each budget, as floats that never stand for more."""
        return {name: float_within(self._left(resource)) for resource, name in enumerate(self.names)}

    def summary(self) -> dict[str, dict[str, float]]:
        used = {name: float(self._used(resource)) for resource, name in enumerate(self.names)}
        return {"used": used, "left": self.all_left()}

    def covers(self, amounts: Sequence[float]) -> bool:
        """Say whether every budget left covers its amount."""
        return all(as_decimal(amount) <= self._left(resource) for resource, amount in enumerate(amounts))

    def book(self, resource: int, amount: Any) -> None:
        """Add to what a resource has used. A negative amount gives some back."""
        self.booked[resource] = UNROUNDED.add(self.booked[resource], as_decimal(amount))

    def charge(self, amounts: Sequence[float]) -> None:
        """Book an amount of each resource."""
        for resource, amount in enumerate(amounts):
            self.book(resource, amount)

    def settle(self, resource: int, reserved: float, billed: float) -> None:
        """Put a bill in the place of what was reserved for it. With the two swapped, take the bill back."""
        self.book(resource, billed)
        self.book(resource, -reserved)

    def refund(self, arm: int, charged: Floats) -> None:
        """Give back what a pull of this arm was charged of each resource."""
        self.charge((-charged[: len(self.names)]).tolist())

    def carry_over(self, earlier: "Accounts") -> None:
        """Take over from the accounts before a change, which alters nothing that was already used."""
        for resource in range(len(self.names)):
            self.book(resource, earlier.used(resource) - self.used(resource))

    def recount(self) -> None:
        """Tell the kernels what is left, if they keep a count of their own."""

    def snapshot(self) -> dict[str, Any]:
        return {"corrections": [str(Fraction(amount)) for amount in self.booked]} if self.names else {}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        # Version 0.1 stored a budget run's one amount as "repriced".
        stored = snapshot.get("corrections", [snapshot.get("repriced", 0)] * len(self.names))
        self.booked = [as_decimal(exact(amount)) for amount in stored]
