"""A learner's money, counted in whole units so that no rounding can overspend it.

The unit is the finest power of ten that 64 bits allow. An amount with more digits than that is charged as
slightly more, and the budget as slightly less.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined
from solvers.decimals import FAITHFUL, INTEGER_ROOM, divide_up, exact, exact_dot, scale

#: Powers of ten up to this one are exact as floats.
_EXACT_POWERS = 22


def unit_factor(budget: float, largest_payment: float = 0.0) -> Fraction:
    """Return the units in one of the user's money. Payments up to the largest stay within 15 digits."""
    ceiling = min(INTEGER_ROOM / max(budget, 1e-200), FAITHFUL / max(largest_payment, 1e-200))
    digits = math.floor(math.log10(ceiling) - 1e-9)
    # A few digits are worth less than a factor that is exact as a float.
    return Fraction(10) ** (_EXACT_POWERS if _EXACT_POWERS < digits <= _EXACT_POWERS + 6 else digits)


class Units(NamedTuple):
    """Costs as whole ``prices``, ``factor`` of which make 1 of the user's money, and the budget likewise."""

    costs: Floats
    prices: Ints
    factor: Fraction
    budget: int
    #: Whether no price was rounded.
    is_exact: bool

    def total(self, arms: Ints | slice, pulls: Ints) -> Fraction:
        """Return exactly what so many pulls of these arms cost."""
        if self.is_exact:
            return sum(map(int.__mul__, self.prices[arms].tolist(), pulls.tolist())) / self.factor
        return exact_dot(pulls.tolist(), self.costs[arms].tolist())

    def covered(self, amount: Fraction, most_pulls: Ints) -> int:
        """Return the units that an amount pays for. One that covers every pull still does so after rounding."""
        pulls = most_pulls.tolist()
        covers_all = self.total(slice(None), most_pulls) <= amount
        total = sum(map(int.__mul__, self.prices.tolist(), pulls)) if covers_all else amount * self.factor
        return min(math.floor(total), INTEGER_ROOM - 1)


def in_units(costs: Floats, budget: float, most_pulls: Ints) -> Units:
    """Return the costs and the budget in whole units."""
    scaled = scale(costs)
    typed = scaled.units.tolist()
    everything = Fraction(sum(map(int.__mul__, typed, most_pulls.tolist())), scaled.factor)
    factor = min(unit_factor(float(min(exact(budget), everything)) * 2), Fraction(scaled.factor))
    divisor = scaled.factor / factor
    prices = [min(divide_up(cost * divisor.denominator, divisor.numerator), INTEGER_ROOM) for cost in typed]
    units = Units(costs, np.array(prices, np.int64), factor, 0, divisor == 1 and prices == typed)
    return units._replace(budget=units.covered(exact(budget), most_pulls))


@inlined
def charge(payment: float, factor: float) -> int:
    """Return whole units that cover ``payment``: exactly, if it is a whole number of them."""
    units = np.rint(min(payment * factor, 2.0 * FAITHFUL))  # Only a payment above the budget is cut short.
    return int(units) + (units / factor != payment or not 1.0 <= factor <= 10.0**_EXACT_POWERS)
