"""Read the tables that go with a log: prices or means by arm, and a cost matrix."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import entries, is_pandas
from planner.core.errors import InputError, listed
from planner.core.labels import Labelled, Places, in_order
from planner.core.notices import warn
from planner.files.arms import Arms, arms_from_table
from planner.files.costs import read_costs
from planner.files.problems import is_table
from planner.tables import grids
from planner.tables.matrices import Matrix


def join_arm_table(
    arms: Arms,
    source: Any,
    wanted: Mapping[str, str | None],
    known: Collection[str],
    named: Collection[str] = (),
) -> Arms:
    """Add the ``wanted`` columns of a table of arms, and any others that are ``known``, matching by name."""
    column = next(iter(wanted))
    if isinstance(source, Mapping) or (is_pandas(source) and source.ndim == 1):
        if len(wanted) > 1:
            raise InputError(
                f'The log has no {listed(wanted)}. Give "costs" as a table with a column for each.'
            )
        places = Places(arms.values["name"])
        logged = {label: value for label, value in entries(source) if places.get(label) is not None}
        return Arms(arms.values | {column: in_order(places.names, f"{column}s", logged)})
    headers = {name: header for name, header in wanted.items() if header is not None}
    table = arms_from_table(source, [*known, *named], ("name", *wanted), headers, named)
    place = table.origins["name"]
    listing = place.names("arm")
    found = list(map(Places(listing).get, arms.values["name"]))
    if missing := [name for name, row in zip(arms.values["name"], found, strict=True) if row is None]:
        what = "price" if column == "cost" else column
        raise InputError(
            f"{place.grid.source}: there is no {what} for {listed(missing)}. Add a row for each."
        )
    rows = [row for row in found if row is not None]
    if unused := [listing[row] for row in sorted(set(range(len(listing))) - set(rows))]:
        warn(f"{place.grid.source}: left out {listed(unused)}, for which no row of the log was used.")
    values = {key: [values[row] for row in rows] for key, values in table.values.items()}
    return Arms(arms.values | values, table.origins, rows)


def cost_matrix(costs: Any, plays: Any, price: float | None, names: list[str]) -> tuple[Any, Matrix | None]:
    """Return the costs of each play on each arm, and the table that they came from, if any."""
    if costs is None and plays is None:
        raise InputError("Say how many plays there are with --plays, or give their costs with --costs.")
    count = None if plays is None else checks.whole("plays", plays, most=grids.MOST_CELLS // len(names))
    if costs is None:
        return np.full((count or 0, len(names)), price or 0.0), None
    matrix = read_costs(costs, names) if is_table(costs) else None
    rows = Labelled.read("costs", costs).values if matrix is None else matrix.numbers
    if count not in (None, len(rows)):
        raise InputError(f'"plays" is {count:,}, but the costs have {len(rows):,} rows. Leave out --plays.')
    is_named = any(isinstance(row, Mapping) or is_pandas(row) for row in rows[:1])
    if not is_named and (matrix is None or matrix.columns is None):
        warn(f"The costs have no arm names, so their columns are taken to be {listed(names)}, in that order.")
    return costs if matrix is None and hasattr(costs, "__len__") else rows, matrix
