"""The agent of the built-in routers. It calls the same kernels request by request and from the compiled loop."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError, quoted
from planner.kinds.requests.online import snapshots, state
from planner.kinds.requests.online.base_agent import RequestBase, RequestCosts
from planner.kinds.requests.online.choice import STALE
from planner.kinds.requests.online.costs import learn_bills
from planner.kinds.requests.online.estimators import learn_reward
from planner.kinds.requests.online.features import prepare_features
from planner.kinds.requests.online.policies import PARTS, kernels_of
from planner.kinds.requests.online.prices import solve_prices
from planner.kinds.requests.online.prior_knowledge import averages
from planner.kinds.requests.online.refresh import refit
from planner.kinds.requests.online.regression import REWARD
from planner.kinds.requests.online.sample import workspace
from planner.kinds.requests.online.state import MOST_TYPES, NO_TYPE, Router
from planner.kinds.requests.problem import RequestProblem
from planner.learning.abilities import Compiled
from planner.learning.agent import Action, Context
from planner.learning.arm_agent import copy_shared
from planner.learning.kernel_calls import Found, KernelCalls
from planner.learning.parts_agent import PartsAgent
from planner.learning.policy import Policy
from solvers.arrays import Floats
from solvers.compiling import kernel

#: What is added to a random cost before its logarithm is taken, as a share of the arm's most.
_LOG_OFFSET = 1e-4
#: While no array of the state is longer than this, one request is routed sooner in plain Python than by compiling.
_SMALL = 16_384
#: Every router's arrays have the same types, and working those out takes longer than routing a hundred requests.
_ENTRY_POINTS: Found = {}


@kernel
def _learn(router: Router, arm: int, type: int, reward: float, bills: Floats, weight: float) -> None:
    """Learn from the results of a request with the router's ``raw_features``."""
    prepare_features(router.ranges, router.raw_features, router.features)
    if not math.isnan(reward):
        learn_reward(router, arm, type, reward, weight)
    learn_bills(router, arm, type, bills, weight)


def copy_group(source: tuple[NDArray[Any], ...], target: tuple[NDArray[Any], ...]) -> None:
    """Copy the entries that both of two groups of arrays have room for."""
    for old, new in zip(source, target, strict=True):
        copy_shared(old, new)


