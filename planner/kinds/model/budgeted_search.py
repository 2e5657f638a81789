"""The best whole plan of a run under budgets.

At the relaxation's prices, a plan is worth at most the relaxation's bound, less what each of its solutions falls
short of the best one. So a plan that beats the one in hand plays only solutions that fall short by less than the gap.
Those are listed, the best first, and the integer search of ``solvers.resources`` mixes them. Each better plan narrows
the gap, and once the list reaches the gap the plan is proven. This is the enumeration of Baldacci, Christofides and
Mingozzi (2008). The gap is about one round's value, so the work does not grow with the rounds.

Where the solutions are too many, or a continuous variable has a cost, a few rounds are solved again as one program.
"""

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np

from planner.core.contract import Choice
from planner.core.method import Outcome
from planner.kinds.model import oracles, written_out
from planner.kinds.model.budgeted import BudgetedModel, Column, as_plan
from planner.kinds.model.column_generation import Relaxation, best_within, master, unaffordable
from planner.kinds.model.ranking import ranked
from solvers.arrays import Floats
from solvers.box_branching import Limit
from solvers.decimals import survives_rounding
from solvers.errors import NoPlanError
from solvers.programs.limits import LimitError
from solvers.resources.exact import best_plan
from solvers.resources.model import InfeasibleModelError

_MOST_LISTED = 2000
#: The solutions are mixed when this many are listed, and whenever their number has doubled.
_FIRST_MIX = 8
#: The share of the size of a solution's terms by which the oracle's floats may misjudge it.
_ORACLE_NOISE = 1e-13
#: The seconds for a mix that is only meant to narrow the gap.
_MIX_SECONDS = 0.2
#: The seconds for each last try at a better plan, where no proof is in reach.
_REPLAN_SECONDS = 5.0
#: A run whose program has up to this many variables and terms is written out whole, if listing fails.
_FEW_ENTRIES = 5000

#: What ended a search before its proof. ``unlisted`` says that the solutions could not all be listed.
_Stop = Limit | Literal["unlisted"]


def best_mix(
    run: BudgetedModel, columns: Sequence[Column], deadline: float
) -> tuple[Choice | None, Limit | None]:
    """Return the best plan that plays only these solutions, if any does, and what kept it from being proven."""
    try:
        found = best_plan(master(columns, run.budgets, run.rounds)[0], deadline)
    except InfeasibleModelError:
        return None, None
    except LimitError as error:
        return None, error.limit
    plan = as_plan([column.solution for column in columns], found.counts.astype(float))
    return plan, None if found.finished else found.stopped or "time"


