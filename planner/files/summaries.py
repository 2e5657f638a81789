"""Write a table of results for a paper, as LaTeX or Markdown, or with every digit as CSV or xlsx."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from planner.core.errors import InputError
from planner.core.wording import interval_text, number, printable
from planner.storage.atomic import replacing
from planner.tables.decoding import FilePath, path_text
from planner.tables.writing import TABLE_SUFFIXES, write_table

SUMMARY_SUFFIXES = (".tex", ".md", *TABLE_SUFFIXES)
_RATIO_PLACES, _MOST_PLACES = 4, 8
_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    # After the end of a row, these would be read as its options.
    **{letter: f"{{{letter}}}" for letter in "[*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
    "\N{MINUS SIGN}": "$-$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
#: The Greek letters that LaTeX has no command for, as they look like Latin ones.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


class SummaryColumn(NamedTuple):
    """A column of a summary. ``key`` heads it in CSV, and ``heading`` in LaTeX and Markdown."""

    key: str
    heading: str
    #: An ``interval`` is a row's ``KEY_ci``, with the decimals of ``KEY``. CSV has ``KEY_low`` and ``KEY_high``.
    style: Literal["text", "number", "ratio", "share", "interval"] = "number"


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
)


def write_summary(
    path: FilePath, columns: Sequence[SummaryColumn], rows: Iterable[Mapping[str, Any]]
) -> None:
    """Write rows in the format that the path's ending names, leaving out the columns that no row fills."""
    suffix, rows = Path(path_text(path)).suffix.lower(), list(rows)
    if suffix not in SUMMARY_SUFFIXES:
        raise InputError(f"{path}: a table's name must end in {' or '.join(SUMMARY_SUFFIXES)}.")
    cells = {column: [row.get(_source(column)) for row in rows] for column in columns}
    cells = {column: own for column, own in cells.items() if any(cell is not None for cell in own)} or cells
    if suffix in TABLE_SUFFIXES:
        _write_in_full(path, cells)
        return
    escape, lay_out = (_latex_text, _latex) if suffix == ".tex" else (_markdown_text, _markdown)
    places = {column.key: _places(own) for column, own in cells.items() if column.style == "number"}
    texts = [
        [escape(column.heading), *_texts(column, own, places.get(column.key, 0), escape)]
        for column, own in cells.items()
    ]
    lines = lay_out([column.style == "text" for column in cells], texts)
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


def _places(values: Sequence[float | None]) -> int:
    """Return the decimals that give a column's largest number four digits, and its smallest two."""
    sizes = [abs(value) for value in values if value]
    noise = 1e-9 * max(sizes, default=0)
    sizes = [size for size in sizes if size > noise]
    if all(size % 1 == 0 for size in sizes):
        return 0
    largest, smallest = (math.floor(math.log10(size)) for size in (max(sizes), min(sizes)))
    return min(max(3 - largest, 1 - smallest, 0), _MOST_PLACES)


def _texts(column: SummaryColumn, cells: list[Any], places: int, escape: Callable[[str], str]) -> list[str]:
    """Write a column's cells. Its numbers all have the same decimals, so that they line up."""
    if column.style == "text":
        return ["" if cell is None else escape(printable(number(cell, 12))) for cell in cells]
    styles: dict[str, Callable[[Any], str]] = {
        "number": lambda value: f"{value:z,.{places}f}",
        "interval": lambda pair: (
            f"[{pair[0]:z,.{places}f}, {pair[1]:z,.{places}f}]" * bool(interval_text(pair))
        ),
        "ratio": ratio_text,
        "share": share_text,
    }
    texts = ["" if cell is None else styles[column.style](cell) for cell in cells]
    if escape is _latex_text:
        return [text.replace("%", r"\%").replace("-", "$-$") for text in texts]
    return texts


def _latex_text(text: str) -> str:
    escaped = "".join(map(_latex_letter, unicodedata.normalize("NFC", text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # A pair would be joined into a dash or a quote.


def _latex_letter(letter: str) -> str:
    if letter in _LIKE_LATIN:
        return _LIKE_LATIN[letter]
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].lower()
        name = {"lamda": "lambda", "epsilon": "varepsilon"}.get(name, name)
        return f"$\\{name.capitalize() if letter.isupper() else name}$"
    return _LATEX.get(letter, letter)


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", text).replace("&", "&amp;").replace("<", "&lt;")


def _padded(is_text: Sequence[bool], columns: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """Return the rows, with the cells of each column equally wide."""
    padded = []
    for left, cells in zip(is_text, columns, strict=True):
        width = max(3, *map(len, cells))
        padded.append([cell.ljust(width) if left else cell.rjust(width) for cell in cells])
    return list(zip(*padded, strict=True))


def _latex(is_text: Sequence[bool], columns: Sequence[Sequence[str]]) -> list[str]:
    header, *rows = (" & ".join(row) + r" \\" for row in _padded(is_text, columns))
    alignment = "".join("l" if left else "r" for left in is_text)
    opening = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    return [*opening, header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]


def _markdown(is_text: Sequence[bool], columns: Sequence[Sequence[str]]) -> list[str]:
    header, *rows = _padded(is_text, columns)
    rule = [
        "-" * (len(cell) - 1) + ("-" if left else ":") for left, cell in zip(is_text, header, strict=True)
    ]
    return [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
