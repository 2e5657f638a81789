"""Checks that turn what a user passed into clean numbers and names."""

import datetime
import math
import numbers
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core.containers import as_array, is_missing, is_sparse, widened
from planner.core.errors import CellError, InputError, quoted
from planner.core.exact_budget import ExactAmount
from solvers.arrays import Flags, Floats

#: Sizes past these could overflow a float when multiplied or divided.
LARGEST = 1e150
SMALLEST = 1e-150
#: Counts up to here are exact as floats, and so in any JSON reader.
MOST_PULLS = 10**15
#: The most arms, or costs, in a generated problem.
MOST_GENERATED = 10**7
#: The first names that are made up from positions. Making them again would take as long as a small solve.
_POSITIONS = tuple(map(str, range(1000)))


def to_float(value: Any, *, money: bool = False) -> float:
    """Return ``value`` as a float, or raise a ``ValueError`` that gives the cause."""
    if type(value) is float or (type(value) is int and abs(value) <= MOST_PULLS):
        return float(value)
    if isinstance(value, datetime.timedelta | np.timedelta64):  # NumPy counts its own as an integer.
        raise ValueError(
            f"{quoted(value)} is a length of time, and not a number. Give it in the unit that you mean, such as "
            "hours: in pandas, column / pd.Timedelta(hours=1)."
        )
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real | Decimal):
        raise ValueError(f"{quoted(value)} is not a number.")
    try:
        result = float(str(value)) if isinstance(value, np.floating) else float(value)
    except OverflowError:
        raise ValueError(f"the number is too large. The limit is {LARGEST:g}.") from None
    if money and math.isfinite(result) and isinstance(value, numbers.Integral | Decimal):
        typed = value if isinstance(value, Decimal) else Decimal(int(value))
        # "%.17g" and "%.18e" print floats at length; such text still stands for the float.
        printed = Decimal(f"{result:.{len(typed.as_tuple().digits) - 1}e}")
        if typed not in (Decimal(repr(result)), printed):
            raise ValueError(f"{quoted(value)} has too many digits to keep exactly. Round it to 15 digits.")
    if money and isinstance(value, Fraction) and value not in (Fraction(repr(result)), Fraction(result)):
        raise ValueError(
            f"{quoted(value)} has no exact decimal, and money is never rounded. Multiply the costs and the budget "
            f"by {value.denominator:,}, or give a decimal."
        )
    return result


def to_finite(key: str, value: Any) -> float:
    """Check a number of either sign."""
    try:
        result = to_float(value)
    except ValueError as error:
        raise InputError(f'"{key}": {error}') from None
    if not abs(result) <= LARGEST:
        raise InputError(f'"{key}" is {value}. It must be a number of size at most {LARGEST:g}.')
    return result


def number(key: str, value: Any, *, positive: bool = False) -> float:
    """Check a setting that is 0 or more, such as a budget."""
    try:
        result = to_float(value, money=True)
    except ValueError as error:
        raise InputError(f'"{key}": {error}') from None
    if not (0 < result <= LARGEST or (result == 0 and not positive)):
        least = "above 0" if positive else "0 or more"
        raise InputError(f'"{key}" is {value}. It must be {least}, and at most {LARGEST:g}.')
    return value if isinstance(value, ExactAmount) else result + 0.0


def whole(key: str, value: Any, least: int = 1, most: int = MOST_PULLS) -> int:
    """Check a setting that is a count."""
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool | np.timedelta64)
    if not (is_number and value == value and least <= value <= most and value == int(value)):
        shown = f"the text {quoted(value)}" if isinstance(value, str) else quoted(value)
        raise InputError(f'"{key}" is {shown}. It must be a whole number from {least} to {most:,}.')
    return int(value)


def seed(value: Any) -> int:
    """Check a random seed."""
    return whole("seed", value, 0, 2**64 - 1)


def sequence(key: str, values: Any) -> Any:
    """Return ``values`` as a list or an array of at least one dimension."""
    if type(values) in (list, tuple):
        return list(values)
    if type(values) is np.ndarray and values.ndim > 0:
        return values
    if (hasattr(values, "__array__") and np.ndim(values) > 0) or is_sparse(values):
        return as_array(values)
    if isinstance(values, str | bytes | Mapping | set | np.ndarray) or not hasattr(values, "__iter__"):
        raise InputError(f'"{key}" must be a list, not {quoted(values)}.')
    return list(values)


