"""The parts of assignment policies.

The estimators are for rewards with a known standard deviation σ, and give infinity to an arm never seen. An oracle
sets ``arm_of``, and returns whether every play has a place. Its traits name the observations that it does not read.

``ucb`` with ``exact`` is Algorithm 2 of Chen and Xie (2022), and ``nearest`` and the two random oracles are their
baselines. An estimator takes time in proportion to the arms. ``solvers.assignments`` states each oracle's cost.
"""

import math

import numpy as np

from planner.kinds.assignment.state import AssignmentRun, OracleState, SeenDemand
from planner.learning.estimators import narrow_level
from planner.learning.parts import Parts, Registry
from planner.learning.state import Beliefs, Counters
from solvers.arrays import Floats
from solvers.assignments.greedy import place_at_random, place_greedily, place_nearest
from solvers.assignments.paths import add_plays, repair
from solvers.compiling import inlined, kernel

PARTS = ESTIMATORS, ORACLES, PLAYS = Parts(Registry(), Registry(), Registry())


@inlined
def _set_index(beliefs: Beliefs, arm: int, deviations: float) -> None:
    seen = beliefs.seen[arm]
    beliefs.indices[arm] = beliefs.totals[arm] / seen + beliefs.stds[arm] * deviations if seen else np.inf


@ESTIMATORS.add("ucb")
@inlined
def _self_normalised(run: AssignmentRun, rng: np.random.Generator) -> None:
    """m + σ × √((N + 1) × (ln(N + 1) + 2 ln `rounds`)) ÷ N."""
    beliefs = run.beliefs
    level = math.log(run.limits.rounds)
    for arm in range(len(beliefs.seen)):
        seen = beliefs.seen[arm]
        _set_index(beliefs, arm, math.sqrt((seen + 1.0) * (math.log(seen + 1.0) + 2 * level)) / seen)


@ESTIMATORS.add("kl-ucb")
@inlined
def _narrow(run: AssignmentRun, rng: np.random.Generator, confidence: float = 1.0) -> None:
    """m + σ × √(2 × `confidence` × ln⁺(R ÷ N) ÷ N), where R is the most results that the arm can have."""
    beliefs = run.beliefs
    for arm in range(len(beliefs.seen)):
        _set_index(
            beliefs, arm, math.sqrt(2 * narrow_level(beliefs.seen[arm], beliefs.reach[arm], confidence))
        )


@ESTIMATORS.add("thompson", "samples")
@inlined
def _gaussian_sample(run: AssignmentRun, rng: np.random.Generator) -> None:
    """A sample from the Gaussian posterior."""
    beliefs = run.beliefs
    for arm in range(len(beliefs.seen)):
        seen = beliefs.seen[arm]
        _set_index(beliefs, arm, rng.standard_normal() / math.sqrt(seen) if seen else 0.0)


@ESTIMATORS.add("mean")
@inlined
def _sample_mean(run: AssignmentRun, rng: np.random.Generator) -> None:
    """m itself."""
    for arm in range(len(run.beliefs.seen)):
        _set_index(run.beliefs, arm, 0.0)


@inlined
def _set_gains(gains: Floats, indices: Floats, seen: SeenDemand) -> None:
    """Value each further play at the index times its chance of demand. Until some is told, demand is one unit."""
    for arm in range(len(indices)):
        share = indices[arm] / seen.watched[arm] if seen.watched[arm] else 0.0
        for load in range(min(max(seen.depth[arm], 1), gains.shape[1])):
            gains[arm, load] = share * seen.exceeded[arm, load]
        if not seen.watched[arm]:
            gains[arm, 0] = indices[arm]


