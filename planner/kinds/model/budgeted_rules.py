"""The value and the limits of a model's plans under budgets, and how they are shown."""

import itertools
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.contract import Choice, Display, Rules, Use
from planner.core.errors import counted, quoted
from planner.core.labels import in_order, per_arm
from planner.core.problem import known_means
from planner.kinds.model.budgeted import all_costs, used_by, whole_run
from planner.kinds.model.problem import ModelProblem
from planner.kinds.model.rules import plain_numbers, solution_violations
from planner.kinds.pulls import times_pulls
from solvers.arrays import Floats
from solvers.decimals import decimal_text, exact, exact_dot, exact_sum

#: Fractions of rounds are rounded to floats, so their totals may be out by this share.
_FLOAT_NOISE = 1e-12
#: The most arms and variables that the terminal names for one solution.
_MOST_NAMED = 12


def totals_of(choice: Choice) -> Floats:
    """Return each variable's total over the run. The first are the arms' pulls."""
    rounds = choice[:, 0].tolist()
    return np.array([float(exact_dot(rounds, values)) for values in choice[:, 1:].T.tolist()])


class BudgetedRules(Rules[ModelProblem]):
    """A plan has a row for each solution: its number of rounds, and then a value for each variable."""

    def violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        problem = self.problem
        rounds = self.problem.rounds or 1
        if choice.ndim != 2 or choice.shape[1] != 1 + len(problem.model.variables):
            return ["the plan is not one of this model under budgets, with a solution for each round"]
        if not len(choice):
            return [f"pulls: no solutions of the model have just these pulls in {counted(rounds, 'round')}"]
        broken = [
            f"solution {place}: {cause}"
            for place, row in enumerate(choice, 1)
            for cause in self._faults(row[0], row[1:], relaxed)
        ]
        total = exact_sum(choice[:, 0].tolist())
        if abs(total - rounds) > (_FLOAT_NOISE * rounds if relaxed else 0):
            broken.append(
                f"rounds: the plan has a solution for {decimal_text(total)}, but there are {rounds}"
            )
        return broken or [
            f"budget: the plan uses {decimal_text(use)} of {quoted(name)}, but the budget is {decimal_text(most)}"
            for name, use in self._exact_use(choice).items()
            if use > (most := exact(problem.budgets[name]))
        ]

    def _faults(self, rounds: float, solution: Floats, relaxed: bool) -> list[str]:
        """A relaxed plan may have fractions of rounds, but each of its solutions is whole."""
        if rounds < 0 or (rounds % 1 and not relaxed):
            return [f"it has {rounds:.15g} rounds, but rounds are whole numbers, 0 or more"]
        return solution_violations(self.problem.model, solution)

    def exact_value(self, choice: Choice) -> Fraction:
        return whole_run(self.problem).value_of(choice)

    def _exact_use(self, choice: Choice) -> dict[str, Fraction]:
        return dict(zip(self.problem.budgets, used_by(all_costs(self.problem), choice), strict=True))

    def used(self, choice: Choice) -> dict[str, float]:
        return {name: float(amount) for name, amount in self._exact_use(choice).items()}

    def spend(self, choice: Choice, payments: Floats | None = None) -> float:
        return next(iter(self.used(choice).values()))

    def reward_counts(self, choice: Choice) -> Floats:
        return self.problem.model.sign * totals_of(choice)[: len(self.problem.names)]

    def read(self, plan: Any) -> Choice:
        from planner.kinds.model.plan_reading import read_plan

        return read_plan(self.problem, plan)

    def read_stated(self, stated: Mapping[str, Any]) -> Choice:
        return self.read(stated["plan"] if stated.get("solutions") is None else stated["solutions"])

    def misstatements(self, stated: Mapping[str, Any], choice: Choice) -> list[str]:
        names = self.problem.names
        totals = totals_of(choice)
        others = self.problem.model.variables[len(names) :]
        claims = np.full(len(totals), np.nan)
        if stated.get("solutions") is not None and stated.get("plan") is not None:
            claims[: len(names)] = per_arm(names, "pulls", stated["plan"])
        if others and stated.get("variables") is not None:
            given = in_order(others, "variables", stated["variables"], what="variable", absent=None)
            claims[len(names) :] = checks.ArmColumns(others).numbers("variables", given, optional=True)
        return [
            f"plan: it states {claims[place]:.15g} of {quoted((*names, *others)[place])} in all, but its solutions "
            f"have {totals[place]:.15g}"
            for place in np.flatnonzero(np.abs(claims - totals) > _FLOAT_NOISE * np.abs(totals))
        ]


class BudgetedDisplay(Display[ModelProblem]):
    def _pulls(self, choice: Choice) -> Floats:
        return totals_of(choice)[: len(self.problem.names)]

    def named(self, choice: Choice) -> dict[str, Any]:
        return dict(zip(self.problem.names, plain_numbers(self._pulls(choice)), strict=True))

    def variables(self, choice: Choice) -> dict[str, Any]:
        return self._others(totals_of(choice))

    def _others(self, values: Floats) -> dict[str, Any]:
        first = len(self.problem.names)
        return dict(zip(self.problem.model.variables[first:], plain_numbers(values[first:]), strict=True))

    def _arms(self, solution: Floats) -> list[str]:
        return list(itertools.compress(self.problem.names, solution))

    def solutions(self, choice: Choice) -> list[dict[str, Any]]:
        return [
            {"rounds": rounds, "arms": self._arms(solution), "variables": self._others(solution)}
            for rounds, solution in zip(plain_numbers(choice[:, 0]), choice[:, 1:], strict=True)
        ]

    def table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        problem = self.problem
        pulls = self._pulls(choice)
        mean = "mean" if problem.model.sign > 0 else "mean loss"
        table = {
            "arm": list(problem.names),
            "pulls": plain_numbers(pulls),
            mean: known_means(problem).tolist(),
        }
        table |= {name: costs.tolist() for name, costs in problem.costs.items()}
        return table | {f"{name} used": times_pulls(pulls, costs) for name, costs in problem.costs.items()}

    def totals(self, choice: Choice) -> dict[str, Any]:
        solutions = self.solutions(choice)
        return {"solution": list(map(_described, solutions)), "rounds": [one["rounds"] for one in solutions]}

    def uses(self, choice: Choice, duals: Mapping[str, Any] | None) -> list[Use]:
        return [
            Use(name, used, self.problem.budgets[name], duals["budgets"][name] if duals else None, "unit")
            for name, used in BudgetedRules(self.problem).used(choice).items()
        ]

    def profile(self, choice: Choice) -> dict[str, Any]:
        return {"pulls": self._pulls(choice)}

    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        """Play the solutions one after another, in the order of ``solutions``. An empty round has no row."""
        first = 1
        for solution in self.solutions(choice):
            if solution["arms"]:
                rounds = range(first, first + solution["rounds"])
                yield from ({"round": round, "arm": arm} for round in rounds for arm in solution["arms"])
            first += solution["rounds"]

    def schedule_length(self, choice: Choice) -> float:
        return float(self._pulls(choice).sum())


def _described(solution: Mapping[str, Any]) -> str:
    others = [f"{name}={value:g}" for name, value in solution["variables"].items() if value]
    parts = [*others, *solution["arms"]]
    if len(parts) > _MOST_NAMED:
        return f"{', '.join(parts[:_MOST_NAMED])} and {len(parts) - _MOST_NAMED:,} more"
    return ", ".join(parts) or "(empty)"
