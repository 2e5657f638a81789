"""The engine of a resource problem's built-in policies."""

from collections.abc import Callable
from typing import Any

from planner.kinds.pulls_engine import PullsEngine
from planner.kinds.resources import rounds
from planner.kinds.resources.base_agent import ResourceBase
from planner.kinds.resources.live_minimums import check_keeps_minimums
from planner.kinds.resources.minimum_parts import checked_play, relaxation_with_minimums
from planner.kinds.resources.minimum_rounds import keep_minimums
from planner.kinds.resources.offline import METHODS
from planner.kinds.resources.parts import OF_SAVINGS, PARTS
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.state import ResourceRun
from planner.learning.agent import NO_CONTEXT, Action, Context
from planner.learning.forecasts import at_the_same_pace, likely_means
from planner.learning.reasons import Facts
from solvers.arrays import Ints
from solvers.compiling import interpreted_throughout, specialised


class ResourceEngine(PullsEngine[ResourceProblem, ResourceRun], ResourceBase):
    """Runs a resource policy."""

    base = ResourceBase
    parts = PARTS
    methods = METHODS

    def _assemble(self) -> None:
        if self._minimums:
            check_keeps_minimums(self.policy)
        super()._assemble()
        if minimums := self._minimums:
            # The oracle and the play rule are given the minimums in the place of options.
            of_estimator = self._assembly.settings[0]
            settings: Any = of_estimator, (minimums.arrays, minimums.cheapest), (minimums.arrays,)
            self._assembly = self._assembly._replace(settings=settings)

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
        problem = self.problem
        lp = run.lp
        is_whole_run = run.limits.whole_run
        optimistic = {
            name: lp.rows[1 + resource, : lp.items] * most
            for resource, (name, most) in zip(run.costs.resources, problem.random_costs.items(), strict=True)
        }
        remaining = problem.replace(
            means=self.beliefs.indices,
            costs={**problem.costs, **optimistic},
            budgets=problem.budgets if is_whole_run else self._accounts.all_left(),
            rounds=problem.rounds if is_whole_run else self._rounds_left(),
            limits=lp.upper[: lp.items],
            random_costs=None,
            max_spend=None,
        )
        run.choices.planned[:] = METHODS.solve(remaining, self.policy.oracle).choice

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        action = super().decide(context)
        if self._minimums and action is not None and len(context.unavailable):
            self._minimums.search(self._accounts)
        return action

    def _choose_with(self, newcomers: Ints) -> int:
        count = super()._choose_with(newcomers)
        if self._minimums and count >= 0:
            return interpreted_throughout(keep_minimums)(self._minimums.arrays, count)
        return count

    def _widest_round(self) -> int:
        return self.state.limits.per_round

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
            return self._rounds_left(), reward + float(self.roster.waiting @ means)
        found = self.accounts()
        lasting = [found["left"][name] / used * self.rounds for name, used in found["used"].items() if used]
        return at_the_same_pace(self.roster, self.rounds, min([self._rounds_left(), *lasting]), means)
