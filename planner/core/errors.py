"""The errors that the planner raises, each with its exit code."""

import difflib
from collections.abc import Collection, Iterable


class PlannerError(Exception):
    """The base of the planner's errors. ``exit_code`` is what the command exits with."""

    exit_code = 1


class InputError(PlannerError, ValueError):
    """The input is malformed, or past a stated limit."""

    exit_code = 2


class InfeasibleError(PlannerError):
    """The problem has no feasible plan."""

    exit_code = 3


class CellError(InputError):
    """One value is wrong. A reader that knows the file can restate ``cause`` with the row.

    ``row`` counts from 0. ``column`` is an arm column, or an arm's index in the ``costs`` matrix.
    """

    def __init__(self, place: str, cause: str, row: int, column: str | int) -> None:
        super().__init__(place, cause, row, column)
        self.place = place
        self.cause = cause
        self.row = row
        self.column = column

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


def quoted(value: object) -> str:
    """Quote a user's value for a message, cut short if it is long."""
    text = str(value)
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listed(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names, and count the rest."""
    names = list(names)
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 arm" or "2 arms"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def unknown(what: str, name: object, known: Iterable[str], *, per_kind: bool = False) -> InputError:
    """Return the error for a name that is not among ``known``, suggesting the nearest.

    A name that is ``per_kind`` may be right for another kind of problem, so the choices are given too.
    """
    known = list(known)
    folded = {choice.casefold(): choice for choice in known[:10_000]}
    if nearest := difflib.get_close_matches(str(name)[:100].casefold(), folded, n=1):
        rest = f" This kind of problem has {listed(known, 16)}." if per_kind else ""
        return InputError(f"Unknown {what} {quoted(name)}. Did you mean {quoted(folded[nearest[0]])}?{rest}")
    choices = f"Choose from {listed(known, 16)}." if known else "There are none to choose from."
    return InputError(f"Unknown {what} {quoted(name)}. {choices}")


def check_known(what: str, names: Iterable[object], known: Collection[str]) -> None:
    """Refuse the first of these names that is not among ``known``."""
    for name in names:
        if name not in known:
            raise unknown(what, name, known)
