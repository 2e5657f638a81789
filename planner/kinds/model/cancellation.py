"""Recover the numbers that a user typed, where PuLP has subtracted them in floats.

PuLP keeps ``9999.7 + 0.3 * a <= 10000`` as ``0.3 * a <= 0.2999999999992724``, which forbids ``a``. Such a difference
shows its origin: it is a whole multiple of the last bit of the large numbers, so its own last bits are all 0. It
is within a few of those steps of the number that was meant. If a simple number lies that near, and far nearer than
chance would have it, that is the one.
"""

import functools
from fractions import Fraction

from planner.core.errors import quoted
from planner.core.notices import warn_in_result
from planner.kinds.model.linear import is_computed

#: The rounding errors that a sum may have gathered, in steps of its last bit that is not 0.
_STEPS = 16
#: A simple number must be this many times nearer than the spacing of numbers that are as simple.
_COINCIDENCE = 100
#: The check of a constraint forgives ten times this share, so a smaller error is left alone.
_HARMLESS = 1e-13
#: No number moves by more than this, which is within any solver's tolerance, nor by more than this share.
_MOST_SHIFT = 5e-7
_MOST_SHARE = 1e-4


@functools.lru_cache(4096)
def _meant(number: float) -> float:
    """Return the short decimal or simple fraction that a difference stands for, or else the number itself."""
    if not is_computed(number):
        return number
    reach = _STEPS / number.as_integer_ratio()[1]
    if reach <= _HARMLESS * abs(number):
        return number
    simple = Fraction(number).limit_denominator(100)
    candidates = [(round(number, digits), 10.0**-digits) for digits in range(10)]
    candidates.append((float(simple), simple.denominator**-2))
    for candidate, spacing in candidates:
        if abs(candidate - number) <= min(reach, spacing / _COINCIDENCE):
            return candidate
    return number


def _restored(row: str, number: float, size: float) -> float:
    """Return what a number stands for, if the change is slight beside ``size``. Warn of a greater one."""
    meant = _meant(number)
    shift = abs(meant - number)
    if shift <= min(_MOST_SHIFT, _MOST_SHARE * size):
        return meant
    if meant:
        warn_in_result(
            f"Constraint {quoted(row)} has the number {abs(number)!r}, which may be {abs(meant):.12g} after a "
            "subtraction in floats. If so, write that number itself."
        )
    return number


def as_typed(row: str, terms: dict[str, float], limit: float) -> tuple[dict[str, float], float]:
    """Return a constraint's factors and limit as they were meant.

    >>> as_typed("cap", {"a": 0.3}, 10000 - 9999.7)
    ({'a': 0.3}, 0.3)
    """
    factors = {name: _restored(row, float(factor), abs(factor)) for name, factor in terms.items()}
    least_factor = min((abs(factor) for factor in factors.values() if factor), default=1.0)
    return factors, _restored(row, float(limit), max(abs(limit), least_factor))
