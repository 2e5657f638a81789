"""Read a problem's arms, from a table or from the list in a problem file."""

import dataclasses
import math
import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.labels import warn_of_lookalikes
from planner.core.notices import warn, warn_in_result
from planner.tables.columns import Column, cell_text
from planner.tables.headers import speaks_of_an_id, speaks_of_demand, unit_of
from planner.tables.numerals import is_number, split_numeral
from planner.tables.reading import Table, read_table
from planner.tables.rewards import as_shares, read_rewards
from planner.tables.unread import has_numbers, likely_meaning, most_alike, report_unread

_TEXTS = ("name", "group", "variable")
#: Columns whose digits must all be kept.
_MONEY = ("cost", "bid", "min_spend", "max_spend")
#: The column that says in money what another says in pulls.
_IN_MONEY = {"minimum": "min_spend", "limit": "max_spend"}
_NOT_A_TOTAL = re.compile(
    r"[%/]|\b(per|each|daily|weekly|monthly|percent|share|k|m|000s?|thousands?|millions?)\b"
)
#: Columns that count pulls, plays or results, and the units that their headers may and may not have.
_COUNTS = ("limit", "capacity", "minimum", "samples")
_A_COUNT = re.compile(
    r"((max|most|total|no|number) ?(of )?)?(pull|play|task|job|hit|item|unit|label|count|time|result|sample)?s?|#|n"
    r"|optional"
)
_NOT_A_COUNT = re.compile(
    r"[%$€£¥₹]|\b(usd|eur|gbp|chf|jpy|cny|inr|cad|aud|dollars?|euros?|cents?|money|spend|cost|budget|percent"
    r"|^h|^hrs?|^hours?|^minutes?|^s|^secs?|^seconds?)\b"
)
#: A number or a list of them, as text.
_NUMBERS = re.compile(r"[\[({ ]*\.?\d[\d\s.,;|%\])}]*")


@dataclasses.dataclass(frozen=True)
class Arms:
    """Each column's values, and the table columns that they came from, if any."""

    values: dict[str, Any] = dataclasses.field(default_factory=dict)
    origins: dict[str, Column] = dataclasses.field(default_factory=dict)
    #: Each arm's row in that table, where they are not simply in order.
    rows: Sequence[int] | None = None

    def error(self, column: str, arm: int, cause: str) -> InputError:
        """Return the error for one value, with its place in the table."""
        return self.origins[column].error(arm if self.rows is None else self.rows[arm], cause)


def arms_from_list(entries: Any, known: Collection[str], required: Collection[str]) -> Arms:
    """Read arms that are each a mapping."""
    entries = checks.sequence("arms", entries)
    if len(entries) == 0:
        raise InputError("There are no arms. Give at least one.")
    given = {"name", *required}
    for index, entry in enumerate(entries):
        if not isinstance(entry, Mapping):
            raise InputError(
                f"arm {index}: {quoted(entry)} is not a table. Give keys, such as {listed(known)}."
            )
        for key, value in entry.items():
            if key not in known:
                raise InputError(f"arm {quoted(entry.get('name', index))}: {unknown('key', key, known)}")
            # The constructors would take NaN to mean that the value was left out.
            if isinstance(value, float | np.floating | Decimal) and str(value).lower().endswith("nan"):
                raise InputError(
                    f'arm {quoted(entry.get("name", index))}, "{key}": NaN is not a value. '
                    "Give one, or leave the key out."
                )
            if value is not None:
                given.add(key)
    return Arms({key: [entry.get(key) for entry in entries] for key in given})


