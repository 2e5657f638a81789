"""Read a log with one row for each request: the arm that it got, its reward, and what was known of it before."""

import dataclasses
import fnmatch
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import is_pandas
from planner.core.errors import InputError, check_known, counted, quoted
from planner.core.notices import warn_in_result
from planner.kinds.requests.online.history import as_log, ledger_features
from planner.logs.cell_values import BLANKS
from planner.logs.features import ContextColumns
from planner.logs.reading import usable_events
from planner.logs.roles import Roles
from planner.logs.shapes import Shape, event_weights, reward_events
from planner.tables.columns import Column
from planner.tables.headers import header_key, is_header_of, speaks_of_an_id
from planner.tables.reading import Table, read_table
from planner.tables.unread import report_unread
from solvers.arrays import Floats, Ints

#: The roles whose headers ``columns`` may give.
_ROLES = ("request", "type", "probability", "arm", "reward")
#: The most cells in the table of all requests by all arms.
_MOST_PAIRS = 10**8


@dataclasses.dataclass(frozen=True)
class RequestLog:
    """Each array has an entry for each row, used or not."""

    roles: Roles
    #: The requests' names, or their positions if no column names them.
    requests: tuple[str, ...]
    arm_names: list[str]
    #: Each row's place in ``arm_names``, or -1 if the row is left out.
    arms: Ints
    rewards: Floats
    #: The chance with which each row got its arm, if the log says.
    chances: Floats | None
    left_out: dict[str, int]
    #: A data frame's row numbers, if sorting or filtering has made them other than the positions.
    index: list[str] | None

    @property
    def source(self) -> str:
        return self.roles.table.source

    @property
    def has_names(self) -> bool:
        return "request" in self.roles.used

    @property
    def context_columns(self) -> ContextColumns:
        return ContextColumns(len(self.requests), self.roles.used.get("type"), self.roles.features)

    def report_unread(self) -> None:
        """Name the columns that have no role. Any of them may be a feature, but only the user knows that."""
        roles = self.roles
        candidates = [
            column for column in roles.spare if column.header and not is_header_of(column.header, "cost")
        ]
        hints = {
            column: f"--features {quoted(column.header)}, if it was known before the arm was given"
            for column in candidates[:1]
        }
        report_unread(roles.table, [*roles.used.values(), *roles.features], serious=(), hints=hints)


