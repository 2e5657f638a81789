"""The request problem's data."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import Names, PerArm, Range
from planner.core.errors import InputError, counted, listed, quoted, unknown
from planner.core.labels import Labelled, in_order
from planner.core.matrices import GivenMatrix
from planner.core.problem import Problem
from planner.kinds.named_budgets import by_name
from planner.kinds.requests import grids, settings
from planner.kinds.requests.grids import Grid
from solvers.arrays import Flags, Floats


class RequestProblem(Problem):
    """Give each request one arm, for the greatest total reward within the budgets.

    Args:
        means: Each pair's reward: an array or a DataFrame with a row for each request and a column for each arm.
            A masked entry forbids the pair. A live problem, whose requests are still to come, has none.
        costs: A table like ``means``, in which ``inf`` or a mask forbids the pair, or one cost for each arm. With
            several resources, a mapping from each one's name to either.
        budget: The most that all requests may use of the resource ``cost``.
        budgets: The most that they may use of each resource, by name.
        arm_budgets: The most that each arm may use of the main resource.
        limits: The most requests that each arm may take.
        idle: A request may go without an arm, at no cost and for no reward.
        types: A label for each request, which a learner sees and a plan's summary goes by.
        features: A row of numbers for each request, which a learner sees.
        feature_names: A name for each column of ``features``.
        names: The arms' names. By default the tables' column labels.
        requests: The requests' names. By default the tables' row labels.
        random_costs: For each resource whose use is learnt only afterwards, the most that a request can use: one
            number, one for each arm, or ``None`` for each arm's dearest entry in ``costs``.
        rounds: The requests that a live run expects. A problem with no table needs it, and a plan ignores it.
        reward_range: The least and the greatest reward, for learners.

    >>> RequestProblem(means=[[0.6, 0.9], [0.2, 1.0]], costs=[1, 4], budget=5)
    RequestProblem(2 requests, 2 arms, budget=5.0)
    >>> RequestProblem(names=["small", "large"], costs=[0.1, 0.4], budget=80, rounds=500)
    RequestProblem(2 arms, budget=80.0, rounds=500)
    """

    kind = "requests"
    _keys = settings.KEYS

    #: The rows of the table, of which a live problem has none.
    request_count: int
    #: Whether each request may have each arm. For a pair that is forbidden, ``means`` has 0 and ``costs`` has ``inf``.
    allowed: Flags
    #: By resource, the main one first: a table, or in a live problem one cost for each arm. There the mean of a
    #: random cost may be unknown, which is NaN.
    costs: Mapping[str, Floats]
    #: The main resource has none if only ``arm_budgets`` or ``limits`` restrict the plan.
    budgets: Mapping[str, float]
    #: These two are NaN for an arm that has none.
    arm_budgets: Floats
    limits: Floats
    idle: bool
    types: tuple[str, ...] | None
    features: Floats | None
    feature_names: tuple[str, ...] | None
    #: By resource, each arm's most.
    random_costs: Mapping[str, Floats]
    rounds: int | None

    def __init__(
        self,
        *,
        means: PerArm | None = None,
        costs: Mapping[str, PerArm] | PerArm | None = None,
        budget: float | Mapping[str, float] | None = None,
        budgets: Mapping[str, float] | None = None,
        arm_budgets: PerArm | None = None,
        limits: PerArm | None = None,
        idle: bool | None = False,
        types: PerArm | None = None,
        features: PerArm | None = None,
        feature_names: Names | None = None,
        names: Names | None = None,
        requests: Names | None = None,
        random_costs: Mapping[str, float | PerArm | None] | None = None,
        rounds: int | None = None,
        reward_range: Range | None = None,
    ) -> None:
        self.budgets = MappingProxyType(settings.checked_budgets(budgets, budget))
        if not isinstance(idle, bool | np.bool_ | None):
            raise InputError(f'"idle" is {quoted(idle)}. It must be true or false.')
        self.idle = bool(idle)
        self.rounds = None if rounds is None else checks.whole("rounds", rounds)
        uses = settings.costs_by_resource(costs, self.budgets, arm_budgets is not None)
        settings.check_resource_names(uses)
        tables = {} if means is None else {"means": grids.given_matrix("means", means)}
        tables |= {name: grids.given_matrix(name, use) for name, use in uses.items() if grids.is_grid(use)}

        given: dict[str, Any] = {key: table.columns for key, table in tables.items()}
        given |= {name: use for name, use in uses.items() if name not in tables and use is not None}
        if not given and names is None:
            raise InputError('There are no arms. With no "means" and no "costs", give their "names".')
        given = given or {"name": names}
        optional = {"mean": None, "std": None, "limit": limits, "arm_budget": arm_budgets}
        columns, arms = self._set_arms(names, given | optional, reward_range, tuple(given))
        self.limits = columns.counts("limit", arms["limit"])
        self.arm_budgets = columns.money("arm_budget", arms["arm_budget"], optional=True)
        has_arm_budgets = arm_budgets is not None and not np.isnan(self.arm_budgets).all()
        if not (self.budgets or has_arm_budgets or not np.isnan(self.limits).all()):
            raise InputError(
                'The kind "requests" needs "budget", "budgets", "arm_budgets" or "limits". '
                "Set one in a file, or pass --budget."
            )

        read = self._set_requests(tables, arms, requests, types, features, feature_names)
        random = by_name("random_costs", random_costs, '{"cost": 0.05}')
        if strays := [name for name in random if name not in uses]:
            raise InputError(f'"random_costs": {unknown("resource", strays[0], uses)}')
        by_arm = {}
        for name in (name for name in uses if name not in tables):
            is_learnt = name in random and not tables
            if uses[name] is None and not is_learnt and (name in self.budgets or has_arm_budgets):
                raise InputError(
                    f'"costs" has nothing for {quoted(name)}. Give what each pair or arm uses of it.'
                )
            stated = arms.get(name, None if is_learnt else np.zeros(len(self.names)))
            by_arm[name] = columns.money(name, stated, optional=is_learnt)
        self._set_tables(read, by_arm, list(uses))
        self.random_costs = MappingProxyType(
            {name: self._most_cost(columns, name, random[name]) for name in uses if name in random}
        )

    def _set_requests(
        self,
        tables: dict[str, GivenMatrix],
        arms: dict[str, Any],
        requests: Any,
        types: Any,
        features: Any,
        labels: Any,
    ) -> dict[str, Grid]:
        """Set all that has a row for each request, and return the tables in the order of requests and arms."""
        described = {"requests": requests, "types": types, "features": features}
        if not tables:
            if stray := [key for key, value in described.items() if value is not None]:
                raise InputError(f'There is no table of "means" for {listed(stray)} to describe. Give one.')
            if self.rounds is None:
                raise InputError('Give a table of "means", or for a live run the "rounds" that it expects.')
        for table in tables.values():
            if len(table.rows.values) == len(self.names):
                table.refuse_transposed(self.names)
        rows = {key: table.rows for key, table in tables.items()}
        if types is not None:
            rows["types"] = Labelled.read("types", types)
        if features is not None:
            features = grids.given_matrix("features", features, "feature")
            rows["features"] = features.rows
        self._request_names, order = grids.line_up_requests(requests, rows) if rows else (None, {})
        self.request_count = len(next(iter(order.values()), ()))
        self.types = None if types is None else grids.type_names(order["types"], self.request_name)
        self._set_features(features, order.get("features"), labels)
        return {
            key: Grid.read(
                table, (order[key], arms[key]), self.request_name, self.names, is_money=key != "means"
            )
            for key, table in tables.items()
        }

    def _set_features(self, table: GivenMatrix | None, rows: Any, labels: Any) -> None:
        if table is None:
            self.features = None
            labels = [] if labels is None else checks.sequence("feature_names", labels)
            self.feature_names = (
                checks.distinct_names("feature", labels, len(labels)) if len(labels) else None
            )
            return
        columns = table.columns.values
        if labels is None:
            own = table.columns.labels if table.columns.has_labels else None
            names = checks.distinct_names("feature", own, len(columns))
            self.feature_names = names if own else None
        else:
            names = checks.distinct_names("feature", labels, len(columns))
            self.feature_names = names
            columns = in_order(names, "features", table.columns, what="feature")
        features = Grid.read(table, (rows, columns), self.request_name, names)
        features.refuse(
            ~(np.abs(features.cells) <= checks.LARGEST), "is missing or not finite. Give a number."
        )
        self.features = features.cells

    def _set_tables(self, tables: dict[str, Grid], by_arm: dict[str, Floats], resources: list[str]) -> None:
        allowed = np.ones((self.request_count, len(self.names)), bool)
        doubtful = [table for table in tables.values() if not table.is_clean()]
        for table in doubtful:
            allowed &= ~table.forbidden()
        self.allowed = allowed
        has_forbidden = bool(doubtful) and not allowed.all()
        if has_forbidden:
            for table in tables.values():
                table.cells[~allowed] = 0.0
        for table in doubtful:
            table.check()
        # The base class has set the arms' own means, which this kind has none of.
        vars(self).pop("means")
        self.means = tables["means"].cells if "means" in tables else None
        costs = {}
        for name in resources:
            use = tables[name].cells if name in tables else by_arm[name]
            if has_forbidden:
                use = np.where(allowed, use, math.inf)
            elif tables and name not in tables:
                use = np.broadcast_to(use, allowed.shape)
            use.flags.writeable = False
            costs[name] = use
        self.costs = MappingProxyType(costs)

    def _most_cost(self, columns: checks.ArmColumns, name: str, given: Any) -> Floats:
        key = f"random_costs.{name}"
        costs = self.costs[name]
        dearest = costs.max(axis=0, where=self.allowed, initial=0.0) if self.request_count else costs
        if given is None and not self.request_count:
            raise InputError(f'"{key}" needs a number, as there is no table to take the most from.')
        if given is None:
            most = dearest
        elif hasattr(given, "__len__") and not isinstance(given, str):
            most = columns.money(key, in_order(self.names, key, given))
        else:
            most = np.full(len(self.names), checks.number(key, given, positive=True))
        columns.refuse(name, dearest, dearest > most, 'is above the most that "random_costs" allows.')
        most.flags.writeable = False
        return most

    @functools.cached_property
    def requests(self) -> tuple[str, ...]:
        """The requests' names, which are their positions if none were given."""
        return self._request_names or tuple(map(str, range(self.request_count)))

    def request_name(self, row: int) -> str:
        """Return the name of the request in this ``row``, without making up a name for every other."""
        return self._request_names[row] if self._request_names else str(row)

    @property
    def main_resource(self) -> str:
        """The resource that ``arm_budgets`` limit and a plan's ``spend`` counts: ``cost``, or else the first."""
        return next(iter(self.costs))

    @property
    def budget(self) -> float | None:
        """The budget of the main resource, if it has one."""
        return self.budgets.get(self.main_resource)

    def __repr__(self) -> str:
        sizes = [counted(self.request_count, "request")] if self.request_count else []
        shown: dict[str, Any] = dict(self.budgets)
        if list(shown) == ["cost"]:
            shown = {"budget": self.budget}
        shown |= {key: value for key, value in {"rounds": self.rounds, "idle": self.idle}.items() if value}
        parts = (f"{key if key.isidentifier() else quoted(key)}={value}" for key, value in shown.items())
        return f"RequestProblem({', '.join([*sizes, counted(len(self.names), 'arm'), *parts])})"

    def _arguments(self) -> dict[str, Any]:
        plain = ("names", "limits", "arm_budgets", "means", "types", "features", "feature_names", "rounds")
        return {key: getattr(self, key) for key in (*plain, "reward_range")} | {
            "requests": self._request_names,
            "costs": dict(self.costs),
            "budget": None,
            "budgets": dict(self.budgets) or None,
            "random_costs": dict(self.random_costs) or None,
            "idle": self.idle or None,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the problem with the keys of a problem file, as strict JSON."""
        document = super().to_dict()
        for key in document.keys() & {"costs", "random_costs"}:
            document[key] = {name: _listed(values) for name, values in getattr(self, key).items()}
        return document


def _listed(values: Floats) -> list[Any]:
    """Return lists that strict JSON can hold, with ``None`` for what is not finite."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
