"""A table of text, as the terminal and a page both show it."""

from typing import NamedTuple


class TextTable(NamedTuple):
    """A table of text, whose first ``texts`` columns are labels."""

    header: list[str]
    rows: list[list[str]]
    texts: int


def filled(header: list[str], rows: list[list[str]], texts: int) -> TextTable:
    """Return the table without the columns that no row fills."""
    kept = [place for place in range(len(header)) if not rows or any(row[place] for row in rows)]
    kept_rows = [[row[place] for place in kept] for row in rows]
    return TextTable([header[place] for place in kept], kept_rows, sum(place < texts for place in kept))
