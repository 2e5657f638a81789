"""Turn the columns that describe requests into numbers for a regression. Columns of text are categories."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, counted, listed, quoted
from planner.core.labels import name_key
from planner.core.notices import warn
from planner.kinds.requests.online.state import MOST_TYPES
from planner.logs.cell_values import BLANKS, REWARD_WORDS
from planner.logs.predictions import Contexts
from planner.tables.columns import Column
from planner.tables.numerals import is_number
from solvers.arrays import Floats, Ints

#: Of a column of text, only the commonest categories become features.
_MOST_CATEGORIES = 50
#: With more different numbers than this, a word among them is a mistake, and not one more category.
_MOST_NUMBERED_CATEGORIES = 12
#: The most numbers in the table of features, and in the sums of products of all arms' features.
_MOST_CELLS = 3 * 10**8
_MOST_PRODUCTS = 3 * 10**6


class ContextColumns(NamedTuple):
    """The columns of one table that describe its requests."""

    rows: int
    type: Column | None
    features: list[Column]


def read_contexts(tables: Sequence[ContextColumns], arm_count: int) -> Contexts:
    """Return the contexts of all the tables' rows in turn. The first is the log, which alone decides the encoding."""
    log = tables[0]
    rows = sum(table.rows for table in tables)
    types = np.full(rows, -1)
    if log.type is not None:
        types = _categories([table.type for table in tables if table.type is not None], MOST_TYPES)
    encoded = [_encoded(columns) for columns in zip(*(table.features for table in tables), strict=True)]
    vectors = [vector for own in encoded for vector in own]
    if rows * len(vectors) > _MOST_CELLS or arm_count * len(vectors) ** 2 > _MOST_PRODUCTS:
        raise InputError(
            f"{log.features[0].grid.source}: with each category counted, there are {len(vectors):,} features, which "
            f"is too many for {counted(rows, 'row')} and {counted(arm_count, 'arm')}. Name fewer."
        )
    features = np.empty((rows, len(vectors)))
    for place, vector in enumerate(vectors):
        features[:, place] = vector
    return Contexts(types, features)


def _encoded(columns: Sequence[Column]) -> list[Any]:
    """Return the vectors that stand for one feature, given its column in each table."""
    logged = columns[0]
    try:
        numbers = [_numbers(logged)]
    except InputError:
        texts = {text for text in logged.texts(optional=True) if text.casefold() not in BLANKS}
        numerals = sum(map(is_number, texts))
        if numerals == len(texts) or numerals > max(_MOST_NUMBERED_CATEGORIES, len(texts) // 2):
            raise
        if numerals:
            words = listed(sorted(text for text in texts if not is_number(text)), 3)
            warn(f"{_place(logged)} has {words} among its numbers, so it was read as categories.")
        categories = _categories(columns, _MOST_CATEGORIES)
        return [categories == category for category in range(categories.max() + 1)]
    values = np.concatenate(numbers + [_numbers(column) for column in columns[1:]])
    gaps = np.isnan(values)
    if np.isnan(numbers[0]).all():
        raise InputError(f"{_place(logged)} is empty. Leave it out of the features.")
    if not gaps.any():
        return [standardised(values, len(numbers[0]))]
    warn(
        f"{_place(logged)} has {counted(int(gaps.sum()), 'empty cell')}. Being empty counts as a category of its own."
    )
    return [standardised(values, len(numbers[0])), gaps]


def standardised(values: Floats, logged: int) -> Floats:
    """Centre and scale a feature by its first ``logged`` values. NaN becomes the centre.

    A wild value would flatten the feature's slope, so none may lie further outside the middle 98% than that is wide.
    """
    known = values[:logged][~np.isnan(values[:logged])]
    if len(known) == 0:
        return np.zeros(len(values))
    low = np.quantile(known, 0.01, method="higher")
    high = np.quantile(known, 0.99, method="lower")
    if high <= low:  # Nearly all are alike, so the few others are what the feature says.
        low = known.min()
        high = known.max()
    width = high - low
    scaled = (values.clip(low - width, high + width) - np.median(known)) / (width or 1.0)
    return np.nan_to_num(scaled, nan=0.0)


def _numbers(column: Column) -> Floats:
    numbers = column.numbers(words=REWARD_WORDS)
    too_large = np.flatnonzero(np.abs(numbers) > checks.LARGEST)
    if len(too_large):
        raise column.error(too_large[0], f"the number is too large. The limit is {checks.LARGEST:g}.")
    return numbers


def labels_of(column: Column) -> list[str]:
    """Return each cell as a name, or ``""`` for an empty one."""
    texts = column.texts(optional=True)
    keys = {text: name_key(text) for text in set(texts)}
    return [keys[text] for text in texts]


def _categories(columns: Sequence[Column], most: int) -> Ints:
    """Number the log's commonest labels. Any other label, and an empty cell, is -1."""
    labels = [labels_of(column) for column in columns]
    counts = Counter(filter(None, labels[0]))
    # A label that the log has once cannot predict another row of it.
    ranked = sorted(
        (label for label in counts if counts[label] > 1), key=lambda label: (-counts[label], label)
    )
    numbers = {label: number for number, label in enumerate(ranked[:most])}
    if rare := len(counts) - len(numbers):
        warn(
            f"{_place(columns[0])} has {len(counts):,} categories, of which the rarest {rare:,} count as one."
        )
    for column, own in zip(columns[1:], labels[1:], strict=True):
        if unseen := [label for label in dict.fromkeys(own) if label and label not in counts]:
            warn(f"{_place(column)} has {listed(unseen)}, of which the log says nothing.")
    return np.array([numbers.get(label, -1) for own in labels for label in own], np.int64)


def _place(column: Column) -> str:
    return f"{column.grid.source}: {quoted(column.label)}"
