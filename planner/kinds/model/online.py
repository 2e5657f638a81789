"""The agent of a model: plain Python, as its oracle is a solver."""

import collections
import copy
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from planner.core.contract import rules_of
from planner.core.errors import InputError, PlannerError, listed, quoted
from planner.core.method import Outcome
from planner.kinds.model import oracles
from planner.kinds.model.environment import ModelEnvironment
from planner.kinds.model.offline import METHODS
from planner.kinds.model.parts import PARTS
from planner.kinds.model.problem import ModelProblem
from planner.learning.abilities import ArmEstimates, Changes, Compiled, Explains, Refunds, Summary
from planner.learning.agent import NO_CONTEXT, Action, Agent, Context, Feedback
from planner.learning.assembly import built_in_parts, traits_of
from planner.learning.beliefs import discount, impute_pending, initial_beliefs
from planner.learning.ground_truth import add_to_curve
from planner.learning.kernel_calls import KernelCalls
from planner.learning.policy import Policy
from planner.learning.problem_diff import difference
from planner.learning.reasons import Facts, common_evidence
from planner.learning.seeds import policy_rng
from planner.learning.state import Beliefs, Counters, Roster, counters_type, initial_roster, persistent_arrays
from planner.learning.user_estimators import EstimatorError, UserEstimator, options_of
from planner.learning.user_rules import UserRule
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import interpreted, interpreted_throughout
from solvers.errors import NoPlanError

#: The solutions that a lazy policy keeps, and the growth in results for which it stays with one of them.
_MOST_KEPT, _STAY = 50, 0.1


class ModelRun(NamedTuple):
    #: ``staying`` counts the further rounds that repeat the last one, and ``calls`` those of the oracle.
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    current: int = 0


