"""Read results, from flags or from a table of one round or many."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from planner.campaign.transaction import Transaction
from planner.core.errors import InputError, listed, quoted
from planner.core.labels import Places, name_key, plain_name
from planner.core.notices import warn_in_result
from planner.learning.decisions import OPEN
from planner.learning.feedback_form import FeedbackForm, Report
from planner.logs.cell_values import REWARD_WORDS
from planner.tables.columns import Column
from planner.tables.decoding import FilePath
from planner.tables.reading import Table, read_table
from planner.tables.unread import report_unread
from solvers.arrays import Floats

#: What may stand in place of a reward, and the argument of ``tell`` that it stands for.
_ENDINGS = {"missing": "missing", "refund": "refund", "refunded": "refund"}


class StatedPayments:
    """A table's column of payments. ``tell`` cannot change a payment, so an edited cell must not pass unseen."""

    def __init__(self, column: Column | None, names: list[str], rounds: Mapping[int, list[int]]) -> None:
        self._column = column
        self._names = names
        self._rounds = rounds
        self._amounts = [] if column is None else column.numbers(optional=True).tolist()

    def check(self, number: int, labels: Sequence[str], reserved: Floats, paid: Floats) -> None:
        """Refuse a payment of round ``number`` that is neither what was reserved for its pull nor what it has cost."""
        if self._column is None:
            return
        places = Places(labels)
        for row in self._rounds[number]:
            place = places.get(self._names[row])
            stated = self._amounts[row]
            if place is None or math.isnan(stated):
                continue
            if not any(_is_shown_as(float(amounts[place]), stated) for amounts in (reserved, paid)):
                raise self._column.error(
                    row,
                    f"this is {stated:.15g}, but round {number} pays {quoted(labels[place])} {reserved[place]:.15g}, "
                    'and a payment cannot be changed. Put it back, or write "refund" as the reward of a pull that '
                    "was not paid, or pass --ignore payment. Nothing was recorded.",
                )


def _is_shown_as(payment: float, stated: float) -> bool:
    """A spreadsheet saves the digits that it shows, which may be only the cents."""
    return math.isclose(payment, stated, rel_tol=1e-6) or 0 != stated == round(payment, 2)


def typed_results(flag: str, texts: Mapping[str, str]) -> dict[str, float]:
    """Read numbers that were typed after names. An empty one is NaN."""
    found = {}
    for name, text in texts.items():
        word = text.strip().lower()
        try:
            found[name] = REWARD_WORDS[word] if word in REWARD_WORDS else float(text)
        except ValueError:
            raise InputError(
                f"{flag} for {quoted(name)}: {quoted(text)} is not a number. Write it as in 0.75."
            ) from None
    return found


def read_result_table(
    source: Any, form: FeedbackForm, number: int | None = None, *, has_additions: bool = False
) -> tuple[dict[int, Report], StatedPayments]:
    """Return each round's report, or only that of round ``number``, for which the table needs no such column.

    A row may leave its play empty, to give an arm's demand, or its arm empty, for a round that had no pull.
    The table's payments come back too, to be checked against each round. A table with no result at all is refused,
    unless the caller ``has_additions`` to it.
    """
    table = read_table(source)
    known = {plain_name(name): name for name in (*form.problem.names, *form.pull_labels)}
    keys = table.column(form.pull_column)
    column = table.column("reward")
    names = [known.get(name, name) for name in keys.texts(optional=True)]
    words = column.texts(optional=True)
    rewards = column.numbers(words=REWARD_WORDS | dict.fromkeys(_ENDINGS, math.nan)).tolist()
    uses = {name: found for name in form.cost_columns if (found := table.called(name, form.cost_columns))}
    costs = {name: found.numbers(optional=True, money=True).tolist() for name, found in uses.items()}
    payments = table.find("payment", taken=uses.values())
    read = [keys, column, payments, *uses.values(), *table.headed({"round"})]
    rounds = _rows_by_round(table, number)
    reports = {}
    for round, rows in rounds.items():
        told: dict[str, float] = {}
        ended: dict[str, Any] = {}
        for row in rows:
            name = names[row]
            ending = _ENDINGS.get(words[row].lower())
            if name in told or (not name and (ending or not math.isnan(rewards[row]))):
                cause = f"{quoted(name)} is listed twice" if name else "this is empty"
                raise keys.error(row, f"{cause}. Give one reward for each.")
            if name:
                told[name] = rewards[row]
            if ending:
                ended.setdefault(ending, []).append(name)
        used = {
            name: {
                names[row]: values[row]
                for row in rows
                if abs(values[row]) > 0
                or not math.isnan(rewards[row])
                or (values[row] == 0 and names[row] in ended.get("missing", ()))
            }
            for name, values in costs.items()
        }
        # An empty cell is a result that is still out. Only for a play can it mean that there was no demand.
        told = {name: reward for name, reward in told.items() if form.pull_labels or not math.isnan(reward)}
        reports[round] = Report(told, None, used or None, **ended)
    if "demand" in form.arm_columns and (demand := table.find("demand")):
        arms = [known.get(arm, arm) for arm in table.column("arm").texts(optional=True)]
        units = demand.numbers(optional=True).tolist()
        read += [demand, table.column("arm")]
        for round, rows in rounds.items():
            reports[round] = reports[round]._replace(demand=_demand(demand, arms, units, rows) or None)
    report_unread(table, read)
    blank = [
        round for round, rows in rounds.items() if _is_blank(reports[round], [names[row] for row in rows])
    ]
    if blank and not has_additions:
        cause = f"{table.source}: the column {quoted(column.header)} is empty"
        if len(blank) == len(rounds):
            raise InputError(
                f"{cause}, so there is nothing to record. Fill in the results, and save the file."
            )
        warn_in_result(f"{cause} for round {listed(blank)}, for which nothing was recorded.")
    return reports, StatedPayments(payments, names, rounds)


