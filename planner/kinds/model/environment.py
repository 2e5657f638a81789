"""A simulated round of a model, and what a run is measured against."""

import functools
import math
import time
from collections import Counter
from fractions import Fraction

import numpy as np

from planner.core.method import restated
from planner.kinds.benchmarks import Benchmark, over_rounds, repeated, seconds_until
from planner.kinds.model import oracles
from planner.kinds.model.budgeted import Column, all_costs, budgeted_model
from planner.kinds.model.column_generation import Priced, Prices, best_priced, relax
from planner.kinds.model.offline import METHODS
from planner.kinds.model.parts import FEASIBILITY_SECONDS, PARTS
from planner.kinds.model.pool import Pool
from planner.kinds.model.problem import ModelProblem
from planner.kinds.model.reserve import Reserve
from planner.learning.agent import Action, Feedback
from planner.learning.drift import Periods
from planner.learning.environment import ArmEnvironment, Record
from planner.learning.ground_truth import draw_rewards
from solvers.arrays import Floats, Ints
from solvers.decimals import exact_dot, exact_sum
from solvers.errors import NoPlanError

#: Under budgets, a run's regret curve has this many points. Each takes a linear program.
_CHECKPOINTS = 50


class ModelEnvironment(ArmEnvironment[ModelProblem]):
    """A round earns its arms' means and the model's objective. Variables that it does not set are at their best."""

    def reset(self) -> None:
        super().reset()
        self._rounds_by_value: Counter[float] = Counter()
        #: Under budgets, a row for each draw: its rounds, what they earned, and what they used of each resource.
        self._course: list[list[float]] = []

    def draw(self, action: Action, rounds: int = 1) -> tuple[Feedback, float]:
        """The action's arms may be those of several like ``rounds``, one after another. The value is one round's."""
        arms = action.arms[: len(action.arms) // rounds]
        rewards = self.problem.model.sign * exact_sum(self.truth.means[arms].tolist())
        value = float(self._known_value(action, arms) + rewards)
        self._rounds_by_value[value] += rounds
        if self.problem.budgets:
            uses = all_costs(self.problem)[:, arms].sum(axis=1)
            if action.overhead is not None:
                uses += np.array(action.overhead.charges, float)
            self._course.append([rounds, rounds * value, *(rounds * uses).tolist()])
        return Feedback(self._drawn(draw_rewards, action, 0)[0]), value

    def _known_value(self, action: Action, arms: Ints) -> Fraction:
        model = self.problem.model
        count = len(self.problem.names)
        if action.overhead is None:
            known = oracles.known_value(model, count, arms)
            assert known is not None
            return known
        amounts = [1, *[1] * len(arms), *action.overhead.variables.values()]
        return exact_dot(
            amounts, [model.constant, *model.objective[arms].tolist(), *model.objective[count:].tolist()]
        )

    def total_reward(self, pulls: Ints) -> float:
        return math.fsum(value * rounds for value, rounds in self._rounds_by_value.items())

    def record(self, pulls: Ints) -> Record | None:
        """Return the rounds, the reward and the uses so far at each checkpoint."""
        if not self._course or self.scenario.periods is not None:
            return None
        totals = np.cumsum([[0.0] * len(self._course[0]), *self._course], axis=0)
        rounds = np.unique(np.ceil(np.arange(1, _CHECKPOINTS + 1) * totals[-1, 0] / _CHECKPOINTS))
        return (np.column_stack([np.interp(rounds, totals[:, 0], column) for column in totals.T]),)

    def attainable(self, record: Record) -> tuple[Floats, Floats]:
        rounds = record[0][:, 0]
        earned = record[0][:, 1]
        used = record[0][:, 2:]
        left = np.maximum(np.array(list(self.problem.budgets.values())) - used, 0)
        later = rounds[-1] - rounds
        rest = [
            count and count * self._round_value(amounts / count)
            for amounts, count in zip(left, later, strict=True)
        ]
        is_known = ~np.isnan(rest)
        return (rounds / rounds[-1])[is_known], (earned + rest)[is_known]

    def _round_value(self, rates: Floats) -> float:
        """Return the relaxation's value for a round that may use this much, or NaN if no mix is found to fit."""
        every_arm = np.ones(len(self.problem.names), bool)

        def oracle(gains: Floats) -> Floats | None:
            # The relaxation is linear in pieces, so the same prices come up again and again.
            if (key := gains.astype(np.float32).tobytes()) in self._priced:
                return None
            self._priced.add(key)
            found = PARTS.oracle["exact"].function(self.problem.model, gains, every_arm)
            return None if found is None else found.choice

        mix = self._pool.generate(self.truth.means, rates, every_arm, oracle)
        return float(mix.shares @ mix.values) if mix.fits else math.nan

    @functools.cached_property
    def _priced(self) -> set[bytes]:
        return set()

    @functools.cached_property
    def _pool(self) -> Pool:
        run = budgeted_model(self.problem, np.zeros(len(self.problem.names)))
        return Pool(run, Reserve.for_run(run, FEASIBILITY_SECONDS).columns)


def run_benchmark(problem: ModelProblem, periods: Periods | None, time_limit: float) -> Benchmark:
    """Play the best plan or, with no budget, the best solution for the means of each period."""
    assert problem.rounds is not None
    if periods is None:
        return repeated(METHODS.solve(problem, "exact", time_limit), 1 if problem.budgets else problem.rounds)
    deadline = time.monotonic() + time_limit
    if problem.budgets:
        try:
            return _relaxed_over_periods(problem, periods, deadline)
        except NoPlanError as error:
            raise restated("lp", error) from None
    plans = [
        METHODS.solve(problem.replace(means=means), "exact", seconds_until(deadline))
        for means in periods.means
    ]
    lengths = periods.lengths(problem.rounds)
    earned = lengths * [plan.value for plan in plans]
    bounds = lengths * [plan.bound for plan in plans]
    return Benchmark(earned.sum(), bounds.sum(), curve=over_rounds(periods, problem.rounds, earned))


def _relaxed_over_periods(problem: ModelProblem, periods: Periods, deadline: float) -> Benchmark:
    """Bound a run whose periods share the budgets. A column has a solution for each period, and its average round."""
    runs = [budgeted_model(problem, means) for means in periods.means]
    rounds = runs[0].rounds
    weights = np.array([Fraction(length, rounds) for length in periods.lengths(rounds).tolist()])

    def oracle(prices: Prices) -> Priced:
        found = [best_priced(run, prices, deadline) for run in runs]
        value = weights @ np.array([one.column.value for one in found])
        uses = weights @ np.array([one.column.uses for one in found])
        ceilings = [one.ceiling for one in found]
        column = Column(np.array([one.column.solution for one in found]), value, tuple(uses))
        return Priced(column, None if None in ceilings else weights @ np.array(ceilings))

    # A column that is found only for being cheap has one solution, which every period plays.
    average = budgeted_model(problem, weights.astype(float) @ periods.means)
    relaxation = relax(average, oracle, deadline)
    earned = np.zeros(len(runs))
    for column, count in zip(relaxation.columns, relaxation.counts, strict=True):
        solutions = np.broadcast_to(column.solution, (len(runs), len(average.gains)))
        values = [run.column(solution).value for run, solution in zip(runs, solutions, strict=True)]
        earned += (count * weights * values).astype(float)
    bound = float(relaxation.bound(average.budgets, rounds))
    return Benchmark(bound, bound, True, over_rounds(periods, rounds, earned))
