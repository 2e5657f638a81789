"""What every agent on an assignment problem has: its state, its plays and their demand, and the rules of a round."""

import functools
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.core.contract import rules_of
from planner.core.errors import InputError, listed
from planner.core.labels import in_order
from planner.core.problem import derived
from planner.kinds.assignment import rounds
from planner.kinds.assignment.context import present_plays, read_context
from planner.kinds.assignment.feedback_form import DemandForm
from planner.kinds.assignment.initial_state import initial_run
from planner.kinds.assignment.offline import METHODS, any_placement
from planner.kinds.assignment.play_changes import changed_plays, play_differences
from planner.kinds.assignment.problem import AssignmentProblem, with_hidden_facts
from planner.kinds.assignment.rules import UNPLACED, most_plays
from planner.kinds.assignment.state import AssignmentRun
from planner.kinds.named_budgets import MONEY
from planner.learning.abilities import Edits, ExtendedFeedback, UsesContext
from planner.learning.agent import Action, Context, Feedback
from planner.learning.round_rules import RoundRules, chosen_arms
from planner.learning.stepped_agent import SteppedAgent
from planner.learning.view import View, means_by_arm
from solvers.arrays import Flags, Floats, Ints


@derived
def has_no_dead_end(problem: AssignmentProblem) -> bool:
    """Say whether every play finds an arm, in whatever order they are placed."""
    return bool(np.isfinite(problem.costs).all() and most_plays(problem).sum() >= len(problem.plays))


def _check_room(problem: AssignmentProblem) -> None:
    if not (has_no_dead_end(problem) or problem.idle):
        any_placement(problem)


def demand_so_far(exceeded: Floats, watched: Floats) -> list[Floats | None]:
    """Return each arm's shares of rounds with 0, 1, 2, … units of demand, or ``None`` if none was seen."""
    return [
        -np.diff(counts, prepend=rounds, append=0) / rounds if rounds else None
        for counts, rounds in zip(exceeded, watched, strict=True)
    ]


class AssignmentBase(
    SteppedAgent[AssignmentProblem, AssignmentRun], RoundRules, ExtendedFeedback, UsesContext
):
    """A round sends each play to an arm. A play that is left out of a round has the arm ``UNPLACED``."""

    steps = rounds.steps()
    offline_methods = METHODS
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

    def _plays_sent(self) -> Ints:
        if not self.plays_present.any():
            raise InputError("Every play is unavailable, so there is no round to make.")
        return np.flatnonzero(self.plays_present)

    def _present_problem(self, **changes: Any) -> AssignmentProblem:
        problem = self.problem
        plays = self._plays_sent()
        return problem.replace(
            costs=problem.costs[plays],
            plays=[problem.plays[play] for play in plays],
            capacities=most_plays(problem) * self.roster.present,
            **changes,
        )

    def _action(self, count: int) -> Action:
        current = self.state.current
        return Action(current.chosen.copy(), current.payments.copy(), self.problem.plays)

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
        sent = present_plays(action.labels, action.context)
        prices = self.problem.costs.min(axis=0, where=sent[:, None], initial=np.inf)
        return super().evidence(action) | {"price": prices}

    @property
    def spend(self) -> float:
        return float(self.counters["spend"][0])

    def set_spend(self, spend: Fraction) -> None:
        self.counters["spend"] = float(spend)

    @property
    def progress(self) -> float:
        return self.rounds / self.state.limits.rounds

    # A user's rounds

    def _public_problem(self) -> AssignmentProblem:
        return with_hidden_facts(self.problem)

    def _open_round(self, context: Context) -> Flags | None:
        return self.roster.present.copy() if self._rounds_left() > 0 else None

    def _rounds_left(self) -> int:
        return self.state.limits.rounds - self.rounds

    def _budgets_left(self) -> dict[str, float]:
        return {}

    def _resource_names(self) -> tuple[str, ...]:
        return (MONEY,)

    def _rest_of_run(self) -> Callable[..., AssignmentProblem]:
        seen = self.state.demand
        return functools.partial(_rest_of_run, seen.exceeded.copy(), seen.watched.copy())

    def _take_round(self, answer: Any, context: Context) -> Action | None:
        plays = self.problem.plays
        arms = self._read_placement(
            answer if type(answer) is np.ndarray else in_order(plays, "arms", answer, what="play")
        )
        if len(arms) != len(plays):
            raise InputError(f"it gave {len(arms)} arms for {len(plays)} plays.")
        if broken := rules_of(self.problem).violations(arms):
            raise InputError(f"{broken[0]}.")
        self.state.current.chosen[:] = (
            np.where(self.plays_present, arms, UNPLACED) if context.details else arms
        )
        return self._pay(len(plays))

    def _read_placement(self, answer: Any) -> Ints:
        names = self.problem.names
        if not self.problem.idle:
            return chosen_arms(names, answer, self.roster.present, distinct=False)
        arms = rules_of(self.problem).read(answer)
        chosen_arms(names, arms[arms != UNPLACED], self.roster.present, distinct=False)
        return arms

    # Snapshots and changes

    def _persistent(self) -> dict[str, NDArray[Any]]:
        seen = self.state.demand
        return super()._persistent() | {"exceeded": seen.exceeded[:, : seen.depth.max()]}

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"dropped": list(self._dropped)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        # The depth says how much of ``exceeded`` was stored.
        self.state.demand.depth[:] = snapshot["arrays"]["depth"]
        self.state.demand.exceeded[:] = 0.0
        super().restore(snapshot)
        self._dropped = tuple(snapshot.get("dropped", ()))

    def _resume(self) -> None:
        super()._resume()
        if self.state.demand.depth.max() > len(self.problem.plays):
            raise ValueError("the stored demand does not fit the plays")

    def edit(self, edits: Edits) -> None:
        edits.document["plays"], edits.document["costs"] = changed_plays(self.problem, edits, self._dropped)

    def own_differences(self, after: Any) -> list[dict[str, Any]]:
        return list(play_differences(self.problem, after))

    def _carry_over(self, earlier: "AssignmentBase", joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        plays = set(self.problem.plays)
        self._dropped = tuple(
            play for play in (*earlier.problem.plays, *earlier._dropped) if play not in plays
        )
        self.counters["warm"] = 0
        # Demand beyond the former plays was only summed. It fills each further count as far as it can.
        seen = self.state.demand
        beyond = np.maximum(seen.requested - seen.exceeded.sum(axis=1), 0.0)
        for load in range(len(earlier.problem.plays), len(self.problem.plays)):
            seen.exceeded[:, load] = np.minimum(seen.exceeded[:, load - 1], beyond)
            beyond -= seen.exceeded[:, load]
        seen.depth[:] = (seen.exceeded > 0).sum(axis=1)

    def _after_change(self) -> None:
        _check_room(self._present_problem())


def _rest_of_run(exceeded: Floats, watched: Floats, view: View, means: Any, *, demand: Any = None) -> Any:
    """Rounds are independent, so this is the one in hand. Without ``demand``, each arm's is as seen so far."""
    problem: Any = view.problem
    return problem.replace(
        means=means_by_arm(view, means),
        demand=demand_so_far(exceeded, watched) if demand is None else demand,
        capacities=np.where(view.available, problem.capacities, 0),
        rounds=view.rounds_left,
    )
