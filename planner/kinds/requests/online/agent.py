"""The agent for requests. It calls the same kernels round by round and from the compiled loop."""

import math
import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core.errors import InputError, listed, quoted
from planner.kinds.random_costs import RandomCostForm
from planner.kinds.requests.online import choice, context, loop, prices, snapshots, state
from planner.kinds.requests.online.accounts import RouterAccounts
from planner.kinds.requests.online.policies import PARTS, settings_of
from planner.kinds.requests.online.prior_knowledge import averages, stated
from planner.kinds.requests.problem import RequestProblem
from planner.learning.abilities import (
    ArmEstimates,
    Compiled,
    ExtendedFeedback,
    Refunds,
    ServesRequests,
    SeveralBudgets,
    Summary,
    UsesContext,
)
from planner.learning.agent import NO_CONTEXT, Action, Agent, Context, Feedback
from planner.learning.feedback_form import FeedbackForm
from planner.learning.history import numbered_features
from planner.learning.kernel_calls import KernelCalls
from planner.learning.policy import Policy, decay_of
from planner.learning.state import Beliefs, initial_state
from solvers.arrays import Floats
from solvers.decimals import float_below

#: What is added to a random cost before its logarithm is taken, as a share of the arm's most.
_LOG_FLOOR = 1e-4
#: While no array of the state is longer than this, one request is routed sooner in plain Python than by compiling.
_SMALL = 16_384


def _initial_router(
    problem: RequestProblem, policy: Policy, accounts: RouterAccounts, seed: int
) -> state.Router:
    known, arms, (low, high) = stated(problem), np.zeros(len(problem.names), state.ARM), problem.reward_range
    counters, costs = np.zeros(1, state.COUNTERS), np.zeros(known.usual.shape, state.COST)
    settings = settings_of(policy) | {
        "low": low,
        "width": high - low,
        "decay": decay_of(policy),
        "idle": problem.idle,
        "budgets": len(problem.budgets),
        "varying": bool(known.varying),
        "expected": problem.rounds or problem.request_count,
    }
    for name, value in settings.items():
        counters[name] = value
    costs["usual"], costs["most"] = known.usual, known.offers
    costs["floor"] = np.maximum(_LOG_FLOOR * known.offers, 1e-100)
    knows_table = settings["estimator"] == state.TABLE and problem.means is not None
    arms["given"] = averages(problem, problem.means) if knows_table else math.nan  # type: ignore[arg-type]
    is_random = np.array([name in problem.random_costs for name in problem.costs])
    return state.Router(
        counters,
        np.array([seed], np.uint64),
        arms,
        costs,
        np.zeros(0),
        np.cumsum(is_random) * is_random,
        accounts.rows,
        accounts.columns,
        accounts.row_of,
        np.zeros_like(accounts.row_of),
        state.initial_regression(1 + is_random.sum(), len(arms), 0, 0),
        state.initial_sample(len(arms), len(is_random), 0),
        np.zeros((0, 0, 0)),
    )


def _action(offers: Floats, arm: int) -> Action:
    charges = offers[arm : arm + 1].copy()
    return Action(np.array([arm]), charges[:, 0], charges=charges)


