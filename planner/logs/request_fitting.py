"""Make a problem of requests from a log that shows one arm for each."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.containers import entries, is_pandas
from planner.core.errors import InputError, check_known, listed, quoted
from planner.core.labels import Places, name_key
from planner.core.notices import warn, warn_in_result
from planner.files.arms import Arms
from planner.kinds.named_budgets import MONEY, stated_budgets
from planner.kinds.requests.problem import RequestProblem
from planner.logs.costs import logged_costs, resource_columns, resource_headers
from planner.logs.features import ContextColumns, labels_of, read_contexts
from planner.logs.fitted import Estimate, Fit, logged_range
from planner.logs.predictions import Contexts, Predictor, folds_of
from planner.logs.request_log import RequestLog, read_request_log, request_column, request_names
from planner.logs.shapes import Shape
from planner.logs.side_tables import join_arm_table
from planner.logs.weights import Weights
from planner.online.statistics import student_interval, wilson_interval
from planner.tables.columns import Column
from planner.tables.headers import header_key
from planner.tables.reading import read_table
from planner.tables.unread import report_unread
from solvers.arrays import Floats, Ints

_SETTINGS = ("budget", "budgets", "arm_budgets", "limits", "idle", "rounds", "random_costs", "reward_range")
#: The columns that a table of prices may have too, with the problem's arguments for them.
_ARM_COLUMNS = {"limit": "limits", "arm_budget": "arm_budgets"}
#: The digits that a predicted cost keeps.
_COST_DIGITS = 4


class _Requests(NamedTuple):
    """The requests to plan for."""

    #: ``None`` if no column names them.
    names: tuple[str, ...] | None
    type: Column | None
    contexts: Contexts
    #: Each one's row in the log, or -1 if it is new.
    rows: Ints


def fit_requests(
    source: Any,
    shape: Shape,
    settings: Mapping[str, Any],
    *,
    features: Any,
    requests: Any,
    columns: Any,
    cost: Any,
    costs: Any,
    price: Any,
) -> Fit:
    """Predict every arm's reward for the log's own requests, or for the table ``requests``. See ``fit``."""
    check_known("setting", settings, _SETTINGS)
    resources = list(stated_budgets(settings.get("budgets"), settings.get("budget")))
    cost, others = resource_headers(cost, resources)
    if cost is not None and price is not None:
        raise InputError("--price leaves no use for --cost. Give one of them.")
    priced = [name_key(arm) for arm, _ in entries(costs)] if _is_by_arm(costs) else []
    log = read_request_log(source, shape, features, columns, cost, arm_order=priced)
    is_needed = MONEY in resources or "arm_budgets" in settings
    if cost is None and costs is None and price is None and is_needed:
        log.roles.need(
            MONEY, ", or give each arm's price with --price ARM=N, or a table of them with --costs"
        )
    bills = resource_columns(log.roles, others, has_table=costs is not None)
    if MONEY in log.roles.used:
        bills[MONEY] = log.roles.used[MONEY]
    is_priced = is_needed or price is not None or (costs is not None and not resources)
    wanted = [MONEY, *others] if is_priced else list(others)
    uses, limits = _stated_costs(log, [name for name in wanted if name not in bills], costs, price)
    log.report_unread()

    contexts, planned = _planned_requests(log, requests)
    folds = folds_of(log.requests)

    def predicted(results: Floats) -> Floats:
        predictor = Predictor(contexts, log.arms, results, len(log.arm_names), folds)
        is_new = planned.rows < 0
        found = np.empty((len(is_new), len(log.arm_names)))
        if is_new.any():
            found[is_new] = predictor.new_rows(planned.contexts.at(np.flatnonzero(is_new)))
        if not is_new.all():
            found[~is_new] = predictor.own_rows()[planned.rows[~is_new]]
        return found

    mean_uses = dict(uses)
    for name, column in bills.items():
        amounts = logged_costs(column)
        mean_uses[name], varies = _mean_costs(log, column, amounts)
        uses[name] = mean_uses[name]
        if varies:
            # Arms' costs may differ a hundredfold, so each bill is learnt as a multiple of its arm's mean.
            means = np.array(mean_uses[name])
            multiples = predicted(amounts / np.where(means > 0, means, np.nan)[log.arms])
            decimals = _COST_DIGITS - int(np.ceil(np.log10(means[means > 0].min())))
            uses[name] = (multiples * means).round(decimals)
            warn_in_result(
                f"{log.source}: {quoted(column.header)} varies between the requests of an arm, so it is predicted too. "
                "A plan keeps its budget for those predictions, and the real spend will differ."
            )
    types = None if planned.type is None else [label or "(none)" for label in labels_of(planned.type)]
    keys: dict[str, Any] = (
        {"reward_range": logged_range(RequestProblem, log.rewards[log.arms >= 0])} | limits | dict(settings)
    )
    problem = RequestProblem(
        names=log.arm_names,
        requests=planned.names,
        types=types,
        means=predicted(log.rewards),
        costs=uses or None,
        **keys,
    )
    used: dict[str, Any] = {role: column.label for role, column in log.roles.used.items()}
    if log.roles.features:
        used["features"] = [column.header for column in log.roles.features]
    evidence = {name: _estimate(log, arm, mean_uses) for arm, name in enumerate(log.arm_names)}
    result = Fit(problem, evidence, len(log.requests), log.left_out, columns=used)
    for note in result.notes():
        warn(f"{log.source}: {note}")
    return result


def _stated_costs(
    log: RequestLog, resources: list[str], costs: Any, price: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return each arm's use of the resources that the log has no column for, and any limits that stand beside them."""
    names = log.arm_names
    if price is not None:
        return {MONEY: [checks.number("price", price)] * len(names)}, {}
    if not resources:
        if costs is not None:
            raise InputError(f"{log.source} has a column for every budget, which leaves no use for --costs.")
        return {}, {}
    is_by_resource = isinstance(costs, Mapping) and all(map(_is_by_arm, costs.values()))
    if is_by_resource:
        check_known("resource", costs, resources)
        if lacking := [name for name in resources if name not in costs]:
            raise InputError(f'"costs" has nothing for {listed(lacking)}. Give what each arm uses of it.')
    sources = [([name], costs[name]) for name in resources] if is_by_resource else [(resources, costs)]
    arms = Arms({"name": names})
    for wanted, given in sources:
        places = Places(names)
        if _is_by_arm(given) and (unseen := [arm for arm, _ in entries(given) if places.get(arm) is None]):
            warn_in_result(
                f"{log.source}: the problem leaves out {listed(unseen)}, which no row of the log got."
            )
        others = [name for name in wanted if name != MONEY]
        arms = join_arm_table(arms, given, dict.fromkeys(wanted), ["name", *wanted, *_ARM_COLUMNS], others)
    checked = checks.ArmColumns(tuple(names))
    uses = {name: checked.money(name, arms.values[name]).tolist() for name in resources}
    return uses, {key: arms.values[column] for column, key in _ARM_COLUMNS.items() if column in arms.values}


