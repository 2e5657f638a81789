"""Numbers and users' text, written for a person to read."""

import math
from collections.abc import Sequence
from typing import Any

#: The digits shown of a decimal that does not end, such as a third.
_ENDLESS_DIGITS = 7


def printable(text: object) -> str:
    """Show control characters as escapes, so that a name cannot move the cursor or break a line."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def number(value: Any, digits: int = 6) -> str:
    """Write a number for reading, with every digit before the point and at most ``digits`` in all.

    More than seven digits are shown only of a decimal that ends, such as a sum of money.

    >>> number(1234567.8), number(0.123456789), number(None)
    ('1,234,568', '0.123457', '')
    >>> number(1234567.891, 15), number(497019 / 13, 15), number(1 / 3, 15), number(1e9 / 3, 15)
    ('1,234,567.891', '38,232.23', '0.3333333', '333,333,333.33')
    """
    if value is None or isinstance(value, str):
        return value or ""
    if digits > _ENDLESS_DIGITS and not _ends(float(value)):
        digits = min(digits, max(_ENDLESS_DIGITS, len(f"{abs(value):.0f}") + 2))
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e16 else f"{value + 0.0:,.{digits}g}"


def _ends(value: float) -> bool:
    """Say whether a number has at most twelve digits or four decimals, but for a float's rounding."""
    shortened = float(f"{value:.12g}"), round(value, 4)
    return not math.isfinite(value) or any(math.isclose(value, one, rel_tol=1e-15) for one in shortened)


def in_full(amount: float) -> str:
    """Write every digit of an amount, as a budget may fall short only in its last."""
    return f"{amount:,}".removesuffix(".0")


def span(ends: Sequence[float], digits: int = 4) -> str:
    """Write a range, as in "1 to 2"."""
    return f"{number(ends[0], digits)} to {number(ends[1], digits)}"


def interval_text(ends: Sequence[float]) -> str:
    """Write an interval, or nothing for a result that did not vary."""
    return span(ends) if not math.isclose(*ends, rel_tol=1e-9, abs_tol=1e-12) else ""
