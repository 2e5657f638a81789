"""The agent that runs a user's own policy, a class or a function, on every kind."""

import functools
import math
from collections.abc import Callable, Mapping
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
from solvers.arrays import Flags


@functools.cache
def user_agent_on(built_in: Any) -> type["UserAgent"]:
    """Return the ``UserAgent`` on the same kind's base as this built-in agent."""
    return type(UserAgent.__name__, (UserAgent, built_in.base), {"built_in": built_in})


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
        view = self._view(available, context)
        if not self._is_class:
            answer = self._call(view.round, self._player, view, **self._options)
        else:
            if self._player_problem is not view.problem:
                self._prepare_player(view.problem)
            answer = self._call(view.round, self._player.decide, view)
        try:
            action = None if answer is None else self._take_round(answer, context)
            if action is None:
                self._stop(for_good=not len(context.unavailable))
        except InputError as error:
            place = naming.place_of(self._play)
            raise InputError(
                f"Policy {quoted(self.policy.label)} ({place}), round {self.rounds + 1}: {error}"
            ) from None
        if action is None or not (self._is_class and hasattr(self._player, "observe")):
            return action
        number = self.rounds
        self._untold[number] = None
        return action._replace(round=number)

    def _view(self, available: Flags, context: Context) -> View:
        seen = self.beliefs.seen
        pulls = np.ceil(seen).astype(np.int64)
        means = self.beliefs.totals / np.where(seen, seen, np.nan)
        budgets_left = self._budgets_left()
        return View(
            self.public_problem,
            self.rounds + 1,
            pulls,
            means,
            next(iter(budgets_left.values()), math.inf),
            available,
            self.rng,
            self._memory,
            budgets_left,
            self._rounds_left(),
            _methods=self.offline_methods,
            _rest_of_run=self._rest_of_run(),
            **self._known_of_round(context),
        )

    def _call(self, round: int, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        """Call the user's code, and add the policy and the round to an error of its own."""
        try:
            return naming.call_user_function(function, *arguments, **options)
        except InputError as error:
            raise InputError(
                f"Policy {quoted(self.policy.label)}, round {round}: {error}"
            ) from error.__cause__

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
        super().observe(action, feedback)
        if action.round not in self._untold:
            return
        if (earlier := self._untold.pop(action.round)) is not None:
            feedback = _joined(earlier, feedback)
        if feedback.closed is None or feedback.closed.all():
            self._call(action.round, self._player.observe, self._round_feedback(action, feedback))
        else:
            self._untold[action.round] = feedback

    def _round_feedback(self, action: Action, feedback: Feedback) -> RoundFeedback:
        arms, rewards = action.arms.copy(), feedback.rewards
        charges = action.all_charges.T.copy()
        costs = dict(zip(self._resources, charges, strict=False))
        if feedback.costs is not None:
            for name, bills in zip(self._random_costs, feedback.costs.T, strict=True):
                np.copyto(costs[name], bills, where=~np.isnan(bills))
        payments = charges[0]
        # Only a live run has pulls without a result. Plays keep their places, as they are known by them.
        if feedback.closed is not None and not action.labels:
            is_told = ~np.isnan(rewards)
            arms, rewards, payments = arms[is_told], rewards[is_told], payments[is_told]
            costs = {name: amounts[is_told] for name, amounts in costs.items()}
        known = self._known_of_round(action.context)
        return RoundFeedback(
            action.round,
            arms,
            rewards,
            payments,
            costs,
            feedback.demand,
            known.get("type"),
            known.get("features"),
        )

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
            self._player, self._player_problem, self._untold = player, problem, dict(earlier._untold)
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
