"""Check what ``ask`` is told of a request, and turn it into the plain JSON that is stored with its round."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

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


class FeatureLayout(NamedTuple):
    """The features that a run's requests have: as the problem states them, or else as the first request had them."""

    #: 0 until it is known.
    length: int
    names: tuple[str, ...] | None

    @classmethod
    def of(cls, problem: RequestProblem) -> Self:
        length = len(problem.feature_names or ()) if problem.features is None else problem.features.shape[1]
        check_feature_count(problem, length)
        return cls(length, problem.feature_names)

    def after(self, details: Mapping[str, Any]) -> Self:
        """Return the layout once a request with these details has come."""
        if "features" not in details:
            return self
        return type(self)(
            len(details["features"]), self.names or tuple(details.get("feature_names", ())) or None
        )

    def to_dict(self) -> dict[str, Any]:
        return {"length": self.length, "names": list(self.names or ())}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(stored["length"], tuple(stored["names"]) or None)


def read_context(
    problem: RequestProblem, layout: FeatureLayout, unavailable: Any, given: Mapping[str, Any]
) -> Context:
    """The details have the keys that were given, and ``feature_names`` if these are the first labelled features."""
    if not given.keys() <= _KEYS:
        given = {key: value for key, value in given.items() if key != "unavailable_plays" or len(value)}
        naming.check_options("ask", given, _KEYS)
    details: dict[str, Any] = {}
    absent = NO_CONTEXT.unavailable
    if unavailable is not None:
        absent = some_arms(problem.names, "unavailable", unavailable)
    if "type" in given and (name := type_name(given["type"])) is not None:
        details["type"] = name
    if "features" in given:
        details["features"], names = _features(problem, layout, given["features"])
        if names is not layout.names:
            details["feature_names"] = list(names or ())
    if "costs" in given:
        details["costs"] = _costs(problem, given["costs"], absent)
        forbidden = [
            arm for costs in details["costs"].values() for arm, cost in enumerate(costs) if cost is None
        ]
        if forbidden:
            absent = np.union1d(absent, forbidden)
    if "means" in given:
        details["means"] = _means(problem, given["means"])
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


def _features(
    problem: RequestProblem, layout: FeatureLayout, given: Any
) -> tuple[list[float], tuple[str, ...] | None]:
    """Return the features in the run's order, and their names."""
    names = layout.names

    def fail(place: int, cause: str) -> InputError:
        name = quoted(names[place]) if names and place < len(names) else f"number {place + 1}"
        return InputError(f'"features", {name}: {cause}')

    if type(given) is np.ndarray and given.ndim == 1 and given.dtype.char in "fd":
        values = given.tolist()
    elif type(given) is list and set(map(type, given)) == {float}:
        values = given.copy()
    else:
        ordered, names = _matched_features(problem, names, given)
        as_numbers = [float(one) if isinstance(one, bool | np.bool_) else one for one in ordered]
        values = checks.floats(as_numbers, fail).tolist()
    if not layout.length:
        check_feature_count(problem, len(values))
    if len(values) != (layout.length or len(values)) or not values:
        wanted = f"but this run's requests have {layout.length:,}" if layout.length else "which is too few"
        raise InputError(f'"features" has {counted(len(values), "number")}, {wanted}.')
    # The sum is a quick test, which a NaN fails too.
    if not sum(map(abs, values)) <= checks.LARGEST:
        wrong = [place for place, value in enumerate(values) if not abs(value) <= checks.LARGEST]
        if wrong:
            raise fail(
                wrong[0], f"it is {values[wrong[0]]:g}. Give a finite number, of at most {checks.LARGEST:g}."
            )
    return values, names


def _matched_features(
    problem: RequestProblem, names: tuple[str, ...] | None, given: Any
) -> tuple[Any, tuple[str, ...] | None]:
    """Put labelled features in the order of their names. Where there are none yet, a Series' labels become those."""
    if getattr(given, "ndim", 1) == 2 and len(given) == 1:  # An encoder returns a batch of one.
        given = given.iloc[0] if is_pandas(given) else given[0]
    read = Labelled.read("features", given)
    if names:
        if read.has_labels and not (read.are_numbers or problem.feature_names):
            read = Labelled(read.values, read.labels, are_keys=True)
        return in_order(names, "features", read, what="feature"), names
    if read.are_keys:
        raise InputError(
            '"features" go by name only if the problem has "feature_names". Set them, or give a list.'
        )
    labels = list(read.labels or ())
    # Whole numbers that repeat are what joining several Series leaves.
    if not read.has_labels or (read.are_numbers and len(set(labels)) < len(labels)):
        return read.values, names
    if read.are_numbers and sorted(labels) == list(range(len(labels))):
        return [read.values[place] for place in np.argsort(labels)], names
    return read.values, checks.distinct_names("feature", list(map(str, labels)), len(labels))


def _means(problem: RequestProblem, given: Any) -> list[float | None]:
    means = _per_arm(problem, "means", given)
    too_large = np.flatnonzero(np.abs(means) > checks.LARGEST)
    if len(too_large):
        arm = too_large[0]
        raise InputError(f'"means", arm {quoted(problem.names[arm])}: {means[arm]:g} is too large.')
    return _listed(means)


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
    resources = list(problem.costs)
    found = {}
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
        key = f"costs.{name}"
        costs = _per_arm(problem, key, one, money=True)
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