def arms_from_table(
    source: Any,
    known: Collection[str],
    required: Collection[str],
    headers: Mapping[str, str],
    named: Collection[str] = (),
) -> Arms:
    """Read a table with a row for each arm. ``headers`` gives the user's own words for columns.

    The ``named`` columns hold money under names of the user's choosing.
    """
    table = source if isinstance(source, Table) else read_table(source, headers=headers.values())
    # A synonym of a name that the user chose could mean anything, so only the name itself is looked for.
    own_headers = {name: name for name in named if name not in headers and table.called(name, named)}
    headers = {**own_headers, **headers}
    known = [name for name in known if name in headers or name in _MONEY or name not in named]
    for name in required:
        table.restore(name, headers.get(name))
    found = _find_columns(table, known, headers)
    for name in required:
        if name not in found:
            if name == "cost" and "bid" in found:
                flag = f'--column "cost={found["bid"].header}"'
                raise table.missing(name, f"If you know only the bids, pass {flag}.")
            flag = next(iter(_hints(table, found, [name]).values()), f"--column {name}=HEADER")
            raise table.missing(name, f"Add one, or say which it is, as in {flag}.")
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no arms below the header. Give at least one.")
    table.refuse_totals(found.get("name"))
    values: dict[str, Any] = {"name": [None] * len(table)}
    for name, column in found.items():
        if name in _COUNTS and name not in headers:
            _check_counts_pulls(name, column, known)
        if name in _IN_MONEY.values() and name not in headers:
            _check_total_spend(name, column)
        values[name] = _values_of(name, column, optional=name not in required, is_named=name in named)
    for name in ("mean", *named):
        if name in values and np.isnan(values[name]).all():
            del values[name]
    if "demand" in values and "mean_demand" in values:  # The probabilities say all that a mean does.
        values["mean_demand"][[chances is not None for chances in values["demand"]]] = math.nan
    if "demand" in known:
        _check_for_demand(table, found)
    _warn_of_other_candidates(table, found, found.keys() - {"name", *headers})
    hints = _hints(table, found, [name for name in known if name != "mean_demand"])
    report_unread(table, found.values(), hints=hints)
    _warn_of_doubtful_numbers(found, values)
    if "group" in found:
        warn_of_lookalikes(table.source, dict.fromkeys(filter(None, values["group"])), "group")
    return Arms(values, found)


def _values_of(name: str, column: Column, *, optional: bool, is_named: bool) -> Any:
    """Read a column as its role requires. One that ``is_named`` by the user holds money."""
    if name in _TEXTS and not is_named:
        return column.texts(optional=name != "name")
    if name == "demand":
        return _probabilities(column)
    if name == "mean":
        return read_rewards(column, optional=optional)
    numbers = column.numbers(optional=optional, money=name in _MONEY or is_named)
    return as_shares(column, numbers) if name == "std" else numbers


def _find_columns(table: Table, known: Collection[str], headers: Mapping[str, str]) -> dict[str, Column]:
    found = {name: table.column(name, header) for name, header in headers.items()}
    for name in known:
        if name not in found and (column := table.find(name, taken=found.values())):
            found[name] = column
    # Only beside a value is a weight a knapsack's cost. Elsewhere it may be a share or a priority.
    is_knapsack = "mean" in found and found["mean"].key in ("value", "profit")
    if is_knapsack and "cost" in known and "cost" not in found:
        weight = table.find("weight", taken=found.values())
        if weight is not None:
            found["cost"] = weight
    first = table.columns[0]
    # pandas and R write row names under an empty header.
    if "name" not in found and not first.header and all(first.texts(optional=True)):
        found["name"] = first
    return found


def _probabilities(column: Column) -> list[Any]:
    lists = column.lists()
    filled = [row for row, chances in enumerate(lists) if chances is not None]
    if filled and all(
        len(lists[row]) == 1 and is_number(column.grid.cells[row, column.index]) for row in filled
    ):
        text = cell_text(column.cells[filled[0]])
        sure = f" If it is sure, write {{{text}: 1}}." if text.isdecimal() else ""
        raise column.error(
            filled[0],
            f"{quoted(text)} is one number, and not the probabilities of 0, 1, 2, … "
            f'units. If it is a mean, pass --column "mean_demand={column.header}".{sure}',
        )
    return lists


def _check_for_demand(table: Table, found: Mapping[str, Column]) -> None:
    """Warn or refuse if a column of demand may be unread, as every arm would then have one unit."""
    given = [found[name].texts(optional=True) for name in ("demand", "mean_demand") if name in found]
    has_demand = [any(cells) for cells in zip(*given, strict=True)]
    if any(has_demand):
        if not all(has_demand):
            column = found.get("mean_demand") or found["demand"]
            warn(str(column.error(has_demand.index(False), "an arm with no demand given has one sure unit.")))
        return
    unused = [
        column
        for column in table.columns
        if column.header
        and column not in found.values()
        and any(_NUMBERS.fullmatch(text) or is_number(text) for text in column.texts(optional=True))
    ]
    suspects = [column for column in unused if speaks_of_demand(column.header)]
    candidates = suspects or [column for column in unused if not speaks_of_an_id(column.header)]
    if not candidates:
        return
    column = candidates[0]
    numerals = map(split_numeral, column.texts(optional=True))
    name = "mean_demand" if any(numeral and numeral.marks() for numeral in numerals) else "demand"
    if suspects:
        raise InputError(
            f"{table.source}: {quoted(column.header)} looks like a demand, but would go unread. "
            f'Pass --column "{name}={column.header}", or --ignore {quoted(column.header)} if every arm has one unit.'
        )
    warn(
        f"{table.source}: there is no demand column, so every arm has one unit. "
        f'If a column holds the demand, pass --column "{name}=HEADER".'
    )