class ModelAgent(Agent[ModelProblem], ArmEstimates, Changes, Refunds, Explains, Compiled):
    """Every round is a solution that has passed the model's own check."""

    parts, methods = PARTS, METHODS

    def __init__(self, problem: ModelProblem, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        if problem.rounds is None:
            raise InputError('An online run needs "rounds". Set that in the problem, or pass --rounds.')
        self._horizon, self._count = problem.rounds, len(problem.names)
        self.beliefs, self.roster = initial_beliefs(problem, policy), initial_roster(self._count)
        self.counters = np.zeros(1, counters_type("staying", "calls"))
        self.state = ModelRun(self.counters, self.beliefs, self.roster)
        #: The arms of the oracle's solutions, with the one that was played last at the end.
        self._kept: list[Ints] = []
        #: The arms that the last call could use, and the total pulls of each at which the next call is due.
        self._allowed, self._due = np.zeros(self._count, bool), np.zeros(self._count)
        #: What a user's play rule keeps in ``view.memory``.
        self.notes: dict[str, Any] = {}
        self._estimator, self._oracle, self._play = built_in_parts(PARTS, policy)
        self._calls = KernelCalls(self.state, rng)
        self._is_lazy = "lazy" in traits_of(PARTS, policy)
        self._delayed: collections.deque[tuple[Action, Feedback]] = collections.deque()
        if callable(policy.play):
            self._user_rule = UserRule(policy, problem.replace(means=None), self.state, rng)
        elif callable(policy.estimator):
            options = {
                key: policy.options[key] for key in options_of(policy.estimator) if key in policy.options
            }
            self._user_estimator = UserEstimator(policy.estimator, options, self.beliefs, rng)

    def check_start(self) -> None:
        model = self.problem.model
        if "is_feasible" not in model.memo:
            if self._call(PARTS.oracle["exact"].function, model, 0 * model.objective, ~self.retired) is None:
                raise model.infeasible()
            model.memo["is_feasible"] = True

    @property
    def rounds(self) -> int:
        return int(self.counters["round"][0])

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        if self.rounds >= self._horizon:
            return None
        allowed, random_state = ~self.retired, self.rng.bit_generator.state
        allowed[context.unavailable] = False
        self.counters["rounds_left"] = self._horizon - self.rounds
        if self._play is None:
            arms = self._choose_by_user_policy(allowed)
        elif self.counters["staying"][0] and np.array_equal(allowed, self._allowed):
            arms = self._kept[-1]
            self.counters["staying"] -= 1
        elif (chosen := self._choose(allowed)) is None:
            self.rng.bit_generator.state = random_state
            absent = listed(self.problem.names[arm] for arm in np.flatnonzero(~allowed))
            raise InputError(
                f"The model has no solution without {absent}. Wait until more arms are available."
            )
        else:
            arms = chosen
        if self.beliefs.decay < 1:
            discount(self.beliefs, self.roster.waiting, self.beliefs.decay)
        return self._made(arms, 1)

    def _made(self, arms: Ints, rounds: int) -> Action:
        self.counters["round"] += rounds
        self.roster.pulls[arms] += rounds
        self.roster.waiting[arms] += rounds
        return Action(np.tile(arms, rounds), np.zeros(len(arms) * rounds))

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
            call = self._calls.without_compiling if self.is_short_lived else self._calls.compiled
            call(self._estimator.function, run, self.rng, *self._estimator.settings(self.policy.options))
        else:
            try:
                self._user_estimator.function(run, self.rng, *self._user_estimator.settings)
            except EstimatorError:
                self._user_estimator.explain_failure(run, self.rng)
        return ends - beliefs.indices if is_loss else beliefs.indices

    def _solve(self, means: Floats, allowed: Flags) -> Outcome | None:
        model = self.problem.model
        if self._oracle is not None:
            settings = self._oracle.settings(self.policy.options)
            return self._call(
                self._oracle.function, model, oracles.gains_of(model, means), allowed, *settings
            )
        if not allowed.all():
            raise InputError('Only the oracles "exact" and "greedy" can leave out arms. Use one of those.')
        is_path = model.document.get("structure") == "path"
        estimated = self.problem.replace(means=np.maximum(means, 0) if is_path else means, samples=None)
        if (plan := METHODS.solve(estimated, self.policy.oracle)).status == "relaxed":
            raise InputError(f"Oracle {quoted(plan.method)} gives fractions, which a round cannot play.")
        return Outcome(oracles.with_arms(model, self._count, np.flatnonzero(plan.choice[: self._count])))

    def _call(self, oracle: Any, *arguments: Any) -> Outcome | None:
        try:
            return oracle(*arguments)
        except NoPlanError as error:
            raise PlannerError(f"Round {self.rounds + 1}: {error}") from None

    def _choose_by_user_policy(self, allowed: Flags) -> Ints:
        rule, model = self._user_rule, self.problem.model
        arms = np.sort(rule.checked_arms(rule.ask(math.inf, allowed, self.notes), allowed))
        if oracles.known_value(model, self._count, arms) is None:
            broken = rules_of(self.problem).violations(oracles.with_arms(model, self._count, arms))
            raise rule.error(f"{broken[0]}.")
        return arms

    def observe(self, action: Action, feedback: Feedback) -> None:
        np.subtract.at(
            self.roster.waiting, action.arms[slice(None) if feedback.closed is None else feedback.closed], 1
        )
        is_known = ~np.isnan(feedback.rewards)
        arms, rewards, beliefs = action.arms[is_known], feedback.rewards[is_known], self.beliefs
        for power, sums in enumerate((beliefs.seen, beliefs.totals, beliefs.squares)):
            np.add.at(sums, arms, feedback.weight * rewards**power)
        if feedback.weight < 0:
            interpreted_throughout(discount)(beliefs, self.roster.waiting, 1.0)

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
            self._made(action.arms, more)
            action = Action(np.tile(action.arms, more + 1), action.payments)
            feedback, value = environment.draw(action, more + 1)
            self._delayed.append((action, feedback))
            if len(self._delayed) > delay:
                self.observe(*self._delayed.popleft())
            add = interpreted(add_to_curve)
            for made in range(began, self.rounds):
                add(environment.earned, made / self._horizon, (made + 1) / self._horizon, value)
        return most

    @property
    def progress(self) -> float:
        return self.rounds / self._horizon

    def summary(self) -> Summary:
        return Summary(0.0, self.rounds, int(self.counters["capped"][0]), {"pulls": self.roster.pulls})

    # Snapshots, changes and explanations

    def _arrays(self) -> dict[str, Any]:
        return persistent_arrays(self.state) | {"allowed": self._allowed, "due": self._due}

    def snapshot(self) -> dict[str, Any]:
        return {
            "arrays": {name: array.tolist() for name, array in self._arrays().items()},
            "kept": [arms.tolist() for arms in self._kept],
            "rng": self.rng.bit_generator.state,
            "notes": copy.deepcopy(self.notes),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        for name, array in self._arrays().items():
            array[: len(snapshot["arrays"][name])] = snapshot["arrays"][name]
        self._kept = [np.array(arms, np.int64) for arms in snapshot["kept"]]
        self.rng.bit_generator.state, self.notes = snapshot["rng"], copy.deepcopy(snapshot["notes"])

    @property
    def retired(self) -> Flags:
        return self.roster.retired

    def changed(self, problem: ModelProblem, policy: Policy, retired: Flags, spend: Fraction) -> Self:
        if problem.model.sign != self.problem.model.sign:
            raise InputError("A run keeps its model's sense, as its results so far are rewards or losses.")
        new = type(self)(problem, policy, policy_rng(0, 0))
        new.restore(self.snapshot() | {"kept": []})
        new.roster.retired[:], new._allowed[:], new.counters["staying"], new._due[:] = retired, False, 0, -1
        if (
            new._call(PARTS.oracle["exact"].function, problem.model, 0 * problem.model.objective, ~retired)
            is None
        ):
            raise InputError("After that change the model would have no solution. Keep more arms.")
        return new

    def own_differences(self, after: Any) -> list[dict[str, Any]]:
        return [] if after.model == self.problem.model else [difference("model", "Change the model.")]

    def refund(self, action: Action, pull: int, round: int) -> None:
        self.roster.pulls[action.arms[pull]] -= 1

    def set_spend(self, spend: Fraction) -> None:
        """No money carries over from round to round."""

    def evidence(self, action: Action) -> dict[str, Any]:
        return common_evidence(self.state, action.arms)

    def reason(self, facts: Facts) -> str:
        return f"It is {'in' if facts['chosen'] else 'not in'} the solution that promises most."
