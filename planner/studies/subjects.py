"""The policies and methods that a study compares."""

import contextlib
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from planner.core import checks, naming
from planner.core.errors import InputError, listed, quoted
from planner.core.method import users_function
from planner.kinds import kind_named
from planner.kinds.kind import Kind
from planner.learning.abilities import ArmEstimates
from planner.learning.policy import Policy
from planner.learning.user_policies import policy_options
from planner.online.simulation import policies_by_label
from planner.studies.fingerprints import Reach, fingerprint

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
    """A policy or an offline method. Its ``key`` changes with its parts, and with any code of the user's they reach."""

    #: It is no part of the key, so that stored results can be labelled anew.
    label: str
    is_policy: bool
    algorithm: Any
    key: str
    #: What the same name used to stand for. A study that has results of that goes on with it.
    former: "Subject | None" = None
    is_former: bool = False
    has_users_code: bool = False
    #: The options that the user gave this policy itself, which a sweep leaves as they are.
    own_options: frozenset[str] = frozenset()
    #: A random id that survives pickling, by which a worker caches what it computed for this subject.
    token: str = field(default_factory=secrets.token_hex, compare=False)


def read_subjects(name: str, keys: dict[str, Any]) -> tuple[Subject, ...]:
    """Return an experiment's policies, and then its methods."""
    kind = kind_named(name)
    policies = _labelled("policies", keys.get("policies", []))
    methods = _labelled("methods", keys.get("methods", []))
    if not 0 < len(policies) + len(methods) <= MOST_SUBJECTS:
        raise InputError(
            f'Give from 1 to {MOST_SUBJECTS} "policies" or "methods", as in policies = ["auto"].'
        )
    subjects = _policies(name, policies)
    for own_label, method in methods:
        subject = _method(kind, method, own_label)
        if (other := subjects.get(subject.label)) and other.key != subject.key:
            if own_label and not other.is_policy:
                raise InputError(f"Two methods are named {quoted(own_label)}. Give each its own label.")
            subject = replace(subject, label=f"{subject.label} (method)")
        subjects[subject.label] = subject
    return tuple(subjects.values())


def with_options(kind: str, subjects: tuple[Subject, ...], options: dict[str, Any]) -> tuple[Subject, ...]:
    """Give swept options to the policies that take them. The other subjects, and all labels, stay as they are."""
    offered = sorted(sweepable_options(kind, subjects))
    for option in options:
        if option not in offered:
            hint = f" Those that can be swept are {listed(offered)}." if offered else ""
            raise InputError(
                f"[sweep] varies the option {quoted(option)}, but no policy takes it and leaves it unset.{hint}"
            )
    return tuple(_varied(kind, subject, options) for subject in subjects)


def sweepable_options(kind: str, subjects: Iterable[Subject]) -> set[str]:
    """Return the options that some policy takes and leaves unset."""
    return {option for subject in subjects for option in _open_options(kind, subject)}


def _open_options(kind: str, subject: Subject) -> set[str]:
    if not subject.is_policy:
        return set()
    policy = subject.algorithm
    taken = set(policy.options)
    if callable(policy.estimator):
        taken.update(naming.defaults(policy.estimator))
    if callable(policy.play):
        taken.update(policy_options(policy.play))
    if issubclass(kind_named(kind).agent, ArmEstimates):
        taken.add("half_life")
    return taken - subject.own_options


def _varied(kind: str, subject: Subject, options: dict[str, Any]) -> Subject:
    taken = {key: value for key, value in options.items() if key in _open_options(kind, subject)}
    if not taken:
        return subject
    varied = _policy(kind, kind_named(kind).policy(subject.algorithm, **taken), subject.label)
    former = subject.former and _varied(kind, subject.former, taken)
    return replace(varied, former=former, is_former=subject.is_former)


def _labelled(key: str, given: Any) -> list[tuple[str | None, Any]]:
    return naming.labelled(key, given if isinstance(given, Mapping) else checks.sequence(key, given))


def _policies(name: str, policies: list[tuple[str | None, Any]]) -> dict[str, Subject]:
    kind = kind_named(name)
    subjects = {}
    for label, (given, policy) in policies_by_label(kind, policies).items():
        subject = replace(_policy(name, policy, label), own_options=_options_given(given))
        former = _former(name, policy.label) if isinstance(given, str) else None
        if former and former.key != subject.key:
            subject = replace(subject, former=replace(former, label=label))
        subjects[label] = subject
    for own_label, given in policies:
        former = _released_default(name, given)
        if former and (own_label or former.label not in subjects):
            label = own_label or kind.policy(given).label
            former = replace(former, label=own_label or former.label)
            subjects[label] = replace(subjects[label], former=former)
    return subjects


def _options_given(given: Any) -> frozenset[str]:
    if isinstance(given, str):
        return frozenset(naming.split_options(given)[1])
    return frozenset(given.options if isinstance(given, Policy) else ())


def _method(kind: Kind, method: Any, label: str | None) -> Subject:
    """A user's function is loaded here, so that workers get its code and need not have its file."""
    name, _ = kind.methods.find(method, {})
    function = users_function(method, {})
    if function is None:
        return Subject(label or name, False, method, fingerprint([name, method]))
    key = fingerprint([name, Reach(function).digest])
    return Subject(label or name, False, function, key, has_users_code=True)


def _policy(kind: str, policy: Policy, label: str) -> Subject:
    # An oracle of the user's is loaded here, as a method is.
    oracle = users_function(policy.oracle, {}) or policy.oracle
    policy = Policy(policy.estimator, oracle, policy.play, name=policy.name, **policy.options)
    parts = policy.estimator, oracle, policy.play
    keyed = [Reach(part).digest if callable(part) else part for part in parts]
    key = fingerprint([policy.label, *keyed, _KEYED_OPTIONS.get(kind, {}) | policy.options])
    return Subject(label, True, policy, key, has_users_code=any(map(callable, parts)))


def _released_default(kind: str, given: Any) -> Subject | None:
    name, at, options = given.partition("@") if isinstance(given, str) else ("", "", "")
    if name == "auto" and kind in _FORMER_DEFAULTS:
        with contextlib.suppress(InputError):  # It has an option that only today's rule takes.
            policy = kind_named(kind).policy(_FORMER_DEFAULTS[kind] + at + options)
            return replace(_policy(kind, policy, policy.label), is_former=True)
    return None


def _former(kind: str, label: str) -> Subject | None:
    name = label.partition("@")[0]
    if parts := _FORMER_PARTS.get((kind, name)):
        with contextlib.suppress(InputError):  # It has an option that only today's rule takes.
            policy = kind_named(kind).policy(Policy(*parts, name=name), **naming.split_options(label)[1])
            return replace(_policy(kind, policy, label), is_former=True)
    return None
