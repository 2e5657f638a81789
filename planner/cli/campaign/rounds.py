"""``campaign ask``, ``find``, ``tell`` and ``cancel``: open rounds and record their results."""

import itertools
from typing import Annotated, Any

import planner
from planner.cli.campaign import flags
from planner.cli.campaign.flags import (
    Database,
    Features,
    OwnEstimator,
    Predictions,
    RequestCosts,
    RequestType,
)
from planner.cli.shared import Ignore, Reply, argument, check_output, command, option, pairs
from planner.core.errors import InputError, counted


def _document(decision: "planner.Decision") -> dict[str, Any]:
    return decision.to_dict() | ({"plays": decision.plays} if decision.plays else {})


@command
def ask(
    database: Database,
    another: Annotated[bool, option("Make a new round while earlier ones are open.", None, "--next")] = False,
    count: Annotated[
        int | None, option("Give this many rounds: those that are open, then new ones.", "N")
    ] = None,
    first: Annotated[
        int | None,
        option("Begin at this round, and make it if it is the next. Safe to repeat.", "N", "--round"),
    ] = None,
    key: Annotated[
        str | None,
        option("Your own name for a new round, such as a request's id. Safe to repeat.", "KEY", "--key"),
    ] = None,
    unavailable: Annotated[
        list[str] | None, option("Leave this arm, or this play, out of the round. Repeat it.", "NAME")
    ] = None,
    unavailable_play: Annotated[
        list[str] | None, option("Leave out a play that has the same name as an arm. Repeat it.", "NAME")
    ] = None,
    type: RequestType = None,
    features: Features = None,
    cost: RequestCosts = None,
    mean: Predictions = None,
    out: Annotated[str | None, option("Write the pulls as a table that 'tell' reads back.", "FILE")] = None,
    estimator: OwnEstimator = None,
) -> Reply:
    """Print the open decision, or make the next and reserve its money."""
    from planner.report.campaigns import show_decision, show_decisions
    from planner.tables.writing import TABLE_SUFFIXES

    check_output(out, TABLE_SUFFIXES, database)
    if key is not None and (count, first, out) != (None, None, None):
        raise InputError("--key names one round. Leave out --count, --round and --out.")
    campaign = planner.Campaign(database, estimator=estimator)
    context = flags.context(campaign.problem.names, type, features, cost, mean)
    context |= {"unavailable": unavailable or None, "unavailable_plays": unavailable_play or None}
    if key is None:
        decisions = campaign.ask_many(
            1 if count is None else count, next=another, first=first, out=out, **context
        )
    else:
        decision = campaign.ask(key=key, **context)
        decisions = [] if decision is None else [decision]
    found = list(map(_document, decisions))
    if count is None:
        document = found[0] if found else {"done": True}
        return Reply(lambda: document, lambda: show_decision(document), wrote=[out])
    many = {"rounds": found, "done": len(found) < count}
    return Reply(lambda: many, lambda: show_decisions(found, count, in_full=out is None), wrote=[out])


@command
def find(database: Database, key: Annotated[str, argument("The name that 'ask' was given.", "KEY")]) -> Reply:
    """Print the decision that was last made under a key. This never makes one."""
    from planner.report.campaigns import show_decision

    document = _document(planner.Campaign(database).find(key))
    return Reply(lambda: document, lambda: show_decision(document))


@command
def tell(
    database: Database,
    table: Annotated[
        str | None, argument("A table of results, for one round or many, in place of --reward.", "[FILE]")
    ] = None,
    number: Annotated[int | None, option("The round that these results are for.", "N", "--round")] = None,
    reward: Annotated[
        list[str] | None, option("An arm's reward; for assignment, a play's. Repeat it.", "NAME=X")
    ] = None,
    demand: Annotated[
        list[str] | None, option("An arm's units of demand, for assignment. Repeat it.", "ARM=N")
    ] = None,
    cost: Annotated[
        list[str] | None, option("What a pull used of a random cost, as in hours:ann=1.5.", "RESOURCE:ARM=X")
    ] = None,
    missing: Annotated[
        list[str] | None, option("A pull that is paid, and has no result. Repeat it.", "NAME")
    ] = None,
    refund: Annotated[
        list[str] | None, option("A pull that is not paid, and has none. Repeat it.", "NAME")
    ] = None,
    partial: Annotated[
        bool, option("Leave the round open for the other results.", None, "--partial")
    ] = False,
    amend: Annotated[
        bool, option("Replace results told before. The ledger keeps both.", None, "--amend")
    ] = False,
    overrun: Annotated[
        bool, option("Record a cost above its most, even if it breaks a budget.", None, "--overrun")
    ] = False,
    ignore: Ignore = None,
) -> Reply:
    """Record the results of a round, or those of a table of many: all of them or none."""
    from planner.campaign.results import typed_results
    from planner.report.campaigns import show_told
    from planner.tables.ignored import ignoring

    if table and (reward or cost):
        raise InputError(f"Give the results in a table or with --{'reward' if reward else 'cost'}, not both.")
    if ignore and not table:
        raise InputError("--ignore leaves out a column of a table. Name the table, or leave out --ignore.")
    campaign = planner.Campaign(database)
    rewards = typed_results("--reward", pairs("--reward", reward, str.rpartition))
    units = typed_results("--demand", pairs("--demand", demand, str.rpartition))
    told: dict[str, Any] = {"demand": units or None, "missing": missing or None, "refund": refund or None}
    told |= {"partial": partial, "amend": amend, "overrun": overrun}
    if table:
        with ignoring(ignore):
            changed = campaign.tell_table(table, number, **told)
    elif number is None:
        raise InputError("Say which round these results are for, as in --round 1.")
    else:
        costs = flags.amounts("--cost", flags.nested("--cost", cost, campaign.problem.names)) or None
        changed = {number: campaign.tell(number, rewards, costs=costs, **told)}
    which = {"rounds": list(changed)} if number is None else {"round": number}
    return Reply(lambda: which | {"changed": any(changed.values())}, lambda: show_told(changed, amend))


@command
def cancel(
    database: Database,
    rounds: Annotated[list[str], option("A round, or several as in 201-400. Repeat it.", "N", "--round")],
) -> Reply:
    """Close rounds, and refund every pull of them that is still out."""
    from planner.report.terminal import say

    spans = flags.round_numbers(rounds)
    changed = planner.Campaign(database).cancel(itertools.chain(*spans))
    numbers = sorted({*itertools.chain(*spans)})
    named = f"round {numbers[0]}" if len(numbers) == 1 else counted(len(numbers), "round")
    text = f"Cancelled what was still out in {named}." if changed else f"Nothing was still out in {named}."
    return Reply(lambda: {"rounds": numbers, "changed": changed}, lambda: say(text))
