"""Placement heuristics. Each may reach a dead end on a problem that is feasible.

Each takes O(plays × arms), and the greedy one a sort of each arm's plays first. None has a guarantee.
"""

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.assignments.model import Placement, next_gain
from solvers.compiling import kernel


def cheapest_first(costs: Floats) -> Ints:
    """Return each arm's plays by rising cost."""
    return np.argsort(np.ascontiguousarray(costs.T), axis=1, kind="stable")


@kernel
def place_greedily(problem: Placement, queues: Ints, arm_of: Ints, loads: Ints, heads: Ints) -> bool:
    """Repeatedly take the pair of greatest marginal gain. Plays left at a dead end have the arm -1."""
    arm_of[:] = -1
    loads[:] = 0
    heads[:] = 0
    for _ in range(len(arm_of)):
        best_arm = -1
        best = -np.inf
        for arm in range(len(loads)):
            # Unsigned indices spare each use a test for counting from the end.
            play = np.uint64(queues[arm, np.uint64(heads[arm])])
            while arm_of[play] >= 0:
                heads[arm] += 1
                play = np.uint64(queues[arm, np.uint64(heads[arm])])
            gain = next_gain(problem, arm, loads[arm]) - problem.costs[play, arm]
            if gain > best:
                best_arm = arm
                best = gain
        if best_arm < 0:
            return False
        arm_of[queues[best_arm, heads[best_arm]]] = best_arm
        loads[best_arm] += 1
    return True


@kernel
def place_nearest(problem: Placement, arm_of: Ints, loads: Ints) -> bool:
    """Give each play in turn its cheapest arm with room. The play at a dead end has the arm -1."""
    arm_of[:] = -1
    loads[:] = 0
    for play in range(len(arm_of)):
        cheapest = np.inf
        for arm in range(len(loads)):
            if problem.costs[play, arm] < cheapest and loads[arm] < problem.capacities[arm]:
                arm_of[play] = arm
                cheapest = problem.costs[play, arm]
        if arm_of[play] < 0:
            return False
        loads[arm_of[play]] += 1
    return True


@kernel
def place_at_random(
    problem: Placement, weights: Floats, running: Floats, arm_of: Ints, loads: Ints, rng: np.random.Generator
) -> bool:
    """Give each play in turn an allowed arm with room, by chances in proportion to ``weights`` (equal if all are 0)."""
    everything = 0.0
    for arm in range(len(loads)):
        everything += weights[arm]
        running[arm] = everything
        loads[arm] = 0
    for play in range(len(arm_of)):
        # A draw among all arms is quick. Drawing again if that arm is closed leaves the chances as they should be.
        point = rng.random() * everything
        drawn = 0
        for arm in range(len(loads)):
            drawn += running[arm] <= point
        if (
            drawn < len(loads)
            and problem.costs[play, drawn] < np.inf
            and loads[drawn] < problem.capacities[drawn]
        ):
            arm_of[play] = drawn
            loads[drawn] += 1
            continue
        total = 0.0
        choices = 0
        for arm in range(len(loads)):
            is_open = (problem.costs[play, arm] < np.inf) & (loads[arm] < problem.capacities[arm])
            total += is_open * weights[arm]
            choices += is_open
        if choices == 0:
            return False
        left = rng.random() * (total if total > 0 else choices)
        for arm in range(len(loads)):
            weight = weights[arm] if total > 0 else 1.0
            if weight > 0 and problem.costs[play, arm] < np.inf and loads[arm] < problem.capacities[arm]:
                arm_of[play] = arm
                left -= weight
                if left < 0:
                    break
        loads[arm_of[play]] += 1
    return True
