"""What a log says that pulls cost, in money and in other resources."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from planner.core.errors import InputError, quoted, unknown
from planner.core.notices import warn
from planner.logs.cell_values import BLANKS
from planner.logs.roles import Roles
from planner.logs.weights import Weights
from planner.tables.columns import Column
from planner.tables.headers import header_key
from solvers.arrays import Floats, Ints


def logged_costs(column: Column) -> Floats:
    """Read what each row paid, with NaN where that is missing."""
    costs = column.numbers(money=True, words=BLANKS)
    if (costs < 0).any():
        row = int(np.argmax(costs < 0))
        raise column.error(row, f'"{costs[row]:g}" is negative. Costs must be 0 or more.')
    return costs


def resource_headers(cost: Any, resources: Collection[str]) -> tuple[str | None, dict[str, str | None]]:
    """Return the header that the user gave for the cost, if any, and those for the other resources."""
    headers = dict(cost) if isinstance(cost, Mapping) else {"cost": cost}
    if strays := [name for name in headers if name not in ("cost", *resources)]:
        raise InputError(f"--cost: {unknown('resource', strays[0], resources or ['cost'])}")
    return headers.get("cost"), {name: headers.get(name) for name in resources if name != "cost"}


def resource_columns(roles: Roles, headers: Mapping[str, str | None], has_table: bool) -> dict[str, Column]:
    """Return the log's column for each resource. If there is a table of prices, some may be left to that."""
    table = roles.table
    columns = {}
    for name, given in headers.items():
        header = name if given is None else given
        if table.headed({header_key(header)}) or (given is not None and not has_table):
            columns[name] = roles.take(name, table.column(name, header))
        elif not has_table:
            raise table.missing(
                name, f"Say which it is with --cost {name}=HEADER, or give a table with --costs."
            )
    return columns


def check_spread(
    source: str, problem: Any, uses: Mapping[str, Floats], weights: Weights, groups: list[Ints]
) -> None:
    """Refuse a random cost above its stated maximum, and warn if a cost that is taken as fixed varies."""
    for name, amounts in uses.items():
        by_arm = [weights.at(rows).per_pull(amounts[rows]) for rows in groups]
        largest = max(float(own.max()) for own in by_arm)
        if name not in problem.random_costs:
            if any(np.ptp(own) > 1e-15 * own.max() for own in by_arm):
                warn(
                    f"{source}: {quoted(name)} varies between the pulls of an arm, and its mean was taken. For a "
                    f"campaign that allows for that, pass --random-cost {name}={largest:.15g} or more."
                )
        elif largest > problem.random_costs[name]:
            raise InputError(
                f'{source}: a pull used {largest:.15g} of {quoted(name)}, above the most in "random_costs". Raise that.'
            )
