"""Match what a user gave, by name or by position, to a problem's arms or plays.

One rule holds for every function. Labels that are names are matched; an index that holds no names keeps its
order; a partial match is an error. An integer key is a name. An integer in a list of arms is a position, unless
it is out of range and a name.
"""

import dataclasses
import functools
import numbers
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.containers import as_pandas, is_missing, is_pandas
from planner.core.errors import InputError, counted, listed, quoted, unknown
from planner.core.notices import warn, warn_in_result
from solvers.arrays import Floats, Ints

#: As the ``absent`` of ``in_order``: no name may be left out.
REQUIRED: Any = object()

_WHOLE_FLOAT = re.compile(r"(-?\d+)\.0+")
#: Every width of space reads as a plain one, and the marks that show nothing are dropped.
_INVISIBLE = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ") | dict.fromkeys(
    [0xAD, 0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), 0x2060, 0xFEFF], ""
)
_BY_POSITION = "To go by position, give a list or an array."


def plain_name(text: str) -> str:
    r"""Return a name without padding or invisible differences, so that what looks equal is equal.

    >>> plain_name(" Old\u00a0Town\u200b")
    'Old Town'
    """
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))).strip()


def name_key(label: Any) -> str:
    """Return a name in the normal form by which names are compared.

    >>> name_key(17.0), name_key(" 17.0"), name_key("007")
    ('17', '17', '007')
    """
    text = plain_name(str(label))
    whole = _WHOLE_FLOAT.fullmatch(text) if "." in text else None
    return whole[1] if whole else text


class Places:
    """An index from names to their positions. A label may be spelt as ``name_key`` allows."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {name: place for place, name in enumerate(names)}

    @functools.cached_property
    def _by_key(self) -> dict[str, int | None]:
        places: dict[str, int | None] = {}
        for place, key in enumerate(map(name_key, self.names)):
            places[key] = None if key in places else place
        return places

    def get(self, label: Any) -> int | None:
        """Return a label's position, or ``None`` if it is no name."""
        place = self._exact.get(str(label))
        return self._by_key.get(name_key(label)) if place is None else place

    def of(self, label: Any, what: str = "arm") -> int:
        """Return a label's position, refusing one that is no name."""
        if (place := self.get(label)) is None:
            raise unknown(what, label, self.names)
        return place


@dataclasses.dataclass(frozen=True)
class Labelled:
    """Values, and the labels that came with them."""

    values: Any
    labels: Sequence[Any] | None = None
    #: The labels are a mapping's keys, which cannot be anything but names.
    are_keys: bool = False
    #: The labels are unnamed integers, which may be only the row numbers that sorting or filtering left.
    are_numbers: bool = False

    @classmethod
    def read(cls, key: str, given: Any) -> "Labelled":
        """Separate the values and the labels of a mapping, a Series, the rows of a DataFrame, or any list."""
        if isinstance(given, Labelled):
            return given
        if isinstance(given, Mapping):
            return cls(list(given.values()), list(given), are_keys=True)
        given = as_pandas(given, labelled=True)
        values = checks.sequence(key, given)
        return cls.indexed(values, given.index) if is_pandas(given) else cls(values)

    @classmethod
    def indexed(cls, values: Any, index: Any) -> "Labelled":
        """Label values with a pandas index."""
        are_numbers = index.name is None and index.dtype.kind in "iu"
        if are_numbers and hasattr(index, "step"):
            return cls(values, range(index.start, index.stop, index.step), are_numbers=True)
        labels = index.tolist()
        is_default = are_numbers and labels == list(range(len(labels)))
        return cls(values, range(len(labels)) if is_default else labels, are_numbers=are_numbers)

    @property
    def has_labels(self) -> bool:
        """False for a list, and for the index 0, 1, 2, … that pandas gives to one."""
        return self.labels is not None and self.labels != range(len(self.values))


def are_positions(names: Sequence[Any]) -> bool:
    """Say whether these are the names that a problem makes up when it is given none."""
    return all(isinstance(name, str) and name == str(place) for place, name in enumerate(names))


def lookalike_key(name: str) -> str:
    r"""Return a name without its case, its spacing, the width of its letters or a final stop.

    >>> lookalike_key("Old\nTown."), lookalike_key("row 1  11")
    ('oldtown', 'row1 11')
    """
    words = name_key(unicodedata.normalize("NFKC", name)).casefold().split()
    key = ""
    for word in words:
        # A space between digits is all that tells "1 11" from "11 1".
        key += f" {word}" if word[0].isdigit() and key[-1:].isdigit() else word
    return key.rstrip(".,;:") or key


