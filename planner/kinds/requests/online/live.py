"""What a built-in router does for a learner or a campaign besides routing: changes, a history and explanations."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.core.errors import counted
from planner.kinds.requests.online import state
from planner.kinds.requests.online.agent import RoutingAgent, copy_group
from planner.kinds.requests.online.base_agent import RequestBase
from planner.kinds.requests.online.features import track_ranges
from planner.kinds.requests.online.regression import forget_fits
from planner.learning.abilities import Forecasts, LearnsFromPulls
from planner.learning.agent import Action
from planner.learning.arm_agent import copy_shared
from planner.learning.forecasts import likely_means
from planner.learning.history import PastPull
from planner.learning.reasons import Facts
from solvers.arrays import Flags, Floats

_REFUSALS = {
    state.OVER_BUDGET: "The most that it could cost is more than is left of a budget.",
    state.OVER_OWN_LIMIT: "Its own budget or limit has no room for this request.",
    state.HELD_BACK: "It could use money that is held back to serve the requests to come.",
}


class LiveAgent(RoutingAgent, LearnsFromPulls, Forecasts):
    """The kind's agent."""

    # Changes

    def _carry_over(self, earlier: RequestBase, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        self.roster.owed[joined] = 1  # One request in all, so an arm that is back may have had its trial.
        if not isinstance(earlier, RoutingAgent):
            return
        self._carry_estimates(earlier)
        old = earlier.router
        new = self.router
        new.stream[:] = old.stream
        budgets = len(self.problem.budgets)
        if self.policy.oracle == earlier.policy.oracle:
            new.prices[:budgets] = old.prices[:budgets]
        self.counters["next_refresh"] = 0
        if self._can_keep_sample(earlier):
            copy_group(old.sample, new.sample)
            new.least_use[:budgets] = old.least_use[:budgets]
        else:
            self.counters["sampled"] = 0

    def _carry_estimates(self, earlier: RoutingAgent) -> None:
        old = earlier.router
        self._types = dict(earlier._types)
        self._make_room(len(self._types), len(old.ranges.origins))
        new = self.router
        copy_group(old.regression, new.regression)
        copy_group(old.ranges, new.ranges)
        if self.policy.estimator != earlier.policy.estimator:
            forget_fits(new.regression)
        for field in ("log_offset", "outlier"):
            copy_shared(old.costs[field], new.costs[field])
        # A random cost whose stated mean has changed starts again from that mean.
        before = earlier._stated.means
        after = self._stated.means[: len(before)]
        for arm, resource in np.argwhere((before != after) & ~np.isnan(after) & (new.targets != state.KNOWN)):
            own = new.regression.by_arm[new.targets[resource], arm]
            own["total_billed"] = own["total_factor"] = own["squared_errors"] = 0.0

    def _can_keep_sample(self, earlier: RoutingAgent) -> bool:
        """The recent requests say what each arm would have cost, so they serve only while the arms stay the same."""
        return (
            self.policy.estimator == earlier.policy.estimator
            and np.array_equal(self.retired, earlier.retired)
            and np.array_equal(self._stated.means, earlier._stated.means, equal_nan=True)
            and np.array_equal(self._stated.mosts, earlier._stated.mosts)
        )

    # A history

    def learn_from(self, pulls: Sequence[PastPull]) -> None:
        typical = _typical_features(pulls)
        bills = np.full(len(self.router.targets), math.nan)
        next_refresh = 1
        for count, pull in enumerate(pulls, 1):
            if "features" in pull.details:
                self._describe(pull.details)
                self._step(track_ranges, self.router, typical)
            bills[self._random_resources] = pull.costs
            self._learn_request(pull.arm, pull.details, float(pull.reward), bills, 1.0)
            # Bills are set against predictions, which must keep up with them as they do in a run.
            if count >= next_refresh or count == len(pulls):
                self._refresh()
                next_refresh = count + count // 16 + 1
        self.counters["next_refresh"] = 0

    # Explanations

    def evidence(self, action: Action) -> dict[str, Any]:
        arms = self.router.arms.copy()
        chosen = np.bincount(action.arms, minlength=len(arms))
        is_served = len(action.arms) > 0
        is_drawn = bool(self._holdout and self.router.request["is_drawn"].item())
        has_estimate = (self.beliefs.seen > 0) | ("given" in self.traits)
        found = {
            # An explanation shows "totals" over "seen" as the estimate.
            "seen": has_estimate * 1.0,
            "totals": arms["estimate"] * has_estimate,
            "index": arms["index"],
            # An arm's "price" there is its expected cost, and no dual.
            "price": self.router.costs["expected"][:, 0].copy(),
            "waiting": self.roster.waiting - chosen,
            "retired": self.roster.retired.copy(),
            "verdict": arms["verdict"],
            "score": arms["score"],
            "best": arms["score"].item(action.arms.item(0)) if is_served else 0.0,
            "is_served": is_served,
        }
        if is_drawn:
            found["is_drawn"] = True
        elif is_served and self.roster.pulls.item(action.arms.item(0)) <= self.roster.owed.item(
            action.arms.item(0)
        ):
            found["owed"] = True
        return found

    def reason(self, facts: Facts) -> str:
        if facts["verdict"] in _REFUSALS:
            return _REFUSALS[facts["verdict"]]
        if facts.get("is_drawn"):
            drawn = "this arm" if facts["chosen"] else "another arm" if facts["is_served"] else "no arm"
            return f"The request was held out, and got {drawn} at random."
        if facts["owed"]:
            return "A new arm is owed a trial, and took this request."
        if "no prices" in self.traits:
            return _reason_without_prices(facts)
        worth = f"Its index, less what its cost would earn on other requests, is {facts['score']:.4g}"
        if facts["chosen"]:
            return f"{worth}, which is the best."
        return f"{worth}, against {facts['best']:.4g} for {'the chosen arm' if facts['is_served'] else 'no arm'}."

    def forecast(self) -> tuple[float, float] | None:
        """The requests still expected earn as those so far have."""
        means = likely_means(self.beliefs)
        if means is None:
            return None
        ahead = max(self._expected - self.rounds, 0)
        usual = self.roster.pulls @ means / max(self.rounds, 1)
        return ahead, float(usual * ahead + self.roster.waiting @ means)

    def warnings(self, since: int) -> list[str]:
        found = super().warnings(since)
        if len(self._types) == state.MOST_TYPES and not 0 < since < self.rounds:
            found.append(
                f"There are {counted(state.MOST_TYPES, 'type')}, which is the limit. New ones count as no type."
            )
        return found


def _typical_features(pulls: Sequence[PastPull]) -> Floats:
    """Return a sample's worth of rows like ``raw_features``, spread evenly over a history."""
    vectors = [pull.details["features"] for pull in pulls if "features" in pull.details]
    step = max(math.ceil(len(vectors) / state.SAMPLE), 1)
    return np.array([[*vector, 1.0] for vector in vectors[::step]])


def _reason_without_prices(facts: Facts) -> str:
    if facts["score"] == -math.inf:
        uncovered = "The budget does not cover it for every request"
        return f"{uncovered}, but it is the cheapest." if facts["chosen"] else f"{uncovered}."
    verb = "is" if facts["chosen"] else "is not"
    return f"It {verb} the best of the arms that the budget covers for all."
