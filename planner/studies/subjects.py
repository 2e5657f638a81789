"""The policies and methods that a study compares."""

import contextlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from planner.core import checks, naming
from planner.core.errors import InputError, quoted
from planner.kinds import kind_named
from planner.kinds.kind import Kind
from planner.learning.policy import Policy
from planner.online.simulation import policies_by_label
from planner.studies.fingerprints import fingerprint, makeup_of, source_of

MOST_SUBJECTS = 50
#: In format 1, a policy's key covers these options whether or not its parts have them.
_KEYED_OPTIONS = {
    "budget": {"alpha": 5.0, "confidence": 0.5, "work_cap": 1e6},
    "auction": {"epsilon": 0.1, "confidence": 1.0},
    "deadline": {"confidence": 1.0},
    "assignment": {"confidence": 1.0},
}
#: The parts that a kind's named policy had in the first release, where the name has since gone to another rule.
_FORMER_PARTS = {("budget", "brisk-kl"): ("smoothed-kl", "lp", "brisk")}
#: The policy that ``auto`` stood for in an earlier release, where that had another name.
_FORMER_DEFAULTS = {"resources": "paced-kl"}


@dataclass(frozen=True)
class Subject:
    """A policy or an offline method. Its ``key`` changes with its parts, or with the source of a user's function."""

    label: str
    is_policy: bool
    algorithm: Any
    key: str
    #: What the same name used to stand for. A study that has results of that goes on with it.
    former: "Subject | None" = None
    is_former: bool = False
    #: A random id that survives pickling, by which a worker caches what it computed for this subject.
    token: str = field(default_factory=secrets.token_hex, compare=False)


def read_subjects(name: str, keys: dict[str, Any]) -> tuple[Subject, ...]:
    kind, subjects = kind_named(name), {}
    policies, methods = (_labelled(key, keys.get(key, [])) for key in ("policies", "methods"))
    if not 0 < len(policies) + len(methods) <= MOST_SUBJECTS:
        raise InputError(
            f'Give from 1 to {MOST_SUBJECTS} "policies" or "methods", as in policies = ["auto"].'
        )
    # A label is no part of a key, so that stored results can be labelled anew.
    for label, (given, policy) in policies_by_label(kind, policies).items():
        key = _policy_key(name, policy)
        former = _former(name, policy.label) if isinstance(given, str) else None
        former = replace(former, label=label) if former and former.key != key else None
        subjects[label] = Subject(label, True, policy, key, former)
    for own_label, given in policies:
        if former := _released_default(name, given):
            label = own_label or kind.policy(given).label
            if own_label or former.label not in subjects:
                subjects[label] = replace(
                    subjects[label], former=replace(former, label=own_label or former.label)
                )
    for own_label, method in methods:
        subject = _method(kind, method, own_label)
        if (other := subjects.get(subject.label)) and other.key != subject.key:
            if own_label and not other.is_policy:
                raise InputError(f"Two methods are named {quoted(own_label)}. Give each its own label.")
            subject = replace(subject, label=f"{subject.label} (method)")
        subjects[subject.label] = subject
    return tuple(subjects.values())


def _labelled(key: str, given: Any) -> list[tuple[str | None, Any]]:
    return naming.labelled(key, given if isinstance(given, Mapping) else checks.sequence(key, given))


def _method(kind: Kind, method: Any, label: str | None) -> Subject:
    """A user's function is loaded here, so that workers get its code and need not have its file."""
    name, _ = kind.methods.find(method, {})
    function, options = naming.split_options(method) if isinstance(method, str) else ("", {})
    if not naming.names_a_function(function):
        return Subject(label or name, False, method, fingerprint([name, source_of(method)]))
    algorithm = naming.with_options(naming.import_function(function), options)
    return Subject(label or name, False, algorithm, fingerprint([name, source_of(function)]))


def _policy_key(kind: str, policy: Policy) -> str:
    estimator = makeup_of(policy.estimator) if callable(policy.estimator) else policy.estimator
    options = _KEYED_OPTIONS.get(kind, {}) | policy.options
    return fingerprint([policy.label, estimator, source_of(policy.oracle), source_of(policy.play), options])


def _released_default(kind: str, given: Any) -> Subject | None:
    name, at, options = given.partition("@") if isinstance(given, str) else ("", "", "")
    if name == "auto" and kind in _FORMER_DEFAULTS:
        with contextlib.suppress(InputError):  # It has an option that only today's rule takes.
            policy = kind_named(kind).policy(_FORMER_DEFAULTS[kind] + at + options)
            return Subject(policy.label, True, policy, _policy_key(kind, policy), is_former=True)
    return None


def _former(kind: str, label: str) -> Subject | None:
    name = label.partition("@")[0]
    if parts := _FORMER_PARTS.get((kind, name)):
        with contextlib.suppress(InputError):  # It has an option that only today's rule takes.
            policy = kind_named(kind).policy(Policy(*parts, name=name), **naming.split_options(label)[1])
            return Subject(label, True, policy, _policy_key(kind, policy), is_former=True)
    return None
