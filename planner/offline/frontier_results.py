"""A frontier, as JSON, a table and a figure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.core.contract import display_of
from planner.core.errors import counted
from planner.core.estimates import ends
from planner.core.notebook import html_table
from planner.core.problem import Problem
from planner.core.wording import number, span
from planner.kinds.sensitivity import Point, SingleArm
from solvers.decimals import exact

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_NUMBERS = ("budget", "value", "bound", "status", "spend", "lp_bound", "greedy")
_MOST_NAMES = 4
#: Up to this many requests, such as channels with their levels of spend, are shown one by one.
_FEW_REQUESTS = 16


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """The best plan at each budget, in the order asked for.

    Attributes:
        problem: The problem that was solved. With ``shrink``, it has the shrunken means.
        varies: What the budgets are of, such as ``"hours budget"`` or ``"plays sent"``.
        points: A ``Point`` for each budget.
        own: The problem's own budget.
        single_arms: For ``requests``, each arm's ``name``, and the ``spend`` and ``value`` of giving it every request.
    """

    problem: Problem
    varies: str
    points: tuple[Point, ...]
    own: float
    _load: str
    _lp_entries: dict[str, float]
    _is_shrunken: bool = False
    single_arms: tuple[SingleArm, ...] = ()

    def __repr__(self) -> str:
        rising = rising_points(self)
        reach = f"{self.varies} {rising[0].budget:.10g} to {rising[-1].budget:.10g}"
        proven = sum(point.status == "optimal" for point in self.points)
        return f"Frontier({counted(len(self.points), 'point')}, {reach}, {proven:,} proven optimal)"

    def _repr_html_(self) -> str:
        return html_table(repr(self), frontier_rows(self))

    @property
    def entries(self) -> dict[str, dict[str, float | None]]:
        """For each arm, the least of these budgets whose plan uses it, and the one past which the LP does."""
        first: dict[int, float] = {}
        for point in reversed(rising_points(self)):
            if point.loads is not None:
                first |= dict.fromkeys(np.flatnonzero(point.loads).tolist(), point.budget)
        return {
            name: {"budget": first.get(arm)}
            | ({"lp_budget": self._lp_entries.get(name)} if self._lp_entries else {})
            for arm, name in enumerate(self.problem.names)
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the frontier as strict JSON."""
        keys = [*_NUMBERS, "estimate", "plan"] if has_estimates(self) else [*_NUMBERS, "plan"]
        points = [{key: getattr(point, key) for key in keys} for point in self.points]
        document: dict[str, Any] = {
            "kind": self.problem.kind,
            "varies": self.varies,
            "points": points,
            "entries": self.entries,
        }
        if self.single_arms:
            document["single_arms"] = [arm._asdict() for arm in self.single_arms]
        return document | ({"shrink": True} if self._is_shrunken else {})

    def to_frame(self) -> "pd.DataFrame":
        """Return one row per point. An estimate is in the columns ``expected``, ``low`` and ``high``."""
        import pandas as pd

        return pd.DataFrame([_numbers(point) for point in self.points])

    def plot(self) -> "Figure":
        """Draw the best value against the budget, with any 95% band, above the arms that each plan uses."""
        from planner.plots.frontiers import Curve, plot_frontier

        points = [point for point in rising_points(self) if point.loads is not None]
        rows = list(map(_numbers, points))
        columns = (np.array([row.get(key) for row in rows], float) for key in Curve._fields)
        loads = np.array([point.loads for point in points], float).reshape(
            len(points), len(self.problem.names)
        )
        infeasible = [point.budget for point in self.points if point.status == "infeasible"]
        return plot_frontier(
            Curve(*columns),
            self.own,
            self.varies,
            self.problem.names,
            loads,
            self._load,
            self.single_arms,
            infeasible,
            {
                request: [(point.plan or {}).get(request) for point in points]
                for request in _few_requests(self)
            },
            display_of(self.problem).caveats(),
        )


def _few_requests(frontier: Frontier) -> tuple[str, ...]:
    problem = frontier.problem
    is_few = 0 < getattr(problem, "request_count", 0) <= _FEW_REQUESTS
    return tuple(getattr(problem, "requests", ())) if is_few else ()


def _numbers(point: Point) -> dict[str, Any]:
    numbers = {key: getattr(point, key) for key in _NUMBERS}
    if estimate := point.estimate:
        numbers |= {"expected": estimate["value"], "low": estimate["low"], "high": estimate["high"]}
    return numbers


def has_estimates(frontier: Frontier) -> bool:
    return any(point.estimate for point in frontier.points)


def promises_raw_means(frontier: Frontier) -> bool:
    """Say whether a frontier's values take estimates for the truth."""
    return has_estimates(frontier) and not frontier._is_shrunken


def rising_points(frontier: Frontier) -> list[Point]:
    return sorted({point.budget: point for point in frontier.points}.values(), key=lambda point: point.budget)


def frontier_rows(frontier: Frontier) -> list[dict[str, Any]]:
    """Return a row to read for each budget, with what it adds to the one before, and the arms that first appear.

    With few requests, it names instead each whose arm has changed.
    """
    entering: dict[float | None, list[str]] = {}
    for name, entry in frontier.entries.items():
        entering.setdefault(entry["budget"], []).append(name)
    requests = _few_requests(frontier)
    rows = []
    last: Point | None = None
    for point in rising_points(frontier):
        names = entering.get(point.budget, [])
        gain = rate = None
        if point.value is not None and last is not None:
            gain = exact(point.value) - exact(last.value)
            rate = float(gain / (exact(point.budget) - exact(last.budget)))
        if requests and point.plan:
            before = last.plan if last and last.plan else {}
            names = [
                f"{request}: {point.plan.get(request) or 'idle'}"
                for request in requests
                if point.plan.get(request) != before.get(request)
            ]
        estimate = point.estimate
        more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
        rows.append(
            {
                frontier.varies: point.budget,
                "value": point.value,
                "expect": None if frontier._is_shrunken or not estimate else number(estimate["value"]),
                "95% interval": estimate and span(ends(estimate)),
                "gain": None if gain is None else float(gain),
                "per unit": None if rate is None else float(f"{rate:.4g}"),
                "status": point.status,
                "bound": point.bound if point.status in ("feasible", "unknown") else None,
                "LP bound": point.lp_bound,
                "greedy": point.greedy,
                "changes" if requests else "enters": ", ".join(names[:_MOST_NAMES]) + more,
            }
        )
        last = last if point.value is None else point
    return rows
