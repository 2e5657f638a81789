"""A campaign's problem and policy, as its file states them. Opening a file never runs code that it names."""

from collections.abc import Callable, Mapping
from typing import Any

from planner.core import naming
from planner.core.errors import InputError, quoted
from planner.files.problems import load
from planner.kinds import kind_of
from planner.learning.agent import AnyAgent
from planner.learning.policy import Policy
from planner.learning.seeds import policy_rng
from planner.learning.user_estimators import AbsentEstimator, options_of

Estimator = Callable[..., Any]


def _refuse_code(*parts: Any) -> None:
    if any(callable(part) or (isinstance(part, str) and ":" in part) for part in parts):
        raise InputError(
            "A campaign's file holds no code. Its estimator may be your own, but its oracle and play rule must be "
            "built-in."
        )


def configuration_of(agent: AnyAgent) -> dict[str, Any]:
    """The policy is stored as its parts, since a later release may give its name to others."""
    policy = agent.policy
    _refuse_code(policy.oracle, policy.play)
    for key, value in policy.options.items():
        if not isinstance(value, str | int | float | None):
            raise InputError(f"A campaign cannot store the option {quoted(key)}. Give a number or text.")
    estimator: Any = policy.estimator
    if callable(estimator):
        estimator = {"name": naming.function_name(estimator), "options": list(options_of(estimator))}
    parts = {"estimator": estimator, "oracle": policy.oracle, "play": policy.play, "name": policy.label}
    return {"problem": agent.problem.to_dict(), "policy": parts | policy.options}


def agent_for(configuration: Mapping[str, Any], own: Estimator | None) -> AnyAgent:
    """Return an agent that a stored state can be restored into. ``own`` is the user's estimator, if it is at hand."""
    problem = load(configuration["problem"])
    kind = kind_of(problem)
    parts = dict(configuration["policy"])
    _refuse_code(parts["estimator"], parts["oracle"], parts["play"])
    if isinstance(parts["estimator"], dict):
        absent = AbsentEstimator(**parts["estimator"])
        parts["estimator"] = own if absent == own else absent
    return kind.agent(problem, kind.policy(Policy(**parts)), policy_rng(0, 0))


def own_estimator(agent: AnyAgent) -> Estimator | None:
    """Return the user's function that this agent runs, if it runs one."""
    estimator = agent.policy.estimator
    return estimator if callable(estimator) and not isinstance(estimator, AbsentEstimator) else None


def check_able_to_decide(agent: AnyAgent) -> None:
    if isinstance(agent.policy.estimator, AbsentEstimator):
        agent.policy.estimator()
