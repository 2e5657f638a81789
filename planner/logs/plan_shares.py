"""Match anyone's plan for requests to the rows and the arms of a log."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import entries, is_missing, is_pandas
from planner.core.errors import InputError, counted, listed, quoted
from planner.core.labels import Places
from planner.core.notices import warn, warn_in_result
from planner.core.plan import Plan
from planner.files.documents import is_document, read_document
from planner.logs.request_log import RequestLog, request_column, request_names
from planner.tables.columns import plain_name
from planner.tables.frames import is_frame
from planner.tables.reading import read_table
from solvers.arrays import Floats


def plan_shares(plan: Any, log: RequestLog, idle_as: Any) -> Floats:
    """Return each arm's share of each usable row of the log. A row has a single 1, unless it is idle or split."""
    choices = _choices_for(_named_choices(plan), log)
    places = Places(log.arm_names)

    def place_of(arm: Any) -> int:
        place = places.get(arm)
        if place is None:
            place = places.get(plain_name(str(arm)))
        if place is None:
            raise InputError(
                f"{log.source}: the log cannot tell what this plan earns. No request in it got {quoted(arm)}: its "
                f"arms are {listed(log.arm_names)}."
            )
        return place

    shares = np.zeros((len(choices), len(log.arm_names)))
    for row, choice in enumerate(choices):
        if isinstance(choice, Mapping):
            for arm, share in choice.items():
                shares[row, place_of(arm)] += checks.number(f"the share of {arm}", share)
        elif not _is_idle(choice):
            shares[row, place_of(choice)] = 1.0
    idle = 1 - shares.sum(axis=1)
    if idle.min() < -1e-6:
        request = log.requests[np.flatnonzero(log.arms >= 0)[idle.argmin()]]
        raise InputError(f"The plan's shares of request {quoted(request)} add up to more than 1.")
    idle[idle < 1e-9] = 0.0
    if idle_as is not None:
        shares[:, places.of(idle_as)] += idle
    elif idle.any():
        unused = [name for arm, name in enumerate(log.arm_names) if not shares[:, arm].any()]
        warn_in_result(
            f"The plan gives {counted(int((idle > 0).sum()), 'request')} no arm, which counts as earning 0. If the "
            f"log has an arm that means none, name it, as in --idle-as {quoted(unused[0]) if unused else 'control'}."
        )
    return shares


def _is_idle(arm: Any) -> bool:
    if isinstance(arm, str):
        return not arm
    return is_missing(arm) or (isinstance(arm, float) and np.isnan(arm))


def _named_choices(plan: Any) -> Mapping[Any, Any]:
    """Return each request's arm, ``None``, or its arms' shares."""
    is_file = isinstance(plan, str | os.PathLike)
    if is_frame(plan) or (is_file and not is_document(plan)):
        return _read_table(plan)
    if is_pandas(plan):
        if not plan.index.is_unique:
            raise InputError(
                f"The plan has request {quoted(plan.index[plan.index.duplicated()][0])} twice. Keep one."
            )
        return dict(entries(plan))
    if isinstance(plan, Plan):
        plan = {"kind": plan.problem.kind, "plan": plan.plan}
    elif is_file:
        name = plan
        plan = read_document(plan)
        if "arms" in plan and "plan" not in plan:
            raise InputError(f"{name}: this is a problem, and not a plan. Make one with planner solve --out.")
    if not isinstance(plan, Mapping):
        raise InputError(
            f"{quoted(plan)} is not a plan. Give a Plan, its file, or a mapping from requests to arms."
        )
    if not isinstance(plan.get("plan"), Mapping):
        return plan
    if plan.get("kind", "requests") != "requests":
        raise InputError(
            f'This plan is of the kind {quoted(plan["kind"])}. A log can judge only one for "requests".'
        )
    return plan["plan"]


def _read_table(source: Any) -> dict[str, Any]:
    """Read a plan's ``request``, ``arm`` and perhaps ``share``. Its other columns follow from those."""
    table = read_table(source, headers=["request"])
    arms = table.first("arm of a request") or table.column("arm")
    requests = request_column(table, [arms]) or table.column("request")
    labels = arms.texts(optional=True)
    if (shares := table.find("share")) is None:
        return dict(zip(request_names(requests, len(table)), labels, strict=True))
    plan: dict[str, dict[str, float]] = {}
    for request, arm, share in zip(requests.texts(), labels, shares.numbers().tolist(), strict=True):
        own = plan.setdefault(request, {})
        if arm:
            own[arm] = own.get(arm, 0.0) + share
    return plan


def _choices_for(plan: Mapping[Any, Any], log: RequestLog) -> list[Any]:
    """Return the plan's choice for each usable row of the log."""
    labels = list(map(str, plan))
    choices = list(plan.values())
    places = Places(labels)
    names = log.requests if log.has_names else _row_numbers(labels, log)
    requests = [names[row] for row in np.flatnonzero(log.arms >= 0).tolist()]
    found = list(map(places.get, requests))
    others = len(labels) - len(names)
    # Positions mean nothing in a table of another length.
    if not log.has_names and (None in found or (others > 0 and names is log.requests)):
        raise InputError(
            f"{log.source}: no column names its {counted(len(names), 'request')}, so the plan must number the "
            f"same ones from 0, in order. It has {len(labels):,}: {listed(labels, 3)}. Name the log's column with "
            '--column "request=HEADER", or give both tables one.'
        )
    if None in found:
        lacking = [name for name, place in zip(requests, found, strict=True) if place is None]
        raise InputError(
            f"{log.source}: the plan has nothing for {counted(len(lacking), 'request')} of the log: "
            f"{listed(lacking, 3)}. Its own are {listed(labels, 3)}. A log can judge only a plan for its own requests."
        )
    if others > 0:
        warn(
            f"{log.source}: the plan has {counted(others, 'more request')} than the log, and those are not judged."
        )
    return [choices[place] for place in found if place is not None]


def _row_numbers(labels: list[str], log: RequestLog) -> Sequence[str]:
    """Return what a plan with these labels calls the rows of a log that has no names: their positions, or its index."""
    if log.index is None:
        return log.requests
    if labels != list(map(str, range(len(labels)))):
        return log.index
    if set(log.index) == set(labels):
        warn_in_result(
            f"{log.source}: its rows are not in the order of its index, and were matched to the plan by position. If "
            'the plan goes by that index, pass log.rename_axis("request").'
        )
    return log.requests
