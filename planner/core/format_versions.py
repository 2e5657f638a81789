"""The versions of the problem file format.

A problem is saved as the oldest version that can hold it. An earlier release then reads every file that it
understands, and asks to be upgraded for any other.
"""

from collections.abc import Iterable
from typing import NamedTuple

FORMAT_VERSION = 4


class _Vocabulary(NamedTuple):
    kinds: set[str]
    keys: set[str]
    columns: set[str]


_FIRST = _Vocabulary(
    {"budget", "auction", "deadline", "assignment"},
    {"budget", "rounds", "winners", "deadline", "max_bid", "costs", "plays", "overstate_std", "reward_range"},
    {"name", "mean", "std", "cost", "limit", "bid", "demand", "capacity"},
)
_SECOND = _Vocabulary(
    _FIRST.kinds | {"resources"},
    _FIRST.keys | {"idle", "budgets", "per_round", "group_limits", "random_costs"},
    _FIRST.columns | {"mean_demand", "group"},
)
_THIRD = _Vocabulary(
    _SECOND.kinds | {"requests", "model"},
    _SECOND.keys
    | {"least_per_round", "group_minimums", "requests", "types", "features", "feature_names"}
    | {"means", "pairs", "model"},
    _SECOND.columns | {"samples", "minimum", "min_spend", "max_spend", "arm_budget", "variable"},
)


def oldest_version(kind: str, keys: Iterable[str], columns: Iterable[str]) -> int:
    """Return the oldest version that has this kind, these keys and these arm columns.

    Whatever the released versions lack belongs to the newest, so a new key needs no entry here.

    >>> [oldest_version("budget", ["rounds"], [column]) for column in ("cost", "group", "samples")]
    [1, 2, 3]
    """
    if kind == "model" and "budgets" in keys:  # The key is older than a model's use of it.
        return 4
    for version, known in enumerate((_FIRST, _SECOND, _THIRD), 1):
        if kind in known.kinds and known.keys.issuperset(keys) and known.columns.issuperset(columns):
            return version
    return FORMAT_VERSION
