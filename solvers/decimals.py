"""Exact arithmetic on numbers as they were typed: a float stands for its shortest ``repr``."""

import contextlib
import decimal
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Integer totals stay below this, so that adding a few of them cannot overflow 64 bits.
INTEGER_ROOM = 2**60
#: Every decimal of up to 15 digits is the shortest ``repr`` of its float.
FAITHFUL = 10**15
#: The share of a value by which forced rounding may widen a bound that still counts as a proof.
ROUNDING_TOLERANCE = 1e-9

_LONG = 4096
_SAMPLE = 101
#: Enough for the means and the costs of 100 resources.
_REMEMBERED_ARRAYS = 128
UNROUNDED = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)


def exact(number: Any) -> Fraction:
    """Return the number that was typed.

    >>> 3 * exact(0.1) == exact(0.3)
    True
    """
    if isinstance(number, float | np.floating):
        is_short_and_whole = type(number) is float and number.is_integer() and abs(number) < FAITHFUL
        return Fraction(int(number) if is_short_and_whole else Decimal(str(number)))
    return Fraction(int(number) if isinstance(number, np.integer) else number)


def exact_dot(left: Iterable[float], right: Iterable[float]) -> Fraction:
    """Return the sum of products, with no rounding."""
    total = Decimal(0)
    for first, second in zip(left, right, strict=True):
        if first and second:
            total = UNROUNDED.fma(Decimal(str(first)), Decimal(str(second)), total)
    return Fraction(total)


@functools.lru_cache(4096)
def _typed(number: float) -> Decimal:
    return Decimal(str(number))


def decimal_sum(start: Decimal, numbers: Iterable[float]) -> Decimal:
    """Add floats to a running total, with no rounding. For a few that recur, that is far quicker than fractions."""
    return functools.reduce(UNROUNDED.add, map(_typed, numbers), start)


def exact_sum(numbers: Sequence[float]) -> Fraction:
    """Return the sum, with no rounding."""
    return exact_dot(numbers, [1] * len(numbers))


def float_below(number: Fraction) -> float:
    """Return the nearest float that does not stand for more than ``number``."""
    nearest = float(number)
    return nearest if exact(nearest) <= number else math.nextafter(nearest, -math.inf)


def float_above(number: Fraction) -> float:
    """Return the nearest float that does not stand for less than ``number``."""
    return 0.0 - float_below(-number)


def decimal_text(number: Fraction) -> str:
    """Write a sum of decimals in full, so that an excess of any size shows."""
    digits = decimal.Context(prec=len(str(number.numerator)) + 4 * len(str(number.denominator)))
    return f"{digits.divide(Decimal(number.numerator), Decimal(number.denominator)):f}"


class Scaled(NamedTuple):
    """Numbers as whole ``units`` of ``1 / factor``: int64 where that holds them, else Python integers."""

    units: NDArray[Any]
    factor: int

    def within(self, amount: Any) -> int:
        """Return the most whole units that ``amount`` covers."""
        if isinstance(amount, int):
            return amount * self.factor
        return math.floor(exact(amount) * self.factor)


def scale_quickly(numbers: NDArray[np.float64]) -> Scaled | None:
    """Turn finite floats into int64 exactly, or return ``None`` if that takes more than 15 digits."""
    factor = 1
    if numbers.size > _LONG:  # A sample rules out most factors at no cost.
        if (sampled := scale_quickly(numbers.flat[:: numbers.size // _SAMPLE])) is None:
            return None
        factor = sampled.factor
    for number in numbers.flat[:3].tolist():  # So do a few numbers, without the cost of calling NumPy.
        while factor <= FAITHFUL and abs(number) < FAITHFUL and round(number * factor) / factor != number:
            factor *= 10
    largest = float(np.abs(numbers).max(initial=0.0))
    while largest * factor < FAITHFUL and factor <= FAITHFUL:
        units = np.rint(numbers * factor)
        if (units / factor == numbers).all():
            return Scaled(units.astype(np.int64), factor)
        factor *= 10
    return None


def scale(numbers: NDArray[Any] | Scaled) -> Scaled:
    """Turn finite numbers into integers exactly.

    >>> scale(np.array([0.1, 2.25]))
    Scaled(units=array([ 10, 225]), factor=100)
    """
    if isinstance(numbers, Scaled):
        return numbers
    if numbers.dtype.kind in "ib":
        return Scaled(np.ascontiguousarray(numbers, dtype=np.int64), 1)
    if numbers.dtype == np.float64:
        if (scaled := scale_quickly(numbers)) is not None:
            return scaled
        units, factor = _long_decimal_scaler.get()(numbers.tobytes())
        return Scaled(units.copy(), factor)
    if set(map(type, numbers)) == {int}:
        return Scaled(numbers, 1)
    return _over_common_denominator([exact(number).as_integer_ratio() for number in numbers])


def _scale_long_decimals(floats: bytes) -> Scaled:
    texts = map(repr, np.frombuffer(floats).tolist())
    return _over_common_denominator([Decimal(text).as_integer_ratio() for text in texts])


_long_decimal_scaler: ContextVar[Callable[[bytes], Scaled]] = ContextVar(
    "scaler", default=_scale_long_decimals
)


@contextlib.contextmanager
def reusing_scales() -> Iterator[None]:
    """Within this block, ``scale`` remembers arrays of long decimals, which are most of the cost of a large solve."""
    token = _long_decimal_scaler.set(functools.lru_cache(_REMEMBERED_ARRAYS)(_scale_long_decimals))
    try:
        yield
    finally:
        _long_decimal_scaler.reset(token)


def _over_common_denominator(ratios: list[tuple[int, int]]) -> Scaled:
    factor = math.lcm(*{denominator for _, denominator in ratios})
    whole = [numerator * (factor // denominator) for numerator, denominator in ratios]
    return Scaled(np.array(whole, dtype=object), factor)


def divide_up(units: Any, divisor: Any) -> Any:
    """Divide integers, rounding up."""
    return -(-units // divisor)


def survives_rounding(error: float | Fraction, size: float | Fraction) -> bool:
    """Say whether a finished search still counts as a proof, given its rounding error."""
    return error <= ROUNDING_TOLERANCE * abs(float(size))
