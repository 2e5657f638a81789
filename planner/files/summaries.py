"""Write a table of results for a paper, as LaTeX or Markdown, or with every digit as CSV or xlsx."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from planner.core.errors import InputError
from planner.core.wording import interval_text, number, printable
from planner.files.latex import latex_text, padded_rows, tabular
from planner.storage.atomic import replacing
from planner.tables.decoding import FilePath, path_text
from planner.tables.writing import TABLE_SUFFIXES, write_table

SUMMARY_SUFFIXES = (".tex", ".md", *TABLE_SUFFIXES)
_RATIO_PLACES = 4
_MOST_PLACES = 8
_SIGNS_IN_LATEX = str.maketrans({"%": r"\%", "-": "$-$", "±": r"$\pm$", "†": r"$^\dagger$"})
_Style = Literal[
    "text", "number", "ratio", "share", "interval", "estimate", "significant", "percent", "timed"
]


class SummaryColumn(NamedTuple):
    """A column of a summary. ``key`` heads it in CSV, and ``heading`` in LaTeX and Markdown."""

    key: str
    heading: str
    #: An ``interval`` is a row's ``KEY_ci``, with the decimals of ``KEY``. CSV has ``KEY_low`` and ``KEY_high``.
    #: It has those of an ``estimate`` too, whose cells are ``Estimate``.
    #: A ``timed`` cell is a count and its seconds, which CSV has as ``KEY_seconds``.
    style: _Style = "number"


class Estimate(NamedTuple):
    """A mean and its interval, which a paper prints as mean ± margin."""

    mean: float
    low: float
    high: float
    is_bold: bool = False
    #: It has a dagger, which the table's note explains.
    is_marked: bool = False


#: The entries of a policy's or a method's summary that the table of a simulation or a study shows.
POLICY_COLUMNS = (
    SummaryColumn("policy", "Policy", "text"),
    SummaryColumn("regret", "Regret"),
    SummaryColumn("regret", "95% interval", "interval"),
    SummaryColumn("ratio_min", "Min ratio", "ratio"),
    SummaryColumn("ratio_median", "Median ratio", "ratio"),
    SummaryColumn("ratio", "Mean ratio", "ratio"),
    SummaryColumn("reward", "Reward"),
    SummaryColumn("spend", "Spend"),
    SummaryColumn("unserved", "Unserved"),
    SummaryColumn("breached_runs", "Runs that broke a rule"),
)


def write_summary(
    path: FilePath, columns: Sequence[SummaryColumn], rows: Iterable[Mapping[str, Any]], note: str = ""
) -> None:
    """Write rows in the format that the path's ending names, leaving out the columns that no row fills.

    In LaTeX and Markdown, the ``note`` stands below the table.
    """
    suffix = Path(path_text(path)).suffix.lower()
    rows = list(rows)
    if suffix not in SUMMARY_SUFFIXES:
        raise InputError(f"{path}: a table's name must end in {' or '.join(SUMMARY_SUFFIXES)}.")
    cells = {column: [row.get(_source(column)) for row in rows] for column in columns}
    cells = {column: own for column, own in cells.items() if any(cell is not None for cell in own)} or cells
    if suffix in TABLE_SUFFIXES:
        _write_in_full(path, cells)
        return
    is_latex = suffix == ".tex"
    places = _places_by_key(cells)
    texts = {
        column: _texts(column, own, places.get(column.key, 0), is_latex) for column, own in cells.items()
    }
    # The intervals of results that never varied are blank.
    texts = {column: own for column, own in texts.items() if any(own)} or texts
    headings = [column.heading for column in texts]
    is_text = [column.style == "text" for column in texts]
    lines = (tabular if is_latex else _markdown)(headings, list(texts.values()), is_text, note)
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def _source(column: SummaryColumn) -> str:
    return f"{column.key}_ci" if column.style == "interval" else column.key


def _write_in_full(path: FilePath, cells: Mapping[SummaryColumn, list[Any]]) -> None:
    flat: list[list[Any]] = []
    for column, own in cells.items():
        if column.style == "interval":
            flat += [
                [f"{column.key}_{name}", *(pair and pair[end] for pair in own)]
                for end, name in enumerate(("low", "high"))
            ]
        elif column.style == "estimate":
            for field, ending in enumerate(("", "_low", "_high")):
                flat.append([column.key + ending, *(cell and cell[field] for cell in own)])
            if any(cell and cell.is_marked for cell in own):
                flat.append([f"{column.key}_marked", *(cell and int(cell.is_marked) for cell in own)])
        elif column.style == "timed":
            for field, ending in enumerate(("", "_seconds")):
                flat.append([column.key + ending, *(cell and cell[field] for cell in own)])
        else:
            flat.append([column.key, *own])
    header, *rows = zip(*flat, strict=True)
    write_table(path, header, rows)


def ratio_text(ratio: float) -> str:
    """Write a ratio rounded down, so that only an optimal one reads 1.

    >>> ratio_text(0.99997), ratio_text(0.3), ratio_text(1 - 1e-16)
    ('0.9999', '0.3000', '1.0000')
    """
    units = math.floor(round(ratio * 10**_RATIO_PLACES, 8))
    return f"{units / 10**_RATIO_PLACES:.{_RATIO_PLACES}f}"


def share_text(share: float) -> str:
    """Write a percentage, which reads 0 or 100 only if it is."""
    return f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}"


def significant_text(value: float) -> str:
    """Write three significant digits, for a column whose numbers differ by orders of magnitude.

    >>> significant_text(1234.5), significant_text(0.012345), significant_text(2.5e-7), significant_text(0)
    ('1,234', '0.0123', '2.5e-7', '0')
    """
    if value == 0:
        return "0"
    exponent = math.floor(math.log10(abs(float(f"{value:.3g}"))))
    if exponent < -4:
        return f"{value:.1e}".replace("e-0", "e-")
    return f"{value:,.{max(2 - exponent, 0)}f}"


def _places(values: Sequence[float | None]) -> int:
    """Return the decimals that give a column's largest number four digits, and its smallest two."""
    sizes = [abs(value) for value in values if value]
    noise = 1e-9 * max(sizes, default=0)
    sizes = [size for size in sizes if size > noise]
    if all(size % 1 == 0 for size in sizes):
        return 0
    largest, smallest = (math.floor(math.log10(size)) for size in (max(sizes), min(sizes)))
    return min(max(3 - largest, 1 - smallest, 0), _MOST_PLACES)


