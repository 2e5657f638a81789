"""The assignment problem's online engine and named policies."""

import functools
import logging
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from planner.core.contract import rules_of
from planner.core.errors import InputError
from planner.core.labels import in_order
from planner.core.problem import derived
from planner.kinds.assignment import rounds
from planner.kinds.assignment.dummy_arm import with_idle_arm
from planner.kinds.assignment.offline import METHODS, any_placement, crowding_error
from planner.kinds.assignment.parts import PARTS
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import UNPLACED, marginal_gains, most_plays
from planner.kinds.assignment.state import (
    COUNTERS,
    GUIDE_TABLE_SIZE,
    AssignmentLimits,
    AssignmentRun,
    OracleState,
    SeenDemand,
    TrueDemand,
)
from planner.learning.engine import Engine
from planner.learning.loop import Steps
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy
from planner.learning.reasons import Facts
from planner.learning.state import ENDED, CurrentRound, initial_state
from solvers.arrays import Floats, Ints
from solvers.assignments import moves, paths
from solvers.assignments.greedy import cheapest_first
from solvers.assignments.model import Placement


def _horizon(problem: AssignmentProblem) -> int:
    """Return the rounds, without which a problem cannot be played online."""
    if problem.rounds is None:
        raise InputError(
            'An assignment problem needs "rounds" to be played online. Add it, or give --rounds.'
        )
    return problem.rounds


@derived
def _assumed_stds(problem: AssignmentProblem) -> Floats:
    """The noise that learners allow for: as stated, or else the most that the reward range permits."""
    low, high = problem.reward_range
    if math.isinf(low) and np.isnan(problem.stds).any():
        logging.getLogger("planner").warning(
            'An arm with no "std" is taken to have no noise, so is tried only once.'
        )
    stds = np.where(np.isnan(problem.stds), 0.0 if math.isinf(low) else (high - low) / 2, problem.stds)
    return stds * (1.0 if problem.overstate_std is None else problem.overstate_std)


@derived
def _demand_tables(problem: AssignmentProblem) -> tuple[Floats, NDArray[np.int32]]:
    cumulative = np.ones((len(problem.names), max(map(len, problem.demand))))
    for arm, chances in enumerate(problem.demand):
        cumulative[arm, : len(chances) - 1] = np.cumsum(chances)[:-1].clip(max=1.0)
    starts = np.arange(GUIDE_TABLE_SIZE) / GUIDE_TABLE_SIZE
    return cumulative, np.array([row.searchsorted(starts) for row in cumulative], np.int32)


def _true_demand(problem: AssignmentProblem) -> TrueDemand:
    arms, plays = len(problem.names), len(problem.plays)
    gains = np.zeros((arms, 1)) if problem.means is None else marginal_gains(problem)
    values = np.cumsum(np.column_stack([np.zeros(arms), gains]), axis=1)
    return TrueDemand(values, *_demand_tables(problem), np.zeros(arms, np.int64), np.zeros(plays, np.int64))


@derived
def _served(problem: AssignmentProblem) -> Floats:
    """The plays that can expect to meet demand, for each arm and load."""
    return _true_demand(problem.replace(means=np.ones(len(problem.names)))).values


def _has_no_dead_end(problem: AssignmentProblem) -> bool:
    return bool(np.isfinite(problem.costs).all() and most_plays(problem).sum() >= len(problem.plays))


def _check_room(problem: AssignmentProblem) -> None:
    if not (_has_no_dead_end(problem) or problem.idle):
        any_placement(problem)


