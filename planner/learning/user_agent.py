"""The agent that runs a user's own policy, a class or a function, on every kind."""

import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from planner.core.errors import InputError
from planner.core.problem import Problem
from planner.learning.abilities import form_of
from planner.learning.agent import Action, AnyAgent, Context, Feedback, from_snapshot
from planner.learning.arm_agent import ArmAgent
from planner.learning.policy import Policy
from planner.learning.round_rules import RoundRules
from planner.learning.user_policies import Player
from planner.learning.view import RoundFeedback, View
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import kernel


@functools.cache
def user_agent_on(built_in: Any) -> type["UserAgent"]:
    """Return the ``UserAgent`` on the same kind's base as this built-in agent."""
    return type(UserAgent.__name__, (UserAgent, built_in.base), {"built_in": built_in})


@kernel
def _fill_averages(seen: Floats, totals: Floats, pulls: Ints, means: Floats) -> None:
    for arm in range(len(seen)):
        pulls[arm] = math.ceil(seen[arm])
        means[arm] = totals[arm] / seen[arm] if seen[arm] > 0 else math.nan


class UserAgent(ArmAgent[Any, Any], RoundRules):
    """Shows the player a view, has the kind's base check and pay for its answer, and passes on the results."""

    #: The kind's built-in agent, which takes over if the policy is changed to one of ours.
    built_in: ClassVar[type[AnyAgent]]

    @classmethod
    def for_policy(cls, policy: Policy) -> type[AnyAgent]:
        return cls.built_in.for_policy(policy)

    def __init__(self, problem: Problem, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        self._player = Player(policy, rng)
        self._reporter = _Reporter(self._resource_names(), form_of(self).cost_columns)
        #: The rounds whose results the player has not been told, with the part that has come.
        self._untold: dict[int, Feedback | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return from_snapshot, (self.built_in, self.problem, self.policy, self.snapshot())

    def _decide(self, context: Context) -> Action | None:
        available = self._open_round(context)
        if available is None:
            return None
        number = self.rounds + 1
        answer = self._player.decide(self._view(number, available, context))
        try:
            action = None if answer is None else self._take_round(answer, context)
            if action is None:
                self._stop(for_good=not len(context.unavailable))
        except InputError as error:
            raise self._player.refusal(number, error) from None
        if action is None or not self._player.observes:
            return action
        self._untold[number] = None
        return action._replace(round=number)

    def _view(self, number: int, available: Flags, context: Context) -> View:
        pulls = np.empty(len(available), np.int64)
        means = np.empty(len(available))
        self._calls.compiled(_fill_averages, self.beliefs.seen, self.beliefs.totals, pulls, means)
        budgets_left = self._budgets_left()
        budget_left = next(iter(budgets_left.values()), math.inf)
        return View(
            self.public_problem,
            number,
            pulls,
            means,
            budget_left,
            available,
            self.rng,
            self._player.memory,
            budgets_left,
            self._rounds_left(),
            self.offline_methods,
            self._rest_of_run(),
            **self._known_of_round(context),
        )

    def observe(self, action: Action, feedback: Feedback) -> None:
        """The player hears of a round once, when the last of its results has come."""
        if action.round in self._untold:
            # The player comes first, so that a report on which it fails has changed nothing of ours.
            earlier = self._untold[action.round]
            so_far = feedback if earlier is None else _joined(earlier, feedback)
            if so_far.closed is None or (so_far.closed | (action.arms < 0)).all():
                self._player.observe(
                    self._reporter.report(action, so_far, self._known_of_round(action.context))
                )
                del self._untold[action.round]
            else:
                self._untold[action.round] = so_far
        super().observe(action, feedback)

    def snapshot(self) -> dict[str, Any]:
        """This holds the user's own objects, so it is no JSON, and a campaign cannot store it."""
        return super().snapshot() | {"player": self._player.copied(self.rng), "untold": dict(self._untold)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        if "player" in snapshot:
            self._player = snapshot["player"].copied(self.rng)
            self._untold = dict(snapshot["untold"])
        else:  # Earlier releases stored only a function's memory.
            self._player.memory = snapshot["notes"]

    def _carry_over(self, earlier: Any, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        if isinstance(earlier, UserAgent) and self._player.take_over(earlier._player, len(joined)):
            self._untold = dict(earlier._untold)


class _Reporter(NamedTuple):
    """Puts a round's results as a player is told them, in arrays that it may keep or change."""

    #: The names of the columns of ``Action.charges``, and of ``Feedback.costs``.
    resources: tuple[str, ...]
    random_costs: tuple[str, ...]

    def report(self, action: Action, feedback: Feedback, request: Mapping[str, Any]) -> RoundFeedback:
        arms = action.arms.copy()
        rewards = feedback.rewards.copy()
        costs = self._costs(action, feedback.costs)
        payments = costs[self.resources[0]] if costs else action.payments.copy()
        # Only a live run has pulls without a result. Plays keep their places, as they are known by them.
        if feedback.closed is not None and not action.labels:
            is_told = ~np.isnan(rewards)
            arms = arms[is_told]
            rewards = rewards[is_told]
            payments = payments[is_told]
            costs = {name: amounts[is_told] for name, amounts in costs.items()}
        elif feedback.lost is not None:
            # Otherwise such a play would look like one that was paid for and met no demand.
            arms[feedback.lost] = -1
            rewards[feedback.lost] = math.nan
            for amounts in (payments, *costs.values()):
                amounts[feedback.lost] = 0.0
        demand = None if feedback.demand is None else feedback.demand.copy()
        return RoundFeedback(
            action.round, arms, rewards, payments, costs, demand, request.get("type"), request.get("features")
        )

    def _costs(self, action: Action, bills: Floats | None) -> dict[str, Floats]:
        """Return what each pull has used of each resource: its bill where one came, or else what it was charged."""
        if action.charges is None:
            return {self.resources[0]: action.payments.copy()} if self.resources else {}
        costs = {name: action.charges[:, column].copy() for column, name in enumerate(self.resources)}
        if bills is not None:
            for column, name in enumerate(self.random_costs):
                billed = bills[:, column]
                np.copyto(costs[name], billed, where=billed == billed)
        return costs


def _joined(earlier: Feedback, later: Feedback) -> Feedback:
    """Put together two parts of one round's results. Each has NaN for the numbers that it does not bring."""
    return Feedback(
        _known(earlier.rewards, later.rewards),
        _known(earlier.costs, later.costs),
        _known(earlier.demand, later.demand),
        closed=None if later.closed is None else _known(earlier.closed, later.closed),
        lost=later.lost,
    )


def _known(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    return np.fmax(first, second)