def floats(
    values: Any, fail: Callable[[int, str], Exception], *, money: bool = False, flags: bool = False
) -> Floats:
    """Return a list as a new array, with NaN for a missing value.

    ``fail`` makes the error for a bad entry. ``money`` refuses digits that a float would lose, and with ``flags`` true
    and false are 1 and 0.
    """
    if isinstance(values, np.ndarray):
        if values.ndim == 1 and values.dtype == np.float64:
            return values.copy()
        if values.ndim == 1 and values.dtype.kind == "f" and values.dtype.itemsize < 8:
            return widened(values)
        if values.ndim == 1 and values.dtype.kind in "iu" and (np.abs(values) < MOST_PULLS).all():
            return values.astype(np.float64)
    elif set(map(type, values)) <= {float}:
        return np.array(values, dtype=np.float64)
    result = np.empty(len(values))
    for index, value in enumerate(values):
        try:
            result[index] = math.nan if value is None else to_float(value, money=money)
        except ValueError as error:
            if is_missing(value):
                result[index] = math.nan
            elif flags and isinstance(value, bool | np.bool_):
                result[index] = value
            else:
                raise fail(index, str(error)) from None
    return result


def distinct_names(what: str, values: Any, count: int) -> tuple[str, ...]:
    """Check the names of arms or plays. One that is missing is its index."""
    if values is None:
        return _POSITIONS[:count] + tuple(map(str, range(len(_POSITIONS), count)))
    values = sequence(f"{what} names", values)
    if len(values) != count:
        raise InputError(f"There are {count:,} {what}s but {len(values):,} names. Give one name for each.")
    is_ascii = set(map(type, values)) == {str} and "".join(values).isascii()
    if is_ascii and len(set(values)) == count and all(map(str.strip, values)):
        return tuple(values)
    seen: dict[str, None] = {}
    for index, value in enumerate(values):
        name = str(index if value is None else value)
        cause = None
        if not isinstance(value, str | numbers.Real | Decimal | None) or not name.strip():
            cause = f"{quoted(value)} is not a name. Give some text."
        elif name in seen:
            cause = f"{quoted(name)} is used twice. Give each {what} its own name."
        elif not name.isascii() and name.encode(errors="replace").decode() != name:
            cause = "the name is not valid Unicode. Retype it."
        if cause:
            raise CellError(f'{what} {index}, "name"', cause, index, "name")
        seen[name] = None
    return tuple(seen)


class ArmColumns:
    """Checks the per-arm columns of one problem, naming the arm in each error."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names

    def error(self, column: str, index: int, cause: str) -> CellError:
        """Return the error for one arm's value."""
        return CellError(f'arm {quoted(self.names[index])}, "{column}"', cause, index, column)

    def refuse(self, column: str, values: Floats, wrong: Flags, cause: str) -> None:
        """Raise for the first of ``values`` that is ``wrong``."""
        if np.count_nonzero(wrong):
            index = int(wrong.argmax())
            shown = repr(float(values[index])).removesuffix(".0")
            raise self.error(column, index, f"{quoted(shown)} {cause}")

    def aligned(self, column: str, values: Any) -> Any:
        """Check that there is one entry for each arm."""
        values = sequence(column, values)
        if len(values) != len(self.names):
            raise InputError(
                f'There are {len(self.names):,} arms but {len(values):,} values of "{column}". '
                "Give one for each."
            )
        return values

    def numbers(self, column: str, values: Any, *, optional: bool = False, money: bool = False) -> Floats:
        """Check finite numbers. An optional column has NaN where it is empty."""
        if values is None and optional:
            return np.full(len(self.names), np.nan)
        result = floats(self.aligned(column, values), lambda *at: self.error(column, *at), money=money)
        # One test clears most columns, as NaN fails it too.
        if np.count_nonzero(np.abs(result) <= LARGEST) == len(result):
            return result + 0.0
        missing = np.isnan(result)
        if not optional and np.count_nonzero(missing):
            raise self.error(column, int(missing.argmax()), "the value is missing or NaN. Give a number.")
        self.refuse(column, result, np.abs(result) > LARGEST, f"is too large. The limit is {LARGEST:g}.")
        return result + 0.0

    def money(self, column: str, values: Any, *, optional: bool = False, free: bool = True) -> Floats:
        """Check amounts of money, which may be 0 only if ``free``."""
        result = self.numbers(column, values, optional=optional, money=True)
        if values is None:
            return result
        rule = f"{column.capitalize()}s must be {'0 or more' if free else 'above 0'}."
        self.refuse(column, result, result < 0, f"is negative. {rule}")
        why = "Bidders are ranked by reward per unit of money, so give a small amount instead."
        self.refuse(column, result, (result == 0) & (not free), f"is zero. {rule} {why}")
        tiny = (result > 0) & (result < SMALLEST)
        self.refuse(column, result, tiny, f"is too small. The limit is {SMALLEST:g}.")
        return result

    def counts(self, column: str, values: Any) -> Floats:
        """Check optional whole numbers."""
        result = self.numbers(column, values, optional=True)
        if values is not None:
            wrong = (result < 0) | (result > np.floor(result))
            self.refuse(column, result, wrong, "must be a whole number, 0 or more.")
        return result
