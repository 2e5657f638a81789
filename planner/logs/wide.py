"""Find the arms of a wide log, which has a column for each, among the columns that describe its rows."""

from collections import Counter

import numpy as np

from planner.core.errors import InputError, listed, quoted
from planner.core.notices import warn
from planner.logs.cell_values import BLANKS, word_of, words_of
from planner.logs.roles import Roles
from planner.tables.columns import Column
from planner.tables.headers import header_key, is_header_of, speaks_of_an_id
from planner.tables.numerals import is_number
from planner.tables.reading import is_total


def arm_columns(roles: Roles) -> list[Column]:
    """Return the columns of a wide log that are arms, leaving out those that say what a row is."""
    table = roles.table
    if "truth" not in roles.used and (truths := table.has("truth")):
        raise InputError(
            f"{table.source}: {quoted(truths[0].header)} looks like the right answers. "
            f"Pass --truth {quoted(truths[0].header)}, or rename it if it is an arm."
        )
    if arms := [column for column in table.has("arm") if header_key(column.header) != "name"]:
        raise InputError(
            f"{table.source}: the arms seem to be down the column {quoted(arms[0].header)}, but --wide "
            "takes them from the header. Leave out --wide, or transpose the table."
        )
    table.refuse_totals(None)
    columns = [
        column
        for column in roles.spare
        if column.header
        and not is_header_of(column.header, "row", "time", "cost")
        and not is_total(column.header)
        and column.index >= table.columns[0].grid.index_columns
        and not (column.index == 0 and _is_row_index(column, table.columns[1:]))
    ]
    if labels := [column for column in columns if _is_id_column(column, table.columns)]:
        headers = listed(column.header for column in labels)
        warn(f"{table.source}: left out {headers}, under which the rows seem to be named.")
        columns = [column for column in columns if column not in labels]
    if not columns:
        raise InputError(f"{table.source}: no column is an arm's. Put each arm's name above its results.")
    for header, count in Counter(column.header for column in columns).most_common(1):
        if count > 1:
            raise InputError(f"{table.source}: {quoted(header)} heads two columns. Keep one.")
    return columns


def without_text_columns(columns: list[Column]) -> list[Column]:
    """Leave out the columns that hold only text, where others hold numbers."""

    def is_text(column: Column) -> bool:
        words = set(words_of(column)) - {""}
        return bool(words) and not any(map(is_number, words))

    remarks = list(filter(is_text, columns))
    if len(remarks) in (0, len(columns)):
        return columns
    warn(
        f"{columns[0].grid.source}: left out {listed(one.header for one in remarks)}, under which is only text."
    )
    return [column for column in columns if column not in remarks]


def _is_id_column(column: Column, columns: list[Column]) -> bool:
    """Say whether a column that differs in every row is an id, by its header or beside results of another sort."""
    texts = column.texts(optional=True)
    if "" in texts or len(set(texts)) < len(texts) or set(texts) <= {"0", "1"}:
        return False
    others = (set(words_of(other)) for other in columns if other is not column)
    if speaks_of_an_id(column.header):
        return True
    if column.index == 0 and len(columns) > 2 and all(map(str.isdecimal, texts)):
        return all(word in ("", "0", "1") or word.startswith("0.") for own in others for word in own)
    is_text = len(texts) > 2 and not any(map(is_number, texts))
    return is_text and all(map(set(map(word_of, texts)).isdisjoint, others))


def _is_row_index(column: Column, others: list[Column]) -> bool:
    """Say whether a column counts the rows, or names them in words that no other column has."""
    texts = column.texts(optional=True)
    if all(text.isdecimal() and len(text) < 18 for text in texts):
        return len(texts) > 3 and bool((np.diff(list(map(int, texts))) == 1).all())
    words = set(map(word_of, texts))
    are_words = not any(is_number(word) or word in BLANKS for word in words)
    is_own = all(words.isdisjoint(map(word_of, other.texts(optional=True))) for other in others)
    return are_words and len(words) == len(texts) > 1 and is_own
