"""Turn a log, whatever its shape, into events: an arm and a number for each."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, counted, listed, quoted
from planner.core.labels import name_key
from planner.core.notices import warn
from planner.logs.cell_values import BLANKS, REWARD_WORDS, commonest, word_of, words_of
from planner.logs.roles import Roles, may_be_pay
from planner.logs.weights import Weights, read_counts
from planner.logs.wide import arm_columns, without_text_columns
from planner.tables.columns import Column
from planner.tables.headers import header_key, is_header_of, speaks_of_demand
from planner.tables.numerals import is_number
from planner.tables.rewards import as_shares
from planner.tables.unread import has_numbers
from solvers.arrays import Flags, Floats, Ints

_WIDE_HINT = ", or pass --wide if each arm has a column of its own"
#: Returns a number for each row of a column, with NaN where there is none.
Reader = Callable[[Column], Floats]


@dataclasses.dataclass(frozen=True)
class Shape:
    """A log's layout, as the user described it. The fields are the keywords of ``read_log``."""

    arm: str | None = None
    reward: str | None = None
    wide: bool = False
    answer: str | None = None
    truth: str | None = None
    success: Any = None
    count: str | None = None
    trials: str | None = None
    missing_as: Any = None

    def __post_init__(self) -> None:
        given = {key for key, value in vars(self).items() if value is not None}
        clashes = [("truth", "reward"), ("truth", "success"), ("answer", "reward"), ("answer", "success")]
        clashes += [("trials", "truth"), ("trials", "success")]
        clashes += [("wide", key) for key in ("arm", "reward", "answer") if self.wide]
        if found := [pair for pair in clashes if given.issuperset(pair)]:
            one, other = found[0]
            raise InputError(f"--{one} and --{other} describe different shapes of log. Give one of them.")
        if not self.wide and len(given & {"answer", "truth"}) == 1:
            raise InputError("--answer and --truth go together. Name both columns.")
        if self.missing_as is not None:
            checks.to_finite("missing_as", self.missing_as)

    @property
    def headers(self) -> dict[str, str | None]:
        """The columns that were named, by role."""
        return {role: getattr(self, role) for role in ("arm", "reward", "answer", "truth", "count", "trials")}


@dataclasses.dataclass(frozen=True)
class Events:
    """One entry for each row of a log, or for each filled cell of a wide one."""

    names: list[str]
    #: Each event's place in ``names``, or -1 if it has no arm.
    arms: Ints
    values: Floats
    #: Each event's row, counted from 0 below the header.
    rows: Ints
    #: If some have no reward, those of them that ``missing_as`` would fill. The others are not judged yet.
    gaps: Flags | None = None


def reward_events(roles: Roles, shape: Shape, remedy: str = "") -> Events:
    """Read each use of an arm, with its reward. ``remedy`` is added to the error for a log with no rewards."""
    if shape.wide:
        columns = arm_columns(roles)
        if shape.truth is None and shape.success is None:
            columns = without_text_columns(columns)
        roles.arm_columns = columns
        return wide_events(columns, _filling_gaps(_reader(roles, shape, columns), roles, shape))
    arms = arm_column(roles)
    column = roles.used["answer"] if shape.answer is not None else _reward_column(roles, shape, remedy)
    read = _reader(roles, shape, [column])
    if read is _numbers:
        read = _rates if shape.trials is None else _totals
    events = long_events(arms, _filling_gaps(read, roles, shape)(column))
    if not np.isnan(events.values).any():
        return events
    return dataclasses.replace(events, gaps=np.isnan(events.values) & _may_be_filled(column, roles))


def event_weights(roles: Roles, events: Events) -> Weights:
    """Return each event's count and trials, with NaN where the cell is empty."""
    counts, trials = (
        read_counts(roles.used[role])[events.rows] if role in roles.used else np.ones(len(events.rows))
        for role in ("count", "trials")
    )
    return Weights(counts, trials)


