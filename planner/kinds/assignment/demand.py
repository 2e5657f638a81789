"""Read each arm's demand, given as probabilities or as the mean of a Poisson distribution."""

import itertools
import math
import numbers
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import as_array, is_missing, is_pandas
from planner.core.errors import listed, quoted
from planner.core.labels import Labelled
from planner.core.notices import warn
from solvers.arrays import Floats

#: Probabilities whose sum is this near to 1 are kept as they are.
DEMAND_TOLERANCE = 1e-6
#: The most units that a mean, or a label of a probability, may stand for.
MOST_UNITS = 10**5
#: What rounding to two decimals can take from one probability, and the most that is put down to it in all.
_ROUNDING = 0.005
_MOST_ROUNDING = 0.05
#: A Poisson distribution is cut where its probabilities are too small to change a float's sum.
_NEGLIGIBLE = 1e-18
_REMEDY = "Give the probabilities of 0, 1, 2, … units."

_ONE_UNIT = np.array([0.0, 1.0])
_ONE_UNIT.flags.writeable = False


def by_arm(demand: Any) -> Any:
    """Keep a DataFrame's integer headers with each of its rows, as they say how many units are meant."""
    if not (is_pandas(demand) and demand.ndim == 2 and demand.columns.dtype.kind in "iu"):
        return demand
    units = demand.columns.tolist()
    return Labelled.indexed([dict(zip(units, row, strict=True)) for row in as_array(demand)], demand.index)


def distributions(columns: checks.ArmColumns, stated: Any, means: Floats) -> tuple[Floats, ...]:
    """Return each arm's probabilities of 0, 1, 2, … units. An arm that has neither column has one unit."""
    if stated is None and np.isnan(means).all():
        return (_ONE_UNIT,) * len(means)
    columns.refuse("mean_demand", means, means < 0, "is negative. A mean demand is 0 or more.")
    columns.refuse("mean_demand", means, means > MOST_UNITS, f"is too large. The limit is {MOST_UNITS:,}.")
    given: Any = [None] * len(means) if stated is None else columns.aligned("demand", stated)
    found = []
    scaled = []
    for arm, (entry, mean) in enumerate(zip(given, means.tolist(), strict=True)):
        if is_missing(entry) or (isinstance(entry, float) and math.isnan(entry)):
            found.append(_ONE_UNIT if math.isnan(mean) else poisson(mean))
            continue
        if not math.isnan(mean):
            raise columns.error("mean_demand", arm, 'this arm also has a "demand". Give one or the other.')
        chances = _probabilities(columns, arm, entry)
        if not abs((total := chances.sum()) - 1) <= DEMAND_TOLERANCE:
            if not abs(total - 1) <= min(_ROUNDING * len(entry), _MOST_ROUNDING) + 1e-12:
                raise columns.error("demand", arm, f"the probabilities sum to {total:.9g}, not 1. {_REMEDY}")
            chances /= total
            scaled.append(columns.names[arm])
        chances.flags.writeable = False
        found.append(chances)
    if scaled:
        warn(f"The probabilities of demand at {listed(scaled)} look rounded, and were scaled to sum to 1.")
    return tuple(found)


def has_unit_demand(demand: tuple[Floats, ...]) -> bool:
    """Say whether every arm has the default demand, of one unit."""
    return all(map(operator.is_, demand, itertools.repeat(_ONE_UNIT)))


def poisson(mean: float) -> Floats:
    """Return the probabilities of 0, 1, 2, … events.

    >>> poisson(2.0)[:3].round(4).tolist()
    [0.1353, 0.2707, 0.2707]
    """
    # Going outwards from the likeliest count by ratios, nothing overflows and no large terms cancel.
    likeliest = int(mean)
    last = int(mean + 10 * math.sqrt(mean) + 30)
    below = np.cumprod(np.arange(likeliest, 0, -1) / mean)[::-1]
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(likeliest + 1, last))])
    chances = weights / math.fsum(weights.tolist())
    chances = np.trim_zeros(np.where(chances < _NEGLIGIBLE, 0.0, chances), "b")
    chances.flags.writeable = False
    return chances


def _probabilities(columns: checks.ArmColumns, arm: int, entry: Any) -> Floats:
    if isinstance(entry, str) or not hasattr(entry, "__len__"):
        mean = ' For a mean, use "mean_demand".' if isinstance(entry, numbers.Real) else ""
        raise columns.error("demand", arm, f"{quoted(entry)} is not a list. {_REMEDY}{mean}")
    given = Labelled.read("demand", entry) if isinstance(entry, Mapping) or is_pandas(entry) else None
    values = checks.sequence("demand", entry) if given is None else given.values
    chances = checks.floats(values, lambda _, cause: columns.error("demand", arm, cause))
    if not (chances >= 0).all():
        raise columns.error("demand", arm, f"a probability is negative or missing. {_REMEDY}")
    if given and given.has_labels and (units := _units(columns, arm, entry, given)) is not None:
        chances = np.bincount(units, chances).astype(np.float64)
    return chances


def _units(columns: checks.ArmColumns, arm: int, entry: Any, given: Labelled) -> Any:
    """Return the numbers of units that label the probabilities, or ``None`` if the labels are something else."""
    labels = [int(one) if isinstance(one, str) and one.isdecimal() else one for one in given.labels or ()]
    if not all(
        isinstance(one, int | float | np.integer) and one % 1 == 0 and 0 <= one <= MOST_UNITS
        for one in labels
    ):
        if isinstance(entry, Mapping):
            raise columns.error("demand", arm, f"the keys must be numbers of units, up to {MOST_UNITS:,}.")
        return None
    # A run such as 3, 4, 5 is also what a slice of a longer table has, unless ``value_counts`` made it.
    is_run = labels == list(range(int(labels[0]), int(labels[0]) + len(labels))) if labels else False
    if given.are_numbers and is_run and entry.name != "proportion":
        warn(
            f"The demand at {quoted(columns.names[arm])} was read in order, from 0 units, though its index "
            f"starts at {labels[0]}. If the index is the units, give a dict or name the index."
        )
        return None
    return np.array(labels, np.int64)
