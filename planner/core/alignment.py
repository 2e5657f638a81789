"""Put a constructor's columns in one order, and find their names, by the rule in ``labels``."""

import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, listed
from planner.core.labels import REQUIRED, Labelled, are_positions, matched, placed
from planner.core.notices import warn

_PLAIN = (list, tuple, np.ndarray, type(None))


def align_columns(
    what: str, names: Any, columns: Mapping[str, Any], required: Collection[str]
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """Return the names of the arms or plays, and each column in their order, or ``None`` if it is not given.

    Without ``names``, the first column that has any gives them. A mapping may leave names out of a column that
    is not ``required``.

    >>> align_columns("arm", None, {"mean": {"a": 1, "b": 2}, "cost": {"b": 4, "a": 3}}, ["mean", "cost"])
    (('a', 'b'), {'mean': [1, 2], 'cost': [3, 4]})
    """
    needed = [key for key in required if key != "mean"]  # A learner does without means.
    if all(map(_is_plain, (names, *columns.values()))) and all(columns[key] is not None for key in needed):
        plain = {key: getattr(values, "values", values) for key, values in columns.items()}
        if count := next(len(plain[key]) for key in required if plain[key] is not None):
            return checks.distinct_names(what, names, count), plain
    given = {
        key: Labelled.read(key, values)
        for key, values in columns.items()
        if values is not None or key in needed
    }
    whole = {key: column for key, column in given.items() if key in required or not column.are_keys}
    count = next((len(given[key].values) for key in required if key in given), 0)
    own = None if names is None else Labelled.read(f"{what} names", names)
    if own is not None and own.are_keys:
        raise InputError(f'"{what} names" must be a list, not a mapping.')
    chosen = _names_in(whole.values()) if own is None else own.values
    if chosen is not None and (count == 0 or any(column.has_labels for column in whole.values())):
        count = len(chosen)
    if count == 0:
        raise InputError(f"There are no {what}s. Give at least one.")
    found = checks.distinct_names(what, chosen, count)

    # ``replace`` hands back the names that were made up from positions, which row numbers do not refer to.
    is_unnamed = chosen is None or (type(names) is tuple and are_positions(names))
    places = {
        key: None
        if (is_unnamed and column.are_numbers) or _shares_index(column, own)
        else matched(found, key, column, what)
        for key, column in given.items()
    }
    kept = {key: column for key, column in given.items() if places[key] is None}
    _check_same_index_order(kept if own is None else {"names": own} | kept, what)
    if own is None and chosen is not None and kept:
        _refuse_two_orders({key: places[key] for key in whole}, list(kept), what)
    ordered = {
        key: placed(found, key, column, places[key], REQUIRED if key in whole else None, what)
        for key, column in given.items()
    }
    return found, dict.fromkeys(columns) | ordered


def _is_plain(values: Any) -> bool:
    """Say whether there is nothing to match. Learners make a problem of such columns in every round."""
    if type(values) is Labelled:
        return values.labels is None
    return type(values) in _PLAIN and getattr(values, "ndim", 1) > 0


def _names_in(columns: Collection[Labelled]) -> list[Any] | None:
    """Return the first labels that can be names."""
    for column in columns:
        labels = list(column.labels or ()) if column.has_labels else []
        if column.are_keys:
            are_positions = len(labels) > 0 and set(labels) == set(range(len(labels)))
            return sorted(labels) if are_positions else labels
        if not labels or len(set(labels)) < len(labels):
            continue
        if not column.are_numbers:
            if all(map(_can_be_name, labels)):
                return labels
        # Numbers that two columns have in different orders are ids, unless they only count the rows.
        elif any(_is_shuffled(column, other) for other in columns) and set(labels) != set(range(len(labels))):
            return labels
    return None


def _can_be_name(label: Any) -> bool:
    return (
        bool(label.strip()) if isinstance(label, str) else isinstance(label, numbers.Real) and label == label
    )


def _shares_index(column: Labelled, names: Labelled | None) -> bool:
    """Say whether a column has the same index as the names, and so is in their order already."""
    if names is None or names.labels is None or column.labels is None or column.are_keys:
        return False
    return column.labels == names.labels


def _is_shuffled(one: Labelled, other: Labelled) -> bool:
    if one.labels is None or other.labels is None or one.labels == other.labels:
        return False
    return list(one.labels) != list(other.labels) and set(one.labels) == set(other.labels)


def _check_same_index_order(kept: Mapping[str, Labelled], what: str) -> None:
    """Warn or refuse if columns that keep their order have the same labels in different orders."""
    indexed = [(key, column) for key, column in kept.items() if column.labels is not None]
    for at, (key, column) in enumerate(indexed):
        for earlier in (earlier for earlier, other in indexed[:at] if _is_shuffled(column, other)):
            cause = f"{listed([earlier, key])} have the same index in different orders"
            if not column.are_numbers:
                raise InputError(f"{cause}, and it holds no {what}'s name. Sort them alike.")
            warn(f"{cause}. It holds no names, so each was read in its own order.")
            return


def _refuse_two_orders(places: Mapping[str, list[int] | None], unlabelled: list[str], what: str) -> None:
    """Refuse an unlabelled column if the labelled ones differ in order, as it could follow either."""
    for key, order in places.items():
        if order is not None and order != sorted(order):
            raise InputError(
                f'"{key}" has the {what}s in another order than the first labelled column, so the order of '
                f"{listed(unlabelled)} is unclear. Label every column, or give the {what}s' names."
            )
