"""A model's variables and constraints, as a user's own method or policy reads them."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from planner.kinds.model.linear import LinearModel


class Variable(NamedTuple):
    """One variable of a model.

    Attributes:
        name: Its name, by which the constraints know it.
        lower: Its least value, or minus infinity.
        upper: Its greatest value, or infinity.
        integer: Whether it must be a whole number.
        objective: Its term in the model's own objective, without any mean.
        arm: The name of the arm that it is, or ``None``.
    """

    name: str
    lower: float
    upper: float
    integer: bool
    objective: float
    arm: str | None


class Constraint(NamedTuple):
    """One row of a model: ``lower <= sum(factor * variable) <= upper``.

    Attributes:
        name: Its name.
        terms: Each variable's factor, by the variable's name.
        lower: The least total, or minus infinity.
        upper: The greatest total, or infinity.
    """

    name: str
    terms: Mapping[str, float]
    lower: float
    upper: float


def variables_of(model: LinearModel, arms: tuple[str, ...]) -> tuple[Variable, ...]:
    objective = model.sign * model.objective + 0.0
    arrays = (array.tolist() for array in (model.lower, model.upper, model.is_integer, objective))
    arm_names = [*arms, *[None] * (len(model.variables) - len(arms))]
    return tuple(map(Variable, model.variables, *arrays, arm_names))


def constraints_of(model: LinearModel) -> tuple[Constraint, ...]:
    terms = (MappingProxyType(row["terms"]) for row in model.document["constraints"])
    return tuple(map(Constraint, model.constraints, terms, model.least.tolist(), model.most.tolist()))
