"""What the rest of the planner may ask of any problem: its file keys, its rules, and how its plans are shown.

This is the part of a kind that needs no solver, so loading a problem or reading a plan imports none.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from numpy.typing import NDArray

from solvers.arrays import Floats

if TYPE_CHECKING:
    from planner.core.problem import Problem

#: A plan as an array: pulls per arm, or for assignment each play's arm.
Choice = NDArray[Any]
#: The arm columns that every kind has, each with its constructor argument.
ARM_COLUMNS = {"name": "names", "mean": "means", "std": "stds", "samples": "samples"}

OfKind = TypeVar("OfKind", bound="Problem")


class NamedColumns(NamedTuple):
    """Arm columns of money that a problem's own settings name."""

    #: The constructor argument that takes them all, as a mapping.
    argument: str
    #: Given the settings, returns each column and whether it is required.
    of: Callable[[Mapping[str, Any]], dict[str, bool]]


class OwnTables(NamedTuple):
    """How a kind reads tables that are not tables of arms. ``headers`` are the user's words for their columns."""

    #: ``key_for(table, keys, headers)`` names the key that a bare table stands for, if it is one of these.
    key_for: Callable[..., str | None]
    #: Given the keys, returns the further columns of money in a table of arms, and whether each is required.
    arm_columns: Callable[[Mapping[str, Any]], dict[str, bool]]
    #: ``build(problem_class, keys, arm_columns, headers)`` makes the problem.
    build: Callable[..., Any]


class Entries(dict[str, Any]):
    """Some entries of a setting that goes by name, as flags give them. They leave its other entries as they are."""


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


@dataclass(frozen=True)
class FileKeys:
    """How a problem file spells a kind's constructor arguments."""

    #: Arm columns, each with its constructor argument.
    columns: Mapping[str, str]
    #: Top-level keys, which are also constructor arguments.
    settings: tuple[str, ...]
    #: The columns and keys that a file must give.
    required: tuple[str, ...]
    default_range: tuple[float, float] = (0.0, 1.0)
    named: NamedColumns | None = None
    #: Returns the settings with some changed, by a flag or by ``replace``.
    overridden: Callable[[Mapping[str, Any], Mapping[str, Any]], dict[str, Any]] = lambda old, new: {
        **old,
        **new,
    }
    #: A narrower kind, whose problems become this kind when they are given a key that only this kind has.
    widens: str | None = None
    #: The arm columns that turn a problem of the narrower kind into this kind too.
    widening_columns: tuple[str, ...] = ()
    #: If there are any, a file that names no kind is of this one only when it has one of these keys.
    inferred_from: tuple[str, ...] = ()
    #: The keys, besides ``arms`` and ``costs``, whose value may be the path of another file.
    paths: tuple[str, ...] = ()
    tables: OwnTables | None = None
    #: What to do instead, for keys of other kinds that users may expect of this one.
    advice: Mapping[str, str] = field(default_factory=dict)

    def named_columns(self, settings: Mapping[str, Any]) -> dict[str, bool]:
        """Return the arm columns that these settings name, and whether each is required."""
        return self.named.of(settings) if self.named else {}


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

    def totals(self, choice: Choice) -> dict[str, Any]:
        """Return the columns of a second table, by arm, for a plan whose own rows are not arms."""
        return {}

    def summaries(self, choice: Choice) -> list[dict[str, Any]]:
        """Return the tables to show in place of ``totals``, and of a plan that has too many rows to read."""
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


@dataclass(frozen=True)
class Contract:
    """Each problem class names one of these."""

    keys: FileKeys
    rules: type[Rules[Any]]
    display: type[Display[Any]]


def keys_of(problem: Problem | type[Problem]) -> FileKeys:
    return problem._contract.keys


def rules_of(problem: OfKind) -> Rules[OfKind]:
    return problem._contract.rules(problem)


def display_of(problem: OfKind) -> Display[OfKind]:
    return problem._contract.display(problem)
