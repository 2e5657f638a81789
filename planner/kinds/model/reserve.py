"""A cheap way to play all the rounds that are left, whose money a run holds back so that it can always finish."""

import functools
import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import fields
from fractions import Fraction
from typing import Any, Self

import numpy as np

from planner.core.method import Outcome
from planner.kinds.model import oracles
from planner.kinds.model.budgeted import BudgetedModel, Column
from planner.kinds.model.budgeted_offline import relaxation_of
from planner.kinds.model.budgeted_search import BudgetedSearch
from planner.kinds.model.column_generation import best_within, master
from planner.kinds.model.ranking import ranked
from solvers.arrays import Floats
from solvers.programs.limits import LimitError
from solvers.resources.exact import feasible_plan
from solvers.resources.model import InfeasibleModelError

#: The seconds for paying for the later rounds in another way, with solutions that are at hand.
_REARRANGE_SECONDS = 1.0


class _CheapestRun(BudgetedModel):
    """The same run, in which a solution is worth minus the shares of the budgets that it takes."""

    @classmethod
    def of(cls, run: BudgetedModel) -> Self:
        return cls(*(getattr(run, field.name) for field in fields(run)))

    @functools.cached_property
    def _weights(self) -> list[Fraction]:
        least = min(filter(None, self.budgets), default=Fraction(1))
        return [least / budget if budget else Fraction(1) for budget in self.budgets]

    @functools.cached_property
    def gains(self) -> Floats:
        return -np.array(self._weights, float) @ self.costs

    def column(self, solution: Floats) -> Column:
        column = super().column(solution)
        return column._replace(value=-column.cost(self._weights))

    def value_step(self) -> Fraction:
        return Fraction(0)


class Reserve:
    """Solutions, each with its rounds. With one budget there is only the cheapest, which is often the empty one.

    Whatever a round plays, it takes the place of one round of the first of them.
    """

    def __init__(self, columns: list[Column], counts: list[int]) -> None:
        self.columns = columns
        self.counts = counts

    @classmethod
    def for_run(cls, run: BudgetedModel, seconds: float) -> Self:
        """Find a reserve for all of a run's rounds, or raise ``InfeasibleError``."""
        if not run.rounds:
            return cls([], [])
        deadline = time.monotonic() + seconds
        cheapest = _CheapestRun.of(run)
        plan = BudgetedSearch(cheapest, relaxation_of(cheapest, deadline), deadline).first_plan()
        columns = [run.column(_polished(run, row[1:])) for row in plan]
        return cls(columns, [int(row[0]) for row in plan])

    @property
    def is_free(self) -> bool:
        return not any(any(column.uses) for column in self.columns)

    def most_rounds(self, column: Column, left: Sequence[Fraction]) -> int:
        """Return the rounds for which a solution can be played now, with this much left of each budget."""
        most = self.counts[0]
        for resource, (use, first) in enumerate(zip(column.uses, self.columns[0].uses, strict=True)):
            if use > first:
                held = sum(
                    count * own.uses[resource] for own, count in zip(self.columns, self.counts, strict=True)
                )
                most = min(most, (left[resource] - held) // (use - first))
        return most

    def make_room(
        self, column: Column, rounds: int, left: Sequence[Fraction], others: Sequence[Column]
    ) -> bool:
        """Begin with so many rounds of this solution, if its own and the ``others`` can then play the rest.

        With several budgets no reserve is the cheapest in all, so it may bar a solution that the run can afford.
        """
        after = [amount - rounds * use for amount, use in zip(left, column.uses, strict=True)]
        if len(left) == 1 or self.is_free or min(after) < 0:
            return False
        columns = [*self.columns, *others]
        counts = [0] * len(columns)
        if later := sum(self.counts) - rounds:
            deadline = time.monotonic() + _REARRANGE_SECONDS
            try:
                counts = feasible_plan(master(columns, after, later)[0], deadline).tolist()
            except (InfeasibleModelError, LimitError):
                return False
        self.columns = [column, *itertools.compress(columns, counts)]
        self.counts = [rounds, *filter(None, counts)]
        return True

    def release(self, rounds: int) -> None:
        """Count rounds as played. They are at most ``most_rounds``."""
        if not rounds:
            return
        self.counts[0] -= rounds
        if not self.counts[0]:
            del self.columns[0], self.counts[0]

    def snapshot(self) -> list[Any]:
        return [[packed(column), count] for column, count in zip(self.columns, self.counts, strict=True)]

    @classmethod
    def restored(cls, run: BudgetedModel, snapshot: list[Any]) -> Self:
        return cls([unpacked(run, stored) for stored, _ in snapshot], [count for _, count in snapshot])


def cheapest_first(run: BudgetedModel, seconds: float) -> Iterator[Column]:
    """Yield the solutions on the allowed arms, from the one that takes least of the budgets."""
    deadline = time.monotonic() + seconds
    gains = _CheapestRun.of(run).gains

    def oracle(lower: Floats, upper: Floats) -> Outcome | None:
        return best_within(run, gains, lower, upper, deadline)

    lower, upper = oracles.bounds(run.model, run.allowed)
    for found in ranked(run.model, gains, oracle, lower, upper, run.has_cost & run.model.is_integer):
        yield run.column(_polished(run, oracles.tidied(run.model, found.choice)))


def _polished(run: BudgetedModel, solution: Floats) -> Floats:
    """Give the variables that are not arms and cost nothing their best values, so that no needless fee is paid."""
    is_fixed = run.has_cost | (np.arange(len(solution)) < len(run.means))
    if not run.model.objective[~is_fixed].any():
        return solution
    polished = oracles.completed(run.model, np.where(is_fixed, solution, np.nan))
    return solution if np.isnan(polished).any() else polished


def packed(column: Column) -> list[Any]:
    """Return a solution as JSON: the variables that are not 0, and their values."""
    places = np.flatnonzero(column.solution)
    return [places.tolist(), column.solution[places].tolist()]


def unpacked(run: BudgetedModel, stored: list[Any]) -> Column:
    solution = np.zeros(len(run.model.variables))
    solution[stored[0]] = stored[1]
    return run.column(solution)
