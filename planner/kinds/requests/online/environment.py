"""A simulation of requests: the table's rows in a shuffled order, and the compiled loop that plays them."""

import functools
from typing import Any

import numpy as np

from planner.core.contract import rules_of
from planner.core.errors import InputError, quoted
from planner.core.labels import name_key
from planner.kinds.requests.online.accounts import RouterAccounts
from planner.kinds.requests.online.loop import RequestStream
from planner.kinds.requests.online.prior_knowledge import stated
from planner.kinds.requests.online.state import MOST_TYPES, NO_ARM, NO_TYPE
from planner.kinds.requests.problem import RequestProblem
from planner.kinds.requests.remaining import RemainingRequests
from planner.kinds.requests.rules import known_table
from planner.learning.agent import Action, Context, Feedback
from planner.learning.environment import Environment, Record, Scenario
from solvers.arrays import Floats, Ints


class RequestEnvironment(Environment[RequestProblem]):
    """A policy gets the table's own entry for the arm that it chose, so the order is all that is random."""

    def __init__(self, problem: RequestProblem, scenario: Scenario) -> None:
        super().__init__(problem, scenario)
        means = known_table(problem)
        low, high = problem.reward_range
        outside = np.argwhere(((means < low) | (means > high)) & problem.allowed)
        if len(outside):
            request, arm = outside[0]
            raise InputError(
                f"request {quoted(problem.request_name(request))}, arm {quoted(problem.names[arm])}: the reward "
                f'{means[request, arm]:g} is outside the reward range [{low:g}, {high:g}]. Set "reward_range" to '
                "the least and greatest possible reward."
            )
        bills = np.stack([np.where(problem.allowed, costs, 0.0) for costs in problem.costs.values()], axis=2)
        varies = np.array([name in stated(problem).varying for name in problem.costs])
        mosts = np.where(varies, bills, stated(problem).mosts)
        accounts = RouterAccounts(problem, np.zeros(len(problem.names), np.int64))
        paid = accounts.table_charges(bills)
        features = np.zeros((len(means), 0)) if problem.features is None else problem.features
        self._random = [name in problem.random_costs for name in problem.costs]
        labels = list(map(name_key, problem.types or ()))
        self._type_names, self._type_of = np.unique(labels, return_inverse=True)
        nothing = np.zeros(0, np.int64)
        # Kernels are compiled for arrays that are writeable and in C's order, which a problem's need not be.
        self.table = RequestStream(
            means=means.copy(),
            allowed=problem.allowed.copy(),
            features=features.copy(),
            mosts=mosts.copy(),
            bills=bills.copy(),
            charges=accounts.table_charges(mosts) if problem.random_costs else paid,
            paid=paid,
            order=nothing,
            types=nothing,
            chosen=nothing,
            earned=np.zeros(0),
            delay=scenario.delay,
        )

    def reset(self) -> None:
        count = self.problem.request_count
        order = np.random.default_rng(self.seed).permutation(count)
        types = np.full(count, NO_TYPE)
        if self.problem.types:
            # A router numbers the types as they come.
            firsts = np.unique(self._type_of[order], return_index=True)[1]
            types = np.argsort(np.argsort(firsts))[self._type_of]
            types[types >= MOST_TYPES] = NO_TYPE
        self.table = self.table._replace(
            order=order, types=types, chosen=np.full(count, NO_ARM), earned=self.earned
        )

    def context(self, rounds: int) -> Context | None:
        problem = self.problem
        table = self.table
        if rounds == len(table.order):
            return None
        self._request = request = table.order[rounds]
        details: dict[str, Any] = {"means": table.means[request].tolist()}
        if problem.types:
            details["type"] = str(self._type_names[self._type_of[request]])
        if problem.features is not None:
            details["features"] = table.features[request].tolist()
        if varying := stated(problem).varying:
            mosts = dict(zip(problem.costs, table.mosts[request].T.tolist(), strict=True))
            details["costs"] = {name: mosts[name] for name in varying}
        return Context(np.flatnonzero(~table.allowed[request]), details)

    def draw(self, action: Action) -> tuple[Feedback, float]:
        table = self.table
        request = self._request
        rewards = table.means[request, action.arms]
        bills = table.bills[request, action.arms][:, self._random]
        table.chosen[request] = action.arms[0] if len(action.arms) else NO_ARM
        return Feedback(rewards, bills if bills.shape[1] else None), float(rewards.sum())

    def split(self, feedback: Feedback) -> tuple[Feedback | None, Feedback]:
        """A bill comes with the answer, so a delay holds back the reward alone."""
        none = np.zeros(len(feedback.rewards), np.bool_)
        bill = Feedback(np.full(len(none), np.nan), feedback.costs, closed=none)
        return bill, Feedback(feedback.rewards, billed=none)

    def total_reward(self, pulls: Ints) -> float:
        return rules_of(self.problem).value(self.table.chosen)

    def record(self, pulls: Ints) -> Record:
        return self.table.order, self.table.chosen[self.table.order]

    @functools.cached_property
    def _remaining(self) -> RemainingRequests:
        return RemainingRequests(self.problem)

    def attainable(self, record: Record) -> tuple[Floats, Floats]:
        return self._remaining.attainable(*record)

    def figures(self) -> dict[str, float]:
        chosen = self.table.chosen
        return {"spend": rules_of(self.problem).spend(chosen), "unserved": int((chosen == NO_ARM).sum())}
