"""Report the columns of a table that nothing read, and warn of those that would change the result."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping

from planner.core.errors import listed, quoted
from planner.core.notices import warn, warn_in_result
from planner.tables.columns import Column
from planner.tables.headers import header_key, header_words, meaning_of, spellings
from planner.tables.numerals import is_number
from planner.tables.reading import Table
from planner.tables.rewards import YES_OR_NO
from planner.tables.vocabulary import MEANINGS

#: The most headers in one line. An export may have thousands.
_MOST_LISTED = 60
_MARKS = frozenset({*YES_OR_NO, "y", "n", "x"})
#: How alike a header and a column's usual headers must be for a hint, as ``difflib`` measures it.
_ALIKE = 0.75

EVERY_MEANING = tuple(MEANINGS)


def report_unread(
    table: Table,
    read: Iterable[Column | None],
    serious: Collection[str] = EVERY_MEANING,
    hints: Mapping[Column, str] | None = None,
) -> None:
    """Name, in one line, the columns that are neither ``read`` nor ignored.

    A column whose header has one of the ``serious`` meanings also draws a warning that stays with the result.
    ``hints`` gives, for some columns, the flag that would read them.
    """
    used = set(read)
    unread = [column for column in table.columns if column not in used and not _is_padding(column)]
    if not unread:
        return
    hints = hints or {}

    def advice(columns: Iterable[Column]) -> str:
        return "".join(f" To read {quoted(one.label)}, pass {hints[one]}." for one in columns if one in hints)

    noun = "columns" if len(unread) > 1 else "column"
    labels = listed((column.label for column in unread), _MOST_LISTED)
    warn(
        f"{table.source}: did not read the {noun} {labels}.{advice(unread)} "
        "To leave a column out on purpose, pass --ignore."
    )
    meanings = {column: meaning for column in unread if (meaning := likely_meaning(column)) in serious}
    if meanings:
        shown = [f"{quoted(column.label)} looks like a {meaning}" for column, meaning in meanings.items()]
        rest = f" and {len(shown) - _MOST_LISTED:,} more" if len(shown) > _MOST_LISTED else ""
        warn_in_result(
            f"{table.source}: {', '.join(shown[:_MOST_LISTED])}{rest}, but the result takes no account of "
            f"{'them' if len(shown) > 1 else 'it'}. If that is meant, pass --ignore.{advice(meanings)}"
        )


def likely_meaning(column: Column) -> str | None:
    """Return the ``meaning_of`` a column's header, if the column holds amounts or marks."""
    meaning = meaning_of(column.header)
    if meaning is None:
        return None
    texts = set(column.texts(optional=True))
    return meaning if any(re.search(r"\d", text) or text.casefold() in _MARKS for text in texts) else None


def most_alike(name: str, columns: Iterable[Column]) -> Column | None:
    """Return the column whose header is most like a usual header of ``name``, if any is like one at all."""
    scores = {column: _likeness(name, column.header) for column in columns if column.header}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and scores[best] >= _ALIKE else None


def has_numbers(column: Column) -> bool:
    """Say whether there is a number near the top of a column."""
    return any(map(is_number, column.grid.cells[:50, column.index]))


def _likeness(name: str, header: str) -> float:
    """Score a header from 0 to 1: by its spelling as a whole, or by a run of its words that is a usual header."""
    words = header_words(header)[:12]
    runs = {"".join(words[start:end]) for end in range(len(words) + 1) for start in range(end)}
    key = header_key(header)
    best = 0.0
    for rank, keys in enumerate(spellings(name)):
        for usual in keys:
            if usual in runs:
                score = 0.85 + 0.1 * len(usual) / max(len(key), len(usual))
            elif rank == 0 or len(usual) > 5:  # A short synonym is one letter away from many other words.
                score = difflib.SequenceMatcher(None, key, usual).ratio()
            else:
                continue
            best = max(best, score - 0.01 * rank)
    return best


def _is_padding(column: Column) -> bool:
    """Say whether a column has no header, and is empty or only numbers the rows."""
    if column.header:
        return False
    texts = column.texts(optional=True)
    return not any(texts) or any(
        texts == list(map(str, range(first, len(texts) + first))) for first in (0, 1)
    )
