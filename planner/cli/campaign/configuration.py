"""``campaign new`` and ``change``: set the problem, the policy and the history."""

from typing import Annotated, Any

import planner
from planner.cli.campaign import flags
from planner.cli.campaign.flags import Database
from planner.cli.shared import OnePolicy, Reply, Seed, command, load_problem, named_numbers, option, pairs
from planner.core.errors import InputError


def _history(path: str | None, log_shape: dict[str, Any]) -> Any:
    if path is None and log_shape:
        raise InputError(f"--{next(iter(log_shape))} says how to read a log. Name one with --history.")
    return planner.read_log(path, **log_shape) if log_shape else path


@command
def new(
    database: Database,
    problem: Annotated[str, option("A problem file or a table of arms. It needs no means.", "FILE")],
    loading: dict[str, Any],
    log_shape: dict[str, Any],
    policy: OnePolicy = "auto",
    seed: Seed = 0,
    history: Annotated[
        str | None, option("A log of past results, to start the estimates from.", "LOG")
    ] = None,
) -> Reply:
    """Start a campaign. An existing file is never replaced."""
    from planner.kinds import kind_named
    from planner.report.terminal import say

    loaded = load_problem(problem, loading)
    campaign = planner.Campaign.create(database, loaded, policy, seed, history=_history(history, log_shape))
    lines = [f"Started {database}: {campaign.problem!r}, policy {campaign.policy}."]
    if policy == "auto" and "lean" in kind_named(loaded.kind).policies:
        lines += [
            "If the same bidders come back and may shade their bids, choose --policy lean ('change' takes it too).",
            "Under it, lying does not pay over a whole run, and it explores far less than separated does.",
        ]
    return Reply(campaign.status, lambda: say(*lines))


@command
def change(
    database: Database,
    settings: dict[str, Any],
    log_shape: dict[str, Any],
    add: Annotated[
        list[str] | None,
        option(
            "Add an arm, as in cy=0.3 or cy,cost=0.3,limit=9, or bring one back. Repeat it.", "NAME[=PRICE]"
        ),
    ] = None,
    retire: Annotated[list[str] | None, option("Use this arm no more. Repeat it.", "NAME")] = None,
    prices: Annotated[
        list[str] | None, option("An arm's new cost, or its bid. Repeat it.", "NAME=X", "--prices", "--price")
    ] = None,
    arms: Annotated[str | None, option("The whole table of arms as it is now.", "FILE")] = None,
    column: Annotated[
        list[str] | None, option("Map a table's header, as in cost=Rate.", "NAME=HEADER")
    ] = None,
    costs: Annotated[str | None, option("The whole table of each play's cost on each arm.", "FILE")] = None,
    cost: Annotated[
        list[str] | None, option("An old or a new play's cost on an arm. Repeat it.", "PLAY:ARM=X")
    ] = None,
    drop_play: Annotated[list[str] | None, option("Send this play no more. Repeat it.", "NAME")] = None,
    add_budget: Annotated[
        list[str] | None,
        option("Add this to the budget, or to one of several, as in hours=20.", "[RESOURCE=]X"),
    ] = None,
    policy: Annotated[str | None, option("Another policy, which keeps what was learnt.", "P")] = None,
    history: Annotated[
        str | None, option("A log of the past results of the arms that are added.", "LOG")
    ] = None,
    dry_run: Annotated[
        bool, option("Show what would change, and change nothing.", None, "--dry-run")
    ] = False,
) -> Reply:
    """Change the arms, prices, budget, rounds or policy from the next round on. Totals are the new totals."""
    from planner.report.campaigns import show_changes

    if costs and cost:
        raise InputError("Give the costs in a table or with --cost, not both.")
    if not any((settings, add, retire, prices, arms, costs, cost, drop_play, add_budget, policy, history)):
        raise InputError("Say what to change, as in --add, --retire, --prices, --arms, --budget or --rounds.")
    campaign = planner.Campaign(database)
    names = campaign.problem.names
    changes = campaign.change(
        add=flags.added_arms(add),
        retire=retire or None,
        prices=flags.new_prices(prices, names),
        arms=arms,
        columns=pairs("--column", column),
        costs=costs or flags.amounts("--cost", flags.nested("--cost", cost, names)) or None,
        drop_plays=drop_play or None,
        policy=policy,
        history=_history(history, log_shape),
        add_budget=named_numbers("--add-budget", add_budget) if add_budget else None,
        dry_run=dry_run,
        **settings,
    )
    document = {"changed": bool(changes) and not dry_run, "dry_run": dry_run, "changes": changes}
    return Reply(lambda: document, lambda: show_changes(changes, dry_run))
