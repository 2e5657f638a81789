"""The assignment problem's online engine."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from planner.core.contract import rules_of
from planner.core.errors import InputError, listed
from planner.core.labels import in_order
from planner.core.problem import derived
from planner.kinds.assignment import rounds
from planner.kinds.assignment.context import present_plays, read_context
from planner.kinds.assignment.feedback_form import DemandForm
from planner.kinds.assignment.initial_state import initial_oracle_state, initial_run
from planner.kinds.assignment.offline import METHODS, any_placement, too_few_places_error
from planner.kinds.assignment.parts import PARTS
from planner.kinds.assignment.play_changes import changed_plays, play_differences
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import UNPLACED, most_plays
from planner.kinds.assignment.state import AssignmentRun
from planner.learning.abilities import Edits, Explains, ExtendedFeedback, Forecasts, Refunds, UsesContext
from planner.learning.agent import Action, Context, Feedback
from planner.learning.engine import Engine
from planner.learning.forecasts import at_the_same_pace, likely_means
from planner.learning.loop import Steps
from planner.learning.policy import Policy
from planner.learning.reasons import Facts, common_evidence
from planner.learning.state import ENDED
from solvers.arrays import Flags, Ints
from solvers.assignments import moves


@derived
def _has_no_dead_end(problem: AssignmentProblem) -> bool:
    return bool(np.isfinite(problem.costs).all() and most_plays(problem).sum() >= len(problem.plays))


def _check_room(problem: AssignmentProblem) -> None:
    if not (_has_no_dead_end(problem) or problem.idle):
        any_placement(problem)


class AssignmentEngine(
    Engine[AssignmentProblem, AssignmentRun], Explains, ExtendedFeedback, Forecasts, Refunds, UsesContext
):
    """Runs an assignment policy. A play that is left out of a round has the arm ``UNPLACED``."""

    parts, steps, methods = PARTS, rounds.steps(), METHODS
    #: The plays that there once were, so that dropping one twice is told apart from a slip in its name.
    _dropped: tuple[str, ...] = ()

    def _initial_state(self) -> AssignmentRun:
        self.plays_present = np.ones(len(self.problem.plays), np.bool_)
        return initial_run(self.problem, self.policy, "queues" in self.traits)

    def check_start(self) -> None:
        _check_room(self.problem)

    def read_context(self, unavailable: Any, details: Mapping[str, Any]) -> Context:
        return read_context(self.problem, unavailable, details)

    def conflict(self, action: Action, is_open: Flags, context: Context) -> str | None:
        absent = np.flatnonzero(is_open & ~present_plays(action.labels, context))
        return f"already uses {listed(action.labels[play] for play in absent)}" if len(absent) else None

    def _set_present(self, context: Context) -> None:
        super()._set_present(context)
        self.plays_present = present_plays(self.problem.plays, context)

    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        return rounds.make_choose, estimator, oracle or self._place_offline, play

    def _loop_steps(self) -> Steps:
        """What no part reads is not drawn. At a dead end the exact oracle takes over, and reads everything."""
        if self._assembly.user_estimator or "samples" in self.traits or not _has_no_dead_end(self.problem):
            return self.steps
        return rounds.steps(*(f"no {fact}" not in self.traits for fact in ("demand", "rewards", "chances")))

    def _choose(self, state: AssignmentRun | None = None) -> int:
        if self.plays_present.all():
            return super()._choose()
        # The last solution is one of other plays, both now and in the next round.
        self.counters["warm"], self.state.current.chosen[:] = 0, UNPLACED
        plays, limits = self._plays_sent(), self.state.limits
        limits = limits._replace(most_plays=limits.most_plays.clip(0, len(plays)))
        limits.most_plays.flags.writeable = False  # As the problem's is, so that one compiled round serves.
        oracle_state = initial_oracle_state(self.problem, plays, "queues" in self.traits)
        try:
            return super()._choose(self.state._replace(limits=limits, oracle_state=oracle_state))
        finally:
            self.counters["warm"] = self.state.oracle_state.is_current[0] = 0

    def _plays_sent(self) -> Ints:
        if not self.plays_present.any():
            raise InputError("Every play is unavailable, so there is no round to make.")
        return np.flatnonzero(self.plays_present)

    def _choose_with(self, newcomers: Ints) -> int:
        count, chosen, costs = self._choose(), self.state.current.chosen, self.problem.costs
        for arm in newcomers.tolist() if count >= 0 else ():
            is_free = self.plays_present & ~np.isin(chosen, newcomers)
            now = np.where(chosen >= 0, costs[np.arange(len(chosen)), chosen], 0.0)
            extra = np.where(is_free, costs[:, arm] - now, np.inf)
            if arm not in chosen and most_plays(self.problem)[arm] and np.isfinite(extra.min()):
                chosen[extra.argmin()] = arm
        return count

    def _present_problem(self, **changes: Any) -> AssignmentProblem:
        plays, problem = self._plays_sent(), self.problem
        return problem.replace(
            costs=problem.costs[plays],
            plays=[problem.plays[play] for play in plays],
            capacities=most_plays(problem) * self.roster.present,
            **changes,
        )

    def _too_few(self) -> Exception:
        return too_few_places_error(self._present_problem(), most_plays(self.problem) * self.roster.present)

    def _place_offline(self, run: AssignmentRun, rng: np.random.Generator) -> bool:
        seen = run.demand
        demand = [
            -np.diff(counts[: seen.depth.max()], prepend=watched, append=0) / watched if watched else None
            for counts, watched in zip(seen.exceeded, seen.watched, strict=True)
        ]
        estimated = self._present_problem(means=self.beliefs.indices, demand=demand)
        run.oracle_state.arm_of[:] = METHODS.solve(estimated, self.policy.oracle).choice
        return True

    def _choose_by_user_policy(self, run: AssignmentRun, *unused: object) -> int:
        if self.rounds >= run.limits.rounds:
            return ENDED
        plays, answer = self.problem.plays, self._user_rule.ask(math.inf, self.roster.present, self.notes)
        try:
            answer = in_order(plays, "arms", answer, what="play")
        except InputError as error:
            raise self._user_rule.error(str(error)) from None
        arms = self._user_placement(answer)
        if len(arms) != len(plays):
            raise self._user_rule.error(f"it gave {len(arms)} arms for {len(plays)} plays.")
        for broken in rules_of(self.problem).violations(arms):
            raise self._user_rule.error(f"{broken}.")
        run.current.chosen[:] = np.where(self.plays_present, arms, UNPLACED)
        return len(plays)

    def _user_placement(self, answer: Any) -> Ints:
        if not self.problem.idle:
            return self._user_rule.checked_arms(answer, self.roster.present, distinct=False)
        try:
            arms = rules_of(self.problem).read(answer)
        except InputError as error:
            raise self._user_rule.error(str(error)) from None
        self._user_rule.checked_arms(arms[arms != UNPLACED], self.roster.present, distinct=False)
        return arms

    def _public_problem(self) -> AssignmentProblem:
        return self.problem.replace(means=None, demand=None)

    def _action(self, count: int) -> Action:
        return Action(
            self.state.current.chosen.copy(), self.state.current.payments.copy(), self.problem.plays
        )

    def feedback_form(self) -> DemandForm:
        return DemandForm(self.problem, self.retired)

    def observe(self, action: Action, feedback: Feedback) -> None:
        super().observe(action, feedback)
        if feedback.weight < 0:
            # After a change of plays or of half-life, what is taken back may not be quite what was counted.
            seen = self.state.demand
            np.maximum(seen.watched, 0.0, out=seen.watched)
            np.maximum(seen.requested, 0.0, out=seen.requested)
            seen.exceeded[:] = np.minimum.accumulate(seen.exceeded.clip(0.0, seen.watched[:, None]), axis=1)

    def evidence(self, action: Action) -> dict[str, Any]:
        seen, known = self.state.demand, common_evidence(self.state, action.arms)
        sent = present_plays(action.labels, action.context)
        return known | {
            "index": np.where(known["seen"] + known["waiting"] > 0, known["index"], np.nan),
            "price": self.problem.costs.min(axis=0, where=sent[:, None], initial=np.inf),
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
        seen, loads = self.state.demand, np.maximum(self.roster.pulls / self.rounds, 1.0)
        taken = (loads[:, None] - np.arange(seen.exceeded.shape[1])).clip(0.0, 1.0)
        served = (taken * seen.exceeded).sum(axis=1)
        chances = np.divide(served, seen.watched * loads, out=1 / loads, where=seen.watched > 0)
        return at_the_same_pace(
            self.roster, self.rounds, self.state.limits.rounds - self.rounds, means * chances
        )

    @property
    def spend(self) -> float:
        return float(self.counters["spend"][0])

    def refund(self, action: Action, pull: int, round: int) -> None:
        self.roster.pulls[action.arms[pull]] -= 1

    def set_spend(self, spend: Fraction) -> None:
        self.counters["spend"] = float(spend)

    def _persistent(self) -> dict[str, NDArray[Any]]:
        seen, oracle_state = self.state.demand, self.state.oracle_state
        return super()._persistent() | {
            "exceeded": seen.exceeded[:, : seen.depth.max()],
            "capacities": oracle_state.placement.capacities,
            "arm_of": oracle_state.paths.moves.arm_of,
            "prices": oracle_state.paths.prices,
        }

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"dropped": list(self._dropped)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        # The depth says how much of ``exceeded`` was stored.
        self.state.demand.depth[:] = snapshot["arrays"]["depth"]
        self.state.demand.exceeded[:] = self.state.oracle_state.placement.gains[:] = 0.0
        super().restore(snapshot)
        self._dropped = tuple(snapshot.get("dropped", ()))

    def _resume(self) -> None:
        super()._resume()
        (costs, _, capacities), solution = (
            self.state.oracle_state.placement,
            self.state.oracle_state.paths.moves,
        )
        self.state.oracle_state.is_current[0], arm_of = False, solution.arm_of
        if self.state.demand.depth.max() > len(arm_of):
            raise ValueError("the stored demand does not fit the plays")
        if self.counters["warm"][0]:
            loads = np.bincount(arm_of, minlength=len(capacities))
            if len(loads) > len(capacities) or (loads > capacities).any():
                raise ValueError("the stored placement is not feasible")
            self._step(moves.resume, costs, solution)

    def edit(self, edits: Edits) -> None:
        edits.document["plays"], edits.document["costs"] = changed_plays(self.problem, edits, self._dropped)

    def own_differences(self, after: Any) -> list[dict[str, Any]]:
        return list(play_differences(self.problem, after))

    def changed(self, problem: AssignmentProblem, policy: Policy, retired: Flags, spend: Fraction) -> Self:
        new = super().changed(problem, policy, retired, spend)
        _check_room(new._present_problem())
        return new

    def _carry_over(self, earlier: Self, joined: Flags) -> None:
        plays = set(self.problem.plays)
        self._dropped = tuple(
            play for play in (*earlier.problem.plays, *earlier._dropped) if play not in plays
        )
        self.counters["warm"], seen = 0, self.state.demand
        # Demand beyond the former plays was only summed. It fills each further count as far as it can.
        beyond = np.maximum(seen.requested - seen.exceeded.sum(axis=1), 0.0)
        for load in range(len(earlier.problem.plays), len(self.problem.plays)):
            seen.exceeded[:, load] = np.minimum(seen.exceeded[:, load - 1], beyond)
            beyond -= seen.exceeded[:, load]
        seen.depth[:] = (seen.exceeded > 0).sum(axis=1)
