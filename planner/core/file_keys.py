"""How a problem file spells a kind's constructor arguments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: The arm columns that every kind has, each with its constructor argument.
ARM_COLUMNS = {"name": "names", "mean": "means", "std": "stds", "samples": "samples"}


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
