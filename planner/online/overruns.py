"""The bills that were recorded on purpose though they were above the most that their pulls had reserved."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from planner.core.errors import counted, quoted
from solvers.arrays import Floats
from solvers.decimals import decimal_sum


class Overruns:
    """For each resource, the number of such bills and their exact excess."""

    def __init__(self, stored: Mapping[str, Any] | None = None) -> None:
        self._totals = {name: (bills, Decimal(excess)) for name, (bills, excess) in (stored or {}).items()}

    def to_dict(self) -> dict[str, Any]:
        return {name: [bills, f"{excess:f}"] for name, (bills, excess) in self._totals.items()}

    def update(self, resources: Sequence[str], most: Floats, old: Floats, new: Floats) -> None:
        """Replace a round's ``old`` bills. Each array has a row for each pull, and a column for each resource."""
        for sign, costs in ((-1, old), (1, new)):
            for pull, column in np.argwhere(costs > most):
                bills, excess = self._totals.get(resources[column], (0, Decimal(0)))
                amounts = [sign * float(costs[pull, column]), -sign * float(most[pull, column])]
                self._totals[resources[column]] = bills + sign, decimal_sum(excess, amounts)

    def warnings(self) -> list[str]:
        return [
            f"{counted(bills, 'bill')} of {quoted(name)} came to {float(excess):.15g} more than the most that was "
            "reserved. A budget is sure to hold only while no bill is above its most."
            for name, (bills, excess) in self._totals.items()
            if bills
        ]
