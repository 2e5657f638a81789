"""``planner fit``."""

from typing import Annotated, Any

import planner
from planner.cli.evaluate import Features, LogColumns
from planner.cli.repeated_flags import repeat_warning
from planner.cli.shared import Reply, argument, check_output, command, named_numbers, option, pairs
from planner.core.errors import InputError
from planner.core.notices import warn_in_result


@command
def fit(
    kind: Annotated[str, argument("The kind of problem to make.", "KIND")],
    log: Annotated[str, argument("A table with a row for each time that an arm was used.", "LOG")],
    out: Annotated[str, option("The problem file to write, as TOML or JSON.", "FILE")],
    settings: dict[str, Any],
    log_shape: dict[str, Any],
    cost: Annotated[
        list[str] | None,
        option("The column of costs, or of another budget, as in hours=Duration.", "[NAME=]COL"),
    ] = None,
    costs: Annotated[
        str | None, option("A table of prices by arm, or for assignment the cost matrix.", "FILE")
    ] = None,
    model: Annotated[str | None, option("An MPS file, whose binary variables the arms are.", "FILE")] = None,
    price: Annotated[
        list[str] | None, option("One cost for every arm. Or repeat it, as in mail=0.1.", "[ARM=]N")
    ] = None,
    features: Features = None,
    requests: Annotated[
        str | None,
        option("For requests, a table of new ones to plan for, in place of the log's own.", "FILE"),
    ] = None,
    column: LogColumns = None,
    means: Annotated[
        str | None, option("A table of means by arm, for a log of demand alone.", "FILE")
    ] = None,
    demand: Annotated[
        str | None, option("The column that counts demand, if a row is not one unit.", "COL")
    ] = None,
    time: Annotated[str | None, option("The column of times, for assignment.", "COL")] = None,
    slot: Annotated[
        str | None, option("The time in which demand is counted, such as 1D or 15min.", "LENGTH")
    ] = None,
    plays: Annotated[int | None, option("The number of plays, if there is no cost matrix.", "K")] = None,
    top: Annotated[int | None, option("Keep only the busiest arms.", "M")] = None,
    day_first: Annotated[
        bool | None, option("How to read 03/04/2024.", None, "--day-first/--month-first")
    ] = None,
) -> Reply:
    """Estimate a problem from an event log."""
    from planner.files.documents import SUFFIXES

    check_output(out, SUFFIXES, log, costs, means, model, requests)
    options: dict[str, Any] = {
        "cost": _cost_headers(cost or [], settings.get("budget")),
        "costs": costs,
        "means": means,
        "demand": demand,
        "time": time,
    }
    options |= {"slot": slot, "plays": plays, "top": top, "day_first": day_first, "model": model}
    options |= {"features": features, "requests": requests, "columns": pairs("--column", column) or None}
    if price and all("=" in text for text in price):
        if costs is not None:
            raise InputError("--price leaves no use for --costs. Give one of them.")
        options["costs"] = named_numbers("--price", price)
    elif price and any("=" in text for text in price):
        raise InputError("Give --price as one number for all arms, or as ARM=N for each.")
    elif price:
        options["price"] = named_numbers("--price", price)
    fitted = planner.fit(kind, log, **log_shape, **options, **settings)
    planner.save(fitted.problem, out)
    return Reply(fitted.to_dict, lambda: _show(fitted), wrote=[out])


def _cost_headers(texts: list[str], budgets: Any) -> dict[str, str]:
    """A header may itself hold an equals sign, so only the name of a budget counts as a NAME."""
    named = budgets if isinstance(budgets, dict) else {}
    parts = ((text, *text.partition("=")) for text in texts)
    given = [
        (name, header) if equals and name in named else ("cost", text) for text, name, equals, header in parts
    ]
    for resource in dict(given):
        if len(set(headers := [header for name, header in given if name == resource])) > 1:
            warn_in_result(repeat_warning("--cost", headers))
    return dict(given)


def _show(fitted: Any) -> None:
    from planner.report.terminal import say, table

    frame = fitted.to_frame()
    say(
        f"{fitted.problem!r}, from {fitted.rows_used:,} of {fitted.rows:,} rows",
        f"Columns used: {fitted.columns_text()}",
    )
    if fitted.period:
        say(f"{fitted.slots:,} slots, from {fitted.period[0]} to {fitted.period[1]}")
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    table([name.replace("_", " ") for name in frame], rows, len(frame))
    if fitted.problem.samples is not None:
        say(
            "Low and high bound each mean, with 95% confidence. To plan with that in mind, use solve --shrink."
        )
    elif fitted.problem.kind == "requests":
        say(
            "Each mean is of the rows that got that arm. The problem has a prediction for every request and arm."
        )
