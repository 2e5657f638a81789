"""Read one number as people write it. A ``ValueError`` gives the cause and the remedy."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from planner.core import checks
from planner.core.errors import quoted

_CURRENCY = (
    r"[A-Z]{0,2}\$|[£¤¥฿\u20a0-\u20c0]|zł|Kč|kr\.?|Rs\.?|元|円"
    r"|USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|HKD|SGD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|KRW|ZAR"
)
_NUMERAL = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)(?P<power>[eE][-+]?\d{1,4})?"
    rf" ?(?P<after>%|{_CURRENCY})?(?P<last>-?)",
    re.ASCII,
)
#: The digits that each decimal mark allows: plain, in threes, or in the Indian twos.
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})"
        rf"(?:{re.escape(mark)}\d*)?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}
_LOOKALIKES = str.maketrans("−–’", "--'")
_SUPERSCRIPTS = re.compile("[²³¹\u2070-\u209f]")
UNSAVED_FORMULA = (
    "is a formula with no saved result: open the file in a spreadsheet, recalculate it and save it."
)


class Numeral(NamedTuple):
    """A number's parts, before its decimal mark is known."""

    negative: bool
    digits: str
    power: int
    #: A currency, a per cent sign, or nothing.
    unit: str

    def marks(self) -> str:
        """Return the decimal marks under which the digits make sense."""
        return "".join(mark for mark, form in _DIGITS.items() if form.fullmatch(self.digits))

    def value(self, mark: str) -> Decimal:
        """Return the number exactly."""
        whole, _, fraction = self.digits.partition(mark)
        whole = "".join(filter(str.isdigit, whole))
        return Decimal(f"{'-' * self.negative}{whole}.{fraction}e{self.power - 2 * (self.unit == '%')}")


def split_numeral(text: str) -> Numeral | None:
    """Take a number apart, or return ``None`` if the text is not one.

    >>> split_numeral("(€1.234,50)").value(",")
    Decimal('-1234.50')
    """
    if not text.isascii():
        if _SUPERSCRIPTS.search(text):
            return None  # Normalising would turn 10² into 102.
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip("\u200b\u200e\u200f\ufeff")
    text = text.strip().removeprefix("'")
    bracketed = text.startswith("(") and text.endswith(")")
    parts = _NUMERAL.fullmatch(text[1:-1] if bracketed else text) if len(text) < 1000 else None
    if parts is None:
        return None
    sign, before, inner, digits, power, after, last = parts.groups("")
    signs = sign + inner + last + "-" * bracketed
    if len(signs) > 1 or (before and after):
        return None
    return Numeral(signs == "-", digits, int(power[1:] or 0), before or after)


def is_number(cell: Any) -> bool:
    """Say whether a cell holds a number, however it is written."""
    return (
        split_numeral(cell) is not None
        if isinstance(cell, str)
        else isinstance(cell, int | float | Decimal | Fraction)
    )


def numerals_with_marks(cells: Iterable[Any]) -> Iterable[tuple[int, Numeral | None]]:
    """Yield the position and parts of each text that has a point or a comma."""
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            yield row, split_numeral(cell)


def proven_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark of the first cell that allows only one. Other text ends the search.

    >>> proven_mark(["1,234", "0,5"]), proven_mark(["1,234", "7"])
    (',', None)
    """
    for _, numeral in numerals_with_marks(cells):
        if numeral is None:
            break
        if len(marks := numeral.marks()) == 1:
            return marks
    return None


def read_number(text: str, mark: str, *, money: bool = False) -> tuple[float, str]:
    """Return a finite number and its unit."""
    numeral = split_numeral(text)
    if numeral is None or not (marks := numeral.marks()):
        cause = UNSAVED_FORMULA if text.startswith("=") else "is not a number. Give a number."
        raise ValueError(f"{quoted(text.strip())} {cause}")
    if mark not in marks:
        raise ValueError(
            f'{quoted(text.strip())} does not use the decimal mark "{mark}", as the rest of the column does. '
            "Write the whole column one way."
        )
    number = checks.to_float(numeral.value(mark), money=money)
    if math.isinf(number):
        raise ValueError(f"{quoted(text.strip())} is too large. The limit is {checks.LARGEST:g}.")
    return number, numeral.unit


def read_list(text: str) -> list[float]:
    """Return the numbers of a list in one cell.

    >>> read_list("[0.2,0.8]") == read_list("0,2 0,8") == read_list("20%; 80%") == [0.2, 0.8]
    True
    """
    inner = re.sub(r"\s%", "%", text.strip().strip("[](){}").strip())
    has_decimal_commas = "." not in inner and re.search(r"[\s;|]", inner)
    items = re.split(r",?\s*[;|]\s*|,?\s+" if has_decimal_commas else r"\s*[,;|]\s*|\s+", inner)
    if "" in items:
        raise ValueError(f"{quoted(text)} has a gap. Give a list of numbers, such as [0.2, 0.8].")
    return [read_number(item, "," if "," in item else ".")[0] for item in items]


def read_mapping(text: str) -> dict[int, float]:
    """Return the numbers in one cell that each follow a whole number and a colon.

    >>> read_mapping("{0: 0.2, 3: 80%}")
    {0: 0.2, 3: 0.8}
    """
    before, *parts = re.split(r"[,;]?\s*(?<![\d.])(\d{1,15})\s*:", text.strip("{} "))
    keys = list(map(int, parts[::2]))
    if before or len(set(keys)) < len(keys):
        raise ValueError(
            f"{quoted(text)} must have different whole numbers as its keys, as in {{0: 0.2, 3: 0.8}}."
        )
    values = (read_number(value, "," if "," in value else ".")[0] for value in parts[1::2])
    return dict(zip(keys, values, strict=True))