def lookalikes(names: Iterable[str]) -> Iterator[list[str]]:
    """Yield the pairs among distinct names that have the same ``lookalike_key``."""
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(lookalike_key(name), name)) != name:
            yield [other, name]


def warn_of_lookalikes(source: str, names: Iterable[str], what: str) -> None:
    """Warn of the first two names in a table that look alike."""
    if pair := next(lookalikes(names), None):
        warn_in_result(f"{source}: {listed(pair)} count as two {what}s. If they are one, spell them alike.")


class FoundNames(NamedTuple):
    """Where some names stand among a table's labels."""

    #: The place of each name that was found.
    places: list[int]
    #: The names that no label stands for.
    missing: list[str]
    #: The labels that stand for no name.
    unused: list[str]


def find_names(labels: Sequence[str], names: Sequence[str]) -> FoundNames:
    """Find each name among a table's distinct labels: as it is, or else as the only free one that looks like it.

    >>> find_names(["SOUTH", "West", "North"], ["North", "South", "East"])
    FoundNames(places=[2, 0], missing=['East'], unused=['West'])
    """
    exact = list(map(Places(labels).get, names))
    free = set(range(len(labels))).difference(exact)
    alike: dict[str, list[int]] = {}
    if None in exact:
        for spare in free:
            alike.setdefault(lookalike_key(labels[spare]), []).append(spare)
    places: list[int] = []
    missing: list[str] = []
    for name, place in zip(names, exact, strict=True):
        if place is not None:
            places.append(place)
        elif len(candidates := alike.get(lookalike_key(name), [])) == 1:
            places.append(candidates.pop())
        else:
            missing.append(name)
    return FoundNames(places, missing, [labels[place] for place in sorted(free.difference(places))])


def matched(
    names: Sequence[str], key: str, given: Labelled, what: str = "arm", others: Collection[str] = ()
) -> list[int] | None:
    """Return each label's place among ``names``, or ``None`` if the values keep their order.

    ``others`` are further names in the problem, such as its plays. Labels among those are an error, not an order.
    """
    if given.labels is None:
        return None
    if not given.has_labels:
        _warn_if_also_names(names, key, len(given.values), what)
        return None
    places = list(map(Places(names).get, given.labels))
    unmatched = [label for label, place in zip(given.labels, places, strict=True) if place is None]
    if unmatched and len(unmatched) == len(places) and not given.are_keys:
        # A label that differs from a name only in case is a typing error, so it must not fall back to position.
        folded = {name_key(name).casefold() for name in (*names, *others)}
        if not any(name_key(label).casefold() in folded for label in unmatched):
            return None
    if unmatched:
        remedy = "" if given.are_keys else f" An index that holds names must hold only those. {_BY_POSITION}"
        raise InputError(f'"{key}": {unknown(what, unmatched[0], names)}{remedy}')
    found = [place for place in places if place is not None]
    if len(set(found)) < len(found):
        twice = names[int(np.bincount(found).argmax())]
        raise InputError(f'"{key}": {what} {quoted(twice)} is given twice. Keep one.')
    return found


def _warn_if_also_names(names: Sequence[str], key: str, count: int, what: str) -> None:
    if len(names) == count > 1 and names[0].isdigit():
        numbered = list(map(str, range(count)))
        if list(names) != numbered and set(names) == set(numbered):
            warn(
                f'"{key}" has the index 0, 1, 2, …, so it was read in order, though the {what}s are '
                f"{listed(names)}. To go by name, give a dict or name the index."
            )


def placed(
    names: Sequence[str], key: str, given: Labelled, places: list[int] | None, absent: Any, what: str = "arm"
) -> Any:
    """Put values at the places that ``matched`` found, with ``absent`` for a name that was left out."""
    if places is None:
        return given.values
    sources = np.full(len(names), -1)
    sources[places] = np.arange(len(places))
    if len(places) == len(names) and isinstance(given.values, np.ndarray):
        return given.values[sources]
    if len(places) < len(names) and absent is REQUIRED:
        missing = listed(names[place] for place in np.flatnonzero(sources < 0).tolist())
        raise InputError(f'"{key}" has no value for {what} {missing}. Give one for each {what}.')
    return [absent if source < 0 else given.values[source] for source in sources.tolist()]


