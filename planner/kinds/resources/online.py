"""The resource problem's online engine and named policies."""

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError, quoted
from planner.kinds.pulls import most_pulls
from planner.kinds.resources import rounds
from planner.kinds.resources.accounts import Accounts, charges
from planner.kinds.resources.initial_state import initial_run
from planner.kinds.resources.offline import METHODS
from planner.kinds.resources.parts import OF_SAVINGS, PARTS
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import group_numbers
from planner.kinds.resources.state import ResourceRun
from planner.kinds.resources.told import told_costs
from planner.learning.engine import Action, Engine
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy
from planner.learning.reasons import Facts, planned_reason
from planner.learning.records import Round
from planner.learning.state import ENDED
from solvers.arrays import Floats, Ints
from solvers.decimals import float_below


class ResourceEngine(Engine[ResourceProblem, ResourceRun]):
    """Runs a resource policy. A pull reserves the most of each random cost, until its cost is told."""

    parts, steps, methods = PARTS, rounds.STEPS, METHODS

    def _initial_state(self) -> ResourceRun:
        if getattr(self.problem, "has_minimums", False) or getattr(self.problem, "has_spend_limits", False):
            raise InputError("Learners cannot keep minimums or max_spend.")
        traits = self._has_trait("whole run"), self._has_trait("weighs")
        return initial_run(
            self.problem, self._initial_beliefs(charges(self.problem)[0]), self._initial_roster(), *traits
        )

    @functools.cached_property
    def _accounts(self) -> Accounts:
        return Accounts(self.problem, self.state)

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

    @functools.cached_property
    def _public_problem(self) -> ResourceProblem:
        known = {
            name: costs for name, costs in self.problem.costs.items() if name not in self.problem.random_costs
        }
        return self.problem.replace(means=None, costs=known)

    def _choose_by_user_policy(self, run: ResourceRun, *unused: object) -> int:
        if not rounds.prepare(run):
            return ENDED
        if (answer := self._ask_user_policy(run.lp.upper[: run.lp.items] > 0)) is None:
            self.counters["stopped"] = 1
            return ENDED
        arms = np.sort(self._user_rule.checked_arms(answer, self.roster.present))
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
        run.current.chosen[: len(arms)] = arms
        return len(arms)

    def _choose_with(self, newcomers: Ints) -> int:
        if (count := self._choose_freely()) < 0:
            return count
        # The newcomers come first, so that they have the first seats and are paid first.
        chosen = self.state.current.chosen[:count]
        arms = np.append(newcomers, chosen[~np.isin(chosen, newcomers)])
        self.state.current.chosen[: len(arms)] = arms
        return len(arms)

    def _action(self, count: int) -> Action:
        arms = np.sort(self.state.current.chosen[:count])
        return arms, charges(self.problem)[0, arms]

    def _widest_round(self) -> int:
        return self.state.limits.per_round

    @property
    def cost_names(self) -> tuple[str, ...]:
        return tuple(self.problem.random_costs)

    def checked_costs(self, arms: Ints, costs: Any) -> Floats:
        return told_costs(self.problem, arms, costs)

    def final_payments(self, payments: Floats, costs: Floats) -> Floats:
        is_random = next(iter(self.problem.budgets)) in self.problem.random_costs
        return np.where(np.isnan(costs[:, 0]), payments, costs[:, 0]) if is_random else payments

    def observe(self, arms: Ints, rewards: Floats, details: NDArray[Any] | None, weight: float = 1.0) -> None:
        super().observe(arms, rewards, details, weight)
        if details is not None and len(details):
            self._accounts.settle(
                details[: len(arms) * len(self.problem.random_costs)], int(math.copysign(1, weight))
            )

    @property
    def spend(self) -> float:
        return float(self._accounts.used(0))

    @property
    def budget_left(self) -> float:
        return float_below(self._accounts.left(0))

    def accounts(self) -> dict[str, dict[str, float]]:
        """Return what is used, or reserved, of each resource, and what is left."""
        names = list(enumerate(self.problem.budgets))
        return {
            "used": {name: float(self._accounts.used(resource)) for resource, name in names},
            "left": {name: float_below(self._accounts.left(resource)) for resource, name in names},
        }

    def charges(self, arms: Ints) -> Floats:
        return charges(self.problem)[:, arms].T

    def withdraw(self, round: Round, place: int) -> None:
        assert round.charges is not None
        super().withdraw(round, place)
        self._accounts.refund(int(round.arms[place]), round.charges[place])

    def evidence(self) -> dict[str, Any]:
        limits = self.state.limits
        return super().evidence() | {
            "price": charges(self.problem)[0],
            "planned": self.state.choices.planned.clip(0.0).round(9),
            "rounds": limits.rounds if limits.whole_run else int(self.counters["rounds_left"][0]),
            "has_pulls": self.roster.pulls < limits.most_pulls,
            "is_covered": (limits.prices <= self.state.remaining.left[:, None]).all(axis=0),
        }

    @staticmethod
    def reason(facts: Facts) -> str:
        if facts["has_pulls"] and not (facts["chosen"] or facts["is_covered"]):
            return "It may use more than is left of a budget."
        return planned_reason(facts)

    def set_spend(self, spend: Fraction) -> None:
        self._accounts.recount()
        self.counters["stopped"] = 0

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | self._accounts.to_dict()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        self._accounts.restore(snapshot)

    def _resume(self) -> None:
        super()._resume()
        self.state.limits.most_pulls[:] = np.where(self.roster.retired, 0, most_pulls(self.problem))

    def changed(self, problem: ResourceProblem, *carried: Any, **named: Any) -> Self:
        if (
            list(problem.budgets) != list(self.problem.budgets)
            or problem.random_costs != self.problem.random_costs
        ):
            raise InputError(
                'The resources and "random_costs" are set at the start, as the pulls so far were charged by them. '
                "Change only the amounts of the budgets."
            )
        return super().changed(problem, *carried, **named)

    def _follow(self, earlier: Self) -> None:
        self._accounts.follow(earlier._accounts)


POLICIES = {
    "paced-kl": NamedPolicy(
        Policy("smoothed-kl", "lp", "paced"), "smoothed KL indices, with the LP on what is left"
    ),
    "thompson": NamedPolicy(
        Policy("thompson", "lp", "paced"), "posterior samples, with the LP on what is left"
    ),
    "semibwk-rrs": NamedPolicy(Policy("ucb", "lp", "steady"), "SemiBwK-RRS of Sankararaman and Slivkins"),
    "primal-dual": NamedPolicy(Policy("ucb", "primal-dual", "eager"), "PrimalDualBwK of Badanidiyuru et al."),
    "budgeted-ts": NamedPolicy(
        Policy("thompson", "greedy", "eager"), "Budgeted Thompson Sampling of Xia et al."
    ),
    "omega-ucb": NamedPolicy(Policy("wilson", "greedy", "eager"), "ω-UCB of Heyden et al."),
}
