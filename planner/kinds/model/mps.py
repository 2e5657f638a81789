"""Read an MPS file.

OR-Tools parses it. That reader knows one dialect, and guesses where a file is ambiguous, so each line is first
checked and put in that dialect. PuLP's reader is not used, as it drops the sense and the ranges.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

from planner.core.errors import InputError, PlannerError, listed, quoted
from planner.core.notices import warn_in_result
from planner.tables.decoding import decode, read_bytes
from solvers.decimals import exact
from solvers.errors import NoPlanError
from solvers.programs.isolation import run_isolated
from solvers.programs.mps import parse_mps

_MOST_BYTES = 200 * 10**6
_SECTIONS = ("NAME", "OBJSENSE", "ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_BOUNDS_WITH_NUMBER = ("UP", "LO", "FX", "UI", "LI")
_BOUNDS_WITHOUT_NUMBER = ("FR", "MI", "PL", "BV")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
#: The places of a line's fields in the fixed format, whose names may hold spaces.
_FIXED_FIELDS = (1, 4), (4, 14), (14, 24), (24, 39), (39, 49), (49, None)
#: Stands for a space in a name while OR-Tools has the text. No field holds one, as Python splits at it.
_SPACE = "\N{NO-BREAK SPACE}"
_ONLY_LINEAR = "Special ordered sets, semi-continuous variables, indicators and quadratic terms are not read."


class _LineError(Exception):
    """What is wrong with one line."""


def _fixed_fields(line: str) -> list[str]:
    """Return a line's fields in the fixed format, or none if it is not laid out so."""
    if any(line[end - 1 : end].strip() for _, end in _FIXED_FIELDS if end):
        return []
    fields = (_SPACE.join(line[start:end].split()) for start, end in _FIXED_FIELDS)
    return [field for field in fields if field]


