"""What a kind's base says to a user's policy: what may be known, what a legal round is, and what is left."""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from planner.core.errors import InputError, quoted
from planner.core.labels import arm_numbers
from planner.core.method import Methods
from planner.core.problem import Problem
from planner.learning.agent import Action, Context
from solvers.arrays import Flags, Ints
from solvers.compiling import kernel

_WHOLE_NUMBERS = frozenset({int, np.int64})


class RoundRules(ABC):
    """The ``UserAgent`` calls these in turn. An ``InputError`` from them names the rule, and it adds the round."""

    problem: Any
    #: The methods of ``view.solve``.
    offline_methods: ClassVar[Methods]

    @functools.cached_property
    def public_problem(self) -> Problem:
        """The problem as a user's policy sees it."""
        return self._public_problem()

    def _public_problem(self) -> Problem:
        """Return the problem without what a policy has to learn."""
        return self.problem.replace(means=None)

    @abstractmethod
    def _open_round(self, context: Context) -> Flags | None:
        """Begin a round. Return a new array of the arms that may be used in it, or ``None`` if the run is over."""

    @abstractmethod
    def _rounds_left(self) -> int:
        """Count the rounds that are left, with the one that has just been opened."""

    @abstractmethod
    def _budgets_left(self) -> dict[str, float]:
        """Return what is left of each resource, the main one first."""

    def _resource_names(self) -> tuple[str, ...]:
        """Name the columns of ``Action.all_charges``."""
        return tuple(self._budgets_left())

    def _known_of_round(self, context: Context) -> dict[str, Any]:
        """Return the fields of a ``View`` that describe a request."""
        return {}

    @abstractmethod
    def _rest_of_run(self) -> Callable[..., Problem]:
        """Return a function from this round's ``View`` and some means to the problem that is left.

        Its keyword-only parameters are what else a policy may estimate. A policy can reach it, so it must hold copies
        of what it needs, and neither the agent nor its problem.
        """

    @abstractmethod
    def _take_round(self, answer: Any, context: Context) -> Action | None:
        """Check a policy's answer, and pay for as much of it as the budgets cover. ``None`` ends the run."""

    def _stop(self, for_good: bool) -> None:
        """End the run early, as the policy has made no round. It may go on, if that was while arms were unavailable."""
        raise InputError(
            f"it returned None, but every round of a {self.problem.kind} problem must be played."
        )


def chosen_arms(names: tuple[str, ...], answer: Any, allowed: Flags, distinct: bool = True) -> Ints:
    """Read the arms that a policy chose, as positions, names or a mask, into a new array."""
    arms = _plain_positions(answer, len(names), distinct)
    if arms is not None and _are_allowed(arms, allowed.copy(), distinct):
        return arms
    arms = arm_numbers(names, answer, masks=distinct)
    if distinct and len(set(arms.tolist())) < len(arms):
        raise InputError("an arm is chosen twice. Each may be pulled once a round.")
    if len(absent := arms[~allowed[arms]]):
        raise InputError(f"arm {quoted(names[absent[0]])} is not available. See view.available.")
    return np.array(arms, np.int64)


def _plain_positions(answer: Any, count: int, takes_mask: bool) -> Ints | None:
    """Read the usual answers, a mask or whole numbers, far sooner than the general reader does."""
    if type(answer) is np.ndarray and answer.ndim == 1:
        if answer.dtype.kind == "i":
            return answer.astype(np.int64)
        if answer.dtype.kind == "b" and takes_mask and len(answer) == count:
            return answer.nonzero()[0]
    elif type(answer) is list and _WHOLE_NUMBERS.issuperset(map(type, answer)):
        with contextlib.suppress(OverflowError):
            return np.array(answer, np.int64)
    return None


@kernel
def _are_allowed(arms: Ints, allowed: Flags, distinct: bool) -> bool:
    """Say whether each is the position of an allowed arm. Arms that must be distinct are struck off as they come."""
    for arm in arms:
        if not (0 <= arm < len(allowed) and allowed[arm]):
            return False
        allowed[arm] = not distinct
    return True
