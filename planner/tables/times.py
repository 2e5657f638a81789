"""Read a column of times, and the length of a slot."""

import contextlib
import functools
import math
import re
from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from planner.core.errors import InputError, quoted
from planner.tables.columns import Column, cell_text
from solvers.arrays import Floats

DAY = 86_400
_UNITS = {1: "s sec second", 60: "min minute", 3600: "h hr hour", DAY: "d day", 7 * DAY: "w week"}
_EPOCH = datetime(1970, 1, 1)
_CLOCK = re.compile(
    r"[T ,]+(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([AP]M)? ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$", re.IGNORECASE
)
#: Hours from UTC. The short names that two zones share are left out, except for North America's.
_ZONES = {
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "CST": -6,
    "CDT": -5,
    "EST": -5,
    "EDT": -4,
    "CET": 1,
    "CEST": 2,
}
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? ", re.IGNORECASE)
#: Java, Unix's ``date`` and Mechanical Turk put the year last: Thu Sep 22 21:47:22 PDT 2016.
_YEAR_LAST = re.compile(r"([A-Za-z]{3} \d\d?) (\d\d?:.+) (\d{4})")
#: Early 2038. A larger number of ten digits is more likely a date with a short year, such as 2403311830.
_LAST_UNIX_TIME = 2**31
_UNIX_TIME = re.compile(r"(\d{9,10})(\d{3})?(\.\d+)?", re.ASCII)
#: A date and time with no separators, from 2024033118 to 20240331183000.
_COMPACT_TIME = re.compile(r"(19[7-9]\d|20\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?", re.ASCII)
_CLEAR_DATES = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
#: The formats of a date such as 03/04/2024, by whether its day comes first.
_ORDERED_DATES = {True: ("%d %m %Y", "%d %m %y"), False: ("%m %d %Y", "%m %d %y")}


def slot_seconds(slot: Any) -> int:
    """Return the length of a slot.

    >>> slot_seconds("15min"), slot_seconds("1D")
    (900, 86400)
    """
    text = f"{slot.total_seconds():.15g}s" if isinstance(slot, timedelta) else str(slot)
    parts = re.fullmatch(r"([1-9]\d{0,8})? ?([a-z]+)", text.strip().lower(), re.ASCII)
    for seconds, spellings in _UNITS.items():
        words = spellings.split()
        if parts and parts[2] in words + [word + "s" for word in words[1:]]:
            return int(parts[1] or 1) * seconds
    raise InputError(
        f'"slot" is {quoted(slot)}. Give a whole number and a unit, as in 30s, 15min, 6h, 1D or 1W.'
    )


def read_times(column: Column, blanks: Collection[str], day_first: bool | None = None) -> Floats:
    """Return seconds since 1970, with NaN for ``blanks``. Times with an offset are counted in UTC."""
    cells = column.cells
    read_date = functools.cache(_read_date)
    are_compact = _are_compact(cells)
    seconds = np.full(len(cells), math.nan)
    zones: dict[bool, int] = {}
    # The rows whose date reads two ways, until a row that reads only one way settles the order.
    ambiguous: list[tuple[int, dict[bool, datetime]]] = []
    order = day_first
    for row, cell in enumerate(cells):
        if (text := cell_text(cell)).casefold() in blanks:
            continue
        moments = _interpretations(text, read_date, are_compact)
        if not moments:
            raise column.error(row, f"{quoted(text)} is not a time. {_remedy(text)}")
        if order is None and len(moments) == 1:
            (order,) = moments
        if order is not None and order not in moments:
            first = "day" if order else "month"
            raise column.error(
                row, f"{quoted(text)} does not have its {first} first. Write every date one way."
            )
        moment = moments[True if order is None else order]
        zones.setdefault(moment.tzinfo is None, row)
        seconds[row] = _seconds(moment)
        if order is None and moments[False] != moment:
            ambiguous.append((row, moments))
    if ambiguous and order is None:
        raise column.error(
            ambiguous[0][0],
            f"{quoted(cells[ambiguous[0][0]])} is ambiguous: no date here shows whether the day or the month "
            "comes first. Pass --day-first or --month-first.",
        )
    for row, moments in ambiguous:
        seconds[row] = _seconds(moments[bool(order)])
    if len(zones) > 1:
        raise column.error(
            max(zones.values()), "some times have a UTC offset and some do not. Give all one, or none."
        )
    return seconds


