"""What every agent on requests has: a request's context, the accounts and open bills, and the rules of a round."""

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np

from planner.core.errors import InputError, listed, quoted
from planner.kinds.random_costs import RandomCostForm
from planner.kinds.requests.offline import METHODS
from planner.kinds.requests.online import editing
from planner.kinds.requests.online.accounts import RouterAccounts
from planner.kinds.requests.online.context import FeatureLayout, read_context
from planner.kinds.requests.online.prior_knowledge import (
    expected_requests,
    rest_of_run,
    stated,
    without_table,
)
from planner.kinds.requests.online.state import NO_ARM, OpenBills
from planner.kinds.requests.problem import RequestProblem
from planner.learning.abilities import (
    ArmDocument,
    Edits,
    ExtendedFeedback,
    ServesRequests,
    SeveralBudgets,
    UsesContext,
    Warns,
)
from planner.learning.agent import NO_CONTEXT, Action, Context, Feedback
from planner.learning.arm_agent import ArmAgent
from planner.learning.beliefs import discount, initial_beliefs
from planner.learning.history import numbered_features
from planner.learning.policy import Policy
from planner.learning.round_rules import RoundRules, chosen_arms
from planner.learning.state import Beliefs, Counters, Roster, counters_type, initial_roster
from planner.learning.user_policies import policy_options
from solvers.arrays import Flags, Floats, Ints


class RequestRun(NamedTuple):
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    bills: OpenBills
    #: A round has one pull at most, so it needs no arrays.
    current: None = None


class RequestCosts(NamedTuple):
    """What one request would reserve on each arm."""

    #: By arm and resource: a known cost, or the most that a random one can be.
    mosts: Floats
    #: By arm and column, in whole units.
    charges: Ints


def _action(mosts: Floats, arm: int) -> Action:
    rows = slice(0, 0) if arm == NO_ARM else slice(arm, arm + 1)
    charges = mosts[rows].copy()
    return Action(np.arange(rows.start, rows.stop), charges[:, 0], charges=charges)


