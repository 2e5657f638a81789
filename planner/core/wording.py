"""Numbers and users' text, written for a person to read."""

import math
from collections.abc import Sequence
from typing import Any


def printable(text: object) -> str:
    """Show control characters as escapes, so that a name cannot move the cursor or break a line."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def number(value: Any, digits: int = 6) -> str:
    """Write a number for reading, with every digit before the point.

    >>> number(1234567.8), number(0.123456789), number(None)
    ('1,234,568', '0.123457', '')
    """
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e16 else f"{value + 0.0:,.{digits}g}"


def span(ends: Sequence[float], digits: int = 4) -> str:
    """Write a range, as in "1 to 2"."""
    return f"{number(ends[0], digits)} to {number(ends[1], digits)}"


def interval_text(ends: Sequence[float]) -> str:
    """Write an interval, or nothing for a result that did not vary."""
    return span(ends) if not math.isclose(*ends, rel_tol=1e-9, abs_tol=1e-12) else ""
