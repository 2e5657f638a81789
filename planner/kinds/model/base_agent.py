"""What every agent on a model has: its state, and the rules of a round."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from planner.core.contract import rules_of
from planner.core.errors import InputError, PlannerError
from planner.core.method import Outcome
from planner.kinds.model import oracles
from planner.kinds.model.offline import METHODS
from planner.kinds.model.parts import PARTS
from planner.kinds.model.problem import ModelProblem
from planner.learning.agent import Action, Context
from planner.learning.arm_agent import ArmAgent
from planner.learning.beliefs import discount, initial_beliefs
from planner.learning.problem_diff import difference
from planner.learning.round_rules import RoundRules, chosen_arms
from planner.learning.state import Beliefs, Counters, Roster, counters_type, initial_roster
from planner.learning.view import View, means_by_arm
from solvers.arrays import Flags, Ints
from solvers.errors import NoPlanError


class ModelRun(NamedTuple):
    #: ``staying`` counts the further rounds that repeat the last one, and ``calls`` those of the oracle.
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    current: int = 0


class ModelBase(ArmAgent[ModelProblem, ModelRun], RoundRules):
    """Every round is a solution that has passed the model's own check."""

    offline_methods = METHODS

    def _initial_state(self) -> ModelRun:
        if self.problem.rounds is None:
            raise InputError('An online run needs "rounds". Set that in the problem, or pass --rounds.')
        self._horizon = self.problem.rounds
        self._count = len(self.problem.names)
        counters = np.zeros(1, counters_type("staying", "calls"))
        return ModelRun(counters, initial_beliefs(self.problem, self.policy), initial_roster(self._count))

    def check_start(self) -> None:
        model = self.problem.model
        if "is_feasible" not in model.memo:
            if not self._has_a_solution():
                raise model.infeasible()
            model.memo["is_feasible"] = True

    def _has_a_solution(self) -> bool:
        model = self.problem.model
        return (
            self._call(PARTS.oracle["exact"].function, model, 0 * model.objective, ~self.retired) is not None
        )

    def _call(self, oracle: Any, *arguments: Any) -> Outcome | None:
        try:
            return oracle(*arguments)
        except NoPlanError as error:
            raise PlannerError(f"Round {self.rounds + 1}: {error}") from None

    def _play_round(self, arms: Ints) -> Action:
        if self.beliefs.decay < 1:
            discount(self.beliefs, self.roster.waiting, self.beliefs.decay)
        self._count_rounds(arms, 1)
        return Action(arms.copy(), np.zeros(len(arms)))

    def _count_rounds(self, arms: Ints, rounds: int) -> None:
        """Count so many rounds that all play these arms."""
        self._arrays["round"][0] += rounds
        self.roster.pulls[arms] += rounds
        self.roster.waiting[arms] += rounds

    @property
    def progress(self) -> float:
        return self.rounds / self._horizon

    # A user's rounds

    def _open_round(self, context: Context) -> Flags | None:
        return self.roster.present.copy() if self._rounds_left() > 0 else None

    def _rounds_left(self) -> int:
        return self._horizon - self.rounds

    def _budgets_left(self) -> dict[str, float]:
        return self._accounts.all_left()

    def _rest_of_run(self) -> Callable[..., ModelProblem]:
        return _rest_of_run

    def _take_round(self, answer: Any, context: Context) -> Action | None:
        model = self.problem.model
        arms = np.sort(chosen_arms(self.problem.names, answer, self.roster.present))
        if oracles.known_value(model, self._count, arms) is None:
            broken = rules_of(self.problem).violations(oracles.with_arms(model, self._count, arms))
            raise InputError(f"{broken[0]}.")
        return self._play_round(arms)

    # Changes

    def own_differences(self, after: Any) -> list[dict[str, Any]]:
        return [] if after.model == self.problem.model else [difference("model", "Change the model.")]

    def _check_change(self, problem: ModelProblem, retired: Flags) -> None:
        """Every arm may be retired, if the model has a solution without them."""
        if problem.model.sign != self.problem.model.sign:
            raise InputError("A run keeps its model's sense, as its results so far are rewards or losses.")

    def _after_change(self) -> None:
        if not self._has_a_solution():
            raise InputError("After that change the model would have no solution. Keep more arms.")


def _rest_of_run(view: View, means: Any) -> Any:
    """Rounds are independent, so the plan is one round's."""
    if not view.available.all():
        raise InputError("it cannot leave out the arms of a model that are unavailable or retired.")
    return view.problem.replace(means=means_by_arm(view, means), rounds=view.rounds_left)
