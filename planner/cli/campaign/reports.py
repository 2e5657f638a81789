"""``campaign status``, ``explain``, ``evaluate``, ``report``, ``export`` and ``backup``, which change nothing."""

from typing import Annotated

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
from planner.cli.shared import Reply, argument, check_output, command, option
from planner.core.errors import InputError


@command
def status(database: Database, estimator: OwnEstimator = None) -> Reply:
    """Show the spend and its pace, the reward so far and to expect, and what is known of each arm."""
    from planner.report.campaigns import show_status

    found = planner.Campaign(database, estimator=estimator).status()
    return Reply(lambda: found, lambda: show_status(found))


@command
def explain(
    database: Database,
    number: Annotated[int | None, option("An open round, if not the oldest.", "N", "--round")] = None,
    type: RequestType = None,
    features: Features = None,
    cost: RequestCosts = None,
    mean: Predictions = None,
    estimator: OwnEstimator = None,
) -> Reply:
    """Say why each arm is or is not in the open round, or else in the next."""
    from planner.report.campaigns import show_explanation

    campaign = planner.Campaign(database, estimator=estimator)
    found = campaign.explain(number, **flags.context(campaign.problem.names, type, features, cost, mean))
    return Reply(lambda: found, lambda: show_explanation(found))


@command
def evaluate(database: Database) -> Reply:
    """Estimate what a router has gained over each single arm, from the requests that it held out."""
    from planner.report.gains import show_evaluation

    found = planner.Campaign(database).evaluate()
    return Reply(found.to_dict, lambda: show_evaluation(found))


@command
def report(
    database: Database,
    page: Annotated[str | None, argument("The HTML page to write, in place of --out.", "[FILE]")] = None,
    out: Annotated[str | None, option("The HTML page to write.", "FILE")] = None,
) -> Reply:
    """Write one page with the spend, the reward, the arms and the changes. It needs no network."""
    from planner.report.terminal import say

    if not (path := out or page) or (out and page):
        raise InputError("Name one page to write, as in --out report.html.")
    check_output(path, (".html", ".htm"), database)
    planner.Campaign(database).report(path)
    return Reply(lambda: {"file": path}, lambda: say(f"Wrote {path}."))


@command
def export(
    database: Database, out: Annotated[str, option("The ledger to write, as CSV or xlsx.", "FILE")]
) -> Reply:
    """Write every decision, payment, result, refund and change."""
    from planner.report.terminal import say
    from planner.tables.writing import TABLE_SUFFIXES

    check_output(out, TABLE_SUFFIXES, database)
    planner.Campaign(database).export(out)
    return Reply(lambda: {"file": out}, lambda: say(f"Wrote {out}."))


@command
def backup(database: Database, copy: Annotated[str, argument("The new file to make.", "COPY")]) -> Reply:
    """Copy a campaign safely, even while it is in use."""
    from planner.report.terminal import say

    planner.Campaign(database).backup(copy)
    return Reply(lambda: {"file": copy}, lambda: say(f"Wrote {copy}."))
