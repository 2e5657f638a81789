"""Check a problem's top-level keys, and tell its kind from them."""

from collections.abc import Collection, Mapping
from typing import Any

from planner.core import checks
from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.problem import FORMAT_VERSION, Problem, keys_of
from planner.kinds import KINDS, problem_class

#: The keys that every kind's file may have.
COMMON_KEYS = ("version", "kind", "arms")


def check_version(keys: Mapping[str, Any]) -> None:
    """Refuse a file from a later release, before its new keys are called unknown."""
    if "version" in keys and checks.whole("version", keys["version"]) > FORMAT_VERSION:
        raise InputError(
            f'"version" is {keys["version"]}, but this release reads problem files up to version '
            f"{FORMAT_VERSION}. Upgrade bandit-planner."
        )


def required_keys(kind: type[Problem]) -> list[str]:
    """Return the top-level keys that a kind needs."""
    return [key for key in keys_of(kind).required if key in keys_of(kind).settings]


def choose_kind(name: Any, keys: Mapping[str, Any]) -> type[Problem]:
    """Return the kind with this name, or the only one that the keys fit, and check them against it.

    A named kind gives way to one that widens it, if only that one has all the keys.
    """
    given = [key for key in keys if key not in COMMON_KEYS]
    if isinstance(keys.get("budget"), Mapping):  # Amounts by name are several budgets.
        given.append("budgets")
    kind = _infer_kind(given) if name is None else _widened(problem_class(name), given)
    for key in given:
        if key not in keys_of(kind).settings:
            if any(key in keys_of(problem_class(other)).settings for other in KINDS):
                usual = f'Its keys are {listed(keys_of(kind).settings)}, and "arms" has a table for each arm.'
                advice = keys_of(kind).advice.get(key, usual)
                raise InputError(f'The kind "{kind.kind}" has no "{key}". {advice}')
            raise unknown("key", key, (*keys_of(kind).settings, *COMMON_KEYS))
    if missing := [key for key in required_keys(kind) if key not in given]:
        flags = " and ".join("--" + key.replace("_", "-") for key in missing)
        raise InputError(
            f"The kind {quoted(kind.kind)} needs {listed(missing)}. Set that in a file, or pass {flags}."
        )
    return kind


def path_keys() -> list[str]:
    """Return the keys of any kind whose value may be the path of another file."""
    return [
        "arms",
        "costs",
        *dict.fromkeys(key for name in KINDS for key in keys_of(problem_class(name)).paths),
    ]


def table_readers(keys: Mapping[str, Any]) -> list[type[Problem]]:
    """Return the kinds, of those that the keys may name, that read some tables in a way of their own."""
    kinds = (problem_class(name) for name in KINDS if keys.get("kind", name) == name)
    return [kind for kind in kinds if keys_of(kind).tables]


def fit_another_kind(kind: type[Problem], keys: Mapping[str, Any]) -> bool:
    """Say whether these keys make a problem of some other kind than this."""
    try:
        return choose_kind(keys.get("kind"), keys) is not kind
    except InputError:
        return False


def arm_columns(kind: type[Problem]) -> list[str]:
    """Return the arm columns to look for: the kind's own, and those that would turn it into a wider kind."""
    extra = (column for wider in _wider_kinds(kind) for column in keys_of(wider).widening_columns)
    return [*keys_of(kind).columns, *extra]


def kind_with_columns(kind: type[Problem], columns: Mapping[str, Any]) -> type[Problem]:
    """Return the kind, or a wider one if some arm has a value in a column that only that one has."""
    for wider in _wider_kinds(kind):
        for column in columns.keys() & keys_of(wider).widening_columns:
            if any(value is not None and value == value for value in columns[column]):
                return wider
    return kind


def _wider_kinds(kind: type[Problem]) -> list[type[Problem]]:
    return [other for other in map(problem_class, KINDS) if keys_of(other).widens == kind.kind]


def _widened(kind: type[Problem], given: Collection[str]) -> type[Problem]:
    if not (extra := set(given) - set(keys_of(kind).settings)):
        return kind
    return next((other for other in _wider_kinds(kind) if extra & set(keys_of(other).settings)), kind)


def _infer_kind(given: Collection[str]) -> type[Problem]:
    kinds = [problem_class(name) for name in KINDS]
    every_key = dict.fromkeys(key for kind in kinds for key in keys_of(kind).settings)
    for key in given:
        if key not in every_key:
            raise unknown("key", key, (*every_key, *COMMON_KEYS))
    kinds = [kind for kind in kinds if not (signs := keys_of(kind).inferred_from) or set(signs) & set(given)]
    possible = [kind for kind in kinds if set(given) <= set(keys_of(kind).settings)]
    possible = [kind for kind in possible if keys_of(kind).widens not in [other.kind for other in possible]]
    best = [kind for kind in possible if set(required_keys(kind)) <= set(given)] or possible
    if len(best) == 1:
        return best[0]
    needs = "; ".join(f"{kind.kind} needs {listed(required_keys(kind))}" for kind in best or kinds)
    clue = f"from {listed(given)}" if given else "with no settings"
    message = f'Cannot tell the kind of problem {clue}. Give "kind", or the keys of one kind: {needs}.'
    if not given:
        message += " For a bare table of costs, pass --format matrix."
    elif given == ["budget"]:
        message += " For a row for each request and arm, pass --column request=HEADER."
    raise InputError(message)
