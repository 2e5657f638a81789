"""Read a request problem's tables: one with a row for each pair, or wide ones with a column for each arm."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.labels import Places
from planner.core.notices import warn, warn_in_result
from planner.kinds.named_budgets import MONEY
from planner.tables.columns import Column
from planner.tables.headers import header_key, speaks_of_an_id, spellings, unit_of
from planner.tables.numerals import is_number
from planner.tables.reading import Table, is_total, read_table
from planner.tables.rewards import read_rewards
from planner.tables.unread import report_unread
from solvers.arrays import Floats, Ints

#: The columns that describe an arm, and so are the same in all its rows.
ARM_COLUMNS = {"limit": "limits", "arm_budget": "arm_budgets"}
_INFINITE = dict.fromkeys(("inf", "+inf", "infinity", "∞"), math.inf)
#: The most cells in the table of all requests by all arms.
_MOST_CELLS = 10**8


class Cells(NamedTuple):
    """Numbers with a row for each request, and a function that makes the error for one by its row and column."""

    numbers: Floats
    requests: tuple[str, ...] | None
    columns: tuple[str, ...]
    error: Callable[[int, int, str], InputError]


def as_table(source: Any, headers: Sequence[str] = ()) -> Table:
    expected = [*headers, "request", "type"]
    return source if isinstance(source, Table) else read_table(source, headers=expected)


def find(
    table: Table, name: str, headers: Mapping[str, str], taken: Sequence[Column | None] = ()
) -> Column | None:
    """Return the column of requests, arms or types, by the user's header for it or a usual one."""
    return table.first("arm of a request" if name == "arm" else name, headers.get(name), taken=taken)


def has_pairs(table: Table, headers: Mapping[str, str]) -> bool:
    """Say whether a table names a request and an arm in each row."""
    if "request" in headers:
        return True
    request = find(table, "request", headers)
    arm = find(table, "arm", headers, [request])
    if request is None or arm is None:
        return False
    is_plain = (header_key(request.header), header_key(arm.header)) == ("request", "arm")
    return is_plain or (
        len(set(request.texts(optional=True))) < len(table) and _reward(table, headers) is not None
    )


def _reward(table: Table, headers: Mapping[str, str]) -> Column | None:
    if header := headers.get("reward", headers.get("mean")):
        return table.column("reward", header)
    return table.find("reward") or table.find("mean")


def named_column(
    table: Table, name: str, names: Collection[str], headers: Mapping[str, str]
) -> Column | None:
    """Return the column for one of ``names``: the one that the user named, or else the one called so."""
    return table.column(name, headers[name]) if name in headers else table.called(name, names)


def is_other_than(header: str, resource: str, resources: Sequence[str]) -> bool:
    """Say whether a header plainly stands for something else than what is used of this resource."""
    others = {header_key(name) for name in (*ARM_COLUMNS, "reward", "mean", *resources)}
    return header_key(header) in others - {header_key(resource)}


def _numbered(column: Column) -> tuple[tuple[str, ...], Ints]:
    """Return a column's distinct texts in their order of arrival, and each row's place among them."""
    texts = column.texts()
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return tuple(places), np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))


def _one_for_each(column: Column, values: Any, owners: Ints, what: str) -> Any:
    """Return the value that all the rows of each request, or arm, share."""
    first = np.unique(owners, return_index=True)[1]
    expected = values[first][owners]
    for row in np.flatnonzero((values != expected) & ((values == values) | (expected == expected)))[:1]:
        other = column.grid.rows[first[owners[row]]]
        raise column.error(
            row,
            f"this differs from row {other}, which is of the same {what}. Make them agree, or pass --ignore.",
        )
    return values[first]


def read_pairs(table: Table, resources: Mapping[str, bool], headers: Mapping[str, str]) -> dict[str, Any]:
    """Return a table of pairs as ``means`` and each resource's ``Cells``, with any types and arm columns.

    ``resources`` says of each whether its column is required.
    """
    request = find(table, "request", headers)
    found = {
        "request": request,
        "arm": find(table, "arm", headers, [request]),
        "reward": _reward(table, headers),
    }
    for name, is_required in resources.items():
        if is_required:
            table.restore(name, headers.get(name))
        column = named_column(table, name, resources, headers)
        if name == MONEY:
            column = column or table.find(name, taken=list(filter(None, found.values())))
            column = column or next(
                (one for one in table.headed({"spend"}) if one not in found.values()), None
            )
        found |= {name: column} if column or is_required else {}
    columns = {}
    for name, column in found.items():
        if column is None:
            raise table.missing(name, f"Add one, or say which it is, as in --column {name}=HEADER.")
        columns[name] = column
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no pairs below the header. Give at least one.")
    table.refuse_totals(columns["request"])
    (requests, rows), (arms, places) = _numbered(columns["request"]), _numbered(columns["arm"])
    origins = _origins(table, requests, arms, rows * len(arms) + places)

    def cells(column: Column, numbers: Floats, absent: float) -> Cells:
        def error(request: int, arm: int, cause: str) -> InputError:
            return column.error(origins[request, arm], cause)

        return Cells(np.append(numbers, absent)[origins], requests, arms, error)

    rewards = columns["reward"]
    read: dict[str, Any] = {
        "means": cells(rewards, read_rewards(rewards), -math.inf),
        "costs": {},
    }
    for name in (name for name in resources if name in columns):
        read["costs"][name] = cells(
            columns[name], columns[name].numbers(money=True, words=_INFINITE), math.inf
        )
    if types := find(table, "type", headers, list(columns.values())):
        columns["type"] = types
        read["types"] = _one_for_each(types, np.array(types.texts(), object), rows, "request").tolist()
    for name, argument in ARM_COLUMNS.items():
        column = named_column(table, name, ARM_COLUMNS, headers)
        # A header such as "Limit ($)" is not a count of requests.
        if column and (name in headers or name != "limit" or not unit_of(column.header)):
            columns[name] = column
            read[argument] = _one_for_each(column, column.numbers(optional=True, money=True), places, "arm")
    report_unread(table, columns.values())
    return read


