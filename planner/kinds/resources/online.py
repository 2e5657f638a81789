"""The resource problem's online engine."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

import numpy as np

from planner.core.errors import InputError, quoted
from planner.kinds.accounts import Accounts
from planner.kinds.pulls_engine import PullsEngine
from planner.kinds.random_costs import RandomCostForm
from planner.kinds.resources import rounds
from planner.kinds.resources.initial_state import charges, initial_run, units_of
from planner.kinds.resources.offline import METHODS
from planner.kinds.resources.parts import OF_SAVINGS, PARTS
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import group_numbers
from planner.kinds.resources.state import ResourceRun
from planner.learning.abilities import ExtendedFeedback, SeveralBudgets
from planner.learning.agent import Action, Feedback
from planner.learning.beliefs import initial_beliefs
from planner.learning.forecasts import at_the_same_pace, likely_means
from planner.learning.policy import Policy
from planner.learning.reasons import Facts
from planner.learning.state import ENDED
from solvers.arrays import Flags
from solvers.decimals import exact, float_below


class ResourceEngine(PullsEngine[ResourceProblem, ResourceRun], ExtendedFeedback, SeveralBudgets):
    """Runs a resource policy. A pull reserves the most of each random cost, until its cost is told."""

    parts, steps, methods = PARTS, rounds.STEPS, METHODS

    def _initial_state(self) -> ResourceRun:
        if getattr(self.problem, "has_minimums", False) or getattr(self.problem, "has_spend_limits", False):
            raise InputError("Learners cannot keep minimums or max_spend.")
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
            for cost in costs[(costs > 0) & (costs < most)].tolist():  # The kernel has seen to a cost of 0.
                self._accounts.release(resource, sign * (exact(most) - exact(cost)))
        self._accounts.recount()

    def accounts(self) -> dict[str, dict[str, float]]:
        names = list(enumerate(self.problem.budgets))
        return {
            "used": {name: float(self._accounts.used(resource)) for resource, name in names},
            "left": {name: float_below(self._accounts.left(resource)) for resource, name in names},
        }

    def evidence(self, action: Action) -> dict[str, Any]:
        is_covered = (self.state.limits.prices <= self.state.remaining.left[:, None]).all(axis=0)
        planned = self.state.choices.planned.clip(0.0).round(9)
        return self._planning_evidence(action, planned) | {"is_covered": is_covered}

    def reason(self, facts: Facts) -> str:
        if facts["has_pulls"] and not (facts["chosen"] or facts["is_covered"]):
            return "It may use more than is left of a budget."
        return super().reason(facts)

    def forecast(self) -> tuple[float, float] | None:
        """The arms are used as they have been, until the rounds or a resource run out."""
        if (means := likely_means(self.beliefs)) is None or not self.rounds:
            return None
        found = self.accounts()
        lasting = [found["left"][name] / used * self.rounds for name, used in found["used"].items() if used]
        return at_the_same_pace(
            self.roster, self.rounds, min([self.problem.rounds - self.rounds, *lasting]), means
        )

    def changed(self, problem: ResourceProblem, policy: Policy, retired: Flags, spend: Fraction) -> Self:
        if (
            list(problem.budgets) != list(self.problem.budgets)
            or problem.random_costs != self.problem.random_costs
        ):
            raise InputError(
                'The resources and "random_costs" are set at the start, as the pulls so far were charged by them. '
                "Change only the amounts of the budgets."
            )
        return super().changed(problem, policy, retired, spend)
