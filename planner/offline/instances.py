"""Generate problems of any kind."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from planner.core import checks, naming
from planner.core.errors import InputError, quoted, unknown
from planner.core.problem import Problem
from planner.kinds import kind_named
from planner.learning.seeds import instance_rng

#: A name from ``planner list``, ``module:function``, or a function from a random generator to a problem.
Family = str | Callable[..., Problem]


def generate(
    kind: str, family: Family | None = None, *, seed: int = 0, run: int = 0, **settings: Any
) -> Problem:
    """Return a random problem.

    Args:
        kind: The kind of problem, such as ``"budget"``.
        family: A name from ``planner list``, by default the first. A family of your own is a function that takes
            a NumPy generator and then the ``settings``, and returns a problem.
        seed: The seed, a whole number.
        run: Which of that seed's problems to make. A study with this seed has the same one in that run.
        **settings: The family's own, such as ``arms`` and ``budget``.

    Returns:
        A problem of that kind, with its means.

    >>> generate("auction", arms=50, budget=1000)
    AuctionProblem(50 arms, budget=1000.0, winners=20, max_bid=1.0)
    """
    family = checked_family(kind, family, settings)
    rng = instance_rng(checks.seed(seed), checks.whole("run", run, 0))
    return problem_maker(kind, family)(rng, settings)


def problem_maker(kind: str, family: Family) -> Callable[[np.random.Generator, Mapping[str, Any]], Problem]:
    """Return a family as a function of a generator and settings, which checks what a user's family returns."""
    function = _function(kind, family)

    def make(rng: np.random.Generator, settings: Mapping[str, Any]) -> Problem:
        if is_built_in(kind, family):
            return function(rng, **settings)
        problem = naming.call_user_function(function, rng, **naming.as_declared(function, settings))
        if not isinstance(problem, Problem) or problem.kind != kind:
            raise InputError(
                f"Family {quoted(family_name(family))} ({naming.place_of(function)}) returned {quoted(problem)}. "
                f"It must return a problem of kind {quoted(kind)}."
            )
        return problem

    return make


def checked_family(kind: str, family: Any, settings: Iterable[str]) -> Family:
    """Return the family, by default the kind's first, which must take these settings."""
    if family is None and not kind_named(kind).families:
        raise InputError(
            f"Kind {quoted(kind)} has no built-in family of problems. Give a function as the family."
        )
    family = next(iter(kind_named(kind).families)) if family is None else family
    taken = list(naming.parameters(_function(kind, family)).values())[1:]
    if not any(one.kind is one.VAR_KEYWORD for one in taken):
        naming.check_options(family_name(family), settings, [one.name for one in taken])
    return family


def family_name(family: Family) -> str:
    return family if isinstance(family, str) else naming.function_name(family)


def is_built_in(kind: str, family: Family) -> bool:
    return isinstance(family, str) and family in kind_named(kind).families


def _function(kind: str, family: Any) -> Callable[..., Problem]:
    if is_built_in(kind, family):
        return kind_named(kind).families[family]
    if isinstance(family, str) and naming.names_a_function(family):
        return naming.import_function(family)
    if not callable(family):
        raise unknown("family", family, kind_named(kind).families)
    return family
