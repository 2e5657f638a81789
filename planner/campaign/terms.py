"""A campaign's problem and policy, as its file states them. Opening a file never runs code that it names."""

from collections.abc import Callable, Mapping
from typing import Any

from planner.core import naming
from planner.core.errors import InputError, quoted
from planner.files.problems import load
from planner.kinds import kind_of
from planner.learning.engine import AnyEngine
from planner.learning.ground_truth import policy_rng
from planner.learning.policy import Policy
from planner.learning.user_estimators import AbsentEstimator, options_of

Estimator = Callable[..., Any]


def _refuse_code(*parts: Any) -> None:
    if any(callable(part) or (isinstance(part, str) and ":" in part) for part in parts):
        raise InputError(
            "A campaign's file holds no code. Its estimator may be your own, but its oracle and play rule must be "
            "built-in."
        )


def terms_of(engine: AnyEngine) -> dict[str, Any]:
    """The policy is stored as its parts, since a later release may give its name to others."""
    policy = engine.policy
    _refuse_code(policy.oracle, policy.play)
    for key, value in policy.options.items():
        if not isinstance(value, str | int | float | None):
            raise InputError(f"A campaign cannot store the option {quoted(key)}. Give a number or text.")
    estimator: Any = policy.estimator
    if callable(estimator):
        estimator = {"name": naming.function_name(estimator), "options": list(options_of(estimator))}
    parts = {"estimator": estimator, "oracle": policy.oracle, "play": policy.play, "name": policy.label}
    return {"problem": engine.problem.to_dict(), "policy": parts | policy.options}


def engine_on(terms: Mapping[str, Any], own: Estimator | None) -> AnyEngine:
    """Return an engine that a stored state can be restored into. ``own`` is the user's estimator, if it is at hand."""
    kind, parts = kind_of(problem := load(terms["problem"])), dict(terms["policy"])
    _refuse_code(parts["estimator"], parts["oracle"], parts["play"])
    if isinstance(parts["estimator"], dict):
        absent = AbsentEstimator(**parts["estimator"])
        parts["estimator"] = own if absent == own else absent
    return kind.engine(problem, kind.policy(Policy(**parts)), policy_rng(0, 0))


def own_estimator(engine: AnyEngine) -> Estimator | None:
    """Return the user's function that this engine runs, if it runs one."""
    estimator = engine.policy.estimator
    return estimator if callable(estimator) and not isinstance(estimator, AbsentEstimator) else None


def check_able_to_decide(engine: AnyEngine) -> None:
    if isinstance(engine.policy.estimator, AbsentEstimator):
        engine.policy.estimator()
