"""Estimators, oracles and play rules. Each is one function, whose docstring and defaults describe it."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from planner.core import naming
from solvers.compiling import Function, interpreted


@dataclasses.dataclass(frozen=True)
class Part:
    function: Callable[..., Any]
    summary: str
    #: Its options with their defaults, in the order in which it takes them.
    options: Mapping[str, float]
    #: What an engine must know of the part, besides calling it.
    traits: frozenset[str] = frozenset()

    def settings(self, given: Mapping[str, Any]) -> tuple[float, ...]:
        """Return the values to call it with."""
        return tuple(float(given.get(name, default)) for name, default in self.options.items())


class Registry(dict[str, Part]):
    """The parts of one sort, by name. The first is the default."""

    def add(self, name: str, *traits: str) -> Callable[[Function], Function]:
        """Make a function a part. Its first paragraph describes it, and its parameters with defaults are options."""

        def register(function: Function) -> Function:
            plain = interpreted(function)
            summary = " ".join((inspect.getdoc(plain) or "").split("\n\n")[0].split())
            self[name] = Part(function, summary, naming.defaults(plain), frozenset(traits))
            return function

        return register

    def reuse(self, other: "Registry", name: str, **defaults: float) -> None:
        """Offer another registry's part, perhaps with other defaults."""
        self[name] = dataclasses.replace(other[name], options={**other[name].options, **defaults})


class Parts(NamedTuple):
    """What one kind's policies are made of."""

    estimator: Registry
    oracle: Registry
    play: Registry

    @property
    def options(self) -> dict[str, float]:
        """Every part's options, with their defaults."""
        return {
            key: value
            for registry in self
            for part in registry.values()
            for key, value in part.options.items()
        }

    def readers(self, option: str) -> list[str]:
        """Name the parts that have this option."""
        return [name for registry in self for name, part in registry.items() if option in part.options]
