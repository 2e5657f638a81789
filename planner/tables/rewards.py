"""Read a column of rewards, which may be true or false, or in per cent."""

from decimal import Decimal

import numpy as np

from planner.core.errors import quoted
from planner.core.notices import warn, warn_in_result
from planner.tables.columns import Column
from planner.tables.headers import header_words
from solvers.arrays import Floats

YES_OR_NO = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def read_rewards(column: Column, *, optional: bool = False) -> Floats:
    """Return a column's rewards. An empty cell is an error, or NaN if ``optional``."""
    return as_shares(column, column.numbers(optional=optional, words=YES_OR_NO))


def as_shares(column: Column, numbers: Floats) -> Floats:
    """Read 85 as 0.85 under a header such as "Accuracy %", if any number is above 1. Either way, say what was done.

    Spreadsheets keep 85% as 0.85 under the same header, so numbers that are all 1 or less are left as they are.
    """
    says_percent = "%" in column.header or {"percent", "percentage", "pct"} & set(header_words(column.header))
    if not says_percent or any("%" in text for text in column.texts(optional=True)):
        return numbers
    place = f"{column.grid.source}: {quoted(column.header)}"
    if not (numbers > 1).any():
        doubtful = numbers[(numbers > 0) & (numbers < 1)]
        if len(doubtful):
            number = doubtful[0]
            warn_in_result(
                f"{place} has no number above 1, so {number:g} was read as a share, which is {100 * number:g}%. "
                f"If it means {number:g}%, write the % sign in the cells."
            )
        return numbers
    distinct, places = np.unique(numbers, return_inverse=True)
    shares = np.array([float(Decimal(repr(number)).scaleb(-2)) for number in distinct.tolist()])[places]
    row = int((numbers > 1).argmax())
    warn(f"{place} is in per cent, so {numbers[row]:g} was read as {shares[row]:g}.")
    return shares
