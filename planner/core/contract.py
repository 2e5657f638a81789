"""What the rest of the planner may ask of any problem: its rules, and how its plans are shown.

This is the part of a kind that needs no solver, so loading a problem or reading a plan imports none.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from fractions import Fraction
from typing import Any, Generic, NamedTuple

from numpy.typing import NDArray

from planner.core.problem import OfKind, Problem
from solvers.arrays import Floats

#: A plan as an array: pulls per arm, or for assignment each play's arm.
Choice = NDArray[Any]


class Use(NamedTuple):
    """How much of one limit a plan takes, and what one ``more`` would be worth in the relaxation."""

    limit: str
    used: float
    most: float
    price: float | None
    more: str


class Minimum(NamedTuple):
    """The ``pulls`` that ``owner`` has, the ``least`` it must have, and the LP's gain from one ``unit`` fewer."""

    owner: str
    pulls: float
    least: float
    price: float | None
    unit: str
    #: Tells the kind which of its minimums this is.
    key: Hashable


class Rules(ABC, Generic[OfKind]):
    """The value and the limits of one problem's plans. Every solver's result is checked by these."""

    def __init__(self, problem: OfKind) -> None:
        self.problem = problem

    @abstractmethod
    def violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        """Name each limit that the plan breaks. A relaxed plan may be fractional."""

    @abstractmethod
    def exact_value(self, choice: Choice) -> Fraction:
        """Return the plan's expected reward."""

    def value(self, choice: Choice) -> float:
        return float(self.exact_value(choice))

    def reward_counts(self, choice: Choice) -> Floats:
        """Return each arm's coefficient of its mean in the plan's value. A kind that takes ``samples`` gives this."""
        raise NotImplementedError

    @abstractmethod
    def spend(self, choice: Choice, payments: Floats | None = None) -> float:
        """Return what the plan pays out."""

    def used(self, choice: Choice) -> dict[str, float] | None:
        """Return what the plan takes of each resource, if there can be several."""
        return None

    @abstractmethod
    def read(self, plan: Any) -> Choice:
        """Read anyone's plan: a mapping by name, or a list in order."""

    def read_stated(self, stated: Mapping[str, Any]) -> Choice:
        """Read a plan from the keys of its JSON."""
        return self.read(stated["plan"])

    def misstatements(self, stated: Mapping[str, Any], choice: Choice) -> list[str]:
        """Name what those keys say twice, and differently."""
        return []


class Display(ABC, Generic[OfKind]):
    """One problem's plans as names, tables, pictures and schedules."""

    def __init__(self, problem: OfKind) -> None:
        self.problem = problem

    @abstractmethod
    def named(self, choice: Choice) -> dict[str, Any]:
        """Return the plan by name, as it stands in JSON."""

    @abstractmethod
    def table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        """Return the plan as columns."""

    @abstractmethod
    def profile(self, choice: Choice) -> dict[str, Any]:
        """Return labelled numbers per arm to draw: the plan's own, then any to set beside them."""

    @abstractmethod
    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        """Lay the plan out in time, one row per pull."""

    @abstractmethod
    def schedule_length(self, choice: Choice) -> float:
        """Return the number of rows in the schedule."""

    def variables(self, choice: Choice) -> dict[str, Any] | None:
        """Return the plan's further variables by name, in a kind that has some."""
        return None

    def solutions(self, choice: Choice) -> list[dict[str, Any]] | None:
        """Return what the rounds play, in a kind where each arm's pulls do not tell."""
        return None

    def totals(self, choice: Choice) -> dict[str, Any]:
        """Return the columns of a second table, by arm, for a plan whose own rows are not arms."""
        return {}

    def summaries(self, choice: Choice) -> list[dict[str, Any]]:
        """Return the tables to show in place of ``totals``, and of a plan that has too many rows to read."""
        return []

    def caveats(self) -> list[str]:
        """Return the lines that must stand beside any optimum of the problem, in the terminal and in figures."""
        return []

    def caption(self, choice: Choice) -> str:
        """Return a few words on a plan of which only the value is shown."""
        return ""

    def uses(self, choice: Choice, duals: Mapping[str, Any] | None) -> list[Use]:
        """Return the limits to list in place of a plain spend."""
        return []

    def minimums(self, choice: Choice, duals: Mapping[str, Any] | None) -> list[Minimum]:
        """Return the pulls that the problem requires."""
        return []

    def without(self, minimums: Collection[Minimum]) -> OfKind:
        """Return the problem with these of its ``minimums`` left out."""
        return self.problem


@functools.singledispatch
def _rules(problem: Problem) -> Rules[Any]:
    raise NotImplementedError(f"No rules are registered for {type(problem).__name__}.")


@functools.singledispatch
def _display(problem: Problem) -> Display[Any]:
    raise NotImplementedError(f"No display is registered for {type(problem).__name__}.")


def register(
    problem_class: type[OfKind],
    rules: Callable[[OfKind], Rules[OfKind]],
    display: Callable[[OfKind], Display[OfKind]],
) -> None:
    """Name a kind's rules and display. Its package does this, so they are known wherever its problem is."""
    _rules.register(problem_class, rules)
    _display.register(problem_class, display)


def rules_of(problem: OfKind) -> Rules[OfKind]:
    return _rules(problem)


def display_of(problem: OfKind) -> Display[OfKind]:
    return _display(problem)
