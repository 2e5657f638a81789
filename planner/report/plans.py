"""Show plans in the terminal."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from planner.core.contract import Use, display_of
from planner.core.errors import PlannerError
from planner.core.method import WHY_UNPROVEN
from planner.core.plan import Plan, is_shrunken, plan_table
from planner.core.problem import Problem, notes_of
from planner.offline.attempts import Attempt, best_value
from planner.offline.minimum_costs import MinimumCost
from planner.offline.solving import solve
from planner.report.estimates import estimate_lines
from planner.report.terminal import MOST_ROWS, facts, number, percent, say, table

_DIGITS = 10
_MOST_LIMITS = 12


def _share(plan: Plan, best: Plan) -> str:
    whole = "the optimum" if best.status == "optimal" else "the best plan found"
    if best.value > 0 or plan.value == best.value:
        return f"{percent(plan.value / best.value if best.value else 1)} of {whole}"
    return f"{number(best.value - plan.value)} below {whole}"


def _status_text(plan: Plan) -> str:
    if plan.status == "optimal":
        return "proven optimal"
    if plan.status == "relaxed":
        return "a relaxation, with fractions of pulls"
    return f"feasible, not proven optimal; no plan passes {number(plan.bound, _DIGITS)}"


def _use(use: Use) -> str:
    text = f"{number(use.used, 15)} of {number(use.most, 15)}"
    if use.price is None:
        return text
    if use.price:
        return f"{text}; binds: one more {use.more} is worth up to {number(use.price)}, in the LP"
    if use.used < use.most:
        return f"{text}; does not bind"
    return f"{text}; more of it alone adds nothing, in the LP"


def _use_lines(uses: Sequence[Use]) -> list[tuple[str, str]]:
    """Describe the limits. Of many, keep the first, which is the main budget, and those that bind hardest."""
    if len(uses) <= _MOST_LIMITS + 1:
        return [(use.limit, _use(use)) for use in uses]
    # A price times its limit does not depend on the limit's unit.
    ranked = sorted(uses[1:], key=lambda use: (-(use.price or 0) * use.most, use.used < use.most))
    shown = [uses[0], *ranked[: _MOST_LIMITS - 1]]
    rest = ranked[_MOST_LIMITS - 1 :]
    full = sum(use.used >= use.most for use in rest)
    others = f"and {len(rest):,} more limits, of which {full:,} are used in full. --method lp --json prices them all."
    return [*((use.limit, _use(use)) for use in shown), ("…", others)]


def _minimum(found: MinimumCost) -> tuple[str, str]:
    low, high = (number(amount, 6) for amount in (found.low, found.high))
    cost = low if low == high else f"from {low} to {high}"
    if not found.high:
        cost = "nothing"
    if (minimum := found.minimum) is None:
        return "all minimums", f"together they cost {cost}"
    text = f"{number(minimum.pulls, 15)} pulls, of at least {number(minimum.least, 15)}; it costs {cost}"
    if minimum.price:
        text += f"; one {minimum.unit} fewer is worth up to {number(minimum.price)}, in the LP"
    return f"minimum of {minimum.owner}", text


def _method_notes(plan: Plan) -> list[str]:
    """Leave out the warnings about the input, which every command prints under its result."""
    return [note for note in plan.notes if note not in notes_of(plan.problem)]


def _show_columns(columns: dict[str, Any], rows: Sequence[int], rest: str = "") -> None:
    if not rows:
        return
    if "arm" in columns:
        columns = columns | {"arm": ["(idle)" if arm is None else arm for arm in columns["arm"]]}
    texts = sum(isinstance(cells[0], str) for cells in columns.values())
    table(list(columns), ([cells[row] for cells in columns.values()] for row in rows), len(rows), rest, texts)


def _has_budget(problem: Problem) -> bool:
    return getattr(problem, "budget", None) is not None


def _show_rows(plan: Plan) -> None:
    columns = plan_table(plan)
    if plan.duals and "arms" in plan.duals:
        columns["dual"] = list(plan.duals["arms"].values())
    used = list(range(len(columns["arm"])))
    if "pulls" in columns:
        used = [row for row in used if columns["pulls"][row]]
    if used:
        _show_columns(columns, used, "--out writes them all.")
    else:
        cause = ": the budget covers no round that would earn anything" if _has_budget(plan.problem) else ""
        say("", f"No arm is pulled{cause}.", "")


def _duals(others: Mapping[str, Plan]) -> dict[str, Any] | None:
    return next((other.duals for other in others.values() if other.duals), None)


def show_plan(plan: Plan, others: Mapping[str, Plan], minimums: Sequence[MinimumCost] = ()) -> None:
    """Show a plan, with other methods' results and what its minimums cost beside it."""
    problem: Any = plan.problem
    means = ", with shrunken means" if is_shrunken(plan) else ""
    say(f"{problem!r}, method {plan.method}{means}")
    summaries = display_of(problem).summaries(plan.choice)
    if not summaries or len(plan.choice) <= MOST_ROWS:
        _show_rows(plan)
    for totals in filter(None, summaries or [display_of(problem).totals(plan.choice)]):
        _show_columns(totals, range(len(next(iter(totals.values())))), "--out writes the whole plan.")
    budget = f" of {number(problem.budget, 15)}" if _has_budget(problem) else ""
    duals = _duals(others)
    uses = _use_lines(display_of(problem).uses(plan.choice, duals))
    premise = "" if problem.samples is None else ", if the means are exact"
    period = "" if budget else " a round"
    lines = [
        ("value", f"{number(plan.value, _DIGITS)}{period} ({_status_text(plan)}){premise}"),
        *estimate_lines(plan),
        *(uses or [("spend", number(plan.spend, 15) + budget)]),
        *map(_minimum, minimums),
    ]
    best = others.get("exact", plan)
    if best is not plan:
        lines.append(("exact", f"{number(best.value, _DIGITS)}; this plan is {_share(plan, best)}"))
    for name, other in others.items():
        if other.duals:
            lines.append(("LP bound", number(other.bound, _DIGITS)))
            if not uses:
                worth = (
                    f"up to {number(other.duals['budget'])} more value for one more unit of budget, in the LP"
                )
                lines.append(("budget price", worth))
        elif name not in ("exact", plan.method):
            caption = display_of(problem).caption(other.choice)
            lines.append((name, f"{number(other.value, _DIGITS)}, {_share(other, best)}{caption}"))
    facts(lines)
    shown = sum(found.minimum is not None for found in minimums)
    if minimums and (rest := len(display_of(problem).minimums(plan.choice, None)) - shown):
        say(f"{rest:,} more minimums are not shown. --method lp --json has the price of each.")
    say(*_method_notes(plan), *display_of(problem).caveats())