def _places_by_key(cells: Mapping[SummaryColumn, list[Any]]) -> dict[str, int]:
    """Return each column's decimals. Estimates are compared along a row, so all of theirs are the same."""
    estimates = [column for column in cells if column.style == "estimate"]
    shared = _places([cell.mean for column in estimates for cell in cells[column] if cell])
    places = {column.key: _places(own) for column, own in cells.items() if column.style == "number"}
    return places | {column.key: shared for column in estimates}


def _texts(column: SummaryColumn, cells: list[Any], places: int, is_latex: bool) -> list[str]:
    """Write a column's cells. Its numbers all have the same decimals, so that they line up."""
    if column.style == "text":
        escape = latex_text if is_latex else _markdown_text
        return ["" if cell is None else escape(printable(number(cell, 12))) for cell in cells]

    def fixed(value: float) -> str:
        return f"{value:z,.{places}f}"

    def estimate(cell: Estimate) -> str:
        text = fixed(cell.mean)
        if interval_text((cell.low, cell.high)):
            # The lower end may have been cut off at 0.
            text += f" ± {fixed(cell.high - cell.mean)}"
        if cell.is_bold:
            text = rf"\textbf{{{text}}}" if is_latex else f"**{text}**"
        return f"{text}†" if cell.is_marked else text

    styles: dict[str, Callable[[Any], str]] = {
        "number": fixed,
        "interval": lambda pair: f"[{fixed(pair[0])}, {fixed(pair[1])}]" if interval_text(pair) else "",
        "estimate": estimate,
        "ratio": ratio_text,
        "share": share_text,
        "significant": significant_text,
        "timed": lambda cell: f"{cell[0]:,} ({significant_text(cell[1])})",
        "percent": lambda share: significant_text(100 * share),
    }
    texts = ["" if cell is None else styles[column.style](cell) for cell in cells]
    return list(map(_latex_numbers, texts)) if is_latex else texts


def _latex_numbers(text: str) -> str:
    text = text.translate(_SIGNS_IN_LATEX)
    return re.sub(r"(\d\.\d)e\$-\$(\d+)", r"$\1{\\cdot}10^{-\2}$", text)


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", text).replace("&", "&amp;").replace("<", "&lt;")


def _markdown(
    headings: Sequence[str], columns: Sequence[Sequence[str]], is_text: Sequence[bool], note: str
) -> list[str]:
    whole = [[_markdown_text(heading), *cells] for heading, cells in zip(headings, columns, strict=True)]
    header, *rows = padded_rows(whole, is_text)
    rule = [
        "-" * (len(cell) - 1) + ("-" if left else ":") for left, cell in zip(is_text, header, strict=True)
    ]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    return [*lines, "", _markdown_text(note)] if note else lines
