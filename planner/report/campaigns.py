"""Show a campaign in the terminal and in a notebook."""

from collections.abc import Mapping, Sequence
from typing import Any

from planner.core.errors import counted
from planner.files.summaries import share_text
from planner.report.terminal import MOST_ANSWER_ROWS, MOST_ROWS, facts, number, say, say_first, span, table
from solvers.decimals import exact_sum

#: The most runs of open rounds that are named.
_MOST_RUNS = 8


def rounds_text(numbers: Sequence[int]) -> str:
    """Name rounds, with those that follow one another as a run.

    >>> rounds_text([3]), rounds_text([1, 2, 3, 7])
    ('round 3', 'rounds 1 to 3, 7')
    """
    runs: list[list[int]] = []
    for round in numbers:
        if runs and round == runs[-1][-1] + 1:
            runs[-1].append(round)
        else:
            runs.append([round])
    named = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RUNS])
    rest = sum(map(len, runs[_MOST_RUNS:]))
    noun = "rounds" if len(numbers) > 1 else "round"
    return f"{noun} {named} and {rest:,} more" if rest else f"{noun} {named}"


def show_decision(decision: dict[str, Any]) -> None:
    if decision.get("done"):
        say("Done: the budget or the rounds are used up.")
    elif not decision["arms"]:
        say(f"Round {decision['round']}: pull no arm. Tell it with no rewards to go on.")
    else:
        say(f"Round {decision['round']}")
        # Payments are in full, as people pay them from this table.
        columns = {"play": decision["plays"]} if "plays" in decision else {}
        columns["arm"] = ["(left out)" if name is None else name for name in decision["arms"]]
        columns["payment"] = [repr(payment) for payment in decision["payments"]]
        rows = zip(*columns.values(), strict=True)
        rest = "Ask again with --out to write them all."
        table(list(columns), rows, len(columns["arm"]), rest, len(columns) - 1, most=MOST_ANSWER_ROWS)
    if used := [f"{name} = {value:g}" for name, value in decision.get("variables", {}).items() if value]:
        say(f"Other variables: {', '.join(used)}. They cost {decision['overhead']!r} in all.")


def show_decisions(decisions: list[dict[str, Any]], wanted: int, *, in_full: bool) -> None:
    if in_full:
        for decision in decisions[:MOST_ROWS]:
            show_decision(decision)
        if len(decisions) > MOST_ROWS:
            rest = counted(len(decisions) - MOST_ROWS, "more round")
            say(f"… and {rest}. Ask again with --out to write them all.")
    if decisions:
        pulls = sum(name is not None for one in decisions for name in one["arms"])
        payments = [payment for one in decisions for payment in (*one["payments"], one.get("overhead", 0))]
        paid = float(exact_sum(payments))
        named = rounds_text([one["round"] for one in decisions]).capitalize()
        say(f"{named}: {counted(pulls, 'pull')}, paid {number(paid, 15)} in all.")
    if len(decisions) < wanted:
        say("No more rounds can be made.")


def show_told(changed: Mapping[int, bool], amend: bool) -> None:
    new = [round for round, is_new in changed.items() if is_new]
    old = [round for round, is_new in changed.items() if not is_new]
    if new:
        say(f"{'Amended' if amend else 'Recorded'} {rounds_text(new)}.")
    if len(old) == 1 and not new:
        say(f"Round {old[0]} already has these results.")
    elif old:
        say(f"There was nothing new for {rounds_text(old)}.")
    elif not new:
        say("There was nothing new.")


def show_changes(changes: Sequence[Mapping[str, Any]], dry_run: bool) -> None:
    say_first([change["text"] for change in changes], "--json lists them all.")
    if not changes:
        say("Nothing differs from the campaign as it is.")
    else:
        made = counted(len(changes), "change")
        say(f"This dry run did not make its {made}." if dry_run else f"Made {made}, from the next round on.")