@kernel
def _place_best(oracle_state: OracleState, beliefs: Beliefs, seen: SeenDemand, counters: Counters) -> bool:
    problem = oracle_state.placement
    moves = oracle_state.paths.moves
    _set_gains(problem.gains, beliefs.indices, seen)
    if counters[0]["warm"]:
        repair(problem, oracle_state.paths)
    elif not add_plays(problem, oracle_state.paths, 0, len(oracle_state.arm_of)):
        return False
    # An untried arm's huge index rounds away small costs, so a placement that used one is not built upon.
    warm = True
    for arm in range(len(beliefs.seen)):
        warm &= (beliefs.seen[arm] > 0) | (moves.loads[arm] == 0) | (problem.gains[arm, 0] == 0.0)
    counters[0]["warm"] = warm
    for play in range(len(oracle_state.arm_of)):
        oracle_state.arm_of[play] = moves.arm_of[play]
    return True


@inlined
def _or_exact(run: AssignmentRun, placed: bool) -> bool:
    """A heuristic at a dead end hands over to the exact oracle."""
    run.counters[0]["capped"] += not placed
    return placed or _place_best(run.oracle_state, run.beliefs, run.demand, run.counters)


@ORACLES.add("exact")
@inlined
def _exact(run: AssignmentRun, rng: np.random.Generator) -> bool:
    """The best placement, found by repairing last round's."""
    return _place_best(run.oracle_state, run.beliefs, run.demand, run.counters)


@ORACLES.add("greedy", "queues")
@inlined
def _greedy(run: AssignmentRun, rng: np.random.Generator) -> bool:
    """Repeatedly the pair of greatest marginal gain."""
    oracle_state = run.oracle_state
    _set_gains(oracle_state.placement.gains, run.beliefs.indices, run.demand)
    return _or_exact(
        run,
        place_greedily(
            oracle_state.placement,
            oracle_state.queues,
            oracle_state.arm_of,
            oracle_state.loads,
            oracle_state.heads,
        ),
    )


@ORACLES.add("nearest", "no demand", "no rewards", "no chances")
@inlined
def _nearest(run: AssignmentRun, rng: np.random.Generator) -> bool:
    """Each play's cheapest arm with room."""
    oracle_state = run.oracle_state
    if not oracle_state.is_current[0]:
        # The dummy arm for idle plays costs nothing, and would take them all.
        dummy = oracle_state.placement.capacities[len(run.roster.pulls) :]
        dummy[:] = 0
        oracle_state.is_current[0] = place_nearest(
            oracle_state.placement, oracle_state.arm_of, oracle_state.loads
        )
        dummy[:] = len(oracle_state.arm_of)
    return _or_exact(run, oracle_state.is_current[0])


@inlined
def _by_weight(run: AssignmentRun, rng: np.random.Generator, by_index: np.bool_) -> bool:
    oracle_state = run.oracle_state
    seen = run.demand
    for arm in range(len(seen.watched)):
        demand = seen.requested[arm] / seen.watched[arm] if seen.watched[arm] else 1.0
        oracle_state.weights[arm] = demand * run.beliefs.indices[arm] if by_index else demand
    placed = place_at_random(
        oracle_state.placement,
        oracle_state.weights,
        oracle_state.running_weights,
        oracle_state.arm_of,
        oracle_state.loads,
        rng,
    )
    return _or_exact(run, placed)


@ORACLES.add("request-prop", "no rewards", "no chances")
@inlined
def _by_demand(run: AssignmentRun, rng: np.random.Generator) -> bool:
    """At random, in proportion to mean demand."""
    return _by_weight(run, rng, np.bool_(False))


@ORACLES.add("reward-prop", "no chances")
@inlined
def _by_reward(run: AssignmentRun, rng: np.random.Generator) -> bool:
    """At random, in proportion to mean demand times the index."""
    return _by_weight(run, rng, np.bool_(True))


@PLAYS.add("direct")
@inlined
def _direct(run: AssignmentRun, rng: np.random.Generator) -> int:
    """Send each play where the oracle put it."""
    oracle_state = run.oracle_state
    arms = len(run.roster.pulls)
    for row in range(len(oracle_state.plays)):
        run.current.chosen[np.uint64(oracle_state.plays[row])] = (
            oracle_state.arm_of[row] if oracle_state.arm_of[row] < arms else -1
        )
    return len(run.current.chosen)
