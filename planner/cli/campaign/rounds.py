"""``campaign ask``, ``tell`` and ``cancel``: open rounds and record their results."""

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
    campaign = planner.Campaign(database, estimator=estimator)
    decisions = campaign.ask_many(
        1 if count is None else count,
        unavailable or None,
        next=another,
        first=first,
        unavailable_plays=unavailable_play or None,
        out=out,
        **flags.context(campaign.problem.names, type, features, cost, mean),
    )
    found = [one.to_dict() | ({"plays": one.plays} if one.plays else {}) for one in decisions]
    if count is None:
        document = found[0] if found else {"done": True}
        return Reply(lambda: document, lambda: show_decision(document), wrote=[out])
    many = {"rounds": found, "done": len(found) < count}
    return Reply(lambda: many, lambda: show_decisions(found, count, in_full=out is None), wrote=[out])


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
    rewards, units = (
        typed_results(flag, pairs(flag, texts, str.rpartition))
        for flag, texts in (("--reward", reward), ("--demand", demand))
    )
    told: dict[str, Any] = {"demand": units or None, "missing": missing or None, "refund": refund or None}
    if table:
        with ignoring(ignore):
            changed = campaign.tell_table(table, number, partial=partial, amend=amend, **told)
    elif number is None:
        raise InputError("Say which round these results are for, as in --round 1.")
    else:
        costs = flags.amounts("--cost", flags.nested("--cost", cost, campaign.problem.names)) or None
        changed = {number: campaign.tell(number, rewards, costs=costs, partial=partial, amend=amend, **told)}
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