def _is_by_arm(costs: Any) -> bool:
    return isinstance(costs, Mapping) or (is_pandas(costs) and costs.ndim == 1)


def _mean_costs(log: RequestLog, column: Column, amounts: Floats) -> tuple[list[float], bool]:
    """Return each arm's mean bill, and whether the bills of any arm vary."""
    means = []
    varies = False
    for arm, name in enumerate(log.arm_names):
        own = amounts[(log.arms == arm) & ~np.isnan(amounts)]
        if len(own) == 0:
            raise InputError(
                f"{log.source}: {quoted(column.header)} is empty in every row of {quoted(name)}. If that arm is free, "
                "write 0, or give each arm's price with --price ARM=N."
            )
        is_fixed = own.min() == own.max()
        means.append(float(own[0] if is_fixed else own.mean()))
        varies = varies or not is_fixed
    return means, varies


def _planned_requests(log: RequestLog, source: Any) -> tuple[Contexts, _Requests]:
    """Return the contexts of the log's rows, and the requests to plan for."""
    logged = log.context_columns
    if source is None:
        contexts = read_contexts([logged], len(log.arm_names))
        names = log.requests if log.has_names else None
        return contexts, _Requests(names, logged.type, contexts, np.arange(logged.rows))

    table = read_table(source, headers=["request", "type", *(column.header for column in logged.features)])
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no requests below the header. Give at least one.")
    features = [table.column("feature", column.header) for column in logged.features]
    types = None if logged.type is None else table.column("type", logged.type.header)
    alike = table.headed({header_key(log.roles.used["request"].header)}) if log.has_names else []
    ids = alike[0] if alike else request_column(table, [*features, *filter(None, [types])])
    report_unread(table, [ids, types, *features], serious=())
    names = request_names(ids, len(table))
    both = read_contexts([logged, ContextColumns(len(table), types, features)], len(log.arm_names))
    contexts = both.at(slice(logged.rows))
    new = both.at(slice(logged.rows, None))

    # A request that is a row of the log, by its name and all else, must not be predicted from that row.
    places = {name: row for row, name in enumerate(log.requests)}
    rows = np.array([places.get(name, -1) for name in names])
    is_same = (contexts.types[rows] == new.types) & (contexts.features[rows] == new.features).all(axis=1)
    if ids is None and not (is_same.all() and len(table) == logged.rows):
        is_same[:] = False  # A position names the same request only in the same table.
    return contexts, _Requests(None if ids is None else names, types, new, np.where(is_same, rows, -1))


def _estimate(log: RequestLog, arm: int, uses: Mapping[str, list[float]]) -> Estimate:
    """Sum up the rows that got one arm."""
    rewards = log.rewards[log.arms == arm]
    ones = np.ones(len(rewards))
    estimate = Weights(ones, ones).estimate(rewards)
    ends: tuple[float | None, float | None] = None, None
    if np.isin(rewards, (0, 1)).all():
        ends = wilson_interval(estimate.mean, len(rewards))
    elif estimate.std:
        ends = student_interval(estimate.mean, estimate.std**2 * (len(rewards) - 1), len(rewards))
    others = {name: by_arm[arm] for name, by_arm in uses.items()}
    return dataclasses.replace(estimate, cost=others.pop(MONEY, None), uses=others, low=ends[0], high=ends[1])
