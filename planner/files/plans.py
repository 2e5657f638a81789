"""Read a plan to be verified."""

from collections.abc import Mapping
from typing import Any

from planner.core.errors import quoted
from planner.core.problem import Problem
from planner.files.documents import is_document, read_document
from planner.tables.columns import Column, plain_name
from planner.tables.frames import is_frame
from planner.tables.reading import Table, read_table
from planner.tables.unread import report_unread

#: The columns of a written plan that follow from the problem, and are worked out again.
_DERIVED = ("mean", "reward", "cost", "group", "type", "spend", "value")


def read_plan(source: Any, problem: Problem) -> dict[str, Any]:
    """Read a plan's JSON, or a table of ``arm`` and ``pulls``, or of each ``play`` or ``request`` and its ``arm``."""
    if not is_frame(source) and is_document(source):
        return read_document(source)
    table = read_table(source, headers=["request"])
    owner, owners = _owners(problem)
    known = {plain_name(name): name for name in (*problem.names, *owners)}
    keys = table.column(owner)
    names = [known.get(name, name) for name in keys.texts()]
    if owners and (shares := table.find("share")):
        _report_unread(table, problem, keys, table.column("arm"), shares)
        return {"plan": _split_plan(names, table.column("arm"), shares, known)}
    seen: dict[str, int] = {}
    for row, name in enumerate(names):
        if seen.setdefault(name, row) != row:
            raise keys.error(row, f"{quoted(name)} is listed twice. Keep one row.")
    if owners:
        _report_unread(table, problem, keys, table.column("arm"))
        arms = (known.get(arm, arm) or None for arm in table.column("arm").texts(optional=True))
        return {"plan": dict(zip(names, arms, strict=True))}
    columns = {"plan": table.column("pulls"), "payments": table.find("payment")}
    _report_unread(table, problem, keys, *columns.values())
    return {
        key: dict(zip(names, column.numbers().tolist(), strict=True))
        for key, column in columns.items()
        if column
    }


def _split_plan(names: list[str], arms: Column, shares: Column, known: Mapping[str, str]) -> dict[str, Any]:
    """Read a relaxed plan, which has a row for each arm's share of a request."""
    plan: dict[str, dict[str, float]] = {name: {} for name in names}
    for row, (name, arm, share) in enumerate(
        zip(names, arms.texts(optional=True), shares.numbers().tolist(), strict=True)
    ):
        if (arm := known.get(arm, arm)) in plan[name]:
            raise arms.error(row, f"{quoted(name)} is listed twice with this arm. Keep one row.")
        plan[name] |= {arm: share} if arm else {}
    return plan


def _owners(problem: Problem) -> tuple[str, tuple[str, ...]]:
    """Return what a plan has a row for and, unless that is the arms, their names."""
    found = ((owner, getattr(problem, f"{owner}s", ())) for owner in ("play", "request"))
    return next((pair for pair in found if pair[1]), ("arm", ()))


def _report_unread(table: Table, problem: Problem, *read: Column | None) -> None:
    resources = getattr(problem, "budgets", None) or ()
    derived = {*_DERIVED, *resources, *(f"{name} used" for name in resources)}
    report_unread(
        table, [*read, *(column for column in table.columns if column.header in derived)], serious=()
    )
