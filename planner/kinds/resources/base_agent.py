"""What every agent on a resource problem has: its state, its accounts and minimums, and the rules of a round."""

import functools
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core.errors import InputError, counted, quoted
from planner.kinds.accounts import PullAccounts
from planner.kinds.named_budgets import by_name
from planner.kinds.pulls_base import PullsBase
from planner.kinds.random_costs import RandomCostForm
from planner.kinds.resources import rounds
from planner.kinds.resources.initial_state import charges, initial_run, units_of
from planner.kinds.resources.live_minimums import LiveMinimums, first_completion
from planner.kinds.resources.offline import METHODS
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import group_numbers, limited_groups, pull_bounds
from planner.kinds.resources.state import ResourceRun
from planner.learning.abilities import ExtendedFeedback, SeveralBudgets, Warns
from planner.learning.agent import Action, Context, Feedback
from planner.learning.beliefs import initial_beliefs
from planner.learning.policy import Policy
from planner.learning.view import View, means_by_arm
from solvers.arrays import Flags, Floats, Ints
from solvers.decimals import exact


class ResourceBase(PullsBase[ResourceProblem, ResourceRun], ExtendedFeedback, SeveralBudgets, Warns):
    """A round pulls arms within its caps. A pull reserves the most of each random cost, until its cost is told."""

    steps = rounds.STEPS
    offline_methods = METHODS

    def __init__(self, problem: ResourceProblem, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        #: What some arms have been paid beyond their pulls at today's costs, which their limits on spend count.
        self._extra_spend: dict[int, Fraction] = {}
        self._minimums = LiveMinimums(problem, self.state) if problem.has_minimums else None

    def check_start(self) -> None:
        if self._minimums and (pulls := first_completion(self.problem)) is not None:
            self._minimums.arrays.completion[:] = pulls

    def _initial_state(self) -> ResourceRun:
        beliefs = initial_beliefs(self.problem, self.policy, charges(self.problem)[0])
        return initial_run(self.problem, beliefs, "whole run" in self.traits, "weighs" in self.traits)

    def _open_accounts(self) -> PullAccounts:
        arrays = self.roster.pulls, self.state.limits.most_pulls, *self.state.remaining
        return PullAccounts(self.problem.budgets, units_of(self.problem), *arrays)

    def _action(self, count: int) -> Action:
        arms = self.state.current.chosen[:count].copy()
        arms.sort()
        if self._minimums:
            self._minimums.record_round(self.rounds, arms)
        charged = charges(self.problem).take(arms, axis=1)
        return Action(arms, charged[0], charges=charged.T)

    def warnings(self, since: int) -> list[str]:
        if not self._minimums:
            return []
        if callable(self.policy.play):
            # Only our own policies hand a completion from round to round.
            self._minimums.search(self._accounts)
        return self._minimums.warnings(self._accounts)

    def breach(self) -> str | None:
        return self._minimums.missed() if self._minimums else None

    # Money

    def feedback_form(self) -> RandomCostForm:
        return RandomCostForm(self.problem, tuple(self.problem.budgets), tuple(self.problem.random_costs))

    def observe(self, action: Action, feedback: Feedback) -> None:
        """Release what the pulls reserved beyond their costs, or reserve it again where costs are taken back."""
        super().observe(action, feedback)
        if feedback.costs is None or not feedback.costs.size:
            return
        random = self.state.costs
        is_taken_back = feedback.weight < 0
        is_stale = is_taken_back
        for resource, most, bills in zip(
            random.resources, random.most.tolist(), feedback.costs.T.tolist(), strict=True
        ):
            for bill in bills:
                if bill > 0 and bill != most:  # The kernel has seen to a cost of 0.
                    before, after = (bill, most) if is_taken_back else (most, bill)
                    self._accounts.settle(resource, before, after)
                    is_stale = True
        if is_stale:
            self._accounts.recount()

    def accounts(self) -> dict[str, dict[str, float]]:
        found = self._accounts.summary()
        least = self._minimums.arrays.least_pulls.tolist() if self._minimums else ()
        if minimums := {name: pulls for name, pulls in zip(self.problem.names, least, strict=False) if pulls}:
            found["minimums"] = minimums
        return found

    def refund(self, action: Action, pull: int, round: int) -> None:
        super().refund(action, pull, round)
        arm = int(action.arms[pull])
        self._add_extra_spend(arm, exact(charges(self.problem)[0, arm]) - exact(action.payments[pull]))
        self._set_pull_bounds()
        if self._minimums:
            self._accounts.recount()
            self._minimums.search(self._accounts)

    def _add_extra_spend(self, arm: int, amount: Fraction) -> None:
        if total := self._extra_spend.pop(arm, 0) + amount:
            self._extra_spend[arm] = total

    def _set_pull_bounds(self) -> None:
        least, most = pull_bounds(self.problem, self._extra_spend)
        self.state.limits.most_pulls[:] = np.where(self.roster.retired, 0, most)
        if self._minimums:
            self._minimums.arrays.least_pulls[:] = least

    # A user's rounds

    def _public_problem(self) -> ResourceProblem:
        problem = self.problem
        known = {name: costs for name, costs in problem.costs.items() if name not in problem.random_costs}
        return problem.replace(means=None, costs=known)

    def _open_round(self, context: Context) -> Flags | None:
        if not self._step(rounds.prepare, self.state):
            return None
        return self._available()

    def _available(self) -> Flags:
        return self.state.lp.upper[: len(self.roster.pulls)] > 0

    def _check_round(self, arms: Ints) -> None:
        """A minimum is asked of a round only as far as arms are available. A round that is left short is a breach."""
        problem = self.problem
        if problem.per_round is not None and len(arms) > problem.per_round:
            raise InputError(f'{len(arms):,} arms are chosen, but "per_round" is {problem.per_round:,}.')
        least = problem.least_per_round or 0
        if len(arms) < least and len(arms) < self._most_possible():
            raise InputError(f'it chose {counted(len(arms), "arm")}, but "least_per_round" is {least:,}.')
        if not (groups := limited_groups(problem)):
            return
        counts = self._count_by_group(arms).tolist()
        for place, group in enumerate(groups):
            count = counts[place]
            if count > (most := problem.group_limits.get(group, count)):
                raise InputError(
                    f"{count:,} arms of group {quoted(group)} are chosen, but its limit is {most:,}."
                )
            least = problem.group_minimums.get(group, 0)
            if count < least and count < self._count_by_group(self._available())[place]:
                raise InputError(
                    f'it chose {counted(count, "arm")} of group {quoted(group)}, but its "group_minimums" is {least:,}.'
                )

    def _count_by_group(self, arms: Ints | Flags) -> Ints:
        return np.bincount(group_numbers(self.problem)[arms], minlength=len(self.state.limits.group_limits))

    def _most_possible(self) -> int:
        """Count the available arms that the groups' limits let into one round."""
        return int(np.minimum(self._count_by_group(self._available()), self.state.limits.group_limits).sum())

    def _rest_of_run(self) -> Callable[..., ResourceProblem]:
        pulls = self.roster.pulls
        owed = self._minimums.arrays.least_pulls - pulls if self._minimums else None
        seen = self.state.costs
        return functools.partial(
            _rest_of_run,
            self.state.limits.most_pulls - pulls,
            owed,
            seen.costs_seen.copy(),
            seen.saved.copy(),
        )

    # Snapshots and changes

    def snapshot(self) -> dict[str, Any]:
        snapshot = super().snapshot()
        if self._extra_spend:
            snapshot["extra_spend"] = [
                [arm, str(amount)] for arm, amount in sorted(self._extra_spend.items())
            ]
        if self._minimums:
            snapshot["minimums"] = self._minimums.snapshot()
        return snapshot

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._extra_spend = {arm: Fraction(amount) for arm, amount in snapshot.get("extra_spend", ())}
        super().restore(snapshot)
        if self._minimums:
            self._minimums.restore(snapshot["minimums"])

    def _resume(self) -> None:
        super()._resume()
        self._set_pull_bounds()

    def _check_change(self, problem: ResourceProblem, retired: Flags) -> None:
        is_same = list(problem.budgets) == list(self.problem.budgets)
        if not is_same or problem.random_costs != self.problem.random_costs:
            raise InputError(
                'The resources and "random_costs" are set at the start, as the pulls so far were charged by them. '
                "Change only the amounts of the budgets."
            )
        super()._check_change(problem, retired)

    def _carry_over(self, earlier: "ResourceBase", joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        if self._minimums and earlier._minimums:
            self._minimums.restore(earlier._minimums.snapshot())
        self._extra_spend = dict(earlier._extra_spend)
        old = charges(earlier.problem)[0]
        new = charges(self.problem)[0]
        for arm in np.flatnonzero(old != new[: len(old)]).tolist():
            self._add_extra_spend(arm, int(self.roster.pulls[arm]) * (exact(old[arm]) - exact(new[arm])))

    def _after_change(self) -> None:
        if self._minimums:
            self._minimums.search(self._accounts)


def _rest_of_run(
    pulls_left: Ints,
    owed: Ints | None,
    seen: Floats,
    saved: Floats,
    view: View,
    means: Any,
    *,
    costs: Any = None,
) -> Any:
    """A random cost that is not among ``costs`` is the arm's average so far, or its most until it has one."""
    problem: Any = view.problem
    shares = 1.0 - np.divide(saved, seen, out=np.zeros(len(seen)), where=seen > 0).clip(0.0, 1.0)
    by_resource = shares.reshape(len(problem.names), len(problem.random_costs)).T
    random = [name for name in problem.budgets if name in problem.random_costs]
    averages = {name: row * problem.random_costs[name] for name, row in zip(random, by_resource, strict=True)}
    limits = pulls_left.clip(0, view.rounds_left)
    return problem.replace(
        means=means_by_arm(view, means),
        costs={**problem.costs, **averages, **by_name("costs", costs, '{"hours": [1.5, 0.2]}')},
        budgets=view.budgets_left,
        rounds=view.rounds_left,
        limits=limits,
        minimums=None if owed is None else owed.clip(0, limits),
        random_costs=None,
        min_spend=None,
        max_spend=None,
    )
