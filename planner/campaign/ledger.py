"""A campaign as tables: its ledger, whose payments add up to its spend, and the tasks that are still out."""

import collections
import math
from collections.abc import Iterable, Iterator
from typing import Any

from planner.campaign.result_rows import Revision
from planner.campaign.transaction import Transaction
from planner.core.errors import InputError, quoted
from planner.learning.abilities import ServesRequests
from planner.learning.decisions import OPEN, REFUNDED, STATES, Round
from planner.learning.feedback_form import FeedbackForm
from planner.learning.history import FEATURE_PREFIX
from planner.tables.headers import header_key

Row = dict[str, Any]


def _label_column(form: FeedbackForm) -> list[str]:
    return [] if form.pull_column == "arm" else [form.pull_column]


def _ledger_columns(form: FeedbackForm) -> list[str]:
    others = [*_label_column(form), *form.arm_columns]
    times = ["asked_at", "told_at"]
    return ["round", "arm", "payment", "reward", *others, "state", "revision", *times, "refund", "change"]


def check_cost_names(form: FeedbackForm) -> None:
    """Each random cost heads a column beside the campaign's own."""
    taken = set(map(header_key, _ledger_columns(form)))
    if clashes := [name for name in form.cost_columns if header_key(name) in taken]:
        raise InputError(
            f"{quoted(clashes[0])} is like the name of a column of the ledger. Rename that resource."
        )


def ledger_table(transaction: Transaction) -> tuple[list[str], Iterator[list[Any]]]:
    """Return the header, and a row for each change and for each pull in each revision of its round."""
    columns = _ledger_columns(transaction.run.form)
    costs = transaction.run.form.cost_columns
    header = [*columns, *costs]
    agent = transaction.run.agent
    described: list[str] = []
    features: tuple[str, ...] = ()
    if isinstance(agent, ServesRequests):
        described = ["key", "type", "probability"]
        features = agent.feature_names
        header += described
        taken = set(map(header_key, header))
        header += [FEATURE_PREFIX + name if header_key(name) in taken else name for name in features]

    def cells(row: Row) -> list[Any]:
        return [
            *map(row.get, columns),
            *row.get("costs", [None] * len(costs)),
            *map(row.get, described),
            *row.get("features", [None] * len(features)),
        ]

    return header, map(cells, _ledger_rows(transaction))


def _request_cells(round: Round, key: str | None) -> Row:
    """Describe a round's request. Its ``probability`` is the chance of the arm that it got, under a hold-out."""
    details = round.action.context.details or {}
    cells = {name: details[name] for name in ("type", "features") if name in details}
    cells["key"] = key
    if round.action.chances is not None and len(round.arms):
        cells["probability"] = float(round.action.chances[round.arms[0]])
    return cells


def _ledger_rows(transaction: Transaction) -> Iterator[Row]:
    run = transaction.run
    keys = transaction.store.keys() if isinstance(run.agent, ServesRequests) else None
    changes = collections.deque(transaction.store.changes())
    for number in range(1, run.rounds + 2):
        while changes and changes[0]["round"] <= number:
            change = changes.popleft()
            times = dict.fromkeys(("asked_at", "told_at"), change["made_at"])
            yield {
                "round": number,
                "arm": change["arm"],
                "state": "change",
                "change": change["text"],
                **times,
            }
        if number > run.rounds:
            return
        round, asked_at, revisions = transaction.store.revisions(number, run.form)
        request = {} if keys is None else _request_cells(round, keys.get(number))
        for revision in revisions:
            common = {"round": number, "revision": revision.number or None, "asked_at": asked_at}
            common |= {"state": "open" if revision.results.is_open else "told", "told_at": revision.told_at}
            # A result that was amended has no payment, so that each pull's counts once.
            replaced = (
                {} if revision is revisions[-1] else {"state": "replaced", "payment": None, "refund": None}
            )
            for pull in list(_pulls(run.form, round._replace(results=revision.results), revision)) or [{}]:
                yield common | request | pull | replaced
        if round.action.overhead_payment:
            yield {"round": number, "asked_at": asked_at} | _overhead_cells(round)


def _overhead_cells(round: Round) -> Row:
    """A model's other variables have a row with no arm."""
    refund = float(round.action.overhead_payment) if round.is_void else None
    return {"state": "overhead", "payment": float(round.overhead_paid), "refund": refund}


def _told(number: float, sort: type = float) -> Any:
    return None if math.isnan(number) else sort(number)


def _pulls(form: FeedbackForm, round: Round, revision: Revision) -> Iterator[Row]:
    names = form.problem.names
    told = round.results
    paid = form.paid(round).tolist()
    demand = {arm: int(units) for arm, units in enumerate(told.demand.tolist()) if not math.isnan(units)}
    for place, (arm, play) in enumerate(zip(round.arms.tolist(), round.labels(names), strict=True)):
        yield {
            "arm": names[arm] if arm >= 0 else None,
            "play": play,
            "payment": paid[place],
            "refund": float(round.action.payments[place]) if told.states[place] == REFUNDED else None,
            "reward": _told(told.rewards[place]),
            "demand": demand.get(arm),
            "costs": list(map(_told, told.costs[place])),
            "state": STATES[told.states[place]],
            "told_at": revision.times[place],
        }
    for arm in sorted(demand.keys() - set(round.arms.tolist())):
        yield {"arm": names[arm], "demand": demand[arm]}


def task_table(form: FeedbackForm, rounds: Iterable[Round]) -> tuple[list[str], Iterator[list[Any]]]:
    """Return a table of the pulls that are still out, with empty columns for all that ``tell`` needs of them."""
    filled = ["round", *_label_column(form), "arm", "payment"]
    empty = ["reward", *form.arm_columns, *form.cost_columns]
    tasks = (task for round in rounds if round.results.is_open for task in _tasks(form.problem.names, round))
    return [*filled, *empty], ([*map(task.get, filled), *[None] * len(empty)] for task in tasks)


def _tasks(names: tuple[str, ...], round: Round) -> list[Row]:
    pulls = zip(
        round.labels(names),
        round.arms.tolist(),
        round.action.payments.tolist(),
        round.results.states,
        strict=True,
    )
    rows: list[Row] = [
        {"play": play, "arm": names[arm], "payment": payment}
        for play, arm, payment, state in pulls
        if state == OPEN
    ]
    listed = {row["arm"] for row in rows}
    present = round.present
    unseen = (
        names[arm] for arm, units in enumerate(round.results.demand) if math.isnan(units) and present[arm]
    )
    rows += [{"arm": name} for name in unseen if name not in listed]
    return [row | {"round": round.number} for row in rows or [{}]]
