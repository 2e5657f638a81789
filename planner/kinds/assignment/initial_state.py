"""The state of an assignment run before its first round."""

import math

import numpy as np

from planner.core.errors import InputError
from planner.core.notices import warn
from planner.core.problem import derived
from planner.kinds.assignment.dummy_arm import with_idle_arm
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import most_plays
from planner.kinds.assignment.state import (
    COUNTERS,
    AssignmentLimits,
    AssignmentRun,
    CurrentPlacement,
    OracleState,
    SeenDemand,
)
from planner.learning.beliefs import initial_beliefs
from planner.learning.policy import Policy
from planner.learning.state import initial_roster, initial_state
from solvers.arrays import Floats, Ints
from solvers.assignments import paths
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
        warn(
            'An arm with no "std" is taken to have no noise, so its first result is trusted for good. '
            'If results vary, add a column "std", or pass --reward-range.'
        )
    stds = np.where(np.isnan(problem.stds), 0.0 if math.isinf(low) else (high - low) / 2, problem.stds)
    return stds * (1.0 if problem.overstate_std is None else problem.overstate_std)


def initial_run(problem: AssignmentProblem, policy: Policy, with_queues: bool) -> AssignmentRun:
    plays, arms = problem.costs.shape
    beliefs = initial_beliefs(problem, policy, stds=_assumed_stds(problem))
    beliefs.reach[:] = min(_horizon(problem), beliefs.window) * np.maximum(most_plays(problem), 1.0)
    oracle_state = initial_oracle_state(problem, np.arange(plays), with_queues)
    costs = oracle_state.placement.costs
    loads = np.zeros(arms, np.int64)
    spread = (costs.max(axis=1, where=np.isfinite(costs), initial=-np.inf) - costs.min(axis=1)).max()
    return AssignmentRun(
        np.zeros(1, COUNTERS),
        beliefs,
        initial_roster(arms),
        initial_state(CurrentPlacement, plays, details=np.zeros(arms), loads=loads, cost=np.zeros(1)),
        AssignmentLimits(_horizon(problem), float(spread), problem.costs, most_plays(problem)),
        initial_state(SeenDemand, arms, exceeded=np.zeros((arms, plays))),
        oracle_state,
    )


def initial_oracle_state(problem: AssignmentProblem, plays: Ints, with_queues: bool) -> OracleState:
    """Make room to place these plays. The greedy oracle needs each arm's queue of plays, the cheapest first."""
    problem = with_idle_arm(problem)
    costs = problem.costs if len(plays) == len(problem.plays) else problem.costs[plays]
    costs.flags.writeable = False  # As the problem's are, so that one compiled oracle serves.
    places = costs.shape[1]
    solution = paths.workspace(len(plays), places)
    solution.moves.arm_of[:] = 0
    solution.prices[:] = 0.0
    return initial_state(
        OracleState,
        places,
        placement=Placement(costs, np.zeros((places, len(plays))), most_plays(problem).clip(0, len(plays))),
        plays=plays,
        arm_of=np.zeros(len(plays), np.int64),
        is_current=np.zeros(1, np.bool_),
        paths=solution,
        queues=cheapest_first(costs if with_queues else np.zeros((1, 1))),
    )
