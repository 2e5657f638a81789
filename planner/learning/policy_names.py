"""Turn any way of naming a policy into a checked one, with every part and option filled in."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from planner.core import checks, naming
from planner.core.errors import InputError, listed, quoted, unknown
from planner.learning.abilities import ArmEstimates
from planner.learning.agent import AnyAgent
from planner.learning.parts import Parts
from planner.learning.policy import Policy, option_suffix
from planner.learning.round_rules import RoundRules
from planner.learning.user_estimators import INPUTS, options_of
from planner.learning.user_policies import check_policy_class, policy_options


@dataclass(frozen=True)
class NamedPolicy:
    """A built-in policy, with a line that describes it."""

    policy: Policy
    summary: str


def resolve_policy(
    agent: type[AnyAgent],
    named: Mapping[str, NamedPolicy],
    default: str,
    given: object,
    options: Mapping[str, Any],
) -> Policy:
    """Read a name, a ``Policy``, a function or a class, and check it against what the agent offers."""
    typed = naming.spelt_options(given) if isinstance(given, str) else {}
    spelt = {key: text for key, text in typed.items() if key not in options}
    base, options = _read(named, default, given, dict(options))
    shown = dict(options)
    label = base.label + option_suffix(shown)
    options = base.options | options
    parts = {sort: _part(agent, sort, options.pop(sort, getattr(base, sort))) for sort in Parts._fields}
    if "half_life" in options and not issubclass(agent, ArmEstimates):
        raise InputError(f'Policy {quoted(label)} takes no "half_life".')
    options = _options(agent.parts, label, parts, options)
    for part in (parts["estimator"], parts["play"]):
        if callable(part):
            options = naming.as_declared(part, options, spelt)
    # A label shows the text that is passed, such as "1.10", and not the number that it spells.
    shown |= {key: text for key, text in spelt.items() if options.get(key) == text}
    return Policy(**parts, **options, name=base.label + option_suffix(shown))


def _read(
    named: Mapping[str, NamedPolicy], default: str, given: object, options: dict[str, Any]
) -> tuple[Policy, dict[str, Any]]:
    if isinstance(given, Policy):
        return given, options
    if callable(given):
        return _of_a_function(given, None), options
    if hasattr(given, "decide"):
        name = type(given).__name__
        raise InputError(
            f"Give the class {quoted(name)} itself, as each run makes its own instance. For options, use "
            f"Policy(play={name}, …)."
        )
    if not isinstance(given, str):
        raise InputError(f"{quoted(given)} is not a policy. Give a name, a Policy, a function or a class.")
    name, typed = naming.split_options(given)
    name = default if name == "auto" else name
    options = typed | options
    if name in named:
        found = named[name].policy
        return Policy(found.estimator, found.oracle, found.play, name=name, **found.options), options
    if 1 <= name.count("+") <= 2:
        return Policy(*name.split("+")), options
    if naming.names_a_function(name):
        return _of_a_function(naming.import_function(name), name), options
    raise unknown("policy", name, ["auto", *named], per_kind=True)


def _of_a_function(function: Callable[..., Any], name: str | None) -> Policy:
    """A function of an arm's mean is an estimator, which gets the first oracle and play rule. Any other plays."""
    takes = list(naming.parameters(function))
    is_estimator = {"mean", "seen"} & set(takes) and takes[0] in INPUTS and not inspect.isclass(function)
    return Policy(function, name=name) if is_estimator else Policy(play=function, name=name)


def _part(agent: type[AnyAgent], sort: str, chosen: Any) -> Any:
    registry = getattr(agent.parts, sort)
    if chosen is None:
        return next(iter(registry), None)
    is_own = callable(chosen) or (isinstance(chosen, str) and naming.names_a_function(chosen))
    if not (registry or (is_own and sort == "play" and issubclass(agent, RoundRules))):
        raise InputError(f"The policies of this kind have no {sort} to choose. Name one of its policies.")
    if isinstance(chosen, str) and chosen in registry:
        return chosen
    if sort == "oracle":
        if agent.methods is None:
            raise unknown(sort, chosen, registry)
        agent.methods.find(chosen, {})
        return chosen
    if isinstance(chosen, str) and naming.names_a_function(chosen):
        chosen = naming.import_function(chosen)
    if not callable(chosen):
        raise unknown(sort, chosen, registry)
    if inspect.isclass(chosen) and sort == "play":
        check_policy_class(chosen)
    elif inspect.isclass(chosen):
        raise InputError(
            f"{quoted(chosen.__name__)} ({naming.place_of(chosen)}) is a class. An estimator is a function, "
            "or an object that can be called."
        )
    return chosen


def _options(
    offered: Parts, label: str, parts: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the built-in parts' options, checked, and those given to a user's own functions, as they are."""
    ours: dict[str, float] = {}
    for registry, name in zip(offered, parts.values(), strict=True):
        ours |= registry[name].options if isinstance(name, str) and name in registry else {}
    users = options_of(parts["estimator"]) if callable(parts["estimator"]) else {}
    users |= policy_options(parts["play"]) if callable(parts["play"]) else {}
    naming.check_options("policy", given, [*users, *offered.options, "half_life"])
    # An option whose default is 0 is off, and is left out unless it is given.
    options: dict[str, Any] = {key: value for key, value in ours.items() if value and key not in users}
    for key, value in given.items():
        if key in users and (key not in ours or callable(parts["play"])):
            options[key] = value
        elif key in ours or key == "half_life":
            options[key] = checks.number(key, value, positive=ours.get(key) != 0)
        elif checks.number(key, value, positive=True) != offered.options[key]:
            raise InputError(
                f"Policy {quoted(label)}: {quoted(key)} would have no effect. It is an option of these parts: "
                f"{listed(offered.readers(key))}."
            )
    if options.get("half_life", 1) < 1:
        raise InputError(f'"half_life" is {options["half_life"]:g}. It is a number of rounds, at least 1.')
    return options
