"""How plans for requests are shown."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from planner.core.contract import Choice, Display, Use, rules_of
from planner.core.problem import derived
from planner.kinds.requests.problem import RequestProblem
from planner.kinds.requests.rules import IDLE, Pairs, known_table
from solvers.arrays import Floats, Ints

_HINDSIGHT = (
    "This is in hindsight, for the given numbers. "
    "If they are outcomes or noisy predictions, it promises nothing."
)


@derived
def type_numbers(problem: RequestProblem) -> tuple[tuple[str, ...], Ints]:
    """Return the distinct types in their order of arrival, and each request's place among them."""
    places = {name: place for place, name in enumerate(dict.fromkeys(problem.types or ()))}
    return tuple(places), np.fromiter(map(places.__getitem__, problem.types or ()), np.int64)


class RequestDisplay(Display[RequestProblem]):
    def _arm_names(self, arms: Ints) -> list[str | None]:
        return np.array([*self.problem.names, None], object)[arms].tolist()

    def named(self, choice: Choice) -> dict[str, Any]:
        """Return each request's arm, or ``None``. A request that a relaxed plan splits has its arms' shares."""
        problem = self.problem
        if choice.ndim == 1:
            return dict(zip(problem.requests, self._arm_names(choice), strict=True))
        whole = np.where(choice.max(axis=1) == 1, choice.argmax(axis=1), IDLE)
        plan = self.named(whole)
        for row in np.flatnonzero((whole == IDLE) & choice.any(axis=1)).tolist():
            shares = zip(problem.names, choice[row].tolist(), strict=True)
            plan[problem.requests[row]] = {name: share for name, share in shares if share}
        return plan

    def _rows(self, choice: Choice) -> tuple[Ints, Ints, Floats]:
        """Return the request, arm and share of each row of the plan. An idle request has a share of 0."""
        if choice.ndim == 1:
            return np.arange(len(choice)), choice, (choice != IDLE).astype(np.float64)
        requests, arms = np.column_stack([~choice.any(axis=1), choice]).nonzero()
        return requests, arms + IDLE, np.where(arms == 0, 0.0, choice[requests, arms + IDLE])

    def table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        problem = self.problem
        requests, arms, shares = self._rows(choice)
        rows = requests.tolist()
        table: dict[str, Any] = {"request": [problem.requests[row] for row in rows]}
        if problem.types:
            table["type"] = [problem.types[row] for row in rows]
        table |= {"arm": self._arm_names(arms)} | ({"share": shares} if choice.ndim == 2 else {})
        for name, numbers in {**problem.costs, "value": known_table(problem)}.items():
            table[name] = np.where(arms == IDLE, 0.0, numbers[requests, arms]) * shares
        return table

    def totals(self, choice: Choice) -> dict[str, Any]:
        """Return each used arm's requests, spend and value."""
        return self._totals(choice, np.zeros(len(choice), np.int64))[1]

    def _totals(self, choice: Choice, groups: Ints) -> tuple[Ints, dict[str, Any]]:
        """Add the plan up for each group and arm that it uses, with idle requests last. Return those groups too."""
        problem = self.problem
        width = len(problem.names) + 1
        requests, arms, shares = self._rows(choice)
        cells, places = np.unique(groups[requests] * width + arms % width, return_inverse=True)
        totals = {
            "arm": self._arm_names(cells % width),
            "requests": np.bincount(places, shares + (arms == IDLE)),
        }
        for name, numbers in {**problem.costs, "value": known_table(problem)}.items():
            totals[name] = np.bincount(places, np.where(arms == IDLE, 0.0, numbers[requests, arms]) * shares)
        return cells // width, totals

    def summaries(self, choice: Choice) -> list[dict[str, Any]]:
        if not self.problem.types:
            return [self.totals(choice)]
        names, numbers = type_numbers(self.problem)
        groups, totals = self._totals(choice, numbers)
        return [{"type": [names[group] for group in groups.tolist()]} | totals, self.totals(choice)]

    def caveats(self) -> list[str]:
        return [_HINDSIGHT]

    def caption(self, choice: Choice) -> str:
        used = np.flatnonzero(Pairs(choice).loads(len(self.problem.names)))
        return f", on {self.problem.names[used[0]]}" if len(used) == 1 else ""

    def uses(self, choice: Choice, duals: Mapping[str, Any] | None) -> list[Use]:
        problem = self.problem
        pairs = Pairs(choice)
        arms = len(problem.names)
        used = rules_of(problem).used(choice) or {}
        uses = [
            Use(name, used[name], budget, duals["budgets"][name] if duals else None, "unit")
            for name, budget in problem.budgets.items()
        ]
        spends = np.bincount(pairs.arms, pairs.amounts(problem.costs[problem.main_resource]), arms)
        for key, label, amounts, unit in (
            ("arm_budgets", problem.main_resource, spends, "unit"),
            ("limits", "requests", pairs.loads(arms), "request"),
        ):
            for name, amount, most in zip(
                problem.names, amounts, getattr(problem, key).tolist(), strict=True
            ):
                if not math.isnan(most):
                    shown = min(float(f"{amount:.12g}"), most)
                    uses.append(
                        Use(f"{label} of {name}", shown, most, duals[key][name] if duals else None, unit)
                    )
        return uses

    def profile(self, choice: Choice) -> dict[str, Any]:
        return {"requests": Pairs(choice).loads(len(self.problem.names))}

    def schedule_length(self, choice: Choice) -> float:
        return len(choice)

    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for request, arm in self.named(choice).items():
            yield {"request": request, "arm": arm}