class RoutingAgent(
    Agent[RequestProblem],
    ServesRequests,
    ArmEstimates,
    UsesContext,
    ExtendedFeedback,
    Refunds,
    SeveralBudgets,
    Compiled,
):
    """Decides, pays and learns."""

    parts = PARTS

    def __init__(self, problem: RequestProblem, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        if not isinstance(policy.estimator, str):
            raise InputError(
                'A requests problem takes no estimator of your own. Use policy "pace", and give your predictions '
                'to "ask" as "means".'
            )
        self._holdout = policy.options.get("holdout", 0.0)
        if self._holdout > 1:
            raise InputError(f'"holdout" is {self._holdout:g}. It is a share of the requests, such as 0.05.')
        self._accounts, self._stated = RouterAccounts(problem), stated(problem)
        self._usual_charges = self._accounts.charges(self._stated.offers)
        self._usual_actions = [_action(self._stated.offers, arm) for arm in range(len(problem.names))]
        self._expected = problem.rounds or problem.request_count
        self.router = _initial_router(problem, policy, self._accounts, int(rng.integers(2**63)))
        #: Each type's number, and the first features that were seen, from which the rest are measured.
        self._types: dict[str, int] = {}
        self._origin: list[float] | None = None
        self._random = np.flatnonzero(self.router.targets)
        self._is_given = self.router.counters[0]["estimator"] == state.GIVEN
        #: Whether the router still holds a request's own costs or allowed arms.
        self._is_particular = True
        self._resize(0, 0)
        context.check_feature_count(problem, self._feature_count or 0)

    def _resize(self, types: int, features: int) -> None:
        self.router = router = state.resized(self.router, types, features)
        self._work, self._counters = prices.workspace(router), router.counters[0]
        # A view of one field is read far sooner than a field of a record.
        self._round, self._type, self._first_unserved = (
            router.counters[name] for name in ("round", "type", "first_unserved")
        )
        self._calls = KernelCalls(router, self.rng, _SMALL)
        sums = router.regression.by_arm[0]
        scalars = dict.fromkeys(("low", "width", "decay", "window"), math.nan)
        self.beliefs = initial_state(
            Beliefs, 0, seen=sums["seen"], totals=sums["total"], squares=sums["squares"], **scalars
        )

    def _step(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        call = self._calls.without_compiling if self.is_short_lived else self._calls.compiled
        return call(kernel, self.router, *arguments)

    @property
    def rounds(self) -> int:
        return self._round.item(0)

    # Contexts

    @property
    def _feature_count(self) -> int | None:
        if self._origin is not None:
            return len(self._origin)
        table = self.problem.features
        return table.shape[1] if table is not None else len(self.problem.feature_names or ()) or None

    @property
    def feature_names(self) -> tuple[str, ...]:
        return self.problem.feature_names or numbered_features(self._feature_count or 0)

    def read_context(self, unavailable: Any, details: Mapping[str, Any]) -> Context:
        if "means" in details and not self._is_given:
            raise InputError(
                f'Policy {quoted(self.policy.label)} makes its own predictions. Leave out "means", or use "pace".'
            )
        return context.read_context(self.problem, self._feature_count, unavailable, details)

    def _describe(self, details: Mapping[str, Any]) -> int:
        """Put a request's features in the router, and return its type's number. Make room for what is new."""
        number, room = state.NO_TYPE, self.router.regression.by_type.shape[2]
        if (name := details.get("type")) is not None:
            if name not in self._types and len(self._types) < state.MOST_TYPES:
                self._types[name] = len(self._types)
                self._counters["types"] = len(self._types)
            if (number := self._types.get(name, state.NO_TYPE)) >= room:
                self._resize(room := 2 * room + 4, len(self.router.features))
        if (features := details.get("features")) is None:
            self.router.features.fill(0.0)
            return number
        if self._origin is None:
            self._origin = list(features)
            self._resize(room, len(features) + 1)
        self.router.features[:] = [*map(operator.sub, features, self._origin), 1.0]
        return number

    def _offer(self, given: Context) -> Floats:
        """Put a request's allowed arms and its costs in the router, and return the costs."""
        router, offers, costs = self.router, self._stated.offers, (given.details or {}).get("costs")
        if not (self._is_particular or costs or len(given.unavailable)):
            return offers
        router.arms["allowed"] = 1 - router.arms["retired"]
        router.arms["allowed"][given.unavailable] = 0
        if costs:
            offers = offers.copy()
            for name, amounts in costs.items():
                for arm, amount in enumerate(amounts):
                    if amount is not None:
                        offers[arm, self._accounts.resources.index(name)] = amount
        router.costs["offer"] = offers
        router.charges[:] = self._accounts.charges(offers) if costs else self._usual_charges
        self._is_particular = bool(costs or len(given.unavailable))
        return offers

    def _check_complete(self, details: Mapping[str, Any]) -> None:
        if lacking := [name for name in self._stated.varying if name not in details.get("costs", ())]:
            raise InputError(
                f'What a request uses of {listed(lacking)} differs in the table, so give this one\'s as "costs" '
                '(--cost). If it is known only afterwards, name it in "random_costs".'
            )
        if not self._is_given:
            return
        if "means" not in details:
            raise InputError(
                f'Policy {quoted(self.policy.label)} needs "means" (--mean): each arm\'s predicted reward.'
            )
        for name, mean, allowed in zip(
            self.problem.names, details["means"], self.router.arms["allowed"], strict=True
        ):
            if mean is None and allowed:
                raise InputError(f'"means", arm {quoted(name)}: it is missing. Give a number.')

    # Round by round

    def _has_ended(self) -> bool:
        """A run ends only after the requests that were expected, once no arm can be paid for."""
        if self.rounds < max(self._expected, self.problem.request_count):
            return False
        router = self.router
        fits = (router.charges <= router.rows["left"][router.row_of]) | (router.row_of == state.NO_ROW)
        return not (fits.all(axis=1) & (router.arms["retired"] == 0)).any()

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        offers, details = self._offer(context), context.details or {}
        if self._has_ended():
            return None
        self._check_complete(details)
        number = self._describe(details)
        router, self._type[0] = self.router, number
        if self._is_given:
            router.arms["given"] = [mean or 0.0 for mean in details["means"]]
        if "costs" in details:
            self._counters["varying"] = 1
        while (arm := self._step(choice.choose)) == choice.STALE:
            self._step(prices.refresh, self._work)
        if arm == state.NO_ARM:
            action = Action(np.zeros(0, np.int64), np.zeros(0), charges=offers[:0])
        else:
            action = self._usual_actions[arm] if offers is self._stated.offers else _action(offers, arm)
            self._accounts.add(arm, offers[arm].tolist(), 1)
        return action._replace(chances=router.arms["chance"].copy()) if self._holdout else action

    def observe(self, action: Action, feedback: Feedback) -> None:
        if not len(action.arms):
            return
        assert action.charges is not None
        arm, reserved = int(action.arms[0]), action.charges.ravel()
        number, router = self._describe(action.context.details or {}), self.router
        bills, own = np.full(len(reserved), math.nan), router.arms[arm]
        if has_bill := feedback.costs is not None and not np.isnan(feedback.costs).all():
            # An amendment has NaN for the costs that stay as they were.
            bills[self._random] = feedback.costs[0]
            sign = 1 if feedback.weight > 0 else -1
            self._accounts.add(arm, np.where(np.isnan(bills), reserved, bills).tolist(), sign=sign)
            self._accounts.add(arm, reserved.tolist(), sign=-sign)
        own["waiting"] -= feedback.closed is None or bool(feedback.closed[0])
        if feedback.billed is None or feedback.billed[0]:
            own["unbilled"] -= 1
            router.costs["reserved"][arm] -= reserved
        if has_bill or not math.isnan(feedback.rewards[0]):
            self._step(
                choice.learn, arm, number, router.features, feedback.rewards[0], bills, float(feedback.weight)
            )

    def feedback_form(self) -> FeedbackForm:
        return RandomCostForm(self.problem, tuple(self.problem.costs), tuple(self.problem.random_costs))

    # Money

    def refund(self, action: Action, pull: int, round: int) -> None:
        assert action.charges is not None
        self.router.arms[action.arms[0]]["pulls"] -= 1
        self._accounts.add(int(action.arms[0]), action.charges.ravel().tolist(), 1, -1)

    def set_spend(self, spend: Fraction) -> None:
        """The accounts follow every bill and refund themselves."""

    def accounts(self) -> dict[str, dict[str, float]]:
        accounts = self._accounts
        return {
            "used": {
                name: float(used) for name, used in zip(accounts.resources, accounts.used, strict=False)
            },
            "left": {
                name: float_below(Fraction(accounts.left(row)))
                for row, name in enumerate(self.problem.budgets)
            },
        }

    def overdrawn_arms(self) -> list[str]:
        return self._accounts.overdrawn()

    # The compiled loop

    is_compiled = True

    def run(self, environment: Any, most: int) -> int:
        table, made = environment.table, self.rounds
        if made == 0:
            width = table.features.shape[1]
            self._resize(int(table.types.max()) + 1, width and width + 1)
        end, weight = min(made + most, len(table.order)), decay_of(self.policy) ** table.delay
        while self._step(loop.play, table, end, weight):
            self._step(prices.refresh, self._work)
        return end - made

    @property
    def progress(self) -> float:
        return self.rounds / (self.problem.request_count or self.problem.rounds or 1)

    def summary(self) -> Summary:
        """The environment adds up the spend, from its own table."""
        return Summary(math.nan, self.rounds, 0, {"pulls": self.router.arms["pulls"].copy()})

    # Snapshots

    def snapshot(self) -> dict[str, Any]:
        return snapshots.stored(self.router) | {
            "used": list(map(str, self._accounts.used)),
            "types": list(self._types),
            "origin": self._origin,
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._types = {name: number for number, name in enumerate(snapshot["types"])}
        self._origin = snapshot["origin"]
        room, width = (
            self.router.regression.by_type.shape[2],
            0 if self._origin is None else len(self._origin) + 1,
        )
        if room < len(self._types) or width != len(self.router.features):
            self._resize(len(self._types), width)
        snapshots.load(self.router, snapshot)
        self._accounts.used, self._is_particular = list(map(Decimal, snapshot["used"])), True
        self._accounts.recount()