class _CheckedText:
    """The lines for OR-Tools, and what is applied after it has read them."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.section = ""
        self.sense: str | None = None
        self.row_types: dict[str, str] = {}
        self.columns: set[str] = set()
        #: The entries so far, each as its column or section, and its row.
        self.entries: set[tuple[str, str]] = set()
        #: The name of the one set of each of RHS, RANGES and BOUNDS.
        self.set_names: dict[str, str] = {}
        self.ranges: dict[str, float] = {}
        self.with_lower_bound: set[str] = set()

    def add(self, line: str) -> None:
        fields = line.split()
        if not line[0].isspace() and fields[0].upper() in _SECTIONS and self._is_heading(fields):
            self._begin(fields)
        elif not line[0].isspace() and len(fields) == 1 and self.section != "OBJSENSE":
            raise _LineError(f"the section {quoted(fields[0])} is not known. {_ONLY_LINEAR}")
        elif self.section == "OBJSENSE":
            self._set_sense(fields)
        else:
            self._add_data(line)

    def _is_heading(self, fields: list[str]) -> bool:
        """In the free format, data may begin in the first column too."""
        return len(fields) == 1 or (fields[0].upper() in ("NAME", "OBJSENSE") and not self.row_types)

    def _begin(self, fields: list[str]) -> None:
        self.section = fields[0].upper()
        if self.section == "OBJSENSE" and len(fields) > 1:
            self._set_sense(fields[1:])
        if self.section not in ("OBJSENSE", "RANGES"):
            self.lines.append(self.section)

    def _set_sense(self, fields: list[str]) -> None:
        if self.sense or not re.fullmatch("(max|min)(imi[sz]e)?", " ".join(fields).lower()):
            raise _LineError(f"OBJSENSE takes one MAX or MIN, and not {quoted(' '.join(fields))}.")
        self.sense = fields[0][:3].lower()

    def _add_data(self, line: str) -> None:
        """Read a line in the free format or, if it makes no sense in that, in the fixed one."""
        line = re.sub(r"\s\$\s.*", "", line)
        if self.section == "BOUNDS":
            # A bound's column need not be declared, so its line may make sense in both.
            fixed = _fixed_fields(line)
            is_fixed = any(_SPACE in field and field in self.columns for field in fixed)
            self._add_fields(fixed if is_fixed else line.split())
            return
        try:
            self._add_fields(line.split())
        except _LineError as error:
            try:
                self._add_fields(_fixed_fields(line))
            except _LineError:
                raise error from None

    def _add_fields(self, fields: list[str]) -> None:
        if len(fields) < 2 or self.section in ("", "NAME"):
            raise _LineError("this is no line of an MPS file. In PuLP, write one with model.writeMPS().")
        if self.section in ("ROWS", "LAZYCONS"):
            self._add_row(fields)
        elif self.section == "COLUMNS":
            self._add_column(fields)
        elif self.section == "BOUNDS":
            self._add_bound(fields)
        else:
            self._add_limits(fields)

    def _write(self, *fields: str) -> None:
        self.lines.append(" " + " ".join(fields))

    def _add_row(self, fields: list[str]) -> None:
        row_type = fields[0].upper()
        name = fields[1]
        if len(fields) > 2 or row_type not in ("N", "L", "G", "E"):
            raise _LineError("a row is declared by N, L, G or E, and its name.")
        if name in self.row_types:
            raise _LineError(f"row {quoted(name)} is declared twice. Give each row its own name.")
        self.row_types[name] = row_type
        self._write(row_type, name)

    def _add_column(self, fields: list[str]) -> None:
        if fields[-2].strip("'\"").upper() == "MARKER" and not _NUMBER.fullmatch(fields[-1]):
            marker = fields[-1].strip("'\"").upper()
            if marker not in ("INTORG", "INTEND"):
                raise _LineError(f"the marker {quoted(marker)} is not known. {_ONLY_LINEAR}")
            self._write("MARKER", "'MARKER'", f"'{marker}'")
            return
        for row, number in self._new_entries(fields[1:], f"column {quoted(fields[0])}"):
            self._write(fields[0], row, number)
        self.columns.add(fields[0])

    def _add_limits(self, fields: list[str]) -> None:
        """Take a line of RHS or RANGES, which may leave out the name of its set."""
        has_set_name = len(fields) % 2 == 1
        pairs = fields[1:] if has_set_name else fields
        self._check_pairs(pairs)
        if has_set_name:
            self._check_set(fields[0])
        for row, number in self._new_entries(pairs, self.section):
            if self.section == "RANGES":
                self.ranges[row] = float(number)
            else:
                self._write("RHS", row, number)

    def _check_pairs(self, fields: list[str]) -> None:
        if len(fields) % 2 or not all(map(_NUMBER.fullmatch, fields[1::2])):
            raise _LineError(f"{quoted(' '.join(fields))} must be rows, each with a number.")
        if missing := [row for row in fields[::2] if row not in self.row_types]:
            raise _LineError(f"the section ROWS lacks {listed(missing)}. Check the spelling, or add the row.")

    def _new_entries(self, fields: list[str], owner: str) -> Iterator[tuple[str, str]]:
        self._check_pairs(fields)
        rows = fields[::2]
        if twice := [row for row in rows if (owner, row) in self.entries or rows.count(row) > 1]:
            raise _LineError(f"{owner} has two entries for row {quoted(twice[0])}. Keep one.")
        self.entries.update((owner, row) for row in rows)
        return zip(rows, fields[1::2], strict=True)

    def _check_set(self, name: str) -> None:
        if (first := self.set_names.setdefault(self.section, name)) != name:
            raise _LineError(
                f"{self.section} has a second set, {quoted(name)}, after {quoted(first)}. Keep one."
            )

    def _add_bound(self, fields: list[str]) -> None:
        bound_type = fields[0].upper()
        names = fields[1:]
        number = []
        if bound_type not in (*_BOUNDS_WITH_NUMBER, *_BOUNDS_WITHOUT_NUMBER):
            raise _LineError(f"the bound {quoted(fields[0])} is not known. {_ONLY_LINEAR}")
        if bound_type in _BOUNDS_WITH_NUMBER:
            number = [names.pop()]
        elif len(names) > 1 and names[-2] in self.columns and _NUMBER.fullmatch(names[-1]):
            # Some writers give these bounds a number too, which means nothing.
            names = names if len(names) == 2 and names[-1] in self.columns else names[:-1]
        if len(names) not in (1, 2) or not all(map(_NUMBER.fullmatch, number)):
            raise _LineError("a bound has its type, perhaps the name of its set, a column, and a number.")
        if len(names) == 2:
            self._check_set(names[0])
        if bound_type not in ("UP", "UI", "PL"):
            self.with_lower_bound.add(names[-1])
        self._write(bound_type, "BOUNDS", names[-1], *number)


def _checked_text(path: str, text: str) -> _CheckedText:
    checked = _CheckedText()
    for number, line in enumerate(text.splitlines(), 1):
        if line.upper().split() == ["ENDATA"]:
            return checked
        try:
            if line.strip() and not line.startswith("*"):
                checked.add(line)
        except _LineError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    raise InputError(f"{path}: this is not a whole MPS file, as it has no line ENDATA.")


def _apply_range(row: dict[str, Any], row_type: str, width: float) -> None:
    """Set a row's other limit, in decimals: 10000 − 9999.7 is not 0.3 in floats."""
    is_below = row_type == "L" or (row_type == "E" and width < 0)
    known, other, sign = ("upper", "lower", -1) if is_below else ("lower", "upper", 1)
    if math.isfinite(row[known]):
        row[other] = float(exact(row[known]) + sign * exact(abs(width))) if math.isfinite(width) else None


