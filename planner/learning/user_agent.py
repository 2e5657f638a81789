"""The agent that runs a user's own policy, a class or a function, on every kind."""

import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from planner.core import naming
from planner.core.errors import InputError, quoted
from planner.core.notices import warn
from planner.core.problem import Problem
from planner.learning.abilities import form_of
from planner.learning.agent import Action, AnyAgent, Context, Feedback, from_snapshot
from planner.learning.arm_agent import ArmAgent
from planner.learning.policy import Policy
from planner.learning.round_rules import RoundRules
from planner.learning.seeds import policy_rng
from planner.learning.user_copies import copy_of, follow_new_problem
from planner.learning.user_policies import new_instance, policy_options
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
    """Shows the policy a view, has the kind's base check and pay for its answer, and passes on the results.

    The *player* is what decides: this run's instance of the user's class, or else the user's function itself.
    """

    #: The kind's built-in agent, which takes over if the policy is changed to one of ours.
    built_in: ClassVar[type[AnyAgent]]

    @classmethod
    def for_policy(cls, policy: Policy) -> type[AnyAgent]:
        return cls.built_in.for_policy(policy)

    def __init__(self, problem: Problem, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        assert callable(policy.play)
        self._play: Any = policy.play
        self._is_class = isinstance(self._play, type)
        self._observes = self._is_class and hasattr(self._play, "observe")
        self._options = {
            key: policy.options[key] for key in policy_options(self._play) if key in policy.options
        }
        self._random_costs = form_of(self).cost_columns
        self._resources = self._resource_names()
        self._memory: dict[str, Any] = {}
        #: An instance is made only as its first round begins, since an audit may change the bids until then.
        self._player: Any = None if self._is_class else self._play
        #: The public problem that the player was last given.
        self._player_problem: Problem | None = None
        #: The rounds whose results the player has not been told, with the part that has come.
        self._untold: dict[int, Feedback | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return from_snapshot, (self.built_in, self.problem, self.policy, self.snapshot())

    # Deciding

    def _decide(self, context: Context) -> Action | None:
        available = self._open_round(context)
        if available is None:
            return None
        number = self.rounds + 1
        answer = self._ask_player(self._view(number, available, context))
        try:
            action = None if answer is None else self._take_round(answer, context)
            if action is None:
                self._stop(for_good=not len(context.unavailable))
        except InputError as error:
            place = naming.place_of(self._play)
            raise InputError(
                f"Policy {quoted(self.policy.label)} ({place}), round {number}: {error}"
            ) from None
        if action is None or not self._observes:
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
            self._memory,
            budgets_left,
            self._rounds_left(),
            self.offline_methods,
            self._rest_of_run(),
            **self._known_of_round(context),
        )

    def _ask_player(self, view: View) -> Any:
        try:
            if not self._is_class:
                return naming.call_user_function(self._player, view, **self._options)
            if self._player_problem is not view.problem:
                self._prepare_player(view.problem)
            return naming.call_user_function(self._player.decide, view)
        except InputError as error:
            raise self._failure(self.rounds + 1, error) from error.__cause__

    def _failure(self, round: int, error: InputError) -> InputError:
        return InputError(f"Policy {quoted(self.policy.label)}, round {round}: {error}")

    def _prepare_player(self, problem: Problem) -> None:
        """Make the instance, or let it follow a change of the problem and keep what it has learnt."""
        earlier = self._player_problem
        if earlier is None:
            self._player = new_instance(self._play, problem, self.rng, self._options)
        else:
            unused = [
                new_instance(self._play, one, policy_rng(0, 0), self._options) for one in (earlier, problem)
            ]
            self._player = copy_of(self._player, (earlier, problem), (self.rng, self.rng))
            follow_new_problem(self._player, *unused)
        self._player_problem = problem

    # Observing

    def observe(self, action: Action, feedback: Feedback) -> None:
        """The player hears of a round once, when the last of its results has come."""
        if action.round in self._untold:
            # The player comes first, so that a report on which it fails has changed nothing of ours.
            self._tell_player(action, feedback)
        super().observe(action, feedback)

    def _tell_player(self, action: Action, feedback: Feedback) -> None:
        if (earlier := self._untold[action.round]) is not None:
            feedback = _joined(earlier, feedback)
        if feedback.closed is not None and not (feedback.closed | (action.arms < 0)).all():
            self._untold[action.round] = feedback
            return
        try:
            naming.call_user_function(self._player.observe, self._round_feedback(action, feedback))
        except InputError as error:
            raise self._failure(action.round, error) from error.__cause__
        del self._untold[action.round]

    def _round_feedback(self, action: Action, feedback: Feedback) -> RoundFeedback:
        """Its arrays are copies, which the player may keep or change."""
        arms = action.arms.copy()
        rewards = feedback.rewards.copy()
        costs = self._costs_of(action, feedback.costs)
        payments = costs[self._resources[0]] if costs else action.payments.copy()
        # Only a live run has pulls without a result. Plays keep their places, as they are known by them.
        if feedback.closed is not None and not action.labels:
            is_told = ~np.isnan(rewards)
            arms = arms[is_told]
            rewards = rewards[is_told]
            payments = payments[is_told]
            costs = {name: amounts[is_told] for name, amounts in costs.items()}
        demand = None if feedback.demand is None else feedback.demand.copy()
        known = self._known_of_round(action.context)
        return RoundFeedback(
            action.round, arms, rewards, payments, costs, demand, known.get("type"), known.get("features")
        )

    def _costs_of(self, action: Action, bills: Floats | None) -> dict[str, Floats]:
        """Return what each pull has used of each resource: its bill where one came, or else what it was charged."""
        if action.charges is None:
            return {self._resources[0]: action.payments.copy()} if self._resources else {}
        costs = {name: action.charges[:, column].copy() for column, name in enumerate(self._resources)}
        if bills is not None:
            for column, name in enumerate(self._random_costs):
                billed = bills[:, column]
                np.copyto(costs[name], billed, where=billed == billed)
        return costs

    # Snapshots and changes

    def snapshot(self) -> dict[str, Any]:
        """This holds the user's own objects, so it is no JSON, and a campaign cannot store it."""
        rng = copy_of(self.rng)
        problem = self._player_problem
        player, memory = copy_of((self._player, self._memory), (self.rng, rng), (problem, problem))
        own = {"notes": memory, "player": (player, problem, rng), "untold": dict(self._untold)}
        return super().snapshot() | own

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        # Earlier releases stored only a function's notes.
        player, problem, rng = snapshot.get("player", (self._player, None, self.rng))
        self._player, self._memory = copy_of((player, snapshot["notes"]), (rng, self.rng), (problem, problem))
        self._player_problem = problem
        self._untold = dict(snapshot.get("untold", {}))

    def _carry_over(self, earlier: Any, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        if not isinstance(earlier, UserAgent):
            return
        problem = earlier._player_problem
        player, self._memory = copy_of(
            (earlier._player, earlier._memory), (earlier.rng, self.rng), (problem, problem)
        )
        if problem is None or self.policy != earlier.policy:
            return
        if len(problem.names) == len(self.problem.names):
            self._player = player
            self._player_problem = problem
            self._untold = dict(earlier._untold)
        else:
            warn(
                f"Policy {quoted(self.policy.label)} is made afresh for the new arms. Its view keeps the results so "
                "far, but what it has stored itself is lost."
            )


def _joined(earlier: Feedback, later: Feedback) -> Feedback:
    """Put together two parts of one round's results. Each has NaN for the numbers that it does not bring."""

    def known(first: Any, second: Any) -> Any:
        return second if first is None else first if second is None else np.fmax(first, second)

    closed = None if later.closed is None else known(earlier.closed, later.closed)
    return Feedback(
        known(earlier.rewards, later.rewards),
        known(earlier.costs, later.costs),
        known(earlier.demand, later.demand),
        closed,
    )