class AssignmentEngine(Engine[AssignmentProblem, AssignmentRun]):
    """Runs an assignment policy. A play that is left out of a round has the arm ``UNPLACED``."""

    parts, steps, methods = PARTS, rounds.steps(), METHODS
    sees_demand = True

    def _initial_state(self) -> AssignmentRun:
        problem, (plays, arms) = self.problem, self.problem.costs.shape
        self.plays_present = np.ones(plays, np.bool_)
        beliefs, oracle_state = (
            self._initial_beliefs(stds=_assumed_stds(problem)),
            self._oracle_state(np.arange(plays)),
        )
        beliefs.reach[:] = min(_horizon(problem), beliefs.window) * np.maximum(most_plays(problem), 1.0)
        costs, loads = oracle_state.placement.costs, np.zeros(arms, np.int64)
        spread = (costs.max(axis=1, where=np.isfinite(costs), initial=-np.inf) - costs.min(axis=1)).max()
        return AssignmentRun(
            np.zeros(1, COUNTERS),
            beliefs,
            self._initial_roster(),
            initial_state(CurrentRound, plays, details=np.zeros(arms)),
            AssignmentLimits(
                _horizon(problem), float(spread), problem.costs, most_plays(problem), loads, np.zeros(1)
            ),
            initial_state(SeenDemand, arms, exceeded=np.zeros((arms, plays))),
            oracle_state,
            _true_demand(problem),
        )

    def _oracle_state(self, plays: Ints) -> OracleState:
        """Make room to place these plays."""
        problem = with_idle_arm(self.problem)
        costs = problem.costs if len(plays) == len(problem.plays) else problem.costs[plays]
        costs.flags.writeable = False  # As the problem's are, so that one compiled oracle serves.
        places = costs.shape[1]
        solution = paths.workspace(len(plays), places)
        solution.moves.arm_of[:], solution.prices[:] = 0, 0.0
        return initial_state(
            OracleState,
            places,
            placement=Placement(
                costs, np.zeros((places, len(plays))), most_plays(problem).clip(0, len(plays))
            ),
            plays=plays,
            arm_of=np.zeros(len(plays), np.int64),
            is_current=np.zeros(1, np.bool_),
            paths=solution,
            queues=cheapest_first(costs if self._has_trait("queues") else np.zeros((1, 1))),
        )

    def check_start(self) -> None:
        _check_room(self.problem)

    def check_change(self) -> None:
        super().check_change()
        _check_room(self._present_problem())

    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        return rounds.make_choose, estimator, oracle or self._place_offline, play

    @functools.cached_property
    def _loop_steps(self) -> Steps:
        """What no part reads is not drawn. At a dead end the exact oracle takes over, and reads everything."""
        if self._user_estimator or self._has_trait("samples") or not _has_no_dead_end(self.problem):
            return self.steps
        return rounds.steps(*(not self._has_trait(f"no {fact}") for fact in ("demand", "rewards", "chances")))

    def _choose_freely(self, state: AssignmentRun | None = None) -> int:
        if self.plays_present.all():
            return super()._choose_freely()
        # The last solution is one of other plays, both now and in the next round.
        self.counters["warm"], self.state.current.chosen[:] = 0, UNPLACED
        plays, limits = self._plays_sent(), self.state.limits
        limits = limits._replace(most_plays=limits.most_plays.clip(0, len(plays)))
        limits.most_plays.flags.writeable = False  # As the problem's is, so that one compiled round serves.
        try:
            return super()._choose_freely(
                self.state._replace(limits=limits, oracle_state=self._oracle_state(plays))
            )
        finally:
            self.counters["warm"] = self.state.oracle_state.is_current[0] = 0

    def _plays_sent(self) -> Ints:
        if not self.plays_present.any():
            raise InputError("Every play is unavailable, so there is no round to make.")
        return np.flatnonzero(self.plays_present)

    def _choose_with(self, newcomers: Ints) -> int:
        count, chosen, costs = self._choose_freely(), self.state.current.chosen, self.problem.costs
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
        return crowding_error(self._present_problem(), most_plays(self.problem) * self.roster.present)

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
        plays, answer = self.problem.plays, self._ask_user_policy(self.roster.present)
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

    def simulate_means(self, means: Floats) -> None:
        self.state.true_demand.values[:] = means[:, None] * _served(self.problem)

    @functools.cached_property
    def _public_problem(self) -> AssignmentProblem:
        return self.problem.replace(means=None, demand=None)

    def observe(self, arms: Ints, rewards: Floats, details: NDArray[Any] | None, weight: float = 1.0) -> None:
        super().observe(arms, rewards, details, weight)
        if weight < 0:
            # After a change of plays or of half-life, what is taken back may not be quite what was counted.
            seen = self.state.demand
            np.maximum(seen.watched, 0.0, out=seen.watched)
            np.maximum(seen.requested, 0.0, out=seen.requested)
            seen.exceeded[:] = np.minimum.accumulate(seen.exceeded.clip(0.0, seen.watched[:, None]), axis=1)

    @property
    def plays(self) -> tuple[str, ...]:
        return self.problem.plays

    def evidence(self) -> dict[str, Any]:
        seen, loads = self.state.demand, self.state.limits.loads
        is_known = self.beliefs.seen + self.roster.waiting - loads > 0
        return {
            "index": np.where(is_known, self.beliefs.indices, np.nan),
            "price": self.problem.costs.min(axis=0, where=self.plays_present[:, None], initial=np.inf),
            "demand": seen.requested / np.where(seen.watched > 0, seen.watched, np.nan),
            "has_room": most_plays(self.problem) > 0,
            "oracle": self.policy.oracle if isinstance(self.policy.oracle, str) else "",
        }

    @staticmethod
    def reason(facts: Facts) -> str:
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

    def pull_worth(self, means: Floats) -> Floats:
        """A play earns only if it meets demand, which is reckoned at each arm's usual number of plays."""
        seen = self.state.demand
        loads = np.maximum(self.roster.pulls / max(self.rounds, 1), 1.0)
        taken = (loads[:, None] - np.arange(seen.exceeded.shape[1])).clip(0.0, 1.0)
        served = (taken * seen.exceeded).sum(axis=1)
        return means * np.divide(served, seen.watched * loads, out=1 / loads, where=seen.watched > 0)

    @property
    def spend(self) -> float:
        return float(self.counters["spend"][0])

    @property
    def budget_left(self) -> float:
        return math.inf

    def set_spend(self, spend: Fraction) -> None:
        self.counters["spend"] = float(spend)

    def expected_reward(self) -> float:
        return float(self.counters["earned"][0])

    def _persistent(self) -> dict[str, NDArray[Any]]:
        seen, oracle_state = self.state.demand, self.state.oracle_state
        return super()._persistent() | {
            "exceeded": seen.exceeded[:, : seen.depth.max()],
            "capacities": oracle_state.placement.capacities,
            "arm_of": oracle_state.paths.moves.arm_of,
            "prices": oracle_state.paths.prices,
        }

    def _from_format_1(self, arrays: Mapping[str, Any]) -> dict[str, Any]:
        return super()._from_format_1(arrays) | {"watched": arrays["told"] * len(self.problem.names)}

    def _make_room(self, arrays: Mapping[str, Any]) -> None:
        seen = self.state.demand
        seen.depth[:], seen.exceeded[:], self.state.oracle_state.placement.gains[:] = (
            arrays["depth"],
            0.0,
            0.0,
        )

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
            moves.resume(costs, solution)

    def _follow(self, earlier: Self) -> None:
        self.counters["warm"], seen = 0, self.state.demand
        # Demand beyond the former plays was only summed. It fills each further count as far as it can.
        beyond = np.maximum(seen.requested - seen.exceeded.sum(axis=1), 0.0)
        for load in range(len(earlier.problem.plays), len(self.problem.plays)):
            seen.exceeded[:, load] = np.minimum(seen.exceeded[:, load - 1], beyond)
            beyond -= seen.exceeded[:, load]
        seen.depth[:] = (seen.exceeded > 0).sum(axis=1)


POLICIES = {
    "matching-ucb": NamedPolicy(
        Policy("ucb", "exact"), "Algorithm 2 of Chen and Xie (matching-ucb@oracle=flow swaps the solver)"
    ),
    "greedy-ucb": NamedPolicy(Policy("ucb", "greedy"), "the same index, with the greedy oracle"),
    "kl-ucb": NamedPolicy(Policy("kl-ucb", "exact"), "a narrower Gaussian index, with the exact oracle"),
    "thompson": NamedPolicy(Policy("thompson", "exact"), "posterior samples, with the exact oracle"),
    "request-prop": NamedPolicy(Policy("mean", "request-prop"), "at random, in proportion to mean demand"),
    "reward-prop": NamedPolicy(
        Policy("mean", "reward-prop"), "at random, in proportion to mean demand times mean reward"
    ),
    "nearest": NamedPolicy(Policy("mean", "nearest"), "each play's cheapest arm with room"),
}