def _check_bounds(path: str, variables: list[dict[str, Any]], checked: _CheckedText) -> None:
    # That is no error, as PuLP 3 writes the bounds of a variable that nothing uses.
    if undeclared := [one["name"] for one in variables if one["name"] not in checked.columns]:
        warn_in_result(
            f"{path}: the section COLUMNS lacks {listed(undeclared)}, whose bounds therefore limit nothing. "
            "Check the spelling."
        )
    negative = [one for one in variables if one["upper"] < 0 and one["name"] not in checked.with_lower_bound]
    for variable in negative:
        variable["lower"] = None
    if negative:
        warn_in_result(
            f"{path}: a negative UP with no LO was read as leaving no lower bound, for "
            f"{listed(one['name'] for one in negative)}. Solvers differ on that, so add an LO or an MI."
        )


def _sense_and_sign(path: str, text: str, stated: str | None) -> tuple[str, int]:
    """Return the sense, and -1 if the objective was negated. PuLP has the sense in a comment."""
    if stated:
        return stated, 1
    if re.search(r"(?m)^\*SENSE:Max", text):
        # Under that comment PuLP 4 negates the objective, and PuLP 3 does not. Only 4 writes e0 for e+00.
        return "max", -1 if re.search(r"\.\d{12}e(\d+|-\d)\s", text) else 1
    if not re.search(r"(?m)^\*SENSE:Min", text):
        warn_in_result(f"{path} has no OBJSENSE section, so it minimises, and the means are losses.")
    return "min", 1


def read_mps(path: str) -> dict[str, Any]:
    """Return the document of a ``LinearModel``."""
    text = decode(read_bytes(path, _MOST_BYTES), path)
    checked = _checked_text(path, text)
    try:
        document = run_isolated(parse_mps, "\n".join([*checked.lines, "ENDATA\n"]), deadline=math.inf)
    except NoPlanError as error:
        raise PlannerError(f"{path} could not be read. {error}") from None
    if document is None:
        raise InputError(f"{path}: its markers do not pair up, or an entry that must be finite is not.")
    _check_bounds(path, document["variables"], checked)
    sense, sign = _sense_and_sign(path, text, checked.sense)
    for variable in document["variables"]:
        variable["name"] = variable["name"].replace(_SPACE, " ")
        variable["objective"] *= sign
    for row in document["constraints"]:
        if row["name"] in checked.ranges:
            _apply_range(row, checked.row_types[row["name"]], checked.ranges[row["name"]])
        row["name"] = row["name"].replace(_SPACE, " ")
        row["terms"] = {name.replace(_SPACE, " "): factor for name, factor in row["terms"].items()}
    return document | {"sense": sense, "constant": sign * document["constant"]}
