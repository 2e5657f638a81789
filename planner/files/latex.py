"""Users' text as LaTeX, and a ``tabular`` that fits the text width of an ``article``."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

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
    "†": r"$\dagger$",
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

#: The text width of an ``article`` at 10 points, less a margin for the error of ``_width``.
_TEXT_POINTS = 338.0
#: A heading is broken into lines of about this many letters if its table is too wide, or else of the second number.
_HEADING_LETTERS = 12, 6
#: The rows that fit on a page below their headings.
_PAGE_ROWS = 40


class _Size(NamedTuple):
    command: str
    #: The width of its letters, as a share of those at 10 points.
    scale: float
    #: The points on each side of a column.
    padding: int


_SIZES = _Size("", 1.0, 6), _Size(r"\small", 0.925, 4), _Size(r"\footnotesize", 0.85, 3)


def latex_text(text: str) -> str:
    """Return LaTeX that prints this text."""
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


def tabular(
    headings: Sequence[str], columns: Sequence[Sequence[str]], is_text: Sequence[bool], note: str = ""
) -> list[str]:
    """Return the lines of a table whose cells are LaTeX already. Its headings and its ``note`` are plain text.

    A table that is too wide gets headings of several lines, and then smaller letters. If that is not enough, its
    columns go on in further blocks below, each of which repeats the leading columns of text. A table that is
    taller than a page becomes several, between which a page may end.
    """
    whole = [[latex_text(heading), *cells] for heading, cells in zip(headings, columns, strict=True)]
    for letters, size in zip(_HEADING_LETTERS, (_SIZES[0], _SIZES[-1]), strict=True):
        if not _fits(whole, size):
            whole = [
                [_broken(heading, "l" if left else "r", letters), *cells]
                for heading, cells, left in zip(headings, columns, is_text, strict=True)
            ]
    size = next((size for size in _SIZES if _fits(whole, size)), _SIZES[-1])
    side_by_side = _blocks(whole, is_text, size)
    rows = len(whole[0]) - 1
    blocks = []
    for first in range(1, max(rows, 1) + 1, _PAGE_ROWS):
        page = [[column[0], *column[first : first + _PAGE_ROWS]] for column in whole]
        for places in side_by_side:
            blocks.append(_block([page[place] for place in places], [is_text[place] for place in places]))
    if note:
        blocks.append([rf"{{\footnotesize {latex_text(note)}}}"])
    lines = _stacked(blocks, may_break=rows * len(side_by_side) > _PAGE_ROWS)
    if size.command:
        lines = [
            rf"{{{size.command}\setlength{{\tabcolsep}}{{{size.padding}pt}}%",
            *lines[:-1],
            lines[-1] + "}",
        ]
    return [r"% Needs \usepackage{booktabs}.", *lines]


def padded_rows(columns: Sequence[Sequence[str]], is_text: Sequence[bool]) -> list[tuple[str, ...]]:
    """Return the rows, with the cells of each column equally wide."""
    padded = []
    for left, cells in zip(is_text, columns, strict=True):
        width = max(3, *map(len, cells))
        padded.append([cell.ljust(width) if left else cell.rjust(width) for cell in cells])
    return list(zip(*padded, strict=True))


def _stacked(blocks: list[list[str]], may_break: bool) -> list[str]:
    """Put blocks below one another: as paragraphs, between which a page may break, or else in one box."""
    first, *others = blocks
    joint = r"\par\medskip\noindent" if may_break else r"\\ \addlinespace"
    lines = [*first, *(line for block in others for line in (joint, *block))]
    if may_break or not others:
        return lines
    return [r"\begin{tabular}{@{}l@{}}", *lines, r"\end{tabular}"]


def _block(columns: Sequence[Sequence[str]], is_text: Sequence[bool]) -> list[str]:
    header, *rows = (" & ".join(row) + r" \\" for row in padded_rows(columns, is_text))
    alignment = "".join("l" if left else "r" for left in is_text)
    opening = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    return [*opening, header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]


def _blocks(columns: Sequence[Sequence[str]], is_text: Sequence[bool], size: _Size) -> list[list[int]]:
    """Return the places of each block's columns, for the fewest even blocks that fit."""
    leading = list(is_text).index(False) if False in is_text else len(is_text)
    others = range(leading, len(columns))
    blocks = [list(range(len(columns)))]
    for count in range(1, len(others) + 1):
        length = math.ceil(len(others) / count)
        blocks = [
            [*range(leading), *others[first : first + length]] for first in range(0, len(others), length)
        ]
        if all(_fits([columns[place] for place in block], size) for block in blocks):
            break
    return blocks


def _broken(heading: str, alignment: str, letters: int) -> str:
    """Break a heading into lines, at spaces and at the joints of a policy's name."""
    lines = [""]
    for word in re.split(r"(?<=[ +,:/])|(?=@)", heading):
        if lines[-1] and len((lines[-1] + word).strip()) > letters:
            lines.append("")
        lines[-1] += word
    if len(lines) == 1:
        return latex_text(heading)
    stacked = r" \\ ".join(latex_text(line.strip()) for line in lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _fits(columns: Sequence[Sequence[str]], size: _Size) -> bool:
    return sum(size.scale * max(map(_width, cells)) + 2 * size.padding for cells in columns) <= _TEXT_POINTS


def _width(cell: str) -> float:
    """Estimate a cell's width in points, from the widths of Computer Modern's letters at 10 points."""
    text = re.sub(r"\\begin\{tabular\}\[b\]\{@\{\}.@\{\}\}|\\end\{tabular\}|\\textbf", "", cell)
    widths = []
    for line in text.split(r" \\ "):
        # Any other command prints one wide sign.
        letters = re.sub(r"[{}$\\]", "", re.sub(r"\\[A-Za-z]+", "+", line))
        widths.append(sum(map(_letter_width, letters)))
    return max(widths) * (1.15 if r"\textbf" in cell else 1.0)


def _letter_width(letter: str) -> float:
    if letter in " .,:;'[]()-fijlrst":
        return 3.4
    if letter.isdigit():
        return 5.0
    if letter.islower() and letter not in "mw":
        return 5.3
    return 8.0
