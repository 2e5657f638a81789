"""What a router does for a learner or a campaign besides routing: changes, a history, explanations and forecasts."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np

from planner.core.errors import InputError, counted, listed
from planner.kinds.requests.online import choice, editing, prices, state
from planner.kinds.requests.online.agent import RoutingAgent
from planner.kinds.requests.problem import RequestProblem
from planner.learning.abilities import (
    ArmDocument,
    Changes,
    Edits,
    Explains,
    Forecasts,
    LearnsFromPulls,
    Warns,
)
from planner.learning.agent import Action
from planner.learning.forecasts import likely_means
from planner.learning.history import PastPull
from planner.learning.policy import Policy
from planner.learning.reasons import Facts
from planner.learning.seeds import policy_rng
from solvers.arrays import Flags

_REFUSALS = {
    state.OVER_BUDGET: "The most that it could cost is more than is left of a budget.",
    state.OVER_OWN_LIMIT: "Its own budget or limit has no room for this request.",
    state.HELD_BACK: "It could use money that is held back to serve the requests to come.",
}


class LiveAgent(RoutingAgent, Changes, LearnsFromPulls, Explains, Forecasts, Warns):
    """The kind's agent."""

    @property
    def retired(self) -> Flags:
        return self.router.arms["retired"] > 0

    def arm_document(self, problem: Any) -> ArmDocument:
        return editing.arm_document(problem)

    def edit(self, edits: Edits) -> None:
        editing.apply(self.problem, edits)

    def changed(self, problem: RequestProblem, policy: Policy, retired: Flags, spend: Fraction) -> Self:
        if retired.all():
            raise InputError("That would retire every arm. Keep one, or add another in the same change.")
        if list(problem.budgets) != list(self.problem.budgets):
            raise InputError(
                f"A run keeps the budgets that it began with: {listed(self.problem.budgets) or 'none'}."
            )
        new, old, count = type(self)(problem, policy, policy_rng(0, 0)), self.router, len(self.problem.names)
        new._types, new._origin = dict(self._types), self._origin
        new._resize(len(self._types), len(old.features))
        router = new.router
        state.copy_shared(old.regression, router.regression)
        if policy.estimator != self.policy.estimator:
            state.forget_fits(router.regression)
        for name in ("round", "first_unserved", "types", "varying"):
            router.counters[name] = old.counters[name]
        for name in ("pulls", "waiting", "unbilled"):
            router.arms[name][:count] = old.arms[name]
        router.stream[:], router.arms["retired"] = old.stream, retired
        router.costs["reserved"][:count] = old.costs["reserved"]
        budgets = len(problem.budgets)
        if policy.oracle == self.policy.oracle:
            router.rows["price"][:budgets] = old.rows["price"][:budgets]
        self._carry_costs(new)
        # The recent requests say what each arm would have cost, so they serve only while the arms stay the same.
        is_same = np.array_equal(retired, self.retired) and np.array_equal(
            new._stated[:2], self._stated[:2], equal_nan=True
        )
        if is_same and policy.estimator == self.policy.estimator:
            state.copy_shared(old.sample, router.sample)
            router.counters["sampled"] = old.counters["sampled"]
            router.counters["refreshed"] = old.counters["refreshed"]
            for name in ("need", "squares", "below_stated"):
                router.rows[name][:budgets] = old.rows[name][:budgets]
        new._accounts.used[: len(self._accounts.used)] = self._accounts.used
        new._accounts.recount()
        if overdrawn := new._accounts.overdrawn():
            raise InputError(
                f'"arm_budget" is the new total, and {listed(overdrawn)} would have used more than that.'
            )
        return new

    def _carry_costs(self, new: Self) -> None:
        """A random cost whose stated mean has changed starts again from that mean."""
        count, by_arm = len(self.problem.names), new.router.regression.by_arm
        before, after = self._stated.usual, new._stated.usual[:count]
        new.router.costs["floor"][:count] = self.router.costs["floor"]
        for arm, resource in np.argwhere((before != after) & ~np.isnan(after) & (self.router.targets > 0)):
            own = by_arm[self.router.targets[resource], arm]
            own["billed"] = own["predicted"] = own["errors"] = 0.0

    def learn_from(self, pulls: Sequence[PastPull]) -> None:
        bills, due = np.full(len(self.router.targets), math.nan), 1
        for count, pull in enumerate(pulls, 1):
            number, bills[self._random] = self._describe(pull.details), pull.costs
            self._step(choice.learn, pull.arm, number, self.router.features, pull.reward, bills, 1.0)
            # Bills are set against predictions, which must keep up with them as they do in a run.
            if count >= due or count == len(pulls):
                self._step(prices.refresh, self._work)
                due = count + count // 16 + 1
        self._counters["due"] = 0

    def evidence(self, action: Action) -> dict[str, Any]:
        arms, chosen = self.router.arms.copy(), np.zeros(len(self.router.arms), np.int64)
        chosen[action.arms] = 1
        is_known = (self.beliefs.seen > 0) | self._is_given
        return {
            "seen": is_known * 1.0,
            "totals": arms["estimate"] * is_known,
            "index": arms["index"],
            "price": self.router.costs["expected"][:, 0].copy(),
            "waiting": arms["waiting"] - chosen,
            "retired": arms["retired"],
            "verdict": arms["verdict"],
            "score": arms["score"],
            "best": float(arms["score"][action.arms[0]]) if len(action.arms) else 0.0,
            "is_served": len(action.arms) > 0,
        }

    def reason(self, facts: Facts) -> str:
        if facts["verdict"] in _REFUSALS:
            return _REFUSALS[facts["verdict"]]
        if self._counters["oracle"] == state.FIXED:
            if facts["score"] == -math.inf:
                fallback = ", but it is the cheapest" * bool(facts["chosen"])
                return f"The budget does not cover it for every request{fallback}."
            return f"It is {'' if facts['chosen'] else 'not '}the best of the arms that the budget covers for all."
        worth = f"Its index, less what its cost would earn on other requests, is {facts['score']:.4g}"
        if facts["chosen"]:
            return f"{worth}, which is the best."
        return f"{worth}, against {facts['best']:.4g} for {'the chosen arm' if facts['is_served'] else 'no arm'}."

    def forecast(self) -> tuple[float, float] | None:
        """The requests still expected earn as those so far have."""
        if (means := likely_means(self.beliefs)) is None:
            return None
        arms, ahead = self.router.arms, max(self._expected - self.rounds, 0)
        return ahead, float(arms["pulls"] @ means / max(self.rounds, 1) * ahead + arms["waiting"] @ means)

    def warnings(self, since: int) -> list[str]:
        """A service would drown in a warning for every request, so new rounds draw one only as the cause begins."""
        rounds, unserved, found = self.rounds, self._first_unserved.item(0), []
        after = since if since < rounds else 0
        if after <= self._expected < rounds:
            found.append(
                f"More requests have come than the {self._expected:,} that were expected. They are served "
                'while the money lasts. To pace it for more, change "rounds" or the budget.'
            )
        if after < unserved:
            found.append(
                f"Round {unserved:,} was the first to go unserved: no allowed arm could be paid for."
            )
        if len(self._types) == state.MOST_TYPES and not after:
            found.append(
                f"There are {counted(state.MOST_TYPES, 'type')}, which is the limit. New ones count as no type."
            )
        return found