class RequestBase(
    ArmAgent[RequestProblem, RequestRun],
    RoundRules,
    UsesContext,
    ServesRequests,
    ExtendedFeedback,
    SeveralBudgets,
    Warns,
):
    """A round is one request, which gets one arm or none. The arm's most is reserved until its bill is told."""

    offline_methods = METHODS
    _counters_type: ClassVar[np.dtype[np.void]] = counters_type("first_unserved")
    _accounts: RouterAccounts

    def __init__(self, problem: RequestProblem, policy: Policy, rng: np.random.Generator) -> None:
        if (
            callable(policy.play)
            and policy.options.get("holdout")
            and "holdout" not in policy_options(policy.play)
        ):
            raise InputError(
                f'Policy {quoted(policy.label)} makes its own choices, so it takes no "holdout".'
            )
        super().__init__(problem, policy, rng)
        self._stated = stated(problem)
        self._expected = expected_requests(problem)
        self._layout = FeatureLayout.of(problem)
        self._usual_costs = RequestCosts(self._stated.mosts, self._accounts.charges(self._stated.mosts))
        self._usual_actions = [_action(self._stated.mosts, arm) for arm in range(len(problem.names))]
        self._random_resources = np.flatnonzero([name in problem.random_costs for name in problem.costs])

    def _initial_state(self) -> RequestRun:
        arms = len(self.problem.names)
        bills = OpenBills(np.zeros(arms, np.int64), np.zeros((arms, len(self.problem.costs))))
        beliefs = initial_beliefs(self.problem, self.policy)
        return RequestRun(np.zeros(1, self._counters_type), beliefs, initial_roster(arms), bills)

    def _open_accounts(self) -> RouterAccounts:
        return RouterAccounts(self.problem, self.roster.pulls)

    # A request

    @property
    def feature_names(self) -> tuple[str, ...]:
        return self._layout.names or numbered_features(self._layout.length)

    def read_context(self, unavailable: Any, details: Mapping[str, Any]) -> Context:
        if "means" in details and "given" not in self.traits:
            raise InputError(
                f'Policy {quoted(self.policy.label)} makes its own predictions. Leave out "means", or use "pace".'
            )
        return read_context(self.problem, self._layout, unavailable, details)

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        if len(context.unavailable):
            return super().decide(context)
        return self._decide(context)

    def _open_request(self, details: Mapping[str, Any]) -> RequestCosts | None:
        """Return a request's costs. A run ends only after the expected requests, once no arm can be paid for."""
        costs = self._costs_of(details)
        if self.rounds >= self._expected and self.rounds >= self.problem.request_count:
            payable = self._accounts.fitting_arms(costs.charges) & ~self.roster.retired
            if not payable.any():
                return None
        if self._stated.varying:
            self._check_has_costs(details)
        return costs

    def _costs_of(self, details: Mapping[str, Any]) -> RequestCosts:
        if "costs" not in details:
            return self._usual_costs
        mosts = self._mosts_of(details)
        return RequestCosts(mosts, self._accounts.charges(mosts))

    def _mosts_of(self, details: Mapping[str, Any]) -> Floats:
        mosts = self._stated.mosts.copy()
        for name, amounts in details.get("costs", {}).items():
            resource = self._accounts.names.index(name)
            for arm, amount in enumerate(amounts):
                if amount is not None:
                    mosts[arm, resource] = amount
        return mosts

    def _check_has_costs(self, details: Mapping[str, Any]) -> None:
        if lacking := [name for name in self._stated.varying if name not in details.get("costs", ())]:
            raise InputError(
                f'What a request uses of {listed(lacking)} differs in the table, so give this one\'s as "costs" '
                '(--cost). If it is known only afterwards, name it in "random_costs".'
            )

    def _reserve(self, arm: int, costs: RequestCosts) -> Action:
        """Book the most of an arm whose pull has been counted, and return the round."""
        if arm == NO_ARM:
            return _action(costs.mosts, arm)
        self._accounts.book_for_arm(arm, costs.mosts[arm].tolist())
        return self._usual_actions[arm] if costs is self._usual_costs else _action(costs.mosts, arm)

    # Results

    def feedback_form(self) -> RandomCostForm:
        return RandomCostForm(self.problem, tuple(self.problem.costs), tuple(self.problem.random_costs))

    def _count_waiting(self, arms: Ints, more: int) -> None:
        if len(arms):
            self.roster.waiting[arms.item(0)] += more

    def _learn(self, action: Action, feedback: Feedback) -> None:
        if not len(action.arms):
            return
        arm = action.arms.item(0)
        reserved = action.all_charges.ravel()
        bills = np.full(len(reserved), math.nan)
        if feedback.costs is not None:
            bills[self._random_resources] = feedback.costs[0]
            self._settle(arm, reserved.tolist(), bills.tolist(), is_taken_back=feedback.weight < 0)
        if feedback.billed is None or feedback.billed[0]:
            self.state.bills.unbilled[arm] -= 1
            self.state.bills.reserved[arm] -= reserved
        self._learn_request(
            arm, action.context.details or {}, feedback.rewards.item(0), bills, float(feedback.weight)
        )

    def _settle(self, arm: int, reserved: list[float], bills: list[float], *, is_taken_back: bool) -> None:
        """Put bills in the place of what was reserved, or the other way round. NaN is a bill that stays as it was."""
        if all(map(math.isnan, bills)):
            return
        billed = [most if math.isnan(bill) else bill for most, bill in zip(reserved, bills, strict=True)]
        before, after = (billed, reserved) if is_taken_back else (reserved, billed)
        self._accounts.book_for_arm(arm, after, [-amount for amount in before])

    def _learn_request(
        self, arm: int, details: Mapping[str, Any], reward: float, bills: Floats, weight: float
    ) -> None:
        """Learn from a reward, and a bill for each resource. NaN is one that is not told."""
        if not math.isnan(reward):
            self.beliefs.seen[arm] += weight
            self.beliefs.totals[arm] += weight * reward
            self.beliefs.squares[arm] += weight * reward * reward

    # The state of the run

    def set_spend(self, spend: Fraction) -> None:
        """The accounts follow every bill and refund themselves."""

    def accounts(self) -> dict[str, dict[str, float]]:
        return self._accounts.summary()

    def overdrawn_arms(self) -> list[str]:
        overdrawn = np.flatnonzero(self._accounts.left_by_arm("arm_budgets") < 0)
        return [self.problem.names[arm] for arm in overdrawn]

    @property
    def progress(self) -> float:
        return self.rounds / (self.problem.request_count or self._expected)

    def warnings(self, since: int) -> list[str]:
        """A service would drown in a warning for every request, so new rounds draw one only as the cause begins."""
        rounds = self.rounds
        after = since if since < rounds else 0
        found = []
        if after <= self._expected < rounds:
            found.append(
                f"More requests have come than the {self._expected:,} that were expected. They are served "
                'while the money lasts. To pace it for more, change "rounds" or the budget.'
            )
        unserved = self._arrays["first_unserved"].item()
        if after < unserved:
            found.append(
                f"Round {unserved:,} was the first to go unserved: no allowed arm could be paid for."
            )
        return found

    # A user's rounds

    def _public_problem(self) -> RequestProblem:
        return without_table(self.problem)

    def _open_round(self, context: Context) -> Flags | None:
        details = context.details or {}
        costs = self._open_request(details)
        if costs is None:
            return None
        self._round_costs = costs
        self._payable = self._accounts.fitting_arms(costs.charges)
        return self._payable & self.roster.present

    def _rounds_left(self) -> int:
        return max(self._expected - self.rounds, 1)

    def _budgets_left(self) -> dict[str, float]:
        return dict.fromkeys(self._accounts.names, math.inf) | self._accounts.all_left()

    def _known_of_round(self, context: Context) -> dict[str, Any]:
        details = context.details or {}
        features = details.get("features")
        return {
            "type": details.get("type"),
            "features": None if features is None else np.array(features),
            "costs": dict(zip(self._accounts.names, self._mosts_of(details).T, strict=True)),
        }

    def _rest_of_run(self) -> Callable[..., RequestProblem]:
        limits = np.where(self.roster.retired, 0.0, self._accounts.left_by_arm("limits"))
        return functools.partial(rest_of_run, self._accounts.left_by_arm("arm_budgets"), limits)

    def _take_round(self, answer: Any, context: Context) -> Action:
        """A request goes unserved if it is given an arm that a budget or a limit no longer covers."""
        is_one_arm = isinstance(answer, int | np.integer | str) and not isinstance(answer, bool)
        arms = chosen_arms(self.problem.names, [answer] if is_one_arm else answer, self.roster.present)
        if len(arms) > 1:
            raise InputError(
                f"{len(arms):,} arms are chosen, but a request gets one. Return it, or an empty list."
            )
        self._layout = self._layout.after(context.details or {})
        if self.beliefs.decay < 1:
            self._step(discount, self.beliefs, self.roster.waiting, self.beliefs.decay)
        self._arrays["round"][0] += 1
        arm = arms.item(0) if len(arms) else NO_ARM
        if arm == NO_ARM or not self._payable[arm]:
            if not (self._arrays["first_unserved"][0] or (self._payable & self.roster.present).any()):
                self._arrays["first_unserved"][0] = self.rounds
            return self._reserve(NO_ARM, self._round_costs)
        self.roster.pulls[arm] += 1
        self.roster.waiting[arm] += 1
        self.state.bills.unbilled[arm] += 1
        self.state.bills.reserved[arm] += self._round_costs.mosts[arm]
        return self._reserve(arm, self._round_costs)

    # Snapshots and changes

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"features": self._layout.to_dict()}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._layout = FeatureLayout.from_dict(snapshot["features"])
        super().restore(snapshot)

    def _resume(self) -> None:
        super()._resume()
        self._accounts.recount()

    def arm_document(self, problem: Any) -> ArmDocument:
        return editing.arm_document(problem)

    def edit(self, edits: Edits) -> None:
        editing.apply(self.problem, edits)

    def _check_change(self, problem: RequestProblem, retired: Flags) -> None:
        super()._check_change(problem, retired)
        if list(problem.budgets) != list(self.problem.budgets):
            raise InputError(
                f"A run keeps the budgets that it began with: {listed(self.problem.budgets) or 'none'}."
            )

    def _carry_over(self, earlier: "RequestBase", joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        self._layout = earlier._layout
        # A budget that a bill above its most has broken may stay as it is.
        if overdrawn := [name for name in self.overdrawn_arms() if name not in earlier.overdrawn_arms()]:
            raise InputError(
                f'"arm_budget" is the new total, and {listed(overdrawn)} would have used more than that.'
            )
        count = len(earlier.problem.names)
        limits = self.problem.limits[:count]
        passed = np.flatnonzero((limits < self.roster.pulls[:count]) & (limits != earlier.problem.limits))
        if len(passed):
            arm = passed[0]
            raise InputError(
                f'"limit" is the new total, so it cannot be {limits[arm]:,.0f} for {quoted(self.problem.names[arm])}, '
                f"which has had {self.roster.pulls[arm]:,} already. To stop using an arm, retire it."
            )
