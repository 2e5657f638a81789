"""Read a column whose header says that it is in per cent."""

from decimal import Decimal

import numpy as np

from planner.core.errors import quoted
from planner.core.notices import warn, warn_in_result
from planner.tables.columns import Column
from planner.tables.headers import header_words
from solvers.arrays import Floats


def as_shares(column: Column, numbers: Floats) -> Floats:
    """Read 85 as 0.85 under a header such as "Accuracy %", if any number is above 1. Either way, say what was done.

    Spreadsheets keep 85% as 0.85 under the same header, so numbers that are all 1 or less are left as they are.
    """
    says_percent = "%" in column.header or {"percent", "percentage", "pct"} & set(header_words(column.header))
    if not says_percent or any("%" in text for text in column.texts(optional=True)):
        return numbers
    place = f"{column.grid.source}: {quoted(column.header)}"
    if not (numbers > 1).any():
        for number in numbers[(numbers > 0) & (numbers < 1)][:1]:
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
