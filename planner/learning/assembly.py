"""Join a policy's estimator, oracle and play rule into the one function that chooses a round."""

from collections.abc import Callable
from typing import Any, NamedTuple

from planner.learning.loop import Choose, Settings
from planner.learning.parts import Part, Parts
from planner.learning.policy import Policy
from planner.learning.user_estimators import UserEstimator
from solvers.compiling import is_kernel, specialised

#: Takes the estimator, the oracle (``None`` for an offline method) and the play rule. Returns the kind's factory of
#: a ``Choose``, followed by the factory's arguments.
Recipe = Callable[[Any, Any, Any], tuple[Any, ...]]


class Assembly(NamedTuple):
    choose: Choose
    settings: Settings


def built_in_parts(offered: Parts, policy: Policy) -> list[Part | None]:
    """Return the policy's estimator, oracle and play rule, where they are ours. A user's play rule needs no others."""
    names = policy.estimator, policy.oracle, policy.play
    return [
        registry.get(name) if isinstance(name, str) and not callable(policy.play) else None
        for registry, name in zip(offered, names, strict=True)
    ]


def traits_of(offered: Parts, policy: Policy) -> frozenset[str]:
    return frozenset(trait for part in built_in_parts(offered, policy) if part for trait in part.traits)


def assemble(
    offered: Parts, policy: Policy, recipe: Recipe, user_estimator: UserEstimator | None
) -> Assembly:
    """The result is compiled if all of its parts are."""
    parts = built_in_parts(offered, policy)
    functions: list[Any] = [part and part.function for part in parts]
    settings = [part.settings(policy.options) if part else () for part in parts]
    if user_estimator is not None:
        functions[0] = user_estimator.function
        settings[0] = user_estimator.settings
    factory, *pieces = recipe(*functions)
    compiles = all(is_kernel(piece) or isinstance(piece, bool) for piece in pieces)
    choose = specialised(factory, *pieces) if compiles else factory(*pieces)
    return Assembly(choose, (settings[0], settings[1], settings[2]))