class RoutingAgent(PartsAgent[RequestProblem, Any], RequestBase, Compiled):
    """Its ``router`` shares the base's counters, roster and open bills, and the accounts' limits."""

    parts = PARTS
    base = RequestBase
    is_compiled = True
    _counters_type = state.COUNTERS

    def __init__(self, problem: RequestProblem, policy: Policy, rng: np.random.Generator) -> None:
        if not isinstance(policy.estimator, str):
            raise InputError(
                'A requests problem takes no estimator of your own. Use policy "pace", and give your predictions '
                'to "ask" as "means", or write the whole policy as a class.'
            )
        self._holdout = float(policy.options.get("holdout", 0.0))
        if self._holdout > 1:
            raise InputError(f'"holdout" is {self._holdout:g}. It is a share of the requests, such as 0.05.')
        super().__init__(problem, policy, rng)
        #: Each type's number, in the order in which they came.
        self._types: dict[str, int] = {}
        #: The costs that the router holds.
        self._held_costs: RequestCosts | None = None
        self._use_router(self._initial_router())

    def _assemble(self) -> None:
        self._kernels = kernels_of(self.policy)

    # The router's arrays

    def _initial_router(self) -> Router:
        problem = self.problem
        accounts = self._accounts
        settings = np.zeros(1, state.SETTINGS)
        settings["low"] = self.beliefs.low
        settings["width"] = self.beliefs.width
        settings["decay"] = self.beliefs.decay
        settings["idle"] = problem.idle
        settings["budgets"] = len(problem.budgets)
        settings["expected_requests"] = self._expected
        self.counters["costs_vary"] = bool(self._stated.varying)
        arms = np.zeros(len(problem.names), state.ARM)
        arms["table_mean"] = math.nan
        if "table" in self.traits and problem.means is not None:
            arms["table_mean"] = averages(problem, problem.means)
        costs = np.zeros(self._stated.means.shape, state.COST)
        costs["stated_mean"] = self._stated.means
        costs["stated_most"] = self._stated.mosts
        costs["log_offset"] = np.maximum(_LOG_OFFSET * self._stated.mosts, 1e-100)
        targets = np.full(len(problem.costs), state.KNOWN)
        targets[self._random_resources] = 1 + np.arange(len(self._random_resources))
        return Router(
            settings=settings,
            counters=self.counters,
            roster=self.roster,
            bills=self.state.bills,
            stream=np.array([self.rng.integers(2**63)], np.uint64),
            request=np.zeros(1, state.REQUEST),
            arms=arms,
            costs=costs,
            targets=targets,
            limits=accounts.limits,
            prices=np.zeros(len(accounts.limits), state.PRICE),
            least_use=np.zeros(len(accounts.limits), state.LEAST_USE),
            resource_of=accounts.resource_of,
            row_of=accounts.row_of,
            charges=np.zeros_like(accounts.row_of),
            scratch=np.zeros((2, state.SAMPLE)),
            **state.context_arrays(len(arms), targets, 0, 0, has_factors="factors" in self.traits),
        )

    def _use_router(self, router: Router) -> None:
        """Work on these arrays from now on. The beliefs are views of the regression's sums."""
        self.router = router
        self._work = workspace(router)
        self._gram_bytes = snapshots.GramBytes(router.regression)
        sums = router.regression.by_arm[REWARD]
        beliefs = self.beliefs._replace(
            seen=sums["seen"], totals=sums["total"], squares=sums["squares"], indices=router.arms["index"]
        )
        self._adopt(self.state._replace(beliefs=beliefs))
        self._calls = KernelCalls(router, self.rng, _SMALL, _ENTRY_POINTS)
        # A view of one field is written far sooner than a field of a record.
        self._request_type = router.request["type"]

    def _make_room(self, types: int, features: int) -> None:
        """Have room for at least so many types, and for just so many features."""
        old = self.router
        room = old.regression.by_type.shape[2]
        if types <= room and features == len(old.ranges.origins):
            return
        arrays = state.context_arrays(
            len(old.arms), old.targets, max(types, room), features, has_factors="factors" in self.traits
        )
        new = old._replace(**arrays)
        copy_group(old.regression, new.regression)
        copy_group(old.sample, new.sample)
        copy_group(old.ranges, new.ranges)
        new.arms["is_factored"] = 0
        self._use_router(new)

    # Request by request

    def _type_number(self, name: str | None) -> int:
        if name is None:
            return NO_TYPE
        if name not in self._types and len(self._types) < MOST_TYPES:
            self._types[name] = len(self._types)
            self.counters["types"] = len(self._types)
            if len(self._types) > self.router.regression.by_type.shape[2]:
                self._make_room(2 * len(self._types) + 2, len(self.router.ranges.origins))
        return self._types.get(name, NO_TYPE)

    def _describe(self, details: Mapping[str, Any]) -> int:
        """Put a request's features in the router, and return its type's number. Make room for what is new."""
        number = self._type_number(details.get("type"))
        features = details.get("features")
        if features is None:
            self.router.raw_features.fill(0.0)
            return number
        if len(self.router.raw_features) == 0 or "feature_names" in details:
            self._layout = self._layout.after(details)
            self._make_room(0, len(features))
        self.router.raw_features[:] = [*features, 1.0]
        return number

    def _given_means(self, details: Mapping[str, Any]) -> list[float]:
        if "means" not in details:
            raise InputError(
                f'Policy {quoted(self.policy.label)} needs "means" (--mean): each arm\'s predicted reward.'
            )
        means = details["means"]
        lacking = [arm for arm, mean in enumerate(means) if mean is None and self.roster.present[arm]]
        if lacking:
            raise InputError(
                f'"means", arm {quoted(self.problem.names[lacking[0]])}: it is missing. Give a number.'
            )
        return [mean or 0.0 for mean in means]

    def _decide(self, context: Context) -> Action | None:
        details = context.details or {}
        costs = self._open_request(details)
        if costs is None:
            return None
        if "given" in self.traits:
            self.router.arms["given_mean"] = self._given_means(details)
        number = self._describe(details)
        self._request_type[0] = number
        router = self.router
        if costs is not self._held_costs:
            router.costs["most"] = costs.mosts
            router.charges[:] = costs.charges
            self._held_costs = costs
        if "costs" in details:
            self.counters["costs_vary"] = 1
        while (arm := self._step(self._kernels.choose, router, self._kernels.options)) == STALE:
            self._refresh()
        action = self._reserve(arm, costs)
        return action._replace(chances=router.arms["chance"].copy()) if self._holdout else action

    def _refresh(self) -> None:
        router = self.router
        traits = self.traits
        if not self._step(
            refit, router, self._work, "rewards by context" in traits, "costs by context" in traits
        ):
            return
        self._step(self._kernels.index_sample, router, self._work, self._kernels.options[0])
        if "lp prices" in traits:
            self._step(solve_prices, router, self._work, self._holdout)

    def _learn_request(
        self, arm: int, details: Mapping[str, Any], reward: float, bills: Floats, weight: float
    ) -> None:
        number = self._describe(details)
        self._step(_learn, self.router, arm, number, reward, bills, weight)

    # The compiled loop

    def run(self, environment: Any, most: int) -> int:
        table = environment.table
        made = self.rounds
        if made == 0:
            self._make_room(int(table.types.max()) + 1, table.features.shape[1])
        end = min(made + most, len(table.order))
        weight = self.beliefs.decay**table.delay
        while self._step(self._kernels.play, self.router, self._kernels.options, table, end, weight):
            self._refresh()
        return end - made

    # Snapshots

    def _persistent(self) -> dict[str, NDArray[Any]]:
        return super()._persistent() | snapshots.short_arrays(self.router)

    def snapshot(self) -> dict[str, Any]:
        long_arrays = snapshots.packed(self.router, self._gram_bytes)
        return super().snapshot() | {"types": list(self._types), "long_arrays": long_arrays}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        if "long_arrays" not in snapshot:
            snapshot = snapshots.from_format_3(snapshot, self.problem, self.rng)
        self._types = {name: number for number, name in enumerate(snapshot["types"])}
        has_features = np.any(snapshot["arrays"]["has_origins"])
        self._make_room(len(self._types), snapshot["features"]["length"] if has_features else 0)
        super().restore(snapshot)
        snapshots.unpack(self.router, self._gram_bytes, snapshot["long_arrays"])
