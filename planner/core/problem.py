"""What every problem has: named arms and their rewards, checked once and never changed."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from planner.core import checks
from planner.core.alignment import align_columns
from planner.core.errors import InputError, check_known, counted, quoted
from planner.core.file_keys import FileKeys
from planner.core.format_versions import FORMAT_VERSION as FORMAT_VERSION
from planner.core.format_versions import oldest_version
from planner.core.notebook import html_table, rows_at
from solvers.arrays import Floats

OfKind = TypeVar("OfKind", bound="Problem")
_Derived = TypeVar("_Derived")


class Problem:
    """A checked, unchangeable problem. Use ``replace`` to make a variant."""

    kind: ClassVar[str]
    _keys: ClassVar[FileKeys]

    names: tuple[str, ...]
    #: ``None`` where they are still to be learnt.
    means: Floats | None
    #: NaN for an arm that has none.
    stds: Floats
    #: The number of results behind each mean, which is NaN for one that is known exactly. ``None`` if all are.
    samples: Floats | None
    reward_range: tuple[float, float]
    #: Warnings from reading the problem, which each of its plans repeats. They do not count in comparisons.
    _notes: tuple[str, ...] = ()

    def _set_arms(
        self,
        names: Any,
        given: Mapping[str, Any],
        limits: Any,
        required: tuple[str, ...] = ("cost", "mean"),
        samples: Any = None,
    ) -> tuple[checks.ArmColumns, dict[str, Any]]:
        """Set what every problem has. Return a checker, and the ``given`` arm columns in the arms' order.

        The first of ``required`` that is given says how many arms there are.
        """
        if samples is not None:
            if "samples" in given:
                raise InputError('"samples" is also the name of a resource. Rename that resource.')
            given = {**given, "samples": samples}
        self.names, ordered = align_columns("arm", names, given, required)
        columns = checks.ArmColumns(self.names)
        self.means = None if ordered["mean"] is None else columns.numbers("mean", ordered["mean"])
        self.stds = columns.numbers("std", ordered["std"], optional=True)
        if ordered["std"] is not None:
            columns.refuse("std", self.stds, self.stds < 0, "is negative. A standard deviation is 0 or more.")
        counts = None if samples is None else columns.counts("samples", ordered["samples"])
        self.samples = None if counts is None or self.means is None or np.isnan(counts).all() else counts
        self.reward_range = _reward_range(limits, keys_of(self).default_range)
        return columns, ordered

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"A problem cannot be changed. Use problem.replace({name}=...).")
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        self.__dict__[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        # Arrays come back from a pickle writeable, so rebuild through the constructor.
        return _rebuild, (type(self), self._arguments()), {"_notes": self._notes} if self._notes else None

    def __eq__(self, other: object) -> bool:
        """Problems are equal when they would be saved as the same file."""
        if not isinstance(other, Problem):
            return NotImplemented
        return self is other or (self.kind == other.kind and _same(self._arguments(), other._arguments()))

    def __hash__(self) -> int:
        return hash((self.kind, self.names))

    def __repr__(self) -> str:
        values = ((key, getattr(self, key)) for key in keys_of(self).settings)
        settings = "".join(f", {key}={value!r}" for key, value in values if isinstance(value, int | float))
        return f"{type(self).__name__}({counted(len(self.names), 'arm')}{settings})"

    def _repr_html_(self) -> str:
        keys = keys_of(self)
        arguments = self._arguments()
        count = len(self.names)
        columns = {
            column: arguments[key] for column, key in keys.columns.items() if arguments[key] is not None
        }
        if keys.named:
            columns |= arguments[keys.named.argument] or {}
        return html_table(repr(self), rows_at(columns, range(count)), self._notes, count)

    def _arguments(self) -> dict[str, Any]:
        keys = keys_of(self)
        named = [keys.named.argument] if keys.named else []
        return {key: getattr(self, key) for key in (*keys.columns.values(), *named, *keys.settings)}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some constructor arguments changed.

        Args:
            **changes: The new arguments, such as ``budget=80``. They are checked as the constructor checks them.
        """
        arguments = self._arguments()
        check_known(f"{self.kind} setting", changes, arguments)
        if changes.keys() >= {"names", "means"} and "samples" in arguments:
            arguments["samples"] = None  # These are other arms, of whose results nothing is known.
        return with_notes(type(self)(**keys_of(self).overridden(arguments, changes)), self._notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the problem with the keys of a problem file, as strict JSON."""
        arguments = self._arguments()
        if self.reward_range == keys_of(self).default_range:
            del arguments["reward_range"]
        settings = {
            key: _plain(arguments[key]) for key in keys_of(self).settings if arguments.get(key) is not None
        }
        columns = {column: _plain(arguments[key]) for column, key in keys_of(self).columns.items()}
        if named := keys_of(self).named:
            columns |= {
                column: _plain(values) for column, values in (arguments[named.argument] or {}).items()
            }
        arms = [
            {column: values[arm] for column, values in columns.items() if values and values[arm] is not None}
            for arm in range(len(self.names))
        ]
        used = set().union(*arms) - set(arguments[named.argument] or () if named else ())
        version = oldest_version(self.kind, settings, used)
        return {"version": version, "kind": self.kind, **settings, "arms": arms}


def keys_of(problem: Problem | type[Problem]) -> FileKeys:
    return problem._keys


def arguments_of(problem: Problem) -> dict[str, Any]:
    """Return the constructor arguments that make this problem."""
    return problem._arguments()


def notes_of(problem: Problem) -> tuple[str, ...]:
    """Return the warnings from reading a problem, such as that of a limit that went unread."""
    return problem._notes


def with_notes(problem: OfKind, notes: Iterable[str]) -> OfKind:
    """Attach warnings to a problem that has just been made, and return it."""
    if notes := tuple(notes):
        vars(problem)["_notes"] = tuple(dict.fromkeys((*problem._notes, *notes)))
    return problem


def known_means(problem: Problem) -> Floats:
    """Return the means, which only a learner can do without."""
    if problem.means is None:
        raise InputError(
            'The arms have no "mean", which this needs. Add it, name its column with --column "mean=HEADER", or run '
            "a campaign."
        )
    return problem.means


def derived(function: Callable[[OfKind], _Derived]) -> Callable[[OfKind], _Derived]:
    """Compute something once for each problem, and keep it for as long as the problem lives."""
    key = f"_{function.__module__}.{function.__name__}"

    @functools.wraps(function)
    def remembered(problem: OfKind) -> _Derived:
        if key not in (kept := vars(problem)):
            kept[key] = found = function(problem)
            if isinstance(found, np.ndarray):
                found.flags.writeable = False
        return kept[key]

    return remembered


def without_derived(problem: OfKind) -> OfKind:
    """Return a copy that shares the problem's data, but nothing that ``derived`` has kept for it."""
    copy = object.__new__(type(problem))
    vars(copy).update((key, value) for key, value in vars(problem).items() if "." not in key)
    return copy


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return type(one) is type(other) and one == other


def _rebuild(kind: type[Problem], arguments: dict[str, Any]) -> Problem:
    return kind(**arguments)


def _reward_range(limits: Any, default: tuple[float, float]) -> tuple[float, float]:
    if limits is None:
        return default
    error = InputError(
        f'"reward_range" is {quoted(limits)}. Give two numbers, the lower first, as in [0, 5].'
    )
    ends = checks.floats(checks.sequence("reward_range", limits), lambda *_: error).tolist()
    is_bounded = len(ends) == 2 and -checks.LARGEST <= ends[0] < ends[1] <= checks.LARGEST
    if not is_bounded and tuple(ends) != default:
        raise error
    return ends[0], ends[1]


def _plain(value: Any) -> Any:
    """Return lists and numbers that strict JSON can hold, with ``None`` for what is not finite."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
