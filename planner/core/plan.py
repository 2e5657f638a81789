"""A checked plan, with its value and what is known about the optimum."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.core import estimates
from planner.core.contract import Choice, display_of, rules_of
from planner.core.errors import InputError
from planner.core.notebook import html_table, rows_at
from planner.core.problem import Problem, notes_of
from planner.core.wording import number, span
from solvers.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

#: The most rows in a schedule.
LONGEST_SCHEDULE = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A feasible plan. No plan for this problem is worth more than ``bound``.

    Attributes:
        problem: The problem that was solved.
        method: The name of the method that found the plan.
        status: ``"optimal"`` (proven), ``"feasible"``, or ``"relaxed"`` (a linear program's fractions).
        value: The plan's expected reward, recomputed from the problem.
        bound: An upper bound on the value of any plan.
        spend: What the plan pays out.
        choice: The plan as an array: pulls per arm, or for assignment each play's arm. ``plan`` has it by name.
        duals: The linear program's shadow prices, if the method has them.
        notes: Why the plan is not proven, and warnings about the input.
    """

    problem: Problem
    method: str
    status: str
    value: float
    bound: float
    spend: float
    choice: Choice
    duals: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    _payments: Floats | None = field(default=None)
    _strict_bound: float | None = field(default=None, kw_only=True)
    #: The problem as it was given, if ``problem`` has its shrunken means.
    _unshrunken: Problem | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if warnings := notes_of(self.problem):
            object.__setattr__(
                self, "notes", (*(note for note in self.notes if note not in warnings), *warnings)
            )

    def __repr__(self) -> str:
        return f"Plan({self.method}, {self.status}, value={self.value:.10g}, bound={self.bound:.10g})"

    def _repr_html_(self) -> str:
        columns = plan_table(self)
        used = np.flatnonzero(columns.get("pulls", np.ones(len(self.choice)))).tolist()
        bound = "" if self.status == "optimal" else f", bound {number(self.bound, 10)}"
        totals = f"value {number(self.value, 10)}{bound}, spend {number(self.spend, 15)}"
        if expected := self.estimate:
            totals += (
                f"; expect {number(expected['value'])} (95% interval {span(estimates.ends(expected), 6)})"
            )
        caption = f"{self.method} plan ({self.status}): {totals}"
        notes = [*self.notes, *display_of(self.problem).caveats()]
        return html_table(caption, rows_at(columns, used), notes, len(used))

    @property
    def plan(self) -> dict[str, Any]:
        """Pulls by arm name, or for assignment the arm of each play."""
        return display_of(self.problem).named(self.choice)

    @property
    def variables(self) -> dict[str, Any] | None:
        """The value of each variable that is not an arm, in a ``model``. Under budgets, its total over the run."""
        return display_of(self.problem).variables(self.choice)

    @property
    def solutions(self) -> list[dict[str, Any]] | None:
        """For a ``model`` under budgets, each solution that is played: its ``rounds``, ``arms`` and ``variables``."""
        return display_of(self.problem).solutions(self.choice)

    @property
    def used(self) -> dict[str, float] | None:
        """What the plan takes of each resource, in a kind that can have several budgets."""
        return rules_of(self.problem).used(self.choice)

    @property
    def estimate(self) -> dict[str, float] | None:
        """The ``value`` to expect given the problem's ``samples``, and the ``low`` and ``high`` of a 95% interval.

        It is ``None`` if the problem has no samples, so that its means count as known.
        """
        return estimates.plan_estimate(self._unshrunken or self.problem, self.choice)

    @property
    def gap(self) -> float:
        """The most by which a better plan could beat this one."""
        return self.bound - self.value

    @property
    def payments(self) -> dict[str, float] | None:
        """Each winner's pay per pull, if the method sets one."""
        if self._payments is None:
            return None
        return {
            name: pay for name, pay in zip(self.problem.names, self._payments.tolist(), strict=True) if pay
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as strict JSON."""
        fields = (
            "method",
            "status",
            "value",
            "estimate",
            "bound",
            "spend",
            "used",
            "plan",
            "variables",
            "solutions",
            "duals",
            "payments",
        )
        known = {name: value for name in fields if (value := getattr(self, name)) is not None}
        known |= {"shrink": True} if is_shrunken(self) else {}
        return {"kind": self.problem.kind, **known} | ({"notes": list(self.notes)} if self.notes else {})

    def to_frame(self) -> "pd.DataFrame":
        """Return one row per arm, or for assignment one per play."""
        import pandas as pd

        table = plan_table(self)
        if None in table["arm"]:  # pandas would make an idle play's arm NaN, which a file would spell out.
            table["arm"] = pd.Series(table["arm"], dtype=object)
        return pd.DataFrame(table)

    def schedule(self) -> Iterator[dict[str, Any]]:
        """Lay the plan out in rounds or steps, one row per pull."""
        if self.status == "relaxed":
            raise InputError('A relaxed plan has fractions of pulls, and so no schedule. Use method "exact".')
        if display_of(self.problem).schedule_length(self.choice) > LONGEST_SCHEDULE:
            raise InputError(f"The schedule would pass the limit of {LONGEST_SCHEDULE:,} rows.")
        return display_of(self.problem).schedule(self.choice)

    def plot(self) -> "Figure":
        """Draw each arm's pulls, or its load against its expected demand."""
        from planner.plots.plans import plot_plan

        title = f"{self.method} plan ({self.status}), value {self.value:,.6g}"
        if self.estimate and not is_shrunken(self):
            title += f" if the means are exact; expect {self.estimate['value']:,.6g}"
        display = display_of(self.problem)
        return plot_plan(self.problem.names, display.profile(self.choice), title, display.caveats())


def strict_bound(plan: Plan) -> float:
    """Return the bound without the tolerance that ``optimal`` allows for rounding."""
    return plan.bound if plan._strict_bound is None else max(plan._strict_bound, plan.value)


def is_shrunken(plan: Plan) -> bool:
    """Say whether a plan was made for, and is valued by, shrunken means."""
    return plan._unshrunken is not None


def plan_table(plan: Plan) -> dict[str, Any]:
    """Return a plan as columns, with no need for pandas."""
    return display_of(plan.problem).table(plan.choice, plan._payments)