def _filling_gaps(read: Reader, roles: Roles, shape: Shape) -> Reader:
    """Return a reader that gives ``missing_as`` for an empty cell. A result that is not judged yet stays unknown."""

    def filled(column: Column) -> Floats:
        values = read(column)
        gaps = np.isnan(values) & _may_be_filled(column, roles)
        if count := int(gaps.sum()):
            cells = f"{counted(count, 'empty cell')} of {quoted(column.header)}"
            warn(f"{column.grid.source}: read {cells} as {float(shape.missing_as):g}.")
        return np.where(gaps, float(shape.missing_as), values)

    return read if shape.missing_as is None else filled


def _may_be_filled(column: Column, roles: Roles) -> Flags:
    """Say which cells are empty. Where there is no truth to mark an answer by, its reward is unknown in any case."""
    is_empty = np.array([text.casefold() in BLANKS for text in column.texts(optional=True)], bool)
    if "truth" in roles.used:
        return is_empty & np.array([bool(word) for word in words_of(roles.used["truth"])], bool)
    return is_empty


def _rates(column: Column) -> Floats:
    return as_shares(column, _numbers(column))


def _totals(column: Column) -> Floats:
    if "%" in column.header or any(text.endswith("%") for text in column.texts(optional=True)):
        raise InputError(
            f"{column.grid.source}: {quoted(column.header)} is a rate, but with --trials the reward is a total. "
            "Name the column of totals with --reward, or pass --count in place of --trials."
        )
    return _numbers(column)


def demand_events(roles: Roles, shape: Shape) -> Events:
    """Read a log of demand alone, in which an event's number is its units."""
    if shape.wide:
        roles.arm_columns = without_text_columns(arm_columns(roles))
        return wide_events(roles.arm_columns, read_counts)
    arms = arm_column(roles)
    units = roles.find("demand", "requests")
    if units is None and (counts := unread_counts(roles)):
        header = quoted(counts[0].header)
        raise InputError(
            f"{roles.table.source}: {header} looks like a count of demand, but would go unread. "
            f"Pass --demand {header}, or --ignore {header} if each row is one unit."
        )
    return long_events(arms, np.ones(len(roles.table)) if units is None else read_counts(units))


def unread_counts(roles: Roles) -> list[Column]:
    """Return the spare columns of numbers whose headers suggest a demand."""
    return [
        column
        for column in roles.spare
        if (speaks_of_demand(column.header) or column in roles.table.has("requests")) and has_numbers(column)
    ]


def arm_column(roles: Roles) -> Column:
    """Return the column that names each row's arm."""
    if (column := roles.find("arm")) is None:
        is_wide = sum(map(has_numbers, roles.spare)) > 1 or len(roles.spare) > 2
        column = roles.need("arm", _WIDE_HINT if is_wide else "")
    roles.table.refuse_totals(column)
    return column


def long_events(arms: Column, values: Floats) -> Events:
    """Return an event for each row."""
    numbers = {"": -1}
    codes = np.array([numbers.setdefault(name, len(numbers) - 1) for name in arms.texts(optional=True)], int)
    names = list(numbers)[1:]
    # An id that was saved as 17.0 in some rows is still arm 17.
    merged = np.array([*(numbers.get(name_key(name), code) for code, name in enumerate(names)), -1])
    return Events(names, merged[codes], values, np.arange(len(codes)))


def wide_events(columns: list[Column], read: Reader) -> Events:
    """Return an event for each filled cell, whose arm is its column."""
    values = np.array([read(column) for column in columns])
    arms, rows = np.nonzero(~np.isnan(values))
    if unused := [column.header for column, own in zip(columns, values, strict=True) if np.isnan(own).all()]:
        warn(f"{columns[0].grid.source}: left out {listed(unused)}, under which there is no result.")
    return Events([column.header for column in columns], arms, values[arms, rows], rows)


