"""The forms of a user's own policy: a function of a view, or a class with ``decide`` and perhaps ``observe``."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from planner.core import naming
from planner.core.errors import InputError, quoted
from planner.core.problem import Problem

#: What a class's constructor is given, by these names or else in this order.
_INPUTS = ("problem", "rng")


def policy_options(play: Callable[..., Any]) -> dict[str, Any]:
    """Return a policy's options, which are its parameters with defaults."""
    options = naming.defaults(play)
    if inspect.isclass(play):
        return {name: default for name, default in options.items() if name not in _INPUTS}
    return options


def check_policy_class(play: type) -> None:
    """Refuse a class that could not be run."""
    if not callable(getattr(play, "decide", None)):
        raise InputError(f'{_title(play)} is a class with no method "decide". Give it decide(self, view).')
    _constructor_inputs(play)


def new_instance(play: type, problem: Problem, rng: np.random.Generator, options: Mapping[str, Any]) -> Any:
    """Make the instance of a user's class for one run."""
    inputs = {"problem": problem, "rng": rng}
    given = {parameter: inputs[name] for parameter, name in _constructor_inputs(play).items()}
    return naming.call_user_function(play, **given, **options)


def _constructor_inputs(play: type) -> dict[str, str]:
    """Return which of the inputs each of the constructor's parameters gets. It need not take them all."""
    found = {}
    for place, (name, parameter) in enumerate(naming.parameters(play).items()):
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if name in _INPUTS:
            found[name] = name
        elif parameter.default is parameter.empty and not is_variadic:
            if place >= len(_INPUTS):
                raise InputError(
                    f'{_title(play)} takes {quoted(name)}. It is given "problem" and "rng", and its options need '
                    "defaults."
                )
            found[name] = _INPUTS[place]
    return found


def _title(play: type) -> str:
    return f"{quoted(play.__name__)} ({naming.place_of(play)})"
