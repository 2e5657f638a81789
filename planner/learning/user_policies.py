"""A user's own policy at work. It is a function of a view, or a class with ``decide`` and perhaps ``observe``."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from planner.core import naming
from planner.core.errors import InputError, quoted
from planner.core.notices import warn
from planner.core.problem import Problem
from planner.learning.policy import Policy
from planner.learning.seeds import policy_rng
from planner.learning.user_copies import copy_of, follow_new_problem
from planner.learning.view import RoundFeedback, View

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


class Player:
    """A user's function with its memory, or one run's instance of a user's class. It knows only the public problem."""

    def __init__(self, policy: Policy, rng: np.random.Generator) -> None:
        assert callable(policy.play)
        self._policy = policy
        self._rng = rng
        self._play: Any = policy.play
        self._is_class = inspect.isclass(policy.play)
        self._options = {
            key: value for key, value in policy.options.items() if key in policy_options(self._play)
        }
        self.observes = self._is_class and hasattr(self._play, "observe")
        self.memory: dict[str, Any] = {}
        #: The instance, and the problem that it has. It is made in its first round, as an audit changes the bids first.
        self._instance: Any = None
        self._problem: Problem | None = None

    def decide(self, view: View) -> Any:
        try:
            if not self._is_class:
                return naming.call_user_function(self._play, view, **self._options)
            if self._problem is not view.problem:
                self._take_problem(view.problem)
            return naming.call_user_function(self._instance.decide, view)
        except InputError as error:
            raise self._failure(view.round, error) from error.__cause__

    def observe(self, feedback: RoundFeedback) -> None:
        try:
            naming.call_user_function(self._instance.observe, feedback)
        except InputError as error:
            raise self._failure(feedback.round, error) from error.__cause__

    def _failure(self, round: int, error: InputError) -> InputError:
        return InputError(f"Policy {quoted(self._policy.label)}, round {round}: {error}")

    def refusal(self, round: int, error: InputError) -> InputError:
        """Return the error for an answer that breaks a rule."""
        place = naming.place_of(self._play)
        return InputError(f"Policy {quoted(self._policy.label)} ({place}), round {round}: {error}")

    def _take_problem(self, problem: Problem) -> None:
        """Make the instance, or let it follow a change of the problem and keep what it has learnt."""
        if self._problem is None:
            self._instance = self._new_instance(problem, self._rng)
        else:
            before = self._new_instance(self._problem, policy_rng(0, 0))
            after = self._new_instance(problem, policy_rng(0, 0))
            self._instance = copy_of(self._instance, (self._problem, problem), (self._rng, self._rng))
            follow_new_problem(self._instance, before, after)
        self._problem = problem

    def _new_instance(self, problem: Problem, rng: np.random.Generator) -> Any:
        inputs = {"problem": problem, "rng": rng}
        given = {parameter: inputs[name] for parameter, name in _constructor_inputs(self._play).items()}
        return naming.call_user_function(self._play, **given, **self._options)

    def copied(self, rng: np.random.Generator) -> "Player":
        """Return a player that goes on from here by itself, and draws from this generator."""
        new = copy.copy(self)
        new._rng = rng
        replaced = (self._rng, rng), (self._problem, self._problem)
        new._play = copy_of(self._play, *replaced)
        new._instance = copy_of(self._instance, *replaced)
        new.memory = copy_of(self.memory, *replaced)
        return new

    def take_over(self, earlier: "Player", arms: int) -> bool:
        """Go on from the player before a change that leaves so many arms. Say whether its instance was kept."""
        kept = earlier.copied(self._rng)
        self.memory = kept.memory
        if earlier._problem is None or earlier._policy != self._policy:
            return False
        if len(earlier._problem.names) != arms:
            warn(
                f"Policy {quoted(self._policy.label)} is made afresh for the new arms. Its view keeps the results so "
                "far, but what it has stored itself is lost."
            )
            return False
        self._instance = kept._instance
        self._problem = kept._problem
        return True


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
