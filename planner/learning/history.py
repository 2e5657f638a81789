"""Results from before a run."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from solvers.arrays import Floats

#: In a ledger, this comes before a feature's number, or before a name that is another column's too.
FEATURE_PREFIX = "feature_"


def numbered_features(count: int) -> tuple[str, ...]:
    """Return the headers of features that have no names."""
    return tuple(f"{FEATURE_PREFIX}{number}" for number in range(1, count + 1))


class PastPull(NamedTuple):
    arm: int
    reward: float
    #: What it used of each random cost, or NaN.
    costs: Floats
    #: As in a ``Context``.
    details: Any


class History(list[Floats]):
    """Each arm's past rewards, and the ``pulls`` that they came from, for a kind that learns from their context."""

    def __init__(self, rewards: Iterable[Floats], pulls: Sequence[PastPull]) -> None:
        super().__init__(rewards)
        self._pulls = pulls

    @property
    def pulls(self) -> list[PastPull]:
        """An arm whose rewards have been taken out has none."""
        return [pull for pull in self._pulls if len(self[pull.arm])]
