"""The value and the limits of a plan for requests.

A plan is each request's arm, with ``IDLE`` for none. A relaxed plan is a table of each pair's share.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import is_missing
from planner.core.contract import Choice, Rules
from planner.core.errors import InputError, counted, quoted
from planner.core.labels import Labelled, Places, arm_numbers, in_order
from planner.core.problem import derived
from planner.kinds.requests.problem import RequestProblem
from solvers.arrays import Floats, Ints
from solvers.decimals import ROUNDING_TOLERANCE, decimal_text, exact
from solvers.totals import chosen_total, exact_total, total

#: The arm of a request that has none.
IDLE = -1
#: The most requests that are named for breaking one rule.
_MOST_NAMED = 20


def known_table(problem: RequestProblem) -> Floats:
    """Return the means, which a live problem does without."""
    if problem.means is None:
        raise InputError('There is no table of "means", which this needs. Add one, or run a campaign.')
    return problem.means


@derived
def capped_arms(problem: RequestProblem) -> list[int]:
    """Return the arms that have a budget or a limit of their own."""
    # The lesser of the two is NaN, which equals nothing, only if both are.
    caps = np.fmin(problem.arm_budgets, problem.limits)
    return (caps == caps).nonzero()[0].tolist()


@derived
def forbids_pairs(problem: RequestProblem) -> bool:
    return int(np.count_nonzero(problem.allowed)) < problem.allowed.size


class Pairs:
    """The pairs that a plan uses, in the order of their requests."""

    def __init__(self, choice: Choice) -> None:
        self.requests: Ints
        self.arms: Ints
        #: ``None`` if every share is whole.
        self.shares: Floats | None = None
        if choice.ndim == 1:
            self.requests = (choice != IDLE).nonzero()[0]
            self.arms = choice[self.requests]
        else:
            self.requests, self.arms = choice.nonzero()
            self.shares = choice[self.requests, self.arms]

    def entries(self, table: Any) -> Any:
        return table[self.requests, self.arms]

    def amounts(self, table: Floats) -> Floats:
        """Return each pair's entry times its share."""
        return self.entries(table) if self.shares is None else self.entries(table) * self.shares

    def loads(self, arms: int) -> Any:
        """Return the requests that each arm takes."""
        return np.bincount(self.arms, self.shares, arms)


def _total(table: Floats, choice: Choice, limit: float | None = None) -> Fraction:
    """Add up a plan's entries of a table, exactly wherever that decides whether they pass the ``limit``."""
    if choice.ndim == 1:
        return chosen_total(table, choice, limit)
    pairs = Pairs(choice)
    return total(pairs.entries(table), pairs.shares, limit)


