"""A budget with more digits than a float holds."""

from fractions import Fraction
from typing import Self

from solvers.decimals import decimal_text, exact, float_above


class ExactAmount(float):
    """A float that prints as, and so stands for, a decimal of any length.

    The search for a target needs budgets that lie between two floats. ``solvers.decimals.exact`` reads all the
    digits. Float arithmetic sees the next float up, so a solver that drops them still gives a true bound.

    >>> exact(ExactAmount(Fraction(4 * 10**18 + 1)))
    Fraction(4000000000000000001, 1)
    """

    _digits: str

    def __new__(cls, amount: Fraction) -> Self:
        self = super().__new__(cls, float_above(amount := exact(amount)))
        self._digits = decimal_text(amount)
        return self

    def __str__(self) -> str:
        return self._digits


def as_budget(amount: Fraction) -> float:
    """Return a float that stands for exactly this decimal amount: a plain one, if there is one."""
    return float(amount) if exact(float(amount)) == amount else ExactAmount(amount)
