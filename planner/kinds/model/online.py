"""The agent of a model: plain Python, as its oracle is a solver."""

import collections
import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core.errors import InputError, quoted
from planner.core.method import Outcome
from planner.core.plan import Plan
from planner.kinds.model import oracles
from planner.kinds.model.base import Model
from planner.kinds.model.base_agent import ModelBase, ModelRun, exact_budgets
from planner.kinds.model.budgeted import Column
from planner.kinds.model.budgeted_choice import Chosen, affordable, best_within_share, next_in_mix
from planner.kinds.model.environment import ModelEnvironment
from planner.kinds.model.offline import METHODS
from planner.kinds.model.parts import PARTS
from planner.kinds.model.pool import Mix, Pool
from planner.kinds.model.problem import ModelProblem
from planner.kinds.model.reserve import packed, unpacked
from planner.learning.abilities import Compiled, Warns
from planner.learning.agent import Action, Context, Feedback
from planner.learning.assembly import built_in_parts
from planner.learning.beliefs import impute_pending
from planner.learning.ground_truth import add_to_curve
from planner.learning.parts_agent import PartsAgent
from planner.learning.policy import Policy
from planner.learning.reasons import Facts
from planner.learning.state import Beliefs
from planner.learning.user_estimators import EstimatorError
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import interpreted, interpreted_throughout

#: The solutions that a lazy policy keeps.
_MOST_KEPT = 50
#: It stays with one of them until the results of its least known arm have grown by this share.
_STAY = 0.1


