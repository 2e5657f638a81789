"""The versions of the problem file format.

A problem is saved as the oldest version that can hold it. An earlier release then reads every file that it
understands, and asks to be upgraded for any other.
"""

from collections.abc import Iterable
from typing import NamedTuple

FORMAT_VERSION = 3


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


def oldest_version(kind: str, keys: Iterable[str], columns: Iterable[str]) -> int:
    """Return the oldest version that has this kind, these keys and these arm columns.

    Whatever the released versions lack belongs to the newest, so a new key needs no entry here.

    >>> [oldest_version("budget", ["rounds"], [column]) for column in ("cost", "group", "samples")]
    [1, 2, 3]
    """
    for version, known in enumerate((_FIRST, _SECOND), 1):
        if kind in known.kinds and known.keys.issuperset(keys) and known.columns.issuperset(columns):
            return version
    return FORMAT_VERSION
