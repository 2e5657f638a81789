"""The resource problem's online engine."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, Self

import numpy as np

from planner.core.errors import InputError, quoted
from planner.kinds.accounts import Accounts
from planner.kinds.pulls_engine import PullsEngine
from planner.kinds.random_costs import RandomCostForm
from planner.kinds.resources import rounds
from planner.kinds.resources.initial_state import charges, initial_run, units_of
from planner.kinds.resources.live_minimums import LiveMinimums, check_keeps_minimums, first_completion
from planner.kinds.resources.minimum_parts import checked_play, relaxation_with_minimums
from planner.kinds.resources.minimum_rounds import keep_minimums
from planner.kinds.resources.offline import METHODS
from planner.kinds.resources.parts import OF_SAVINGS, PARTS
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import group_numbers, pull_bounds
from planner.kinds.resources.state import ResourceRun
from planner.learning.abilities import ExtendedFeedback, SeveralBudgets, Warns
from planner.learning.agent import NO_CONTEXT, Action, Context, Feedback
from planner.learning.beliefs import initial_beliefs
from planner.learning.forecasts import at_the_same_pace, likely_means
from planner.learning.policy import Policy
from planner.learning.reasons import Facts
from planner.learning.state import ENDED
from solvers.arrays import Flags, Ints
from solvers.compiling import interpreted_throughout, specialised
from solvers.decimals import exact, float_below


class ResourceEngine(PullsEngine[ResourceProblem, ResourceRun], ExtendedFeedback, SeveralBudgets, Warns):
    """Runs a resource policy. A pull reserves the most of each random cost, until its cost is told."""

    parts, steps, methods = PARTS, rounds.STEPS, METHODS

    def __init__(self, problem: ResourceProblem, policy: Policy, rng: np.random.Generator) -> None:
        #: What some arms have been paid beyond their pulls at today's costs, which their limits on spend count.
        self._extra_spend: dict[int, Fraction] = {}
        if problem.has_minimums:
            check_keeps_minimums(policy)
        super().__init__(problem, policy, rng)
        self._minimums = LiveMinimums(problem, self.state) if problem.has_minimums else None
        self._hand_over_minimums()

    def _hand_over_minimums(self) -> None:
        """Give the oracle and the play rule their minimums, in the place of options."""
        if minimums := self._minimums:
            settings: Any = (
                self._assembly.settings[0],
                (minimums.arrays, minimums.cheapest),
                (minimums.arrays,),
            )
            self._assembly = self._assembly._replace(settings=settings)

    def check_start(self) -> None:
        if self._minimums and (pulls := first_completion(self.problem)) is not None:
            self._minimums.arrays.completion[:] = pulls

    def _initial_state(self) -> ResourceRun:
        beliefs = initial_beliefs(self.problem, self.policy, charges(self.problem)[0])
        return initial_run(self.problem, beliefs, "whole run" in self.traits, "weighs" in self.traits)

    def _open_accounts(self) -> Accounts:
        arrays = self.roster.pulls, self.state.limits.most_pulls, *self.state.remaining
        return Accounts(units_of(self.problem), list(self.problem.budgets.values()), *arrays)

    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        name = self.policy.estimator
        of_savings = OF_SAVINGS.get(name, estimator) if isinstance(name, str) else rounds.default_savings
        if self.problem.has_minimums:
            # Pulls ahead of the pace would leave only the cheapest arms for the later rounds' minimums.
            is_paced = self.problem.least_per_round or any(self.problem.group_minimums.values())
            play = specialised(checked_play, PARTS.play["paced"].function if is_paced else play)
            oracle = relaxation_with_minimums
        return rounds.make_choose, estimator, of_savings, oracle or self._plan_offline, play

    def _plan_offline(self, run: ResourceRun) -> None:
        problem, lp = self.problem, run.lp
        optimistic = {
            name: lp.rows[1 + resource, : lp.items] * most
            for resource, (name, most) in zip(run.costs.resources, problem.random_costs.items(), strict=True)
        }
        remaining = problem.replace(
            means=self.beliefs.indices,
            costs={**problem.costs, **optimistic},
            budgets=problem.budgets if run.limits.whole_run else self.accounts()["left"],
            rounds=problem.rounds - (0 if run.limits.whole_run else self.rounds),
            limits=lp.upper[: lp.items],
            random_costs=None,
            max_spend=None,
        )
        run.choices.planned[:] = METHODS.solve(remaining, self.policy.oracle).choice

    def _public_problem(self) -> ResourceProblem:
        known = {
            name: costs for name, costs in self.problem.costs.items() if name not in self.problem.random_costs
        }
        return self.problem.replace(means=None, costs=known)

    def _choose_by_user_policy(self, run: ResourceRun, *unused: object) -> int:
        if (
            not rounds.prepare(run)
            or (count := self._take_user_choice(run.lp.upper[: run.lp.items] > 0)) == ENDED
        ):
            return ENDED
        arms = run.current.chosen[:count]
        if len(arms) > run.limits.per_round:
            raise self._user_rule.error(
                f'{len(arms):,} arms are chosen, but "per_round" is {run.limits.per_round:,}.'
            )
        counts = np.bincount(group_numbers(self.problem)[arms], minlength=len(run.limits.group_limits))
        for (group, most), count in zip(self.problem.group_limits.items(), counts.tolist(), strict=False):
            if count > most:
                raise self._user_rule.error(
                    f"{count:,} arms of group {quoted(group)} are chosen, but its limit is {most:,}."
                )
        return len(arms)

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        action = super().decide(context)
        if self._minimums and action is not None:
            self._minimums.record_round(self.rounds, action.arms)
            if len(context.unavailable):
                self._minimums.search(self._accounts)
        return action

    def _choose(self, state: ResourceRun | None = None) -> int:
        self._hand_over_minimums()  # The policy is assembled afresh when a user's estimator has changed.
        return super()._choose(state)

    def _choose_with(self, newcomers: Ints) -> int:
        count = super()._choose_with(newcomers)
        if self._minimums and count >= 0:
            return interpreted_throughout(keep_minimums)(self._minimums.arrays, count)
        return count

    def warnings(self, since: int) -> list[str]:
        return self._minimums.warnings(self._accounts) if self._minimums else []

    def _action(self, count: int) -> Action:
        arms = np.sort(self.state.current.chosen[:count])
        charged = charges(self.problem)[:, arms]
        return Action(arms, charged[0], charges=charged.T)

    def _widest_round(self) -> int:
        return self.state.limits.per_round

    def feedback_form(self) -> RandomCostForm:
        return RandomCostForm(self.problem, tuple(self.problem.budgets), tuple(self.problem.random_costs))

    def observe(self, action: Action, feedback: Feedback) -> None:
        """Release what the pulls reserved beyond their costs, or reserve it again where costs are taken back."""
        super().observe(action, feedback)
        if feedback.costs is None or not feedback.costs.size:
            return
        random, sign = self.state.costs, int(math.copysign(1, feedback.weight))
        for resource, most, costs in zip(random.resources, random.most, feedback.costs.T, strict=True):
            for cost in costs[(costs > 0) & (costs != most)].tolist():  # The kernel has seen to a cost of 0.
                self._accounts.release(resource, sign * (exact(most) - exact(cost)))
        self._accounts.recount()

    def accounts(self) -> dict[str, dict[str, float]]:
        names = list(enumerate(self.problem.budgets))
        least = self._minimums.arrays.least_pulls.tolist() if self._minimums else ()
        minimums = {name: pulls for name, pulls in zip(self.problem.names, least, strict=False) if pulls}
        return {
            "used": {name: float(self._accounts.used(resource)) for resource, name in names},
            "left": {name: float_below(self._accounts.left(resource)) for resource, name in names},
        } | ({"minimums": minimums} if minimums else {})

    def evidence(self, action: Action) -> dict[str, Any]:
        is_covered = (self.state.limits.prices <= self.state.remaining.left[:, None]).all(axis=0)
        planned = self.state.choices.planned.clip(0.0).round(9)
        evidence = self._planning_evidence(action, planned) | {"is_covered": is_covered}
        if self._minimums:
            # An arm that loses at the relaxation's prices, or is not in its plan, is pulled only for a minimum.
            loses = self.state.lp.reduced[: len(planned)] < -self.state.lp.tolerance
            evidence["is_required"] = loses | (planned <= 0)
        return evidence

    def reason(self, facts: Facts) -> str:
        if facts["chosen"] and facts.get("is_required"):
            return "It is needed to meet a minimum."
        if facts["has_pulls"] and not (facts["chosen"] or facts["is_covered"]):
            return "It may use more than is left of a budget."
        return super().reason(facts)

    def forecast(self) -> tuple[float, float] | None:
        """The arms are used as they have been, until the rounds or a resource run out."""
        if (means := likely_means(self.beliefs)) is None or not self.rounds:
            return None
        # Minimums are often met early, so the pace so far says little of the rest.
        if self._minimums and (reward := self._minimums.reward_to_come(self._accounts, means)) is not None:
            return self.problem.rounds - self.rounds, reward + float(self.roster.waiting @ means)
        found = self.accounts()
        lasting = [found["left"][name] / used * self.rounds for name, used in found["used"].items() if used]
        return at_the_same_pace(
            self.roster, self.rounds, min([self.problem.rounds - self.rounds, *lasting]), means
        )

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

    def _carry_over(self, earlier: Self, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        if self._minimums and earlier._minimums:
            self._minimums.restore(earlier._minimums.snapshot())
        self._extra_spend = dict(earlier._extra_spend)
        old, new = charges(earlier.problem)[0], charges(self.problem)[0]
        for arm in np.flatnonzero(old != new[: len(old)]).tolist():
            self._add_extra_spend(arm, int(self.roster.pulls[arm]) * (exact(old[arm]) - exact(new[arm])))

    def changed(self, problem: ResourceProblem, policy: Policy, retired: Flags, spend: Fraction) -> Self:
        if (
            list(problem.budgets) != list(self.problem.budgets)
            or problem.random_costs != self.problem.random_costs
        ):
            raise InputError(
                'The resources and "random_costs" are set at the start, as the pulls so far were charged by them. '
                "Change only the amounts of the budgets."
            )
        new = super().changed(problem, policy, retired, spend)
        if new._minimums:
            new._minimums.search(new._accounts)
        return new
