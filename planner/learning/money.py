"""A learner's money, counted in whole units so that no rounding can overspend it.

The unit is the finest power of ten that 64 bits allow. An amount with more digits than that is charged as
slightly more, and the budget as slightly less.
"""

import math
from fractions import Fraction

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined
from solvers.decimals import FAITHFUL, INTEGER_ROOM, divide_up, exact, scale

#: Powers of ten up to this one are exact as floats.
_EXACT_POWERS = 22


def units_per_coin(budget: float, largest_payment: float = 0.0) -> Fraction:
    """Return the units in one of the user's money. Payments up to the largest stay within 15 digits."""
    ceiling = min(INTEGER_ROOM / max(budget, 1e-200), FAITHFUL / max(largest_payment, 1e-200))
    digits = math.floor(math.log10(ceiling) - 1e-9)
    # A few digits are worth less than a factor that is exact as a float.
    return Fraction(10) ** (_EXACT_POWERS if _EXACT_POWERS < digits <= _EXACT_POWERS + 6 else digits)


def in_units(costs: Floats, budget: float, most_pulls: Ints) -> tuple[Ints, int]:
    """Return the costs and the budget in whole units."""
    scaled = scale(costs)
    typed = scaled.units.tolist()
    everything = Fraction(sum(map(int.__mul__, typed, most_pulls.tolist())), scaled.factor)
    usable = min(exact(budget), everything)
    factor = min(units_per_coin(float(usable) * 2), Fraction(scaled.factor))
    divisor = scaled.factor / factor
    prices = [min(divide_up(cost * divisor.denominator, divisor.numerator), INTEGER_ROOM) for cost in typed]
    # A budget that covers every pull must still do so after rounding.
    total = sum(map(int.__mul__, prices, most_pulls.tolist())) if usable == everything else usable * factor
    return np.array(prices, np.int64), min(math.floor(total), INTEGER_ROOM - 1)


@inlined
def charge(payment: float, factor: float) -> int:
    """Return whole units that cover ``payment``: exactly, if it is a whole number of them."""
    units = np.rint(min(payment * factor, 2.0 * FAITHFUL))  # Only a payment above the budget is cut short.
    return int(units) + (units / factor != payment or not 1.0 <= factor <= 10.0**_EXACT_POWERS)
