"""The registry of problem kinds. A new kind is one folder and one line here."""

import functools
import importlib
from typing import TYPE_CHECKING, Any

from planner.core.errors import InputError, quoted, unknown

if TYPE_CHECKING:
    from planner.core.problem import Problem
    from planner.kinds.kind import Kind

#: Each kind's folder, with its problem class.
KINDS = {
    "budget": "BudgetProblem",
    "auction": "AuctionProblem",
    "deadline": "DeadlineProblem",
    "assignment": "AssignmentProblem",
    "resources": "ResourceProblem",
    "requests": "RequestProblem",
    "model": "ModelProblem",
}

_imported = functools.cache(importlib.import_module)


def _module(name: Any, file: str) -> Any:
    if not isinstance(name, str) or name not in KINDS:
        raise unknown("kind", name, KINDS)
    return _imported(f"planner.kinds.{name}.{file}")


def problem_class(name: Any) -> "type[Problem]":
    """Return a kind's problem class, without loading its solvers."""
    return getattr(_module(name, "problem"), KINDS[name])


def kind_named(name: Any) -> "Kind":
    """Return a kind's methods, policies and generators."""
    return _module(name, "kind").KIND


def kind_of(problem: Any) -> "Kind":
    """Return the kind of a problem."""
    if getattr(problem, "kind", None) not in KINDS:
        raise InputError(f"{quoted(problem)} is not a problem. Read one with planner.load().")
    return kind_named(problem.kind)
