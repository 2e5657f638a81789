"""Give a log's columns their roles: arm, reward, cost, time and so on. No column has two."""

from collections.abc import Collection, Mapping

from planner.core.errors import InputError, quoted
from planner.core.notices import warn
from planner.tables import numerals
from planner.tables.columns import Column
from planner.tables.headers import header_key
from planner.tables.reading import Table
from planner.tables.unread import likely_meaning, report_unread

#: Headers that only Mechanical Turk's batch export has. Its ``Reward`` is what the worker was paid.
_TURK = {"hitid", "assignmentid", "assignmentstatus"}
_VERDICTS = {"correct", "iscorrect", "success"}


def may_be_pay(column: Column) -> bool:
    """Say whether a column is headed "reward" and holds money."""
    first = numerals.split_numeral(next(filter(None, column.texts(optional=True)), ""))
    return header_key(column.header) == "reward" and first is not None and first.unit not in ("", "%")


class Roles:
    """The columns in use. Those that the user named are set aside first, so that no guess can take them."""

    def __init__(self, table: Table, named: Mapping[str, str | None]) -> None:
        self.table = table
        self.used: dict[str, Column] = {}
        #: In a wide log, the columns that hold the arms' results.
        self.arm_columns: list[Column] = []
        #: In a log of requests, the columns that describe them.
        self.features: list[Column] = []
        for role, header in named.items():
            if header is not None:
                self.take(role, table.column(role, header))
        self.is_turk = bool(table.headed(_TURK))
        #: A column that is headed "reward", but holds the pay.
        self.pay = self._pay()

    def take(self, role: str, column: Column) -> Column:
        """Give a column its role, refusing one that has another."""
        other = self.role_of(column)
        if other not in (None, role):
            raise InputError(
                f"{self.table.source}: the {other} and the {role} are the same column, {quoted(column.header)}. "
                "Name two columns."
            )
        self.used[role] = column
        return column

    def role_of(self, column: Column) -> str | None:
        """Return the role that a column has been given, if any."""
        return next((role for role, taken in self.used.items() if taken is column), None)

    @property
    def taken(self) -> list[Column]:
        """The columns that no guess may take."""
        return [*self.used.values(), *self.features, *filter(None, [self.pay])]

    @property
    def spare(self) -> list[Column]:
        """The columns that have no role yet."""
        taken = self.taken
        return [column for column in self.table.columns if column not in taken]

    def find(self, role: str, usual: str | None = None) -> Column | None:
        """Return the role's column: the one named, or a spare one with its ``usual`` headers."""
        if role in self.used:
            return self.used[role]
        column = self.table.find(usual or role, taken=self.taken)
        column = column or (self.pay if role == "cost" else None)
        return None if column is None else self.take(role, column)

    def need(self, role: str, remedy: str = "") -> Column:
        """Return a column as ``find`` does, refusing a log that has none."""
        if (column := self.find(role)) is None:
            busy = "".join(
                f"{quoted(taken.header)} is the {other}, and the same column cannot be both. "
                for other, taken in self.used.items()
                if taken in self.table.has(role)
            )
            raise self.table.missing(role, f"{busy}Say which it is with --{role}{remedy}.")
        return column

    def report_unread(self, serious: Collection[str]) -> None:
        """Name the columns that have no role, and suggest the flag for one that looks like a count."""
        read = [*self.used.values(), *self.arm_columns]
        hints = {}
        if self.used.keys() & {"count", "trials", "demand"}:
            serious = [meaning for meaning in serious if meaning != "count"]
        elif counts := [one for one in self.spare if one not in read and likely_meaning(one) == "count"]:
            header = quoted(counts[0].header)
            hints[counts[0]] = (
                f"--count {header} if a row stands for that many like results, or --trials {header} if its reward "
                "and cost are totals"
            )
        report_unread(self.table, read, serious, hints)

    def _pay(self) -> Column | None:
        """Return the column headed "reward", if it holds the pay and the rewards are in another."""
        spare = [column for column in self.table.columns if column not in self.used.values()]
        column = next((column for column in spare if header_key(column.header) == "reward"), None)
        if column is None or self.is_turk:
            return column
        is_judged = bool(self.used.keys() & {"reward", "truth"})
        verdict = next((column for column in spare if header_key(column.header) in _VERDICTS), None)
        if not is_judged and verdict is None:
            return None
        is_pay = may_be_pay(column) and "cost" not in self.used and not self.table.has("cost")
        if verdict is not None and not is_judged:
            chosen, other = (verdict, column) if is_pay else (column, verdict)
            warn(
                f"{self.table.source}: the rewards were read from {quoted(chosen.header)}, and not from "
                f"{quoted(other.header)}. To choose, pass --reward."
            )
        return column if is_pay else None
