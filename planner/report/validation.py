"""Show ratios, verifications and audits in the terminal."""

import json
from typing import Any

from planner.files.summaries import ratio_text, share_text
from planner.report.terminal import facts, number, percent, say, say_first, span, table
from planner.validation.auditing import PROPERTIES, Audit
from planner.validation.ratio_results import RATIO_COLUMNS, Ratios, summary_row
from planner.validation.ratio_table import RatioTable
from planner.validation.verification import Verification

_BAR = 40


def show_ratios(ratios: Ratios | RatioTable, saved: str | None) -> None:
    if isinstance(ratios, RatioTable):
        _show_table(ratios)
    else:
        _show_distribution(ratios)
    if saved:
        say(f"The worst problem is saved in {saved}.")


def _show_table(ratios: RatioTable) -> None:
    rows, first = list(map(summary_row, ratios)), ratios.results[0]
    columns = [column for column in RATIO_COLUMNS if any(row[column.key] is not None for row in rows)]
    styles: dict[str, Any] = {"text": str, "ratio": ratio_text, "share": share_text}
    styles["number"] = lambda value: number(value, 3)
    say(
        f"Ratios to the exact optimum, on {first.kind} problems"
        + f" (seed {first.seed})" * bool(first.family)
    )
    table(
        [column.heading.lower() for column in columns],
        (
            [None if row[key] is None else styles[style](row[key]) for key, _, style in columns]
            for row in rows
        ),
        texts=sum(column.style == "text" for column in columns),
    )
    if any(row["unproven"] for row in rows):
        say("Where the optimum is unproven, the ratio is taken to its bound, so the true one may be higher.")
    for method in dict.fromkeys(one.method for one in ratios):
        own = [one for one in ratios if one.method == method]
        worst = min(own, key=lambda one: (one.holds, not one.searched, one._worst_trial.worst_first))
        _show_worst(worst.to_dict(), sum(len(one._trials) + one.searched for one in own), f" for {method}")


def _show_distribution(ratios: Ratios) -> None:
    found = ratios.to_dict()
    source = f" (family {found['family']}, seed {found['seed']})" if found["family"] else ""
    say(
        f"{found['method']} against the exact optimum, on {found['instances']:,} {found['kind']} problems{source}"
    )
    measures = [
        "ratio",
        *["ratio_at_most"] * bool(found["unproven"]),
        *["gap"] * bool(found["without_ratio"]),
    ]
    if spreads := {measure.replace("_", " "): found[measure] for measure in measures if found[measure]}:
        table(
            ["", *next(iter(spreads.values()))],
            ([name, *spread.values()] for name, spread in spreads.items()),
        )
        _show_histogram(found["histogram"])
    counts = {
        "unproven": "optimum unproven",
        "without_ratio": "optimum 0 or less",
        "without_plan": "no feasible plan",
    }
    times = ", ".join(f"{name} {number(1000 * seconds, 3)} ms" for name, seconds in found["seconds"].items())
    facts(
        [
            ("solved optimally", percent(found["optimal_share"])),
            *((label, f"{found[key]:,} instances") for key, label in counts.items() if found[key]),
            ("mean time", times),
        ]
    )
    _show_worst(found, found["instances"] + found["searched"])


def _show_histogram(histogram: dict[str, Any]) -> None:
    edges, counts = histogram["edges"], histogram["counts"]
    bars = ("#" * -(-_BAR * count // max(counts)) for count in counts)
    facts(
        (span(edges[place : place + 2]), f"{bar} {counts[place]}".strip()) for place, bar in enumerate(bars)
    )
    say("")


def _show_worst(found: dict[str, Any], problems: int, whose: str = "") -> None:
    worst, claim = found["worst"], found["claim"]
    tried = f"{problems:,} problems{whose}"
    if found["searched"] or not found["holds"] or worst["failure"]:
        measure = "gap" if worst["ratio"] is None else "ratio"
        values = "{} {} (value {}, optimum {})".format(
            measure, *(number(worst[key]) for key in (measure, "value", "optimum"))
        )
        text = json.dumps(worst["problem"], ensure_ascii=False)
        say(
            "",
            f"Worst of {tried}: {worst['failure'] or values}",
            text if len(text) < 2000 else "Save it with --out.",
        )
    if claim and claim["broken"]:
        say("", f"The claim of {claim['ratio']:g} is false: the problem above is a counterexample.")
    elif claim:
        say("", f"No counterexample to {claim['ratio']:g} was found in {tried}. That is not a proof.")


def show_verification(found: Verification) -> None:
    scope = " as a relaxation, in which pulls may be fractions" * found.relaxed
    say(f"The plan is {'feasible' if found.feasible else 'not feasible'}{scope}.")
    say_first([f"  {violation}" for violation in found.violations], "--json lists them all.")
    if not found.feasible:
        return
    lines = [("value", number(found.value, 12)), ("spend", number(found.spend, 15))]
    if found.dual_bound is not None:
        lines.append(("duals", f"feasible; they prove a bound of {number(found.dual_bound, 12)}"))
    if found.optimum is not None and found.optimum == found.bound:
        lines += [("optimum", number(found.optimum, 12)), ("gap", number(found.gap))]
    elif found.optimum is not None and found.bound is not None:
        lines += [
            ("optimum", f"{span([found.optimum, found.bound], 12)} (not proven)"),
            ("gap", f"at most {number(found.gap)}"),
        ]
    facts(lines)


def show_audit(found: Audit) -> None:
    tried, lie, brief = found.tried, found.best_lie, found.best_lie_per_round
    say(f"Audit of {found.policy}", "")
    facts((text, "no failure found" if found.holds[key] else "FAILS") for key, text in PROPERTIES.items())

    def bidding(lie: dict[str, Any]) -> str:
        cost, bid, gain = (number(lie[key], 4) for key in ("cost", "bid", "gain"))
        return f"arm {lie['arm']} (cost {cost}) bids {bid} and gains {gain}"

    say("")
    if brief:
        say(f"Best lie in one round: in round {brief['round']:,}, {bidding(brief)}.")
    if lie["gain_ci"][1] > 0:
        say(
            f"Best lie over a whole run: {bidding(lie)}, on an honest payoff of {number(lie['honest_payoff'], 4)}.",
            f"Over {tried['runs']} fresh runs the gain's interval is {span(lie['gain_ci'])}, so it "
            f"{'is real' if lie['is_real'] else 'may be noise'}.",
        )
    say(
        f"Tried {tried['arms_per_round']} arms in {tried['rounds']} single rounds, and {tried['arms_whole_run']} "
        "over whole runs. Finding no failure is not a proof."
    )