def in_order(
    names: Sequence[str],
    key: str,
    values: Any,
    *,
    what: str = "arm",
    absent: Any = REQUIRED,
    others: Collection[str] = (),
) -> Any:
    """Return a list or an array in the order of ``names``. The caller checks the length of unlabelled values.

    >>> in_order(["ann", "7"], "cost", {7: 0.5, "ann": 0.2})
    [0.2, 0.5]
    """
    given = Labelled.read(key, values)
    places = matched(names, key, given, what, others)
    if given.are_numbers and places and len(places) == len(names) and are_positions(names):
        warn(
            f'"{key}" was matched to the {what}s by the numbers of its index, not by its order. {_BY_POSITION}'
        )
    return placed(names, key, given, places, absent, what)


def per_arm(names: tuple[str, ...], column: str, values: Any) -> Floats:
    """Read numbers given by name (0 for an arm left out) or in order."""
    return checks.ArmColumns(names).numbers(column, in_order(names, column, values, absent=0.0), money=True)


def named_arms(names: tuple[str, ...], given: Any) -> list[int]:
    """Look arms up by name."""
    return list(map(Places(names).of, given))


def arm_numbers(names: tuple[str, ...], arms: Any, *, masks: bool = True, key: str | None = None) -> Ints:
    """Read arms given by name, by position or, if ``masks`` allows, as a true or false for every arm.

    With the ``key`` that they came under, a number that could mean two arms draws a warning.

    >>> arm_numbers(("a", "b", "9"), ["b", 0, 9]).tolist(), arm_numbers(("a", "b"), [False, True]).tolist()
    ([1, 0, 2], [1])
    """
    is_plain = type(arms) is np.ndarray and arms.dtype == np.int64 and arms.ndim == 1
    if is_plain and key is None and ((arms >= 0) & (arms < len(names))).all():
        return arms.copy()
    given = Labelled.read(key or "arms", list(arms) if masks and isinstance(arms, Set) else arms)
    if given.are_keys or any(isinstance(arm, bool | np.bool_) for arm in given.values):
        return _masked_arms(names, key or "arms", given, masks)
    positions = [_position(arm, len(names)) for arm in given.values]
    if key is None and None not in positions:
        return np.array(positions, np.int64)
    places = Places(names)
    found = []
    for arm, position in zip(given.values, positions, strict=True):
        named = places.get(arm)
        if position is None and named is None:
            if not isinstance(arm, str):
                checks.whole("arm", arm, 0, len(names) - 1)
            raise unknown("arm", arm, names)
        if position is not None and named is not None and named != position:
            warn(
                f"{arm} was read as a position, which is arm {quoted(names[position])}. "
                f"For the arm named {quoted(names[named])}, give its name as text."
            )
        found.append(named if position is None else position)
    if masks and len(positions) == len(names) > 2 and set(positions) <= {0, 1}:
        warn(f'"{key}" was read as the positions 0 and 1. If it is a mask, give it as true and false.')
    return np.array(found, np.int64)


def some_arms(names: tuple[str, ...], key: str, arms: Any) -> Ints:
    """Read an argument such as ``unavailable``: no arm, one, several, or a mask."""
    if isinstance(arms, bool | np.bool_):
        raise InputError(f'"{key}" is {arms}. Give arms by name or by position.')
    given = [] if arms is None else [arms] if isinstance(arms, str | numbers.Integral) else arms
    return arm_numbers(names, given, key=key)


def _position(arm: Any, count: int) -> int | None:
    if type(arm) is int:
        return arm if 0 <= arm < count else None
    try:
        return None if isinstance(arm, str) or is_missing(arm) else checks.whole("arm", arm, 0, count - 1)
    except InputError:
        return None


def _masked_arms(names: tuple[str, ...], key: str, given: Labelled, allowed: bool) -> Ints:
    if not allowed or not all(isinstance(flag, bool | np.bool_) for flag in given.values):
        mask = ", or a true or false for every arm" if allowed else ""
        raise InputError(f'"{key}" must be a list of arms, by name or by position{mask}.')
    flags = in_order(names, key, given, absent=False if given.are_keys else REQUIRED)
    if len(flags) != len(names):
        raise InputError(
            f'"{key}" is a mask of {counted(len(flags), "value")}, but there are {counted(len(names), "arm")}. '
            "Give a true or false for each."
        )
    return np.flatnonzero(flags).astype(np.int64)
