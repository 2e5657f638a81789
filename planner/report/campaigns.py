"""Show a campaign in the terminal."""

from typing import Any

from planner.report.terminal import facts, number, say, span, table


def show_decision(decision: dict[str, Any]) -> None:
    if decision.get("done"):
        say("Done: the budget or the rounds are used up.")
    elif not decision["arms"]:
        say(f"Round {decision['round']}: pull no arm. Tell it with no rewards to go on.")
    else:
        say(f"Round {decision['round']}")
        # Payments are in full, as people pay them from this table.
        columns = {"play": decision["plays"]} if "plays" in decision else {}
        columns |= {"arm": decision["arms"], "payment": [repr(payment) for payment in decision["payments"]]}
        table(list(columns), zip(*columns.values(), strict=True), texts=len(columns) - 1)


def show_status(status: dict[str, Any]) -> None:
    left = (
        ""
        if status["budget"] is None
        else f" of {number(status['budget'], 15)}, leaving {number(status['budget_left'], 15)}"
    )
    facts(
        [
            ("campaign", f"{status['kind']}, policy {status['policy']}, seed {status['seed']}"),
            (
                "rounds",
                f"{status['rounds']:,} so far{', and no more can be played' if status['done'] else ''}",
            ),
            ("open", ", ".join(f"round {number}" for number in status["open_rounds"]) or "none"),
            ("spend", number(status["spend"], 15) + left),
            ("reward", number(status["reward"], 10)),
        ]
    )
    rows = (
        [
            name,
            arm["pulls"],
            arm["results"],
            number(arm["mean"], 4),
            arm["interval"] and span(arm["interval"], 3),
        ]
        for name, arm in status["arms"].items()
    )
    table(["arm", "pulls", "results", "mean", "95% interval"], rows)
