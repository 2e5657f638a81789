"""The value and the limits of a model's solutions, and how they are shown."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.contract import Choice, Display, Rules
from planner.core.labels import in_order, per_arm
from planner.core.problem import known_means
from planner.kinds.model.base import Model
from planner.kinds.model.problem import ModelProblem
from solvers.arrays import Floats
from solvers.decimals import exact_dot


def solution_violations(model: Model, solution: Floats, relaxed: bool = False) -> list[str]:
    """Name what a solution breaks. A variable is NaN if no value could be found for it."""
    broken = model.violations(solution, relaxed)
    if not broken and np.isnan(solution).any():
        return ["with these arms, no values of the other variables keep the constraints"]
    return broken


class ModelRules(Rules[ModelProblem]):
    """A plan has a value for each variable, the arms' first."""

    def violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        model = self.problem.model
        if choice.ndim != 1:
            return ["the plan is for a whole run under budgets, but this model has none"]
        if len(choice) != len(model.variables):
            return [f"the plan has {len(choice):,} variables, but the model has {len(model.variables):,}"]
        return solution_violations(model, choice, relaxed)

    def _terms(self, choice: Choice) -> tuple[Floats, Floats]:
        model = self.problem.model
        means = known_means(self.problem)
        amounts = np.concatenate([choice, choice[: len(means)], [1.0]])
        return amounts, np.concatenate([model.objective, model.sign * means, [model.constant]])

    def exact_value(self, choice: Choice) -> Fraction:
        return exact_dot(*(part.tolist() for part in self._terms(choice)))

    def spend(self, choice: Choice, payments: Floats | None = None) -> float:
        """Return the total of the terms that lower the value: fees, and losses."""
        amounts, gains = self._terms(choice)
        return float(-exact_dot(np.where(amounts * gains < 0, amounts, 0.0).tolist(), gains.tolist()))

    def reward_counts(self, choice: Choice) -> Floats:
        return self.problem.model.sign * choice[: len(self.problem.names)]

    def read(self, plan: Any, variables: Any = None) -> Choice:
        """Read the arms. Any other variable that is not given gets its best value, which takes a solver."""
        from planner.kinds.model.oracles import completed_for_user

        model = self.problem.model
        arms = per_arm(self.problem.names, "pulls", plan)
        if not (others := model.variables[len(arms) :]):
            return arms
        given = in_order(
            others, "variables", {} if variables is None else variables, what="variable", absent=None
        )
        return completed_for_user(
            model, np.append(arms, checks.ArmColumns(others).numbers("variables", given, optional=True))
        )

    def read_stated(self, stated: Mapping[str, Any]) -> Choice:
        return self.read(stated["plan"], stated.get("variables"))


class ModelDisplay(Display[ModelProblem]):
    def named(self, choice: Choice) -> dict[str, Any]:
        return dict(zip(self.problem.names, plain_numbers(choice), strict=False))

    def variables(self, choice: Choice) -> dict[str, Any]:
        first = len(self.problem.names)
        return dict(zip(self.problem.model.variables[first:], plain_numbers(choice[first:]), strict=True))

    def table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        named = self.named(choice)
        mean = "mean" if self.problem.model.sign > 0 else "mean loss"
        table = {"arm": list(named), "pulls": list(named.values()), mean: known_means(self.problem).tolist()}
        own_terms = self.problem.model.sign * self.problem.model.objective[: len(named)] + 0.0
        return table | ({"in the objective": own_terms.tolist()} if own_terms.any() else {})

    def totals(self, choice: Choice) -> dict[str, Any]:
        used = {name: value for name, value in self.variables(choice).items() if value}
        return {"variable": list(used), "value": list(used.values())} if used else {}

    def profile(self, choice: Choice) -> dict[str, Any]:
        return {"pulls": choice[: len(self.problem.names)]}

    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        return ({"arm": name} for name, pulls in self.named(choice).items() if pulls)

    def schedule_length(self, choice: Choice) -> float:
        return len(self.problem.names)


def plain_numbers(values: Floats) -> list[float]:
    return [int(value) if value.is_integer() else value for value in map(float, values)]