def _reward_column(roles: Roles, shape: Shape, remedy: str) -> Column:
    table = roles.table
    if shape.success is not None and "reward" not in roles.used:
        wanted = _successes(shape)
        usual = [
            column for role in ("status", "reward") for column in table.has(role) if column in roles.spare
        ]
        for columns in (usual, roles.spare):
            holding = [
                one for one in columns if not wanted.isdisjoint(map(word_of, set(one.texts(optional=True))))
            ]
            if len(holding) > 1:
                headers = listed(column.header for column in holding)
                raise InputError(
                    f"{table.source}: {headers} could each be the outcome. Name one with --reward."
                )
            if holding:
                return roles.take("reward", holding[0])
        if usual:
            return roles.take("reward", usual[0])
    is_named = "reward" in roles.used
    if (column := roles.find("reward")) is None:
        is_wide = header_key(roles.used["arm"].header) == "name" and sum(map(has_numbers, roles.spare)) > 1
        wide_hint = _WIDE_HINT if is_wide else ""
        return roles.need("reward", _flag_hints(roles) + wide_hint + remedy)
    if not is_named and may_be_pay(column) and (hints := _flag_hints(roles)):
        message = f"{table.source}: {quoted(column.header)} may be the pay. Pass --reward if it is the reward{hints}."
        if len(commonest([column])) == 1:
            raise InputError(message)
        warn(message)
    return column


def _flag_hints(roles: Roles) -> str:
    """Suggest flags for a log that has answers or outcomes in place of rewards."""
    table = roles.table
    hints = []
    answers = table.has("answer") or [one for one in roles.spare if one.header.startswith("Answer.")]
    truths = table.has("truth") or [
        one for one in roles.spare if is_header_of(one.header.removeprefix("Input."), "truth")
    ]
    if answers and truths:
        hints.append(f"--answer {quoted(answers[0].header)} --truth {quoted(truths[0].header)}")
    for column in table.has("status")[:1]:
        if outcomes := commonest([column]):
            good = "Approved" if roles.is_turk else outcomes[0]
            hints.append(f"--success with the good one of {listed(outcomes)}, as in --success {quoted(good)}")
    return "".join(f", or pass {hint}" for hint in hints)


def _successes(shape: Shape) -> set[str]:
    is_one = isinstance(shape.success, str) or not isinstance(shape.success, Iterable)
    return set(map(word_of, [shape.success] if is_one else shape.success))


def _reader(roles: Roles, shape: Shape, columns: list[Column]) -> Reader:
    if shape.truth is not None:
        return _answer_grader(roles.used["truth"], columns)
    if shape.success is None:
        return _numbers
    wanted = _successes(shape)
    outcomes = commonest(columns)
    if absent := sorted(wanted - set(map(word_of, outcomes))):
        cause = f"{roles.table.source}: no outcome is {listed(absent)}. The outcomes are {listed(outcomes)}."
        if len(absent) == len(wanted):
            raise InputError(f"{cause} Give --success one of those.")
        warn(cause)
    # On Mechanical Turk, work that is only submitted has not been judged yet.
    unknown = {"", "submitted"} - wanted if roles.is_turk else {""}
    return lambda column: np.array(
        [math.nan if word in unknown else word in wanted for word in words_of(column)], float
    )


def _answer_grader(truth: Column, columns: list[Column]) -> Reader:
    truths = words_of(truth)
    if set(truths).isdisjoint(filter(None, map(word_of, answers := commonest(columns)))):
        warn(
            f"{truth.grid.source}: no answer is right. The answers are {listed(answers, 4)}, "
            f"and the truths {listed(commonest([truth]), 4)}. Spell them alike."
        )

    def grade(column: Column) -> Floats:
        pairs = zip(words_of(column), truths, strict=True)
        return np.array([answer == right if answer and right else math.nan for answer, right in pairs], float)

    return grade


def _numbers(column: Column) -> Floats:
    try:
        rewards = column.numbers(words=REWARD_WORDS)
    except InputError as error:
        words = [text for text in commonest([column]) if text.casefold() not in BLANKS]
        if any(map(is_number, words)):
            raise
        raise InputError(
            f"{error} If the outcomes are words, say which of {listed(words)} is good with --success."
        ) from None
    too_large = np.flatnonzero(np.abs(rewards) > checks.LARGEST)
    if len(too_large):
        raise column.error(too_large[0], f"the reward is too large. The limit is {checks.LARGEST:g}.")
    return rewards