class BudgetedSearch:
    """Improves on the relaxation's rounded mix until that is proven best, or a limit is reached."""

    def __init__(self, run: BudgetedModel, relaxation: Relaxation, deadline: float) -> None:
        self.run = run
        self.relaxation = relaxation
        self.deadline = deadline
        self.columns = list(relaxation.columns)
        self.caveats = relaxation.caveats
        self.plan: Choice | None = None
        self.value: Fraction | float = -math.inf
        self.bound = relaxation.bound(run.whole_budgets(), run.rounds)
        self._step = run.value_step()
        sizes = np.abs(run.gains) + np.array(relaxation.prices, float) @ run.costs
        self._noise = _ORACLE_NOISE * max(float(sizes @ np.abs(column.solution)) for column in self.columns)

    def solve(self) -> Outcome:
        """Return the best plan that is found. Without one, raise ``InfeasibleError`` or ``LimitError``."""
        stopped: _Stop | None = self.relaxation.stopped
        self._mix(_MIX_SECONDS)
        if not self._meets_the_bound() and not stopped:
            stopped = self._list_and_mix() if self.run.has_whole_costs else "unlisted"
            if stopped and time.monotonic() < self.deadline:
                stopped = self._solve_rounds_again(stopped)
        if self.plan is None:
            if stopped == "unlisted":
                raise NoPlanError(
                    "The budgets fit in fractions of rounds, but no whole plan was found. Raise one."
                )
            raise LimitError(stopped) if stopped else unaffordable(self.run, self.columns)
        if not stopped or self._meets_the_bound():
            return Outcome(self.plan, "optimal", caveats=self.caveats)
        if stopped != "unlisted":
            return Outcome(self.plan, "feasible", float(self.bound), stopped=stopped)
        note = (
            "Not proven: too many solutions are nearly as good to list them all. The best plan may be worth up to "
            f"{float(self.bound - self.value):.3g} more."
        )
        return Outcome(self.plan, "feasible", float(self.bound), notes=(note,))

    def first_plan(self) -> Choice:
        """Return any plan, as soon as there is one."""
        self._mix(_MIX_SECONDS)
        return self.solve().choice if self.plan is None else self.plan

    def _room(self) -> Fraction | float:
        """Return the most by which the solutions of a better plan can fall short, in all."""
        return self.bound - self.value - self._step + self.run.rounds * self._noise

    def _meets_the_bound(self) -> bool:
        if self.plan is None:
            return False
        is_rounded = not self._step and survives_rounding(
            self.bound - self.value, self.value / self.run.rounds
        )
        return self.value >= self.bound or self._room() < 0 or is_rounded

    def _offer(self, plan: Choice | None) -> None:
        if plan is not None and (value := self.run.value_of(plan)) > self.value:
            self.plan = plan
            self.value = value

    def _mix(self, seconds: float = math.inf) -> Limit | None:
        prices = self.relaxation.prices
        ceiling = self.relaxation.ceiling
        room = self._room()
        useful = [
            column
            for column in self.columns
            if ceiling is None or ceiling - column.value + column.cost(prices) <= room
        ]
        if not useful:
            return None
        plan, stopped = best_mix(self.run, useful, min(time.monotonic() + seconds, self.deadline))
        self._offer(plan)
        return stopped

    def _list_and_mix(self) -> _Stop | None:
        """List every solution that a better plan could play, and mix them. Return the limit that was met, if any."""
        try:
            stopped = self._list()
        except LimitError as error:
            stopped = error.limit
        if self._meets_the_bound():
            return None
        return self._mix(_REPLAN_SECONDS if stopped else math.inf) or stopped

    def _list(self) -> _Stop | None:
        run = self.run
        prices = self.relaxation.prices
        ceiling = self.relaxation.ceiling
        assert ceiling is not None
        gains = run.priced_gains(prices)

        def oracle(lower: Floats, upper: Floats) -> Outcome | None:
            if time.monotonic() >= self.deadline:
                raise LimitError("time")
            found = best_within(run, gains, lower, upper, self.deadline)
            self.caveats = self.caveats or (found.caveats if found else ())
            return found

        # Of the solutions that agree on every variable with a cost, only the best can be needed.
        solutions = ranked(run.model, gains, oracle, *oracles.bounds(run.model, run.allowed), run.has_cost)
        known = {(column.value, column.uses) for column in self.columns}
        next_mix = _FIRST_MIX
        for count, found in enumerate(solutions, 1):
            column = run.column(found.choice)
            if ceiling - column.value + column.cost(prices) > self._room() + self._noise:
                break
            if (column.value, column.uses) not in known:
                known.add((column.value, column.uses))
                self.columns.append(column)
            if count == _MOST_LISTED:
                return "unlisted"
            if count == next_mix:
                next_mix *= 2
                self._mix(_MIX_SECONDS)
                if self._meets_the_bound():
                    break
        return None

    def _solve_rounds_again(self, stopped: _Stop) -> _Stop | None:
        """Write out a short run whole, which may prove it. Of a longer one, write out a round of each solution."""
        run = self.run
        with contextlib.suppress(LimitError):
            if self.plan is not None and written_out.entries(run) > _FEW_ENTRIES:
                self._replan(self.plan)
            elif written_out.entries(run) <= _FEW_ENTRIES:
                found = written_out.solve_written_out(run, written_out.best_solver(self.deadline))
                self._offer(None if found is None else found.choice)
                if found is None and self.plan is None:
                    return None
                if found is not None and found.status == "optimal":
                    self.caveats = found.caveats
                    return None
        return stopped

    def _replan(self, plan: Choice) -> None:
        kept = plan.copy()
        kept[:, 0] -= 1
        used = self.run.used_by(kept)
        left = tuple(budget - amount for budget, amount in zip(self.run.budgets, used, strict=True))
        few = replace(self.run, rounds=len(plan), budgets=left)
        if written_out.entries(few) > _FEW_ENTRIES:
            return
        until = min(time.monotonic() + _REPLAN_SECONDS, self.deadline)
        if found := written_out.solve_written_out(few, written_out.best_solver(until, exactly=False)):
            joined = np.vstack([kept, found.choice])
            self._offer(as_plan(joined[:, 1:], joined[:, 0]))