def status_facts(status: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the labelled lines that sum a campaign up."""
    budget = status["budget"]
    pace = status["pace"]
    expected = status["expected_reward"]
    left = "" if budget is None else f" of {number(budget, 15)}, leaving {number(status['budget_left'], 15)}"
    ahead = f", and up to about {pace['rounds_left']:,} to come" if pace["rounds_left"] else ""
    if status["done"]:
        ahead = ", and no more can be played"
    lines = [
        ("campaign", f"{status['kind']}, policy {status['policy']}, seed {status['seed']}"),
        ("rounds", f"{status['rounds']:,} so far{ahead}"),
        ("open", rounds_text(status["open_rounds"]) if status["open_rounds"] else "none"),
        ("spend", number(status["spend"], 15) + left),
    ]
    for name, used in list(status.get("used", {}).items())[1:]:
        lines.append((name, f"{number(used, 15)} used, leaving {number(status['left'][name], 15)}"))
    if pace["spend_per_round"] is not None:
        even = pace["affordable_per_round"]
        rest = "" if even is None else f"; what is left allows {number(even, 4)} a round"
        lines.append(("pace", f"{number(pace['spend_per_round'], 4)} a round so far{rest}"))
    to_come = "" if expected is None or status["done"] else f"; expect about {_about(expected)} by the end"
    if to_come and status["missing_share"]:
        to_come += f", if {share_text(status['missing_share'])} of results go missing, as so far"
    lines.append(("reward", number(status["reward"], 10) + to_come))
    return [*lines, *(("warning", text) for text in status["warnings"])]


def _about(value: float) -> str:
    return number(float(f"{value:.3g}"))


def arm_rows(status: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return a row for each arm, the most pulled first if they are too many to show. Unused columns are left out."""
    retired = set(status["retired"])
    arms = list(status["arms"].items())
    if len(arms) > MOST_ROWS:
        arms.sort(key=lambda pair: -pair[1]["pulls"])
    rows = []
    for name, arm in arms:
        row = {"arm": f"{name} (retired)" if name in retired else name, "pulls": arm["pulls"]}
        if "minimums" in status:
            row["minimum"] = status["minimums"].get(name)
        row["results"] = arm["results"]
        row |= {key: status[key].get(name, 0) for key in ("waiting", "history") if status[key]}
        row["mean"] = number(arm["mean"], 4)
        row["95% interval"] = arm["interval"] and span(arm["interval"], 3)
        rows.append(row)
    return rows


def show_status(status: dict[str, Any]) -> None:
    facts(status_facts(status))
    rows = arm_rows(status)
    table(list(rows[0]), (list(row.values()) for row in rows), len(rows), "--json has them all.")
    if "means_note" in status:
        say(status["means_note"])


def status_html(name: str, status: Mapping[str, Any]) -> str:
    from planner.core.notebook import html_table

    lines = [f"{label}: {text}" for label, text in status_facts(status)]
    if "means_note" in status:
        lines.append(status["means_note"])
    return html_table(name, arm_rows(status), lines)


def show_explanation(found: Mapping[str, Any]) -> None:
    arms = sorted(found["arms"].items(), key=lambda pair: not pair[1]["chosen"])
    counts = ["results", *(key for key in ("history", "waiting") if any(arm[key] for _, arm in arms))]
    money = ["price"]
    if any(arm["payment"] not in (None, arm["price"]) for _, arm in arms):
        money.append("payment")
    say(f"Round {found['round']}{'' if found['asked'] else ', as it would be if it were asked for now'}")
    rows = (
        [
            name,
            ", ".join(arm.get("plays", ())) or ("yes" if arm["chosen"] else "no"),
            arm["reason"],
            *(arm[key] for key in counts),
            *(number(arm[key], 4) for key in ("estimate", "index")),
            *(arm[key] for key in money),
        ]
        for name, arm in arms
    )
    header = ["arm", "chosen", "why", *counts, "estimate", "index", *money]
    table(header, rows, len(arms), "--json has them all.", 3, most=MOST_ANSWER_ROWS)
    say(
        "The estimate is the reward that the results lead to expect. The index is what the policy took the arm",
        "to be worth, which gives one with few results the benefit of the doubt.",
    )
