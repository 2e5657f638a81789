"""An assignment round, whatever its policy. The loops avoid branches that chance decides."""

import math
from collections.abc import Callable

import numpy as np

from planner.kinds.assignment.environment import make_draw
from planner.kinds.assignment.state import AssignmentRun
from planner.learning.beliefs import discount
from planner.learning.loop import Choose, Settings, Steps
from planner.learning.state import ENDED, TOO_FEW
from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, specialised


@inlined
def _prepare(run: AssignmentRun) -> None:
    """Bring the indices into the range that the oracles take, and set this round's capacities."""
    indices = run.beliefs.indices
    seen = run.demand
    capacities = run.oracle_state.placement.capacities
    highest = 0.0
    same = True
    for arm in range(len(indices)):
        indices[arm] = max(indices[arm], 0.0)
        highest = max(highest, indices[arm]) if indices[arm] < np.inf else highest
    for arm in range(len(indices)):
        if indices[arm] == np.inf:
            # Finite, as infinity times a chance of 0 is NaN, and large enough to win at any chance seen.
            chance = seen.exceeded[arm, 0] / seen.watched[arm] if seen.exceeded[arm, 0] else 1.0
            indices[arm] = (2 * (highest + len(indices) * run.limits.cost_spread) + 1) / chance
        capacity = run.limits.most_plays[arm] * run.roster.present[arm]
        same &= capacity == capacities[arm]
        capacities[arm] = capacity
    run.counters[0]["warm"] &= same
    run.oracle_state.is_current[0] &= same


def make_choose(
    estimator: Callable[..., None], oracle: Callable[..., bool], play: Callable[..., int]
) -> Choose:
    def choose(run: AssignmentRun, rng: np.random.Generator, settings: Settings) -> int:
        counters = run.counters[0]
        counters["rounds_left"] = run.limits.rounds - counters["round"]
        if counters["rounds_left"] <= 0:
            return ENDED
        estimator(run, rng, *settings[0])
        _prepare(run)
        return play(run, rng, *settings[2]) if oracle(run, rng, *settings[1]) else TOO_FEW

    return choose


@inlined
def _pay(run: AssignmentRun, plays: int) -> int:
    current = run.current
    loads = run.current.loads
    spend = 0.0
    for arm in range(len(loads)):
        loads[arm] = 0
    for play in range(plays):
        current.payments[play] = 0.0
        if current.chosen[play] >= 0:
            place = np.uint64(current.chosen[play])
            loads[place] += 1
            current.payments[play] = run.limits.costs[np.uint64(play), place]
            spend += current.payments[play]
    for arm in range(len(loads)):
        run.roster.pulls[arm] += loads[arm]
    run.counters[0]["round"] += 1
    run.counters[0]["spend"] += spend
    current.cost[0] = spend
    return plays


@inlined
def _learn_rewards(run: AssignmentRun, arms: Ints, rewards: Floats, weight: float) -> None:
    beliefs = run.beliefs
    for play in range(len(arms)):
        place = np.uint64(max(arms[play], 0))
        is_told = not math.isnan(rewards[play])
        reward = rewards[play] if is_told else 0.0
        beliefs.seen[place] += weight * is_told
        beliefs.totals[place] += weight * reward
        beliefs.squares[place] += weight * reward * reward


def _make_learn(demand: bool, rewards: bool, chances: bool) -> Callable[..., None]:
    def learn(run: AssignmentRun, arms: Ints, earned: Floats, demanded: Floats, weight: float) -> None:
        """Count the plays' rewards and the arms' demand. NaN is one that was not seen."""
        seen = run.demand
        if rewards:
            _learn_rewards(run, arms, earned, weight)
        for arm in range(len(demanded) if demand else 0):
            if not math.isnan(demanded[arm]):
                seen.watched[arm] += weight
                seen.requested[arm] += weight * demanded[arm]
                if chances or rewards:  # An untried arm's index reads the chance of a first unit.
                    units = int(min(demanded[arm], seen.exceeded.shape[1] if chances else 1))
                    seen.depth[arm] = max(seen.depth[arm], units)
                    for load in range(seen.depth[arm]):
                        seen.exceeded[arm, load] += weight if load < units else 0.0

    return learn


@inlined
def _forget(run: AssignmentRun) -> None:
    seen = run.demand
    decay = run.beliefs.decay
    discount(run.beliefs, run.roster.waiting, decay)
    for arm in range(len(seen.watched)):
        seen.watched[arm] *= decay
        seen.requested[arm] *= decay
        for load in range(seen.depth[arm]):
            # A chance too small to matter would still divide an untried arm's index.
            count = seen.exceeded[arm, load] * decay
            seen.exceeded[arm, load] = count if count > 1e-6 * seen.watched[arm] else 0.0


@inlined
def _progress(run: AssignmentRun) -> float:
    return run.counters[0]["round"] / run.limits.rounds


def steps(demand: bool = True, rewards: bool = True, chances: bool = True) -> Steps:
    """Return the steps of a round that observes these: mean demand, rewards, and the chances of each demand."""
    drawing = specialised(make_draw, demand, rewards)
    learning = specialised(_make_learn, demand, rewards, chances)
    return Steps(_pay, drawing, learning, _forget, _progress)
