"""Read a table of pairs, which has a row for each play or request and each arm that it may go to."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError, counted, listed, quoted
from planner.core.labels import find_names, lookalike_key, lookalikes, name_key, warn_of_lookalikes
from planner.core.notices import warn_in_result
from planner.tables.columns import Column
from planner.tables.matrices import Matrix
from planner.tables.reading import Table
from solvers.arrays import Floats, Ints

#: The most cells in the matrix of all plays or requests by all arms.
MOST_PAIRS = 10**8


class Side(NamedTuple):
    """One of the two columns that name a pair."""

    #: What a name stands for, such as "arm".
    noun: str
    names: Sequence[str]
    #: Each row's place among the names.
    places: Ints

    def shared(self, column: Column, values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each name, the value of this ``column`` that all its rows must share."""
        first_rows = np.unique(self.places, return_index=True)[1]
        expected = values[first_rows][self.places]
        are_both_nan = (values != values) & (expected != expected)
        differing = np.flatnonzero((values != expected) & ~are_both_nan)
        if len(differing):
            row = differing[0]
            other = column.grid.rows[first_rows[self.places[row]]]
            raise column.error(
                row,
                f"this differs from row {other}, which is of the same {self.noun}. Make them agree, or pass --ignore.",
            )
        return values[first_rows]


class Pairs:
    """Which row of a table holds each pair of an owner, which is a play or a request, and an arm.

    Names that differ only in case or spacing are one name, with a note. They stay apart, with a warning, where the
    table shows that they are two, because some pair would otherwise have two rows.

    Args:
        table: The table.
        owners: Its column of plays or requests.
        arms: Its column of arms.
        noun: What an owner is called in messages.
        owner_names: The problem's own plays or requests, in its order. By default, those in the table.
        arm_names: The problem's own arms, likewise.
    """

    def __init__(
        self,
        table: Table,
        owners: Column,
        arms: Column,
        noun: str,
        owner_names: Sequence[str] | None = None,
        arm_names: Sequence[str] | None = None,
    ) -> None:
        self._source = table.source
        table.refuse_totals(owners)
        self.owners = _numbered(owners, noun)
        self.arms = self._with_one_spelling(_numbered(arms, "arm"), self.owners, arm_names)
        self.owners = self._with_one_spelling(self.owners, self.arms, owner_names)
        #: Each pair's row in the table, or -1 if it has none.
        self._rows = self._rows_of_pairs(table)
        if owner_names is not None:
            self._rows = self._rows[self._places_of(self.owners, owner_names)]
        if arm_names is not None:
            self._rows = self._rows[:, self._places_of(self.arms, arm_names)]
        self._names = owner_names or self.owners.names, arm_names or self.arms.names

    def matrix(self, column: Column, numbers: Floats, absent: float) -> Matrix:
        """Lay out the ``numbers`` of a ``column``, with ``absent`` for a pair that has no row."""

        def error(owner: int, arm: int, cause: str) -> InputError:
            row = int(self._rows[owner, arm])
            return column.error(row, cause) if row >= 0 else InputError(f"{self._source}: {cause}")

        # The row -1 picks the value that is added at the end.
        return Matrix(np.append(numbers, absent)[self._rows], *self._names, error)

    def _with_one_spelling(self, side: Side, other: Side, known: Sequence[str] | None) -> Side:
        """Join the names that look alike, under their commonest spelling, unless they are known to be two."""
        keys = list(map(lookalike_key, side.names))
        if len(set(keys)) == len(keys) or any(lookalikes(known or ())):
            return side
        groups = _numbers_of(keys)[1]
        places = groups[side.places]
        if _count_pairs(places, other) < _count_pairs(side.places, other):
            warn_of_lookalikes(self._source, side.names, side.noun)
            return side
        spellings: dict[int, str] = {}
        respelt = []
        for place in np.argsort(-np.bincount(side.places), kind="stable").tolist():
            name = side.names[place]
            usual = spellings.setdefault(int(groups[place]), name)
            if name_key(name) != name_key(usual):
                respelt.append((name, usual))
        if respelt:
            name, usual = respelt[0]
            others = f", and likewise {counted(len(respelt) - 1, 'other name')}" if len(respelt) > 1 else ""
            warn_in_result(
                f"{self._source}: the {side.noun} {quoted(name)} was read as {quoted(usual)}{others}. If they are "
                f"two {side.noun}s, give them names that differ in more than case or spacing."
            )
        return Side(side.noun, tuple(spellings[group] for group in range(len(spellings))), places)

    def _rows_of_pairs(self, table: Table) -> Ints:
        noun = self.owners.noun
        height = len(self.owners.names)
        width = len(self.arms.names)
        if height * width > MOST_PAIRS:
            raise InputError(
                f"{self._source}: {height:,} {noun}s by {width:,} arms pass the limit of {MOST_PAIRS:,} pairs. "
                f"If each {noun} has arms of its own, give them names that the {noun}s share, such as 1, 2, 3."
            )
        pairs = self.owners.places * width + self.arms.places
        rows = np.arange(len(pairs))
        first_rows = np.full(height * width, -1)
        first_rows[pairs[::-1]] = rows[::-1]
        repeats = np.flatnonzero(first_rows[pairs] != rows)
        if len(repeats):
            pair = pairs[repeats[0]]
            owner, arm = divmod(pair, width)
            raise table.grid.error(
                repeats[0],
                f"{noun} {quoted(self.owners.names[owner])} with arm {quoted(self.arms.names[arm])} is given twice: "
                f"it is also in row {table.grid.rows[first_rows[pair]]}. Keep one.",
            )
        return first_rows.reshape(height, width)

    def _places_of(self, side: Side, names: Sequence[str]) -> list[int]:
        found = find_names(side.names, names)
        if found.missing:
            raise InputError(
                f"{self._source}: there is no row for {side.noun} {listed(found.missing)}. Add one."
            )
        if found.unused:
            # A misspelt name would otherwise forbid its pair without a word.
            warn_in_result(
                f"{self._source}: this problem has no {side.noun} {listed(found.unused)}, so those costs went unused."
            )
        return found.places


def _numbered(column: Column, noun: str) -> Side:
    return Side(noun, *_numbers_of(column.texts()))


def _numbers_of(texts: Sequence[str]) -> tuple[tuple[str, ...], Ints]:
    """Return the distinct texts in their order of arrival, and each text's place among them."""
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return tuple(places), np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))


def _count_pairs(places: Ints, other: Side) -> int:
    return len(np.unique(places * len(other.names) + other.places))
