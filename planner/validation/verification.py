"""Check anyone's plan in exact arithmetic."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.core import checks, estimates
from planner.core.containers import as_pandas, is_pandas
from planner.core.contract import Choice, rules_of
from planner.core.errors import InputError, quoted, unknown
from planner.core.labels import per_arm
from planner.core.plan import Plan
from planner.core.problem import Problem
from planner.files.plans import read_plan
from planner.kinds import kind_of
from planner.kinds.one_budget import OneBudgetRules
from planner.kinds.pulls import PullRules
from planner.offline.solving import solve
from solvers.arrays import Floats
from solvers.decimals import exact, survives_rounding

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True)
class Verification:
    """What a check of a plan found. A number that is not known is ``None``, as all are if the plan is not feasible.

    Attributes:
        feasible: Whether the plan keeps every limit.
        violations: A sentence for each broken limit and each false statement.
        relaxed: Whether the plan calls itself ``relaxed``, so that fractions of pulls were allowed.
        value: The plan's value, recomputed from the problem.
        spend: What the plan pays out.
        dual_bound: The upper bound that the plan's own duals prove.
        optimum: The best value known. It is proven if it equals ``bound``.
        bound: No plan is worth more.
        gap: How far the plan's value is below ``bound``.
    """

    feasible: bool
    violations: list[str]
    relaxed: bool = False
    value: float | None = None
    spend: float | None = None
    dual_bound: float | None = None
    optimum: float | None = None
    bound: float | None = None
    gap: float | None = None

    @property
    def holds(self) -> bool:
        """Whether the plan keeps every limit and states nothing false."""
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as strict JSON."""
        return {"holds": self.holds} | dataclasses.asdict(self)


def verify(
    problem: Problem,
    plan: "Plan | Mapping[str, Any] | pd.DataFrame | pd.Series",
    time_limit: float | None = 60,
    *,
    optimum: bool = True,
) -> Verification:
    """Check a plan against its problem's limits, and check all that it states, such as its value or duals.

    Args:
        problem: The problem that the plan is for.
        plan: A ``Plan``, a table, or a mapping such as ``{"plan": {"Ana": 50}}``, from any tool.
        time_limit: Seconds for finding the optimum, or ``None`` for no limit.
        optimum: Whether to solve the problem too, for the gap. The other checks need no solver.

    Returns:
        The violations, and the plan's value and gap.

    >>> import planner
    >>> problem = planner.BudgetProblem(means=[1.0], costs=[0.1], budget=0.3, rounds=5)
    >>> verify(problem, {"plan": {"0": 4}}).violations
    ['budget: the plan spends 0.4, but the budget is 0.3']
    """
    kind_of(problem)  # Refuses what is not a problem.
    stated = _statements(problem, plan)
    if stated.get("shrink") is True and problem.samples is not None:
        problem = estimates.shrunken(problem)  # Its value and its claim to be optimal are about these means.
    rules = rules_of(problem)
    choice = rules.read_stated(stated)
    relaxed = _status(stated) == "relaxed"
    payments, underpaid = _payments(problem, choice, stated.get("payments"))
    if broken := rules.violations(choice, payments, relaxed) + underpaid:
        return Verification(False, broken, relaxed)

    value = rules.exact_value(choice)
    spend = rules.spend(choice, payments)
    violations = _misstated_totals(problem, stated, value, spend) + rules.misstatements(stated, choice)
    if stated.get("used") is not None:
        violations += _misstated_uses(stated["used"], rules.used(choice) or {})
    unmet, dual_bound = _checked_duals(problem, stated.get("duals"))
    violations += unmet
    found = Verification(True, violations, relaxed, float(value), spend, dual_bound)
    if not optimum:
        return found

    best = solve(problem, "exact", time_limit)
    known = best.value
    if not relaxed and payments is None:
        known = max(known, rules.value(choice))
    bound = max(best.bound, known)
    return dataclasses.replace(
        found,
        violations=violations + _refuted_claims(stated, value, known),
        optimum=known,
        bound=bound,
        gap=bound - rules.value(choice),
    )


