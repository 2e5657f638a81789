"""Show ratios, verifications and audits in the terminal."""

import json
import math
from typing import Any

from planner.core.errors import counted
from planner.files.summaries import ratio_text, share_text
from planner.report.terminal import facts, number, percent, say, say_first, span, table
from planner.validation.auditing import PROPERTIES, Audit
from planner.validation.ratio_results import Ratios, ratio_columns, summary_row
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
    elif any(one._claim_is_broken for one in (ratios if isinstance(ratios, RatioTable) else [ratios])):
        say("Save the counterexample with --out.")


def _show_table(ratios: RatioTable) -> None:
    rows = list(map(summary_row, ratios))
    first = ratios.results[0]
    columns = [column for column in ratio_columns(first) if any(row[column.key] is not None for row in rows)]
    styles: dict[str, Any] = {"text": str, "ratio": ratio_text, "share": share_text}
    styles["number"] = lambda value: number(value, 3)
    seed = f" (seed {first.seed})" if first.family else ""
    say(f"Ratios to the exact optimum, on {first.kind} problems{seed}")
    table(
        [column.heading.lower() for column in columns],
        (
            [None if row[key] is None else styles[style](row[key]) for key, _, style in columns]
            for row in rows
        ),
        texts=sum(column.style == "text" for column in columns),
    )
    if any(row["unproven"] for row in rows):
        say("Where the optimum is open, the ratio is taken to its bound, so the true one may be higher.")
    for one in {one.family: one for one in ratios}.values():
        _show_left_out(one.to_dict())
    for method in dict.fromkeys(one.method for one in ratios):
        own = [one for one in ratios if one.method == method]
        for one in own:
            _show_failures(one.to_dict())
        worst = min(own, key=lambda one: one._worst_trial.worst_first)
        _show_worst(worst, sum(map(_problems_judged, own)), f" for {method}")
    _show_scope(first, "each row's family")


def _problems_judged(ratios: Ratios) -> int:
    finished = sum(trial.value is not None or trial.is_failed_plan for trial in ratios._trials.values())
    return finished + ratios.searched


def _show_left_out(found: dict[str, Any]) -> None:
    if left_out := found["left_out"]:
        first = left_out[0]
        source = f" of {found['family']}" if found["family"] else ""
        say(
            f"Left out {counted(len(left_out), 'instance')}{source} that could not be measured. "
            f"Instance {first['instance']}: {first['cause']}"
        )


def _show_failures(found: dict[str, Any]) -> None:
    """Give the number of each kind of failure, with the first cause."""
    source = f" of {found['family']}" if found["family"] else ""
    for status, event in {"wrong": "was wrong", "error": "failed", "none": "had no plan"}.items():
        if own := [failure for failure in found["failures"] if failure["own_status"] == status]:
            say(
                f"{found['method']} {event} on {counted(len(own), 'instance')}{source}. "
                f"Instance {own[0]['instance']}: {own[0]['cause']}"
            )


def _show_scope(ratios: Ratios, family: str) -> None:
    if ratios.search == "family":
        say(f"The search stayed inside {family}: every problem that it tried is a member.")
    elif ratios.search == "kind" and ratios.family:
        say("The search ranged over problems of every family. Name one with --family to stay inside it.")
    elif ratios.search == "kind":
        say("The search ranged over all problems with the same keys, so the worst need not be like yours.")


def _show_distribution(ratios: Ratios) -> None:
    found = ratios.to_dict()
    source = f" (family {found['family']}, seed {found['seed']})" if found["family"] else ""
    say(
        f"{found['method']} against the exact optimum, on {found['instances']:,} {found['kind']} problems{source}"
    )
    measures = ["ratio"]
    if found["unproven"]:
        measures.append("ratio_at_most")
    if found["without_ratio"]:
        measures.append("gap")
    if spreads := {measure.replace("_", " "): found[measure] for measure in measures if found[measure]}:
        table(
            ["", *next(iter(spreads.values()))],
            ([name, *spread.values()] for name, spread in spreads.items()),
        )
        _show_histogram(found["histogram"])
    counts = {
        "proven": "proven by the method",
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
    _show_left_out(found)
    _show_failures(found)
    _show_worst(ratios, _problems_judged(ratios))
    _show_scope(ratios, f"the family {ratios.family}")


def _show_histogram(histogram: dict[str, Any]) -> None:
    edges = histogram["edges"]
    counts = histogram["counts"]
    bars = ("#" * math.ceil(_BAR * count / max(counts)) for count in counts)
    facts(
        (span(edges[place : place + 2]), f"{bar} {counts[place]}".strip()) for place, bar in enumerate(bars)
    )
    say("")


def _show_worst(ratios: Ratios, problems: int, whose: str = "") -> None:
    found = ratios.to_dict()
    worst = found["worst"]
    claim = found["claim"]
    tried = f"{problems:,} problems{whose}"
    if found["searched"] or ratios._worst_trial.is_failed_plan or (claim and claim["broken"]):
        measure = "gap" if worst["ratio"] is None else "ratio"
        best = "best known" if worst["optimum"] is None else "optimum"
        outcome = worst["failure"]
        if worst["value"] is not None:
            values = f"value {number(worst['value'])}, {best} {number(worst['best_known'])}"
            outcome = f"{measure} {number(worst[measure])} ({values})"
        source = f", in {ratios.family}" if whose and ratios.family and ratios.search != "kind" else ""
        text = json.dumps(worst["problem"], ensure_ascii=False)
        say(
            "",
            f"Worst of {tried}{source}: {outcome}",
            text if len(text) < 2000 else "It is too long to show.",
        )
    if claim and claim["broken"]:
        say("", f"The claim of {claim['ratio']:g} is false: the problem above is a counterexample.")
    elif claim:
        say("", f"No counterexample to {claim['ratio']:g} was found in {tried}. That is not a proof.")


def show_verification(found: Verification) -> None:
    scope = " as a relaxation, in which pulls may be fractions" if found.relaxed else ""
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
    tried = found.tried
    lie = found.best_lie
    brief = found.best_lie_per_round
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
