"""What a mixed-integer program and a graph have in common."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

from planner.core import checks
from planner.core.errors import InfeasibleError, InputError, listed, quoted, unknown
from solvers.arrays import Flags, Floats


class Model(ABC):
    """The solutions that a round may play. A solution is an array with a value for each variable."""

    #: The key of the ``document`` that lists the variables.
    variables_key: ClassVar[str]

    #: Plain JSON, from which the model is made again.
    document: dict[str, Any]
    variables: tuple[str, ...]
    is_integer: Flags
    is_binary: Flags
    #: 1 for a model that maximises, and -1 for one that minimises. It turns a mean into a reward.
    sign: int
    #: The known part of the value, already multiplied by the ``sign``.
    objective: Floats
    constant: float = 0.0

    @abstractmethod
    def violations(self, solution: Floats, relaxed: bool = False) -> list[str]:
        """Name each constraint that is broken. A value that is NaN breaks none."""

    def gains(self, means: Floats) -> Floats:
        """Return what one unit of each variable adds to the value, given the means of the first."""
        gains = self.objective.copy()
        gains[: len(means)] += self.sign * means
        return gains

    @functools.cached_property
    def memo(self) -> dict[Any, Any]:
        """What the oracles have worked out about this model, which holds for any means."""
        return {}

    def infeasible(self) -> InfeasibleError:
        return InfeasibleError("The model is infeasible: no solution keeps all its constraints. Loosen one.")

    def starting_with(self, first: Sequence[str]) -> Self:
        """Return the model with these variables first."""
        if tuple(first) == self.variables[: len(first)]:
            return self
        entries = dict(zip(self.variables, self.document[self.variables_key], strict=True))
        ordered = [*map(entries.pop, first), *entries.values()]
        return type(self)(self.document | {self.variables_key: ordered})  # type: ignore[call-arg]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.document == other.document

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.document,)


def checked_table(
    place: str, table: Any, required: Sequence[str], defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """Return one table of a model's document, with the defaults filled in."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place} is {quoted(table)}. Give a table with {listed(required)}.")
    if strangers := [key for key in table if key not in required and key not in defaults]:
        raise InputError(f"{place}: {unknown('key', strangers[0], [*required, *defaults])}")
    if missing := [key for key in required if key not in table]:
        raise InputError(f"{place} needs {listed(missing)}.")
    return {**defaults, **table}


def checked_tables(key: str, tables: Any, required: Sequence[str], defaults: Mapping[str, Any]) -> list[Any]:
    listing = enumerate(checks.sequence(f"model.{key}", tables))
    return [checked_table(f'"model.{key}", entry {place}', one, required, defaults) for place, one in listing]


def one_of(key: str, value: Any, choices: Sequence[Any]) -> Any:
    if not any(value is choice or (isinstance(value, str) and value == choice) for choice in choices):
        raise InputError(f'"{key}" is {quoted(value)}. Choose from {listed(choices)}.')
    return value


def sign_of(sense: Any) -> int:
    return 1 if one_of("sense", sense, ("max", "min")) == "max" else -1