def time_text(seconds: float) -> str:
    """Write a time that ``read_times`` returned."""
    return str(np.datetime64(math.floor(seconds), "s")).replace("T", " ")


def _are_compact(cells: list[Any]) -> bool:
    """Say whether numbers such as 2024033118 are dates with an hour. Of Unix times, few would make a date."""
    numbers = [text for text in map(cell_text, cells[:1000]) if text.isdecimal()]
    parts = filter(None, map(_COMPACT_TIME.fullmatch, numbers))
    return 2 * sum(
        "01" <= one[2] <= "12" and "01" <= one[3] <= "31" and one[4] <= "24" for one in parts
    ) >= len(numbers)


def _remedy(text: str) -> str:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return "If it is a spreadsheet's day number, format the column as dates."
    return "Write it as 2024-03-31 or 2024-03-31 18:30."


def _seconds(moment: datetime) -> float:
    return (moment - (_EPOCH if moment.tzinfo is None else _EPOCH.replace(tzinfo=UTC))).total_seconds()


def _interpretations(text: str, read_date: Any, are_compact: bool) -> dict[bool, datetime]:
    """Parse a time with the day first (key ``True``) and with the month first. An order that fails is left out."""
    if compact := _COMPACT_TIME.fullmatch(text) if are_compact else None:
        with contextlib.suppress(ValueError):
            moment = datetime.fromisoformat("{}-{}-{}T{}:{}:{}".format(*compact.groups("00")))
            return dict.fromkeys((True, False), moment)
        return {}
    if (unix := _UNIX_TIME.fullmatch(text)) and int(unix[1]) < _LAST_UNIX_TIME:
        return dict.fromkeys((True, False), datetime.fromtimestamp(int(unix[1]), UTC))
    if text.isdecimal() and not (len(text) == 8 and text.startswith(("19", "20"))):
        return {}  # Python would take 14010203 for a day in 1401, and a ninth digit for a separator.
    with contextlib.suppress(ValueError):
        return dict.fromkeys((True, False), datetime.fromisoformat(text))
    if len(text) > 100:
        return {}
    text = _WEEKDAY.sub("", " ".join(text.split()))
    clock = time()
    if parts := _YEAR_LAST.fullmatch(text):
        text = f"{parts[1]} {parts[3]} {parts[2]}"
    start, _, last = text.rpartition(" ")
    if last in _ZONES:
        text = f"{start} {_ZONES[last]:+03}"
    if found := _CLOCK.search(text):
        hour, rest, half, zone = found.groups("")
        if half and not 1 <= int(hour) <= 12:
            return {}
        hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
        try:
            text = text[: found.start()]
            clock = time.fromisoformat(f"{hours:02}{rest}{'Z' if zone.isalpha() else zone}")
        except ValueError:
            return {}
    return {order: datetime.combine(day, clock) for order, day in read_date(text).items()}


def _read_date(text: str) -> dict[bool, date]:
    words = " ".join(re.split(r"[-/., ]+", text))
    days: dict[bool, date] = {}
    # Nobody puts the month first in a date with dots.
    for order in (True,) if re.fullmatch(r"\d\d?\.\d\d?\.\d+", text) else (True, False):
        for form in (*_CLEAR_DATES, *_ORDERED_DATES[order]):
            with contextlib.suppress(ValueError):
                days.setdefault(order, datetime.strptime(words, form).date())
    return days
