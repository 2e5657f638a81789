"""The assignment problem's online engine."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.kinds.assignment import rounds
from planner.kinds.assignment.base_agent import AssignmentBase, demand_so_far, has_no_dead_end
from planner.kinds.assignment.initial_state import initial_oracle_state
from planner.kinds.assignment.offline import METHODS, too_few_places_error
from planner.kinds.assignment.parts import PARTS
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import UNPLACED, most_plays
from planner.kinds.assignment.state import AssignmentRun
from planner.learning.abilities import Forecasts
from planner.learning.agent import Action
from planner.learning.engine import Engine
from planner.learning.forecasts import at_the_same_pace, likely_means
from planner.learning.loop import Steps
from planner.learning.reasons import Facts
from solvers.arrays import Ints
from solvers.assignments import moves


class AssignmentEngine(Engine[AssignmentProblem, AssignmentRun], AssignmentBase, Forecasts):
    """Runs an assignment policy."""

    base = AssignmentBase
    parts = PARTS
    methods = METHODS

    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        return rounds.make_choose, estimator, oracle or self._place_offline, play

    def _loop_steps(self) -> Steps:
        """What no part reads is not drawn. At a dead end the exact oracle takes over, and reads everything."""
        if self._user_estimator or "samples" in self.traits or not has_no_dead_end(self.problem):
            return self.steps
        return rounds.steps(*(f"no {fact}" not in self.traits for fact in ("demand", "rewards", "chances")))

    def _choose(self, state: AssignmentRun | None = None) -> int:
        if self.plays_present.all():
            return super()._choose()
        # The last solution is one of other plays, both now and in the next round.
        self.counters["warm"] = 0
        self.state.current.chosen[:] = UNPLACED
        plays = self._plays_sent()
        limits = self.state.limits
        limits = limits._replace(most_plays=limits.most_plays.clip(0, len(plays)))
        limits.most_plays.flags.writeable = False  # As the problem's is, so that one compiled round serves.
        oracle_state = initial_oracle_state(self.problem, plays, "queues" in self.traits)
        try:
            return super()._choose(self.state._replace(limits=limits, oracle_state=oracle_state))
        finally:
            self.counters["warm"] = self.state.oracle_state.is_current[0] = 0

    def _choose_with(self, newcomers: Ints) -> int:
        count = self._choose()
        chosen = self.state.current.chosen
        costs = self.problem.costs
        for arm in newcomers.tolist() if count >= 0 else ():
            is_free = self.plays_present & ~np.isin(chosen, newcomers)
            now = np.where(chosen >= 0, costs[np.arange(len(chosen)), chosen], 0.0)
            extra = np.where(is_free, costs[:, arm] - now, np.inf)
            if arm not in chosen and most_plays(self.problem)[arm] and np.isfinite(extra.min()):
                chosen[extra.argmin()] = arm
        return count

    def _too_few(self) -> Exception:
        return too_few_places_error(self._present_problem(), most_plays(self.problem) * self.roster.present)

    def _place_offline(self, run: AssignmentRun, rng: np.random.Generator) -> bool:
        seen = run.demand
        demand = demand_so_far(seen.exceeded[:, : seen.depth.max()], seen.watched)
        estimated = self._present_problem(means=self.beliefs.indices, demand=demand)
        run.oracle_state.arm_of[:] = METHODS.solve(estimated, self.policy.oracle).choice
        return True

    def evidence(self, action: Action) -> dict[str, Any]:
        seen = self.state.demand
        known = super().evidence(action)
        return known | {
            "index": np.where(known["seen"] + known["waiting"] > 0, known["index"], np.nan),
            "demand": seen.requested / np.where(seen.watched > 0, seen.watched, np.nan),
            "has_room": most_plays(self.problem) > 0,
            "oracle": self.policy.oracle if isinstance(self.policy.oracle, str) else "",
        }

    def reason(self, facts: Facts) -> str:
        if not facts["has_room"] or math.isinf(facts["price"]):
            return "No play may go there."
        if facts["oracle"] == "nearest":
            return f"It is {'a' if facts['chosen'] else 'no'} play's cheapest arm with room."
        if facts["oracle"].endswith("-prop"):
            return f"Plays are drawn at random, and {'some' if facts['chosen'] else 'none'} fell to it."
        if facts["chosen"] and math.isnan(facts["index"]):
            return "It has no result yet, so it is tried."
        demand = "" if math.isnan(facts["demand"]) else f" Its demand has averaged {facts['demand']:.3g}."
        if facts["chosen"]:
            return f"Its plays promise more here than elsewhere, after their costs.{demand}"
        return f"Every play promises more elsewhere, after its cost.{demand}"

    def forecast(self) -> tuple[float, float] | None:
        """A play earns only if it meets demand, which is reckoned at each arm's usual number of plays."""
        if (means := likely_means(self.beliefs)) is None or not self.rounds:
            return None
        seen = self.state.demand
        loads = np.maximum(self.roster.pulls / self.rounds, 1.0)
        taken = (loads[:, None] - np.arange(seen.exceeded.shape[1])).clip(0.0, 1.0)
        served = (taken * seen.exceeded).sum(axis=1)
        chances = np.divide(served, seen.watched * loads, out=1 / loads, where=seen.watched > 0)
        return at_the_same_pace(
            self.roster, self.rounds, self.state.limits.rounds - self.rounds, means * chances
        )

    def _persistent(self) -> dict[str, NDArray[Any]]:
        oracle_state = self.state.oracle_state
        return super()._persistent() | {
            "capacities": oracle_state.placement.capacities,
            "arm_of": oracle_state.paths.moves.arm_of,
            "prices": oracle_state.paths.prices,
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self.state.oracle_state.placement.gains[:] = 0.0
        super().restore(snapshot)

    def _resume(self) -> None:
        super()._resume()
        oracle_state = self.state.oracle_state
        oracle_state.is_current[0] = False
        if not self.counters["warm"][0]:
            return
        costs, _, capacities = oracle_state.placement
        solution = oracle_state.paths.moves
        loads = np.bincount(solution.arm_of, minlength=len(capacities))
        if len(loads) > len(capacities) or (loads > capacities).any():
            raise ValueError("the stored placement is not feasible")
        self._step(moves.resume, costs, solution)
