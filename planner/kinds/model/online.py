"""The agent of a model: plain Python, as its oracle is a solver."""

import collections
import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core.errors import InputError, listed, quoted
from planner.core.method import Outcome
from planner.kinds.model import oracles
from planner.kinds.model.base_agent import ModelBase, ModelRun
from planner.kinds.model.environment import ModelEnvironment
from planner.kinds.model.offline import METHODS
from planner.kinds.model.parts import PARTS
from planner.kinds.model.problem import ModelProblem
from planner.learning.abilities import Compiled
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

#: The solutions that a lazy policy keeps, and the growth in results for which it stays with one of them.
_MOST_KEPT, _STAY = 50, 0.1


class ModelAgent(PartsAgent[ModelProblem, ModelRun], ModelBase, Compiled):
    """Plays the oracle's solution for the indices or, if it is lazy, the best of the oracle's earlier solutions."""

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
            return self._play_round(self._kept[-1])
        random_state = self.rng.bit_generator.state
        if (arms := self._choose(allowed)) is None:
            self.rng.bit_generator.state = random_state
            absent = listed(self.problem.names[arm] for arm in np.flatnonzero(~allowed))
            raise InputError(
                f"The model has no solution without {absent}. Wait until more arms are available."
            )
        return self._play_round(arms)

    def _choose(self, allowed: Flags) -> Ints | None:
        assert self._play is not None
        model, seen, means = self.problem.model, self.beliefs.seen, self._estimate()
        is_current = (self.roster.pulls <= self._due).all() and (allowed == self._allowed).all()
        if not (self._is_lazy and self._kept and is_current):
            if (found := self._solve(means, allowed)) is None:
                return None
            arms = np.flatnonzero(found.choice[: self._count])
            oracles.known_value(model, self._count, arms, None if found.stopped else found.choice)
            self.counters["calls"] += 1
            self.counters["capped"] += found.stopped is not None
            self._allowed = allowed
            self._due = self.roster.pulls + self._play.function(
                seen, *self._play.settings(self.policy.options)
            )
        else:
            usable = [arms for arms in self._kept if allowed[arms].all()]
            known = np.array([oracles.known_value(model, self._count, arms) for arms in usable], float)
            arms = usable[np.argmax(known + [model.sign * means[arms].sum() for arms in usable])]
        self.beliefs.indices[:] = means
        if self._is_lazy:
            others = [other for other in self._kept if other.tobytes() != arms.tobytes()]
            self._kept = [*others[1 - _MOST_KEPT :], arms]
            self.counters["staying"] = _STAY * seen[arms].min(initial=self.rounds + seen.max())
        return arms

    def _estimate(self) -> Floats:
        """Return each arm's index, with pending results imputed. For a loss, the hopeful side is the low one."""
        beliefs, is_loss = Beliefs._make(map(copy.copy, self.beliefs)), self.problem.model.sign < 0
        run, ends = self.state._replace(beliefs=beliefs), 2 * beliefs.low + beliefs.width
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
            settings = self._oracle.settings(self.policy.options)
            return self._call(self._oracle.function, model, model.gains(means), allowed, *settings)
        if not allowed.all():
            raise InputError('Only the oracles "exact" and "greedy" can leave out arms. Use one of those.')
        is_path = model.document.get("structure") == "path"
        estimated = self.problem.replace(means=np.maximum(means, 0) if is_path else means, samples=None)
        if (plan := METHODS.solve(estimated, self.policy.oracle)).status == "relaxed":
            raise InputError(f"Oracle {quoted(plan.method)} gives fractions, which a round cannot play.")
        return Outcome(oracles.with_arms(model, self._count, np.flatnonzero(plan.choice[: self._count])))

    # Simulating the rounds that repeat a solution together

    @property
    def is_compiled(self) -> bool:
        return self._is_lazy and self.beliefs.decay == 1

    def run(self, environment: ModelEnvironment, most: int) -> int:
        first, delay = self.rounds, environment.scenario.delay
        most = int(min(most, environment.enter_period(first), self._horizon - first))
        while (left := first + most - self.rounds) and (action := self.decide()) is not None:
            began, more = self.rounds - 1, 0 if delay else min(int(self.counters["staying"][0]), left - 1)
            self.counters["staying"] -= more
            self._count_rounds(action.arms, more)
            action = Action(np.tile(action.arms, more + 1), action.payments)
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
        return super().snapshot() | {"kept": [arms.tolist() for arms in self._kept]}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        self._kept = [np.array(arms, np.int64) for arms in snapshot["kept"]]

    def _carry_over(self, earlier: Any, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        self.counters["staying"] = 0

    def reason(self, facts: Facts) -> str:
        return f"It is {'in' if facts['chosen'] else 'not in'} the solution that promises most."
