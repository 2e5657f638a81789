"""Read and write CSV and its relatives."""

import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from planner.core.errors import InputError
from planner.tables.grids import Grid, gather

#: A tie goes to the earlier one: commas also turn up inside numbers, and the others do not.
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
#: What a spreadsheet would run, with any apostrophes that already guard it.
_FORMULA = r"'*\s*[=+\-@]"
#: The same inside a cell. A spreadsheet that splits at another separator than the file's starts a new cell there.
_INNER_FORMULA = r"""(?:['"]|[^\S\t\r\n])*[=+\-@]"""
_UNGUARDED = re.compile(rf"^(?={_FORMULA})|(?<=[;\t\r\n])(?={_INNER_FORMULA})")
_GUARDS = re.compile(rf"^'(?={_FORMULA})|(?<=[;\t\r\n])'(?={_INNER_FORMULA})")


def read_delimited(text: str, source: str) -> Grid:
    """Split text into cells, finding its separator."""
    if declared := _DECLARED.match(text):
        # A spreadsheet hides this line, so it does not count as a row.
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda separator: _separator_score(text[:2_000_000], separator))
    return gather(source, _rows(text, separator, source), separator)


def _rows(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    # StringIO would keep four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=True)
    number = 0
    try:
        for number, row in enumerate(reader, start=1):
            if "".join(row).strip():
                yield number, row
    except csv.Error as error:
        cause = "a quotation mark is not closed, or has text after it"
        if "limit" in str(error):
            cause = f"a cell has more than {csv.field_size_limit():,} characters, the limit, or {cause}"
        raise InputError(
            f'{source}, row {number + 1}: {cause}. Put quotes round the whole cell, and "" for one inside it.'
        ) from None


def _separator_score(sample: str, separator: str) -> tuple[int, bool]:
    """Count the first rows that a separator splits into equally many cells."""
    widths: Counter[int] = Counter()
    with contextlib.suppress(InputError):
        for _, row in islice(_rows(sample, separator, ""), 200):
            widths[len(row)] += len(row) > 1
    most = max(widths.values(), default=0)
    return most, most == 0 and separator == ","


def guarded(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet could take the text for a formula.

    >>> guarded("=SUM(A1)"), guarded("a;=1+1;")
    ("'=SUM(A1)", "a;'=1+1;")
    """
    return _UNGUARDED.sub("'", text)


def unguarded(text: str) -> str:
    """Drop the apostrophes that keep a spreadsheet from running a name.

    >>> unguarded("'=SUM(A1)"), unguarded("'t Hooft")
    ('=SUM(A1)', "'t Hooft")
    """
    return _GUARDS.sub("", text) if "'" in text else text


@contextlib.contextmanager
def delimited_writer(path: Path, separator: str) -> Iterator[Callable[[Sequence[Any]], object]]:
    """Yield a function that writes one row."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        yield lambda row: writer.writerow([guarded(cell) if isinstance(cell, str) else cell for cell in row])
