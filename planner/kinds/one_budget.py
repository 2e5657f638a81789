"""What the kinds share whose plan is a number of pulls per arm, paid for from one budget."""

from fractions import Fraction
from typing import Any, TypeVar

from planner.core.contract import Choice
from planner.core.problem import Problem, known_means
from planner.kinds.pulls import PullDisplay, PullRules, times_pulls
from solvers.arrays import Floats
from solvers.decimals import decimal_text, exact, exact_dot


class OneBudgetProblem(Problem):
    """A problem whose plan is a number of pulls per arm, paid for from one budget."""

    costs: Floats
    budget: float


OfOneBudget = TypeVar("OfOneBudget", bound=OneBudgetProblem)


class OneBudgetRules(PullRules[OfOneBudget]):
    def exact_spend(self, choice: Choice, payments: Floats | None = None) -> Fraction:
        return exact_dot(choice.tolist(), (self.problem.costs if payments is None else payments).tolist())

    def spend(self, choice: Choice, payments: Floats | None = None) -> float:
        return float(self.exact_spend(choice, payments))

    @property
    def least_payments(self) -> Floats:
        """What each arm asks for a pull."""
        return self.problem.costs

    def _overspend(self, choice: Choice, payments: Floats | None) -> list[str]:
        spend = self.exact_spend(choice, payments)
        budget = exact(self.problem.budget)
        if spend <= budget:
            return []
        return [f"budget: the plan spends {decimal_text(spend)}, but the budget is {decimal_text(budget)}"]


class OneBudgetDisplay(PullDisplay[OfOneBudget]):
    def table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        problem = self.problem
        means = known_means(problem)
        table = {"arm": list(problem.names), "pulls": choice, "mean": means, "cost": problem.costs}
        if payments is not None:
            table["payment"] = payments
        prices = problem.costs if payments is None else payments
        return table | {"spend": times_pulls(choice, prices), "value": times_pulls(choice, means)}