def _warn_of_other_candidates(table: Table, found: Mapping[str, Column], guessed: Collection[str]) -> None:
    """Say which column was read where two are headed by synonyms of the same name."""
    for name, column in found.items():
        others = [other.header for other in table.has(name) if other not in found.values()]
        if others and name in guessed and column.header.casefold() != name:
            warn(
                f'{table.source}: "{name}" was read from {quoted(column.header)}, and not from {listed(others)}. '
                f'To choose, pass --column "{name}={others[0]}".'
            )


def _hints(table: Table, found: Mapping[str, Column], known: Collection[str]) -> dict[Column, str]:
    """Return the flags that would read the spare columns which look like one that is missing."""
    spare = [column for column in table.columns if column.header and column not in found.values()]
    amounts = [column for column in spare if has_numbers(column) and not speaks_of_an_id(column.header)]
    missing = [name for name in known if name not in found]
    likely: dict[Column, str] = {}
    for name in missing:
        fitting = spare if name in _TEXTS else amounts
        if name in ("limit", "capacity", "max_spend"):
            fitting = [column for column in fitting if likely_meaning(column) != "minimum"]
        if (column := most_alike(name, (one for one in fitting if one not in likely))) is not None:
            likely[column] = name
    # With no header to go by, the only column of distinct texts may be the names, and the only one of numbers
    # the means.
    labels = (
        one for one in spare if not has_numbers(one) and len(set(one.texts(optional=True))) == len(table)
    )
    for name, candidates in (("name", labels), ("mean", amounts)):
        if name in missing and name not in likely.values():
            left = [column for column in candidates if column not in likely and not likely_meaning(column)]
            if len(left) == 1:
                likely[left[0]] = name
    hints = {column: f'--column "{name}={column.header}"' for column, name in likely.items()}
    for column in (column for column in amounts if column not in likely):
        meaning = likely_meaning(column)
        if meaning in ("minimum", "limit") and meaning in missing and meaning not in likely.values():
            hints[column] = f'--column "{meaning}={column.header}" if it counts an arm\'s pulls in the run'
    return hints


def _check_counts_pulls(name: str, column: Column, known: Collection[str]) -> None:
    """Refuse a count of pulls whose header or cells say that it is money, a share or a time."""
    numerals = filter(None, map(split_numeral, set(column.texts(optional=True))))
    written = min(filter(None, (numeral.unit for numeral in numerals)), default="")
    unit = unit_of(column.header)
    if written or _NOT_A_COUNT.search(unit):
        flag = f'--column "{_IN_MONEY[name]}={column.header}"' if _IN_MONEY.get(name) in known else "--column"
        raise InputError(
            f"{column.grid.source}: {quoted(column.header)} is in {quoted(written or unit)}, but "
            f'"{name}" is a count. Give it as a count, or say what the column is with {flag}, or pass '
            f"--ignore {quoted(column.header)}."
        )
    if unit and not _A_COUNT.fullmatch(unit):
        warn_in_result(
            f'{column.grid.source}: {quoted(column.header)} was read as "{name}", a plain count, whatever '
            f'{quoted(unit)} says. If that is meant, pass --column "{name}={column.header}".'
        )


def _check_total_spend(name: str, column: Column) -> None:
    """Refuse a limit on spend whose header or cells say that it is a share, a rate or in thousands."""
    unit = "%" if any("%" in text for text in column.texts(optional=True)) else unit_of(column.header)
    if _NOT_A_TOTAL.search(unit):
        raise InputError(
            f'{column.grid.source}: {quoted(column.header)} is in {quoted(unit)}, but "{name}" is an amount for '
            f"the whole run. Give it as one, or pass --ignore {quoted(column.header)}."
        )


def _warn_of_doubtful_numbers(found: Mapping[str, Column], values: Mapping[str, Any]) -> None:
    costs = values.get("cost", np.empty(0))
    if "cost" in found and "%" in found["cost"].header and (costs > 1).any():
        cause = "the header says %, but the number is read as it stands. Write 85% or 0.85 for a share."
        warn(str(found["cost"].error(int((costs > 1).argmax()), cause)))
    if (
        len(costs) > 3
        and 0 < costs[-1] < checks.LARGEST
        and math.isclose(costs[-1], sum(costs[:-1].tolist()))
    ):
        cause = "this is the sum of the rows above. If it is a totals row, delete it."
        warn(str(found["cost"].error(len(costs) - 1, cause)))