def _origins(table: Table, requests: Sequence[str], arms: Sequence[str], cells: Ints) -> Ints:
    """Return each pair's row in the table, or -1 if it has none."""
    if len(requests) * len(arms) > _MOST_CELLS:
        raise InputError(
            f"{table.source}: {len(requests):,} requests by {len(arms):,} arms pass the limit of {_MOST_CELLS:,} "
            "pairs. If each request has arms of its own, give them names that the requests share, such as 1, 2, 3."
        )
    origins, rows = np.full(len(requests) * len(arms), -1), np.arange(len(cells))
    origins[cells[::-1]] = rows[::-1]
    for row in np.flatnonzero(origins[cells] != rows)[:1]:
        request, arm = divmod(cells[row], len(arms))
        raise table.grid.error(
            row,
            f"request {quoted(requests[request])} with arm {quoted(arms[arm])} is given twice: it is also in row "
            f"{table.grid.rows[origins[cells[row]]]}. Keep one.",
        )
    return origins.reshape(len(requests), len(arms))


def _labels(table: Table, headers: Mapping[str, str]) -> Column | None:
    """Return the column that names a wide table's requests: one whose header says so, or a first one of words."""
    first = table.columns[0]
    if "request" in headers and table.headed({header_key(headers["request"])}):
        return table.column("request", headers["request"])
    is_id = (
        not first.header or speaks_of_an_id(first.header) or header_key(first.header) in spellings("row")[1]
    )
    is_words = not any(map(is_number, first.cells)) and any(first.texts(optional=True))
    lists_arms = find(table, "arm", {}) is first
    return find(table, "request", {}) or (first if is_id or is_words or lists_arms else None)


def may_be_ids(numbers: Floats) -> bool:
    """Say whether a column's numbers are whole and all different."""
    return bool(np.isfinite(numbers).all() and not (numbers % 1).any()) and 1 < len(numbers) == len(
        set(numbers)
    )


def read_wide(source: Any, key: str, headers: Mapping[str, str]) -> tuple[Cells, list[str] | None]:
    """Read ``means``, ``features`` or a resource's costs. Return the requests' types too, if they are there."""
    table = as_table(source, list(headers.values()))
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no requests below the header. Give at least one.")
    labels = _labels(table, headers)
    types = find(table, "type", headers if key == "means" else {}, [labels])
    columns = [
        column
        for column in table.columns
        if column not in (labels, types) and (column.header or any(column.texts(optional=True)))
    ]
    names = tuple(column.header for column in columns)
    if (
        not names
        or "" in names
        or len(set(names)) < len(names)
        or (labels is None and all(map(is_number, names)))
    ):
        what = "feature" if key == "features" else "arm"
        raise InputError(
            f'{table.source}: the header must be "request", and then a different name for each {what}. '
            f"It is {listed(table.header)}."
        )
    if key != "features" and is_total(names[-1]):
        raise InputError(
            f"{table.source}: {quoted(names[-1])} looks like a column of totals. Pass --ignore for it."
        )
    table.refuse_totals(labels)
    report_unread(table, [labels, *columns, types if key == "means" else None])
    if key in ("means", "features"):
        numbers = [column.numbers(optional=key == "means") for column in columns]
    else:
        numbers = [column.numbers(money=True, words=_INFINITE | {"": math.inf}) for column in columns]
    if labels is None and key in ("means", "features") and may_be_ids(numbers[0]):
        warn_in_result(
            f"{table.source}: no column names the requests, so its rows are taken in order, and "
            f"{quoted(names[0])} is read as {'an arm' if key == 'means' else 'a feature'}. If it names them, "
            f'pass --column "request={names[0]}".'
        )
    requests = None if labels is None else labels.names("request")
    cells = Cells(
        np.column_stack(numbers), requests, names, lambda row, at, cause: columns[at].error(row, cause)
    )
    return cells, None if types is None or key != "means" else types.texts()


def aligned(
    cells: Cells,
    source: str,
    requests: Sequence[str] | None,
    columns: Sequence[str] | None,
    spare: bool = False,
) -> Cells:
    """Put a table in the order of these requests and columns. It may have other requests only if ``spare``."""

    def order(what: str, own: Sequence[str] | None, wanted: Sequence[str] | None, size: int) -> Ints:
        if own is None or wanted is None or own == wanted:
            return np.arange(size)
        found = list(map(Places(own).get, wanted))
        if missing := [name for name, place in zip(wanted, found, strict=True) if place is None]:
            raise InputError(f"{source}: there is nothing for the {what} {listed(missing)}. Add that.")
        if extra := [own[place] for place in sorted(set(range(size)).difference(found))]:
            if not (spare and what == "request"):
                raise InputError(f"{source}: {unknown(what, extra[0], wanted)}")
            warn(f"{source}: the problem has no request {listed(extra)}, so those rows went unused.")
        return np.array(found)

    rows = order("request", cells.requests, requests, len(cells.numbers))
    places = order("arm", cells.columns, columns, len(cells.columns))
    return cells._replace(
        numbers=cells.numbers[np.ix_(rows, places)],
        error=lambda row, at, cause: cells.error(rows[row], places[at], cause),
    )