def _statements(problem: Problem, plan: Any) -> Mapping[str, Any]:
    """Return all that a plan states, in the form of a plan's JSON."""
    stated = plan.to_dict() if isinstance(plan, Plan) else plan
    if is_pandas(table := as_pandas(plan)):
        stated = read_plan(table, problem) if table.ndim == 2 else {"plan": table}
    if not isinstance(stated, Mapping) or stated.get("plan") is None:
        raise InputError('The plan has no "plan" key. Write it as {"plan": {"ann": 50, "bo": 12}}.')
    if stated.get("kind", problem.kind) != problem.kind:
        raise InputError(
            f"The plan is of kind {quoted(stated['kind'])}, but the problem is of kind {quoted(problem.kind)}."
        )
    return stated


def _status(stated: Mapping[str, Any]) -> str:
    return str(stated.get("status")).strip().lower()


def _misstated_totals(
    problem: Problem, stated: Mapping[str, Any], value: Fraction, spend: float
) -> list[str]:
    cancelling = 0.0 if isinstance(rules_of(problem), PullRules) else spend
    return [
        f"{key}: the plan states {stated[key]}, but it is {float(actual):.15g}"
        for key, actual in {"value": value, "spend": exact(spend)}.items()
        if stated.get(key) is not None and _differ(_number(stated, key), actual, cancelling)
    ]


def _checked_duals(problem: Problem, duals: Any) -> tuple[list[str], float | None]:
    """Return the dual constraints that are broken or, if none is, the bound that the duals prove."""
    if duals is None:
        return [], None
    check_duals = kind_of(problem).check_duals
    if check_duals is None or not isinstance(duals, Mapping):
        raise InputError(f'The plan\'s "duals" are not those of a {problem.kind} problem. Leave them out.')
    unmet, bound = check_duals(problem, duals)
    return unmet, None if unmet else float(bound)


def _refuted_claims(stated: Mapping[str, Any], value: Fraction, known: float) -> list[str]:
    """Name the plan's claim to be optimal, and its bound, if a plan worth ``known`` refutes them."""
    ceilings = {}
    if _status(stated) == "optimal":
        ceilings["status"] = value
    if stated.get("bound") is not None:
        ceilings["bound"] = _number(stated, "bound")
    return [
        f"{key}: the plan states {quoted(stated[key])}, but another plan is worth {known:.15g}"
        for key, ceiling in ceilings.items()
        if ceiling < known and _differ(ceiling, exact(known), 0.0)
    ]


def _number(stated: Mapping[str, Any], key: str) -> Fraction:
    return exact(checks.to_finite(key, stated[key]))


def _differ(stated: Fraction, actual: Fraction, spend: float) -> bool:
    """Allow for a total that was added up in floats, where gains and costs may cancel."""
    return not survives_rounding(abs(stated - actual), abs(actual) + exact(abs(spend)) / 10**6)


def _misstated_uses(stated: Any, used: Mapping[str, float]) -> list[str]:
    if not isinstance(stated, Mapping):
        raise InputError(f'The plan\'s "used" is {quoted(stated)}. Give a number for each resource.')
    if strangers := stated.keys() - used.keys():
        name = min(strangers)
        raise InputError(f'"used": {unknown("resource", name, used)}')
    return [
        f"used: the plan states {stated[name]} of {quoted(name)}, but it is {used[name]:.15g}"
        for name in stated
        if _differ(_number(stated, name), exact(used[name]), 0.0)
    ]


def _payments(problem: Problem, choice: Choice, stated: Any) -> tuple[Floats | None, list[str]]:
    """Read the stated pay per pull, and name the arms that would not work for it."""
    if stated is None:
        return None, []
    if not isinstance(rules := rules_of(problem), OneBudgetRules):
        raise InputError(f'A plan for this kind, {quoted(problem.kind)}, has no "payments". Leave them out.')
    payments = per_arm(problem.names, "payment", stated)
    least = rules.least_payments
    return payments, [
        f"payments: arm {quoted(problem.names[arm])} is paid {payments[arm]}, but asks {least[arm]}"
        for arm in np.flatnonzero((choice > 0) & (payments < least))
    ]