def _is_blank(report: Report, names: list[str]) -> bool:
    """Say whether the rows of a round that had pulls tell nothing."""
    has_numbers = any(not math.isnan(reward) for reward in report.rewards.values())
    has_costs = any((report.costs or {}).values())
    return any(names) and not (has_numbers or has_costs or report.demand or report.missing or report.refund)


def check_nothing_is_lost(path: FilePath, transaction: Transaction) -> None:
    """Refuse to write over a table in which someone has filled in a result that is still out."""
    form = transaction.run.form
    try:
        table = read_table(path)
        keys = table.column(form.pull_column).texts(optional=True)
        numbers, results = (table.column(name).texts(optional=True) for name in ("round", "reward"))
    except InputError:
        return
    filled = {
        (name_key(number), key) for number, key, result in zip(numbers, keys, results, strict=True) if result
    }
    if not filled:
        return
    for round in map(transaction.round, transaction.store.open_rounds()):
        for label, state in zip(round.labels(form.problem.names), round.results.states, strict=True):
            if state == OPEN and (str(round.number), plain_name(label)) in filled:
                raise InputError(
                    f"{table.source}: it holds results for round {round.number} that are not told yet. Tell them "
                    "first, or choose another name."
                )


def _rows_by_round(table: Table, number: int | None) -> dict[int, list[int]]:
    if number is not None and not table.headed({"round"}):
        return {number: list(range(len(table)))}
    column = table.column("round", remedy="Add one, or give --round.")
    rounds: dict[int, list[int]] = {}
    for row, round in enumerate(column.numbers().tolist()):
        if round < 1 or round % 1:
            raise column.error(row, f"{round:g} is not a round. Rounds are numbered from 1.")
        rounds.setdefault(int(round), []).append(row)
    if number is None:
        return dict(sorted(rounds.items()))
    if rounds and number not in rounds:
        raise InputError(f"{table.source}: no row is for round {number}. Check the file and --round.")
    return {number: rounds.get(number, [])}


def _demand(column: Column, arms: list[str], units: list[float], rows: list[int]) -> dict[str, float]:
    found: dict[str, float] = {}
    for row in rows:
        if not math.isnan(units[row]) and found.setdefault(arms[row], units[row]) != units[row]:
            raise column.error(
                row, f"arm {quoted(arms[row])} has another demand in an earlier row. Keep one."
            )
    return found


def added_to(report: Report, demand: Mapping[str, float] | None, missing: Any, refund: Any) -> Report:
    """Return a table's report of one round, with what was said beside the table."""
    return report._replace(
        demand={**(report.demand or {}), **(demand or {})} or None,
        missing=[*(report.missing or ()), *(missing or ())] or None,
        refund=[*(report.refund or ()), *(refund or ())] or None,
    )