def show_cheaper_tie(plan: Plan, others: Mapping[str, Plan], time_limit: float) -> None:
    """Where more budget is worth nothing, a best plan may spend more than it needs to. Say so if it does."""
    duals = _duals(others)
    uses = display_of(plan.problem).uses(plan.choice, duals)
    price = uses[0].price if uses else (duals or {}).get("budget")
    best = others.get("exact", plan)
    if best.status == "optimal" and plan.value == best.value and price == 0 and plan.spend:
        with contextlib.suppress(PlannerError):
            if (spend := solve(plan.problem, time_limit=time_limit, target=plan.value).spend) < plan.spend:
                shrink = "--shrink " if is_shrunken(plan) else ""
                flags = f"{shrink}--target {plan.value!r}".removesuffix(".0")
                say(f"Another plan is worth as much, and spends only {number(spend, 15)}: see {flags}.")


def show_methods(problem: Problem, results: Sequence[tuple[Attempt, Plan | None]]) -> None:
    """Set side by side what each method did alone."""
    best = best_value(attempt for attempt, _ in results)

    def row(attempt: Attempt, plan: Plan | None) -> list[str]:
        status = "relaxed" if plan and plan.status == "relaxed" else attempt.status
        value, bound, spend = (
            "" if amount is None else number(amount, _DIGITS)
            for amount in (attempt.value, attempt.bound, attempt.spend)
        )
        share = percent(plan.value / best) if plan and best and best > 0 else ""
        return [attempt.method, status, value, bound, share, spend, f"{attempt.seconds:.4f}"]

    say(repr(problem))
    headings = ["method", "status", "value", "bound", "of the best", "spend", "seconds"]
    table(headings, (row(*result) for result in results), texts=2)
    say("Each method ran alone: its status, bound and time are its own.", *display_of(problem).caveats())
    for attempt, _ in results:
        if attempt.failure:
            say(f"{attempt.method}: {attempt.failure}")
        if attempt.outcome:
            say(*(f"{attempt.method}: {note}" for note in attempt.outcome.notes + attempt.outcome.caveats))
        if attempt.outcome and attempt.stopped:
            say(f"{attempt.method}: Not proven: {WHY_UNPROVEN[attempt.stopped]}.")