class RequestRules(Rules[RequestProblem]):
    def violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        problem = self.problem
        if broken := self._of_requests(choice, relaxed):
            return broken
        for name, budget in problem.budgets.items():
            used = _total(problem.costs[name], choice, budget)
            if used > exact(budget):
                broken.append(
                    f"budget: the plan uses {decimal_text(used)} of {quoted(name)}, "
                    f"but the budget is {decimal_text(exact(budget))}"
                )
        if arms := capped_arms(problem):
            pairs = Pairs(choice)
            for arm in arms:
                broken += self._of_arm(pairs, arm)
        return broken

    def _of_requests(self, choice: Choice, relaxed: bool) -> list[str]:
        problem = self.problem
        if (
            choice.ndim == 1
            and not forbids_pairs(problem)
            and (problem.idle or not np.count_nonzero(choice == IDLE))
        ):
            return []
        pairs = Pairs(choice)
        broken: list[str] = []

        def name(rows: Ints, fault: str) -> None:
            broken.extend(
                f"requests: request {quoted(problem.request_name(row))} {fault}" for row in rows[:_MOST_NAMED]
            )
            if len(rows) > _MOST_NAMED:
                broken.append(f"requests: so with {len(rows) - _MOST_NAMED:,} more")

        if pairs.shares is not None:
            sums = choice.sum(axis=1)
            name(np.unique(pairs.requests[pairs.shares < 0]), "has a negative share")
            name(np.flatnonzero(sums > 1 + ROUNDING_TOLERANCE), "has shares that add up to more than 1")
            if not relaxed:
                name(
                    np.unique(pairs.requests[pairs.shares != 1]), "is split, as only a relaxed plan's may be"
                )
            if not problem.idle:
                name(np.flatnonzero(sums < 1 - ROUNDING_TOLERANCE), "has shares that add up to less than 1")
        elif not problem.idle and len(pairs.requests) < len(choice):
            name(np.flatnonzero(choice == IDLE), "has no arm")
        for place in (~pairs.entries(problem.allowed)).nonzero()[0][:_MOST_NAMED].tolist():
            name(
                pairs.requests[place : place + 1],
                f"is forbidden on arm {quoted(problem.names[pairs.arms[place]])}",
            )
        return broken

    def _of_arm(self, pairs: Pairs, arm: int) -> list[str]:
        problem = self.problem
        own = pairs.arms == arm
        broken = []
        name = quoted(problem.names[arm])
        shares = None if pairs.shares is None else pairs.shares[own]
        if not math.isnan(budget := float(problem.arm_budgets[arm])):
            costs = problem.costs[problem.main_resource][pairs.requests[own], arm]
            if (used := total(costs, shares, budget)) > exact(budget):
                most = decimal_text(exact(budget))
                broken.append(f"arm_budgets: arm {name} uses {decimal_text(used)}, but its budget is {most}")
        if not math.isnan(limit := problem.limits[arm]):
            load = Fraction(int(own.sum())) if shares is None else exact_total(shares)
            if load > int(limit):
                broken.append(
                    f"limits: arm {name} has {decimal_text(load)} requests, but its limit is {limit:.0f}"
                )
        return broken

    def exact_value(self, choice: Choice) -> Fraction:
        pairs = Pairs(choice)
        return exact_total(pairs.entries(known_table(self.problem)), pairs.shares)

    def value(self, choice: Choice) -> float:
        return float(_total(known_table(self.problem), choice))

    def _use(self, choice: Choice, name: str) -> float:
        return float(_total(self.problem.costs[name], choice, self.problem.budgets.get(name)))

    def spend(self, choice: Choice, payments: Floats | None = None) -> float:
        return self._use(choice, self.problem.main_resource)

    def used(self, choice: Choice) -> dict[str, float] | None:
        return {name: self._use(choice, name) for name in self.problem.costs}

    def read(self, plan: Any) -> Choice:
        problem = self.problem
        known_table(problem)
        given = Labelled.read("plan", plan)
        arms = given.values
        if given.labels is not None and tuple(given.labels) != problem.requests:
            arms = in_order(problem.requests, "plan", given, what="request", absent=None)
        if len(arms) != problem.request_count:
            raise InputError(
                f"The plan has {counted(len(arms), 'arm')} for {counted(problem.request_count, 'request')}. "
                "Give one for each."
            )
        if isinstance(arms, np.ndarray) and arms.dtype.kind in "iu" and arms.ndim == 1:
            is_idle = arms == IDLE
            return np.where(
                is_idle, IDLE, arm_numbers(problem.names, (arms * ~is_idle).astype(np.int64), masks=False)
            )
        split = {row: arm for row, arm in enumerate(arms) if isinstance(arm, Mapping)}
        sent = [row for row, arm in enumerate(arms) if row not in split and not is_missing(arm)]
        choice = np.full(len(arms), IDLE, np.int64)
        chosen = [arms[row] for row in sent]
        places = Places(problem.names)
        # A plan's JSON maps names to names, so a number there is no position.
        choice[sent] = (
            list(map(places.of, chosen))
            if given.are_keys
            else arm_numbers(problem.names, chosen, masks=False)
        )
        if not split:
            return choice
        shares = as_shares(choice, len(problem.names))
        for row, parts in split.items():
            for arm, share in parts.items():
                shares[row, places.of(arm)] = checks.to_finite(
                    f"plan.{problem.request_name(row)}.{arm}", share
                )
        return shares


def as_shares(choice: Ints, arms: int) -> Floats:
    """Return a whole plan in the form of a relaxed one."""
    return (choice[:, None] == np.arange(arms)).astype(np.float64)