def read_request_log(
    source: Any,
    shape: Shape,
    features: Iterable[str] | str | None,
    columns: Mapping[str, str] | None,
    cost: str | None = None,
    arm_order: Sequence[str] = (),
    needs_chances: bool = False,
) -> RequestLog:
    """Read a log or a router's ledger. ``columns`` and ``cost`` are the user's headers.

    Arms come in ``arm_order``, and else by name. If the caller ``needs_chances``, a row with an empty one is left out.
    """
    if shape.wide or shape.count is not None or shape.trials is not None:
        raise InputError("A log of requests has one row for each. Leave out --wide, --count and --trials.")
    if not isinstance(columns, Mapping | None):
        raise InputError(
            f'"columns" is {quoted(columns)}. Give a mapping, such as {{"request": "Customer"}}.'
        )
    check_known("column", columns or (), _ROLES)
    named = {role: header for role, header in shape.headers.items() if header is not None}
    named = {**(columns or {}), **named} | ({} if cost is None else {"cost": cost})
    given = read_table(source, headers=named.values())
    table = as_log(given)
    roles = Roles(table, named)
    roles.features = _feature_columns(roles, features)
    if features is None and table is not given:
        roles.features = ledger_features(table)
    if "arm" not in roles.used and (column := table.first("arm of a request", taken=roles.taken)):
        roles.take("arm", column)
    events = reward_events(roles, shape)
    if "request" not in roles.used and (column := request_column(table, roles.taken)):
        roles.take("request", column)
    if "type" not in roles.used and (column := table.first("type", taken=roles.taken)):
        roles.take("type", column)
    chances = _chances(column) if (column := roles.find("probability")) else None

    needed = {"reward": events.values}
    if needs_chances and chances is not None:
        if np.isnan(chances).all():
            raise InputError(
                f"{table.source}: every {quoted(roles.used['probability'].header)} is empty, so the log cannot tell "
                "what other arms would have earned. A router records it only under a hold-out, as with the policy "
                "auto@holdout=0.05."
            )
        needed["probability"] = chances
    usable = usable_events(table.source, events, event_weights(roles, events), needed)
    if count := int(((events.arms < 0) & ~np.isnan(events.values)).sum()):
        warn_in_result(
            f"{table.source}: the result takes no account of {counted(count, 'row')} with a reward and no arm. If "
            'those are the control group, give that a name. pandas reads "None" as an empty cell.'
        )
    if len(table) * len(usable.rows) > _MOST_PAIRS or len(usable.rows) > max(len(table) // 2, 2):
        raise InputError(
            f"{table.source}: {quoted(roles.used['arm'].header)} has {len(usable.rows):,} arms in {len(table):,} rows, "
            "which is too many to learn of. If the arms are in another column, name it with --arm."
        )
    names = list(dict.fromkeys([*(name for name in arm_order if name in usable.rows), *sorted(usable.rows)]))
    arms = np.full(len(table), -1)
    for arm, name in enumerate(names):
        arms[usable.rows[name]] = arm
    requests = request_names(roles.used.get("request"), len(table))
    return RequestLog(
        roles, requests, names, arms, events.values, chances, usable.left_out, _index(source, table)
    )


def _index(source: Any, table: Table) -> list[str] | None:
    if not is_pandas(source) or table.grid.index_columns or not source.index.is_unique:
        return None
    index = source.index[table.grid.rows]
    return None if np.array_equal(index, np.arange(len(index))) else list(map(str, index))


def request_names(column: Column | None, rows: int) -> tuple[str, ...]:
    """Return the names in a column of requests or, if there is none, the rows' positions."""
    if column is None:
        return checks.distinct_names("request", None, rows)
    texts = column.texts()
    if len(set(texts)) < len(texts):
        first: dict[str, int] = {}
        row = next(row for row, text in enumerate(texts) if first.setdefault(text, row) != row)
        raise column.error(
            row,
            f"{quoted(texts[row])} is also in row {column.grid.rows[first[texts[row]]]}, but each request has one row. "
            "If the table has every arm's outcome for each request, planner solve reads it as it is. If these are "
            f"different requests, pass --ignore {quoted(column.label)}.",
        )
    return column.names("request")


def request_column(table: Table, taken: list[Column]) -> Column | None:
    """Find the column that names the requests. One such as "task" that has only a few values describes them."""
    spare = [column for column in table.columns if column not in taken]
    candidates = [column for column in table.has("request") if column in spare]
    candidates += [
        column
        for column in spare
        if column.index < table.grid.index_columns
        or header_key(column.header) in ("id", "key")
        or speaks_of_an_id(column.header)
    ]
    for column in candidates:
        if header_key(column.header) == "request" or len(set(column.texts(optional=True))) > len(table) // 4:
            return column
    return None


def _feature_columns(roles: Roles, features: Any) -> list[Column]:
    """Find the columns that the user named. A name may be a list with commas, or a pattern such as ``pc*``."""
    table = roles.table
    if getattr(features, "ndim", 1) > 1 or not isinstance(features, Iterable | None):
        raise InputError(
            '"features" names columns of the log, as in ["age", "visits"]. Join any table of them to it.'
        )
    if features is None:
        return []
    found = []
    for given in [features] if isinstance(features, str) else map(str, features):
        for header in [given] if given in table.header else filter(None, map(str.strip, given.split(","))):
            matching = [
                one for one in roles.spare if "*" in header and fnmatch.fnmatchcase(one.header, header)
            ]
            found += matching or [table.column("feature", header)]
    for column in found:
        role = roles.role_of(column)
        if header_key(column.header) in {"arm", "reward", "probability"} - roles.used.keys():
            role = header_key(column.header)
        if role is not None:
            raise InputError(
                f"{table.source}: {quoted(column.header)} is the {role}, so it cannot be a feature."
            )
    return list(dict.fromkeys(found))


def _chances(column: Column) -> Floats:
    chances = column.numbers(words=BLANKS)
    wrong = np.flatnonzero((chances < checks.SMALLEST) | (chances > 1))
    if len(wrong):
        raise column.error(
            wrong[0],
            f'"{chances[wrong[0]]:g}" cannot be the chance with which this row got its arm. That is above 0, and '
            "at most 1.",
        )
    return chances