class ModelAgent(PartsAgent[ModelProblem, ModelRun], ModelBase, Compiled, Warns):
    """Plays the oracle's solution for the indices or, if it is lazy, the best of the oracle's earlier solutions.

    Under budgets it mixes those solutions, as ``budgeted_choice`` says.
    """

    base = ModelBase
    parts = PARTS
    methods = METHODS

    def __init__(self, problem: ModelProblem, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        #: The arms of the oracle's solutions, with the one that was played last at the end.
        self._kept: list[Ints] = []
        #: The arms that the last call could use, and the total pulls of each at which the next call is due.
        self._allowed = np.zeros(self._count, bool)
        self._due = np.zeros(self._count)
        #: Under budgets, the oracle's solutions, and the one that was played last.
        self._pool = Pool(self._run)
        self._column: Column | None = None
        #: What was left of each budget for each round, at the last call.
        self._pace = np.zeros(len(problem.budgets))
        self._is_lazy = "lazy" in self.traits
        self._delayed: collections.deque[tuple[Action, Feedback]] = collections.deque()

    def _assemble(self) -> None:
        self._estimator, self._oracle, self._play = built_in_parts(PARTS, self.policy)
        self.counters["staying"] = 0

    def _decide(self, context: Context) -> Action | None:
        if self._rounds_left() <= 0:
            return None
        allowed = self.roster.present.copy()
        self.counters["rounds_left"] = self._rounds_left()
        if self.counters["staying"][0] and np.array_equal(allowed, self._allowed):
            self.counters["staying"] -= 1
        else:
            random_state = self.rng.bit_generator.state
            choose = self._choose_under_budgets if self.problem.budgets else self._choose
            with self._solving():
                is_chosen = choose(self._estimate(), allowed)
            if not is_chosen:
                self.rng.bit_generator.state = random_state
                raise self._no_solution(allowed)
        return self._play_round(self._kept[-1]) if self._column is None else self._play_column(self._column)

    def _is_call_due(self, allowed: Flags) -> bool:
        is_current = (self.roster.pulls <= self._due).all() and (allowed == self._allowed).all()
        return not (self._is_lazy and is_current)

    def _count_call(self, found: Outcome) -> None:
        self.counters["calls"] += 1
        if found.stopped and self.counters["last_capped"][0] <= self.rounds:
            self.counters["capped"] += 1
            self.counters["last_capped"] = self.rounds + 1

    def _set_next_call(self, allowed: Flags) -> None:
        assert self._play is not None
        self._allowed = allowed
        more = self._play.function(self.beliefs.seen, *self._play.settings(self.policy.options))
        self._due = self.roster.pulls + more

    def _rounds_to_stay(self, arms: Ints) -> float:
        seen = self.beliefs.seen
        return _STAY * seen[arms].min(initial=self.rounds + seen.max()) if self._is_lazy else 0

    def _choose(self, means: Floats, allowed: Flags) -> bool:
        """Put the arms to play at the end of those that are kept, and say whether there are any."""
        model = self.problem.model
        usable = [arms for arms in self._kept if allowed[arms].all()] if self._is_lazy else []
        if not self._kept or self._is_call_due(allowed):
            if (found := self._solve(means, allowed)) is None:
                return False
            arms = np.flatnonzero(found.choice[: self._count])
            oracles.known_value(model, self._count, arms, None if found.stopped else found.choice)
            self._count_call(found)
            self._set_next_call(allowed)
            # A search that was cut short may have missed an earlier solution.
            usable = [arms, *usable] if found.stopped else [arms]
        known = np.array([oracles.known_value(model, self._count, arms) for arms in usable], float)
        arms = usable[np.argmax(known + [model.sign * means[arms].sum() for arms in usable])]
        others = [other for other in self._kept if self._is_lazy and other.tobytes() != arms.tobytes()]
        self._kept = [*others[1 - _MOST_KEPT :], arms]
        self.beliefs.indices[:] = means
        self.counters["staying"] = self._rounds_to_stay(arms)
        return True

    def _choose_under_budgets(self, means: Floats, allowed: Flags) -> bool:
        """Set the column to play, and say whether there is one."""
        left = self._left()
        pace = np.array(left, float) / self._rounds_left()
        rates = None if "equal share" in self.traits else pace
        if rates is not None:
            for column in self._reserve.columns:
                self._pool.add(column.solution)
        if self._column is None or self._is_call_due(allowed):
            mix = self._mix_after_calls(means, rates, allowed)
            self._set_next_call(allowed)
            self._pace = pace
        else:
            mix = self._pool.mix(means, rates, allowed)
        # Each resource counts by its share of the pace, as do the solutions' uses.
        drift = np.divide(pace - self._pace, self._pace**2, np.zeros(len(pace)), where=self._pace > 0)
        wanted = next_in_mix(self._pool, mix, pace, drift, self.rng) if mix.fits else None
        chosen = affordable(self._pool, mix, wanted, self._reserve, left)
        if chosen is None:
            if (cheapest := self._reserve_column(allowed)) is None:
                self.counters["staying"] = 0
                return False
            chosen = Chosen(cheapest, 1)
        self._pool.trim(mix)
        self._column = chosen.column
        self.beliefs.indices[:] = means
        stay = self._rounds_to_stay(self._run.arms_of(chosen.column))
        self.counters["staying"] = min(stay, chosen.most_rounds - 1)
        return True

    def _mix_after_calls(self, means: Floats, rates: Floats | None, allowed: Flags) -> Mix:
        """Let the oracle add to the pool, and return the best mix."""
        if self._oracle is None:
            for solution in self._plan_by_method(means, allowed).choice[:, 1:]:
                self._pool.add(solution)
        elif rates is None:
            found = best_within_share(
                self._run, means, allowed, lambda model, gains, *_: self._call_oracle(model, gains, allowed)
            )
            if found is not None:
                self._count_call(found)
                self._pool.add(found.choice)
        else:
            return self._pool.generate(means, rates, allowed, lambda gains: self._next_column(gains, allowed))
        return self._pool.mix(means, rates, allowed)

    def _next_column(self, gains: Floats, allowed: Flags) -> Floats | None:
        """A round has one call at most that runs to the oracle's limit."""
        model = self.problem.model
        if self.counters["last_capped"][0] > self.rounds:
            return None
        if (found := self._call_oracle(model, gains, allowed)) is None:
            return None
        self._count_call(found)
        return oracles.tidied(model, found.choice)

    def _estimate(self) -> Floats:
        """Return each arm's index, with pending results imputed. For a loss, the hopeful side is the low one."""
        beliefs = Beliefs._make(map(copy.copy, self.beliefs))
        is_loss = self.problem.model.sign < 0
        run = self.state._replace(beliefs=beliefs)
        ends = 2 * beliefs.low + beliefs.width
        if self.roster.waiting.any():
            interpreted_throughout(impute_pending)(run)
        beliefs.reach[:] = beliefs.seen + min(self._horizon - self.rounds, beliefs.window)
        if is_loss:
            beliefs.squares[:] += ends * (ends * beliefs.seen - 2 * beliefs.totals)
            beliefs.totals[:] = ends * beliefs.seen - beliefs.totals
        if self._estimator is not None:
            self._step(
                self._estimator.function, run, self.rng, *self._estimator.settings(self.policy.options)
            )
        else:
            assert self._user_estimator is not None
            try:
                self._user_estimator.function(run, self.rng, *self._user_estimator.settings)
            except EstimatorError:
                self._user_estimator.explain_failure(run, self.rng)
        return ends - beliefs.indices if is_loss else beliefs.indices

    def _solve(self, means: Floats, allowed: Flags) -> Outcome | None:
        model = self.problem.model
        if self._oracle is not None:
            return self._call_oracle(model, model.gains(means), allowed)
        arms = np.flatnonzero(self._plan_by_method(means, allowed).choice[: self._count])
        return Outcome(oracles.with_arms(model, self._count, arms))

    def _call_oracle(self, model: Model, gains: Floats, allowed: Flags) -> Outcome | None:
        assert self._oracle is not None
        return self._oracle.function(model, gains, allowed, *self._oracle.settings(self.policy.options))

    def _plan_by_method(self, means: Floats, allowed: Flags) -> Plan:
        """Use an offline method as the oracle. Under budgets it plans the rest of the run."""
        problem = self.problem
        if not allowed.all():
            raise InputError('Only the oracles "exact" and "greedy" can leave out arms. Use one of those.')
        is_path = problem.model.document.get("structure") == "path"
        budgets = exact_budgets(problem.budgets, self._left())
        rest = {"rounds": self._rounds_left(), "budgets": budgets} if budgets else {}
        estimated = problem.replace(means=np.maximum(means, 0) if is_path else means, samples=None, **rest)
        plan = METHODS.solve(estimated, self.policy.oracle)
        if plan.status == "relaxed" and not problem.budgets:
            raise InputError(f"Oracle {quoted(plan.method)} gives fractions, which a round cannot play.")
        return plan

    # Simulating the rounds that repeat a solution together

    @property
    def is_compiled(self) -> bool:
        return self._is_lazy and self.beliefs.decay == 1

    def run(self, environment: ModelEnvironment, most: int) -> int:
        first = self.rounds
        delay = environment.scenario.delay
        most = int(min(most, environment.enter_period(first), self._horizon - first))
        while (left := first + most - self.rounds) and (action := self.decide()) is not None:
            began = self.rounds - 1
            more = 0 if delay else min(int(self.counters["staying"][0]), left - 1)
            self.counters["staying"] -= more
            self._count_rounds(action.arms, more)
            if self._column is not None:
                self._pay(self._column, more)
            action = action._replace(arms=np.tile(action.arms, more + 1))
            feedback, value = environment.draw(action, more + 1)
            self._delayed.append((action, feedback))
            if len(self._delayed) > delay:
                self.observe(*self._delayed.popleft())
            add = interpreted(add_to_curve)
            for made in range(began, self.rounds):
                add(environment.earned, made / self._horizon, (made + 1) / self._horizon, value)
        return most

    # Snapshots, changes and explanations

    def _persistent(self) -> dict[str, Any]:
        return super()._persistent() | {"allowed": self._allowed, "due": self._due}

    def snapshot(self) -> dict[str, Any]:
        found = super().snapshot() | {"kept": [arms.tolist() for arms in self._kept]}
        if self._column is None:
            return found
        pool = list(map(packed, self._pool.columns))
        return found | {"pool": pool, "column": packed(self._column), "pace": self._pace.tolist()}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        self._kept = [np.array(arms, np.int64) for arms in snapshot["kept"]]
        self._pool = Pool(self._run, (unpacked(self._run, stored) for stored in snapshot.get("pool", [])))
        self._column = unpacked(self._run, snapshot["column"]) if "column" in snapshot else None
        self._pace = np.array(snapshot.get("pace", self._pace))

    def _carry_over(self, earlier: Any, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        self.counters["staying"] = 0

    def reason(self, facts: Facts) -> str:
        solution = "the solution that promises most"
        if self.problem.budgets:
            solution = "this round's solution, of the mix that promises most within the budgets"
        return f"It is {'in' if facts['chosen'] else 'not in'} {solution}."

    def warnings(self, since: int) -> list[str]:
        last = self.counters["last_capped"][0]
        if not last or last <= since < self.rounds:
            return []
        return [
            "The oracle reached its time limit, so some rounds play the best solution that it had found by then. "
            'Set the limit with the policy, as in "auto@seconds=10".'
        ]
