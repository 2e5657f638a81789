"""Report the columns of a table that nothing read, and warn of those that would change the result."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping

from planner.core.errors import listed, quoted
from planner.core.notices import warn, warn_in_result
from planner.tables.columns import Column
from planner.tables.headers import header_key, header_words, speaks_of_an_id, spellings
from planner.tables.numerals import is_number
from planner.tables.reading import Table

#: The most headers in one line. An export may have thousands.
_MOST_LISTED = 60
_AMOUNTS = "(pulls?|tasks?|jobs?|plays?|hours|spend|qty|quantity|units|count|orders?|load)"
#: What a column may stand for, by the words of its header. The first that fits is reported.
_MEANINGS = {
    "minimum": rf"mins?|minimal|minimum\w*|min{_AMOUNTS}|least|fewest|floor|lower|lb|required|mandatory|must"
    r"|commit\w*|guarantee\w*|moq|mindest\w*",
    "limit": rf"\w*limit(s|e|ed)?|max|maxim\w+|max{_AMOUNTS}|caps?|capacit\w+|quotas?|ceiling|most|upper|ub"
    r"|avail\w*|stock|inventory|supply|\w*budgets?|allowance",
    "fee": r"(setup|fixed|flat|entry|base)?(fees?|costs?|charges?)|setup|fixed|surcharges?|overheads?|tax|vat"
    r"|commissions?|deposits?|penalt\w+|retainer|shipping|prices?",
    "count": r"counts?|cnt|n|num|nobs|number of|qty|quantity|freq|frequency|weights?|samples?|trials|attempts"
    r"|impressions|impr|clicks|views|visitors|visits|sessions|times|occurrences|observations|pulls",
}
_PATTERNS = {meaning: re.compile(rf"\b({words})\b") for meaning, words in _MEANINGS.items()}
#: Beside these words, "min" is short for minutes.
_MINUTES = re.compile(r"\b(time|duration|wait|latency|delay|length|eta|per) (in )?mins?\b")
_YES_OR_NO = frozenset({"true", "false", "yes", "no", "y", "n", "x"})
#: How alike a header and a column's usual headers must be for a hint, as ``difflib`` measures it.
_ALIKE = 0.75

EVERY_MEANING = tuple(_MEANINGS)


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
    flags = {
        column: f" To read {quoted(column.label)}, pass {flag}." for column, flag in (hints or {}).items()
    }
    warn(
        f"{table.source}: did not read the column{'s' * (len(unread) > 1)} "
        f"{listed((column.label for column in unread), _MOST_LISTED)}."
        f"{''.join(flags.get(column, '') for column in unread)} To leave a column out on purpose, pass --ignore."
    )
    meanings = {column: meaning for column in unread if (meaning := likely_meaning(column)) in serious}
    if meanings:
        shown = [f"{quoted(column.label)} looks like a {meaning}" for column, meaning in meanings.items()]
        rest = f" and {len(shown) - _MOST_LISTED:,} more" * (len(shown) > _MOST_LISTED)
        warn_in_result(
            f"{table.source}: {', '.join(shown[:_MOST_LISTED])}{rest}, but the result takes no account of "
            f"{'them' if len(shown) > 1 else 'it'}. If that is meant, pass --ignore."
            f"{''.join(flags.get(column, '') for column in meanings)}"
        )


def likely_meaning(column: Column) -> str | None:
    """Return "minimum", "limit", "fee" or "count" for a column of amounts whose header suggests one."""
    words = _MINUTES.sub("", " ".join(header_words(column.header)))
    meaning = next((meaning for meaning, pattern in _PATTERNS.items() if pattern.search(words)), None)
    if meaning is None or speaks_of_an_id(column.header):
        return None
    texts = set(column.texts(optional=True))
    return meaning if any(re.search(r"\d", text) or text.casefold() in _YES_OR_NO for text in texts) else None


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
    words, key, best = header_words(header)[:12], header_key(header), 0.0
    runs = {"".join(words[start:end]) for end in range(len(words) + 1) for start in range(end)}
    for rank, usual in ((rank, usual) for rank, keys in enumerate(spellings(name)) for usual in keys):
        if usual in runs:
            score = 0.85 + 0.1 * len(usual) / max(len(key), len(usual))
        else:
            # A short synonym is one letter away from many other words.
            score = difflib.SequenceMatcher(None, key, usual).ratio() if rank == 0 or len(usual) > 5 else 0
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
