"""Check what ``ask`` is told of a request, and turn it into the plain JSON that is stored with its round."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core import checks, naming
from planner.core.containers import is_missing, is_pandas
from planner.core.errors import InputError, counted, listed, quoted
from planner.core.labels import Labelled, Places, in_order, name_key, some_arms
from planner.kinds.requests.problem import RequestProblem
from planner.learning.agent import NO_CONTEXT, Context
from solvers.arrays import Floats

_KEYS = dict.fromkeys(("type", "features", "costs", "means")).keys()
#: The most numbers in the sums of products of all arms' features.
_MOST_PRODUCTS = 10_000_000
_LONGEST_TYPE = 200


def read_context(
    problem: RequestProblem, feature_count: int | None, unavailable: Any, given: Mapping[str, Any]
) -> Context:
    """``feature_count`` is the length that the run's features have had so far."""
    if not given.keys() <= _KEYS:
        given = {key: value for key, value in given.items() if key != "unavailable_plays" or len(value)}
        naming.check_options("ask", given, _KEYS)
    details: dict[str, Any] = {}
    absent = (
        NO_CONTEXT.unavailable
        if unavailable is None
        else some_arms(problem.names, "unavailable", unavailable)
    )
    if "type" in given and (name := type_name(given["type"])) is not None:
        details["type"] = name
    if "features" in given:
        details["features"] = _features(problem, feature_count, given["features"])
    if "costs" in given:
        details["costs"] = _costs(problem, given["costs"], absent)
        forbidden = [
            arm for costs in details["costs"].values() for arm, cost in enumerate(costs) if cost is None
        ]
        absent = np.union1d(absent, forbidden) if forbidden else absent
    if "means" in given:
        means = _per_arm(problem, "means", given["means"])
        for arm in np.flatnonzero(np.abs(means) > checks.LARGEST):
            raise InputError(f'"means", arm {quoted(problem.names[arm])}: {means[arm]:g} is too large.')
        details["means"] = _listed(means)
    return Context(absent, details or None)


def type_name(label: Any) -> str | None:
    """Return a type as text, or ``None`` for one that is missing."""
    if not isinstance(label, str):
        if is_missing(label) or (isinstance(label, float) and math.isnan(label)):
            return None
        if not isinstance(label, numbers.Number | np.bool_):
            raise InputError(f'"type" is {quoted(label)}. Give one label, as text or a number.')
    if len(name := name_key(label)) > _LONGEST_TYPE:
        raise InputError(f'"type" has {len(name):,} letters. It is a label, of at most {_LONGEST_TYPE}.')
    return name or None


def check_feature_count(problem: RequestProblem, count: int) -> None:
    most = math.isqrt(_MOST_PRODUCTS // len(problem.names))
    if count > most:
        raise InputError(
            f"There are {count:,} features, and the limit with {counted(len(problem.names), 'arm')} is {most:,}. "
            "Reduce them first, as to their principal components."
        )


def _features(problem: RequestProblem, count: int | None, given: Any) -> list[float]:
    names = problem.feature_names

    def fail(place: int, cause: str) -> InputError:
        name = quoted(names[place]) if names and place < len(names) else f"number {place + 1}"
        return InputError(f'"features", {name}: {cause}')

    if type(given) is np.ndarray and given.ndim == 1 and given.dtype.char in "fd":
        values = given.tolist()
    elif type(given) is list and set(map(type, given)) == {float}:
        values = given.copy()
    else:
        if getattr(given, "ndim", 1) == 2 and len(given) == 1:  # An encoder returns a batch of one.
            given = given.iloc[0] if is_pandas(given) else given[0]
        read = Labelled.read("features", given)
        if read.are_keys and not names:
            raise InputError(
                '"features" go by name only if the problem has "feature_names". Set them, or give a list.'
            )
        ordered = in_order(names, "features", read, what="feature") if names else read.values
        values = checks.floats(
            [float(one) if isinstance(one, bool | np.bool_) else one for one in ordered], fail
        ).tolist()
    if count is None:
        check_feature_count(problem, len(values))
    if len(values) != (count or len(values)) or not len(values):
        wanted = f"but this run's requests have {count:,}" if count else "which is too few"
        raise InputError(f'"features" has {counted(len(values), "number")}, {wanted}.')
    if not sum(map(abs, values)) <= checks.LARGEST:
        for place in (place for place, value in enumerate(values) if not abs(value) <= checks.LARGEST):
            raise fail(
                place, f"it is {values[place]:g}. Give a finite number, of at most {checks.LARGEST:g}."
            )
    return values


def _per_arm(problem: RequestProblem, key: str, given: Any, *, money: bool = False) -> Floats:
    """Read a number for each arm, by name or in order. One that is left out or masked is NaN."""
    names = problem.names
    given = np.ma.filled(given.astype(np.float64), np.nan) if isinstance(given, np.ma.MaskedArray) else given
    ordered = in_order(names, key, given, absent=None)
    if len(ordered) != len(names):
        raise InputError(
            f'"{key}" has {counted(len(ordered), "number")}, but there are {counted(len(names), "arm")}. '
            "Give one for each."
        )
    return checks.floats(
        ordered, lambda arm, cause: InputError(f'"{key}", arm {quoted(names[arm])}: {cause}'), money=money
    )


def _costs(problem: RequestProblem, given: Any, absent: Any) -> dict[str, list[float | None]]:
    """An infinite cost forbids the arm, and is stored as ``None``."""
    resources, found = list(problem.costs), {}
    if isinstance(given, Mapping) and any(
        isinstance(one, Mapping | list | tuple) or np.ndim(one) for one in given.values()
    ):
        by_resource = {resources[Places(resources).of(name, "resource")]: one for name, one in given.items()}
    elif len(resources) > 1:
        raise InputError(f'"costs" must go by resource: {listed(resources)}. Give each arm\'s under each.')
    elif isinstance(given, Mapping) and resources[0] in given and resources[0] not in problem.names:
        raise InputError(f'"costs.{resources[0]}" is one number. Give one for each arm.')
    else:
        by_resource = {resources[0]: given}
    for name, one in by_resource.items():
        costs = _per_arm(problem, key := f"costs.{name}", one, money=True)
        for arm in np.flatnonzero(~((costs >= 0) & (costs <= checks.LARGEST)) & (costs != math.inf)):
            if not math.isnan(costs[arm]):
                cause = f"{costs[arm]:g} must be from 0 to {checks.LARGEST:g}."
                raise InputError(f'"{key}", arm {quoted(problem.names[arm])}: {cause}')
            if arm not in absent:
                cause = "it is missing. Give a number, or inf to forbid the arm."
                raise InputError(f'"{key}", arm {quoted(problem.names[arm])}: {cause}')
        found[name] = _listed(costs + 0.0)
    return found


def _listed(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
