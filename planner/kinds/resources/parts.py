"""The parts of resource policies. An oracle sets ``planned``, and a play rule turns that into this round's arms.

``lp`` and ``overbooked`` take a few steps of the simplex in a round, each of O(arms × resources). ``greedy`` and
``primal-dual`` sort the arms, and the second follows Badanidiyuru, Kleinberg and Slivkins' *Bandits with Knapsacks*.
``wilson`` is the index of Heyden et al. The estimators and the play rules take time in proportion to the arms.
"""

import math

import numpy as np

from planner.kinds.overbooking import BRISKNESS, OVERBOOKING, odds_of_staying
from planner.kinds.resources.rounds import CONFIDENCE, STEPS_A_ROW, default_savings, horizon
from planner.kinds.resources.state import ResourceRun, Savings
from planner.learning.estimators import BOUNDED, scaled_mean
from planner.learning.parts import Parts, Registry
from planner.learning.pooled import pooled
from planner.learning.state import ENDED, Run
from solvers.arrays import Floats
from solvers.compiling import inlined
from solvers.ranking import rank
from solvers.resources.simplex import OPTIMAL, open_slacks, solve

PARTS = ESTIMATORS, ORACLES, PLAYS = Parts(Registry(), Registry(), Registry())
for _name in ("ucb", "kl-ucb", "thompson"):
    ESTIMATORS.reuse(BOUNDED, _name)
ESTIMATORS.reuse(BOUNDED, "smoothed-kl", confidence=CONFIDENCE)

#: The most by which an index is lowered so that, of plans that would tie, that of the earlier arms wins.
_TIE_BREAK = 1e-6


@ESTIMATORS.add("wilson")
@inlined
def _wilson(run: Run, rng: np.random.Generator, rho: float = 0.25) -> None:
    """The upper end of Wilson's interval, with z² = 2 × `rho` × ln(round), or 1 if N is 0."""
    beliefs = run.beliefs
    square = 2 * rho * math.log(run.counters[0]["round"] + 1)
    for arm in range(len(beliefs.seen)):
        share = scaled_mean(beliefs, arm)
        seen = beliefs.seen[arm]
        index = 1.0
        if seen:
            half_width = math.sqrt(square * (seen * share * (1 - share) + square / 4))
            index = min((seen * share + square / 2 + half_width) / (seen + square), 1.0)
        beliefs.indices[arm] = beliefs.low + beliefs.width * index


@inlined
def _set_relative_costs(run: ResourceRun) -> None:
    """Add up each arm's costs as shares of their budgets."""
    lp = run.lp
    for arm in range(lp.items):
        cost = 0.0
        for row in range(1, len(lp.capacities)):
            cost += lp.rows[row, arm] * run.weights.row_shares[row]
        run.limits.relative_costs[arm] = cost


@ESTIMATORS.add("pooled")
@inlined
def _pooled(run: ResourceRun, rng: np.random.Generator, confidence: float = 0.5) -> None:
    """The estimator of `budget`, with an arm's costs added up as shares of their budgets. `confidence` counts for
    0.7 where a round is capped, and for 0.5 with random costs, which are judged by `smoothed-kl`.

    Under a cap a trial displaces another pull, and optimistic costs explore already.
    """
    _set_relative_costs(run)
    is_capped = run.limits.per_round < run.lp.items or len(run.limits.group_limits) > 1
    pooled(run, rng, confidence * (0.5 if len(run.costs.resources) else 0.7 if is_capped else 1.0))


@inlined
def _radius_of_costs(savings: Savings, rng: np.random.Generator, alpha: float) -> None:
    beliefs = savings.beliefs
    for entry in range(len(beliefs.seen)):
        share = scaled_mean(beliefs, entry)
        seen = beliefs.seen[entry]
        spare = alpha / (seen + (seen == 0))
        beliefs.indices[entry] = share + math.sqrt((1 - share) * spare) + spare if seen else 1.0


#: An estimator judges what a pull saves as it does a reward, but for these.
OF_SAVINGS = {"ucb": _radius_of_costs, "pooled": default_savings}


@inlined
def set_values(run: ResourceRun, lowest: float) -> None:
    """Make the indices, or ``lowest`` where that is more, the relaxation's values, scaled to at most 1 in size."""
    lp = run.lp
    indices = run.beliefs.indices
    highest = 1e-280
    for arm in range(lp.items):
        highest = max(highest, abs(max(indices[arm], lowest)))
    for arm in range(lp.items):
        index = max(indices[arm], lowest)
        lp.values[arm] = index / highest * (1.0 - _TIE_BREAK * math.sqrt((arm + 1) / lp.items))


@ORACLES.add("lp")
@inlined
def _relaxation(run: ResourceRun) -> None:
    """The linear relaxation, by a simplex that starts from last round's basis."""
    lp = run.lp
    indices = run.beliefs.indices
    set_values(run, 0.0)
    for arm in range(lp.items):
        lp.upper[arm] *= indices[arm] > 0.0
    open_slacks(lp)
    run.counters[0]["capped"] += solve(lp, -math.inf, STEPS_A_ROW * len(lp.basis)) != OPTIMAL
    for arm in range(lp.items):
        run.choices.planned[arm] = min(lp.point[arm], lp.upper[arm])


@ORACLES.add("overbooked")
@inlined
def _overbooked(run: ResourceRun) -> None:
    """The linear relaxation with somewhat larger budgets, because arms with uncertain means are often dropped later
    and leave their share unspent. That share is reckoned from last round's plan."""
    lp = run.lp
    extra = run.choices.overbooked
    for row in range(1, len(lp.capacities)):
        lp.capacities[row] += extra[row]
        extra[row] = 0.0
    _relaxation(run)
    if len(run.costs.resources):  # Optimistic costs overbook already.
        return
    for arm in range(lp.items):
        # An arm keeps its place while its value covers what it uses, at the LP's prices.
        used = lp.group_prices[lp.groups[arm]]
        for row in range(len(lp.capacities)):
            used += lp.prices[row] * lp.rows[row, arm]
        if lp.values[arm] > used + lp.tolerance:
            odds = odds_of_staying(run.beliefs, arm, run.beliefs.indices[arm] * used / lp.values[arm])
            for row in range(1, len(lp.capacities)):
                if lp.prices[row] > lp.tolerance:
                    extra[row] += OVERBOOKING * lp.rows[row, arm] * run.choices.planned[arm] / (1 + odds)


@inlined
def _fill_by_priority(run: ResourceRun) -> None:
    """Give each arm in turn as many whole pulls as fit. This uses up the tableau's capacities."""
    lp = run.lp
    choices = run.choices
    for arm in range(lp.items):
        choices.order[arm] = arm
    rank(choices.priorities, None, choices.order, choices.spare)
    lp.group_capacities[-1] = lp.capacities[0]
    for arm in choices.order:
        pulls = min(lp.upper[arm], lp.group_capacities[lp.groups[arm]]) * (run.beliefs.indices[arm] > 0.0)
        for row in range(len(lp.capacities)):
            if lp.rows[row, arm] * pulls > lp.capacities[row]:
                pulls = max(np.floor(lp.capacities[row] / lp.rows[row, arm] + 1e-9), 0.0)
        for row in range(len(lp.capacities)):
            lp.capacities[row] = max(lp.capacities[row] - pulls * lp.rows[row, arm], 0.0)
        lp.group_capacities[lp.groups[arm]] -= pulls
        choices.planned[arm] = pulls


@inlined
def _per_cost(index: float, cost: float) -> float:
    return index / cost if cost > 0.0 else math.inf


@inlined
def _set_priorities_by_cost(run: ResourceRun) -> None:
    _set_relative_costs(run)
    for arm in range(run.lp.items):
        run.choices.priorities[arm] = _per_cost(run.beliefs.indices[arm], run.limits.relative_costs[arm])


@ORACLES.add("greedy")
@inlined
def _greedy(run: ResourceRun) -> None:
    """Whole pulls, by index per cost. Several costs are added up as shares of their budgets."""
    _set_priorities_by_cost(run)
    _fill_by_priority(run)


@ORACLES.add("primal-dual", "weighs")
@inlined
def _primal_dual(run: ResourceRun) -> None:
    """Each arm once, then whole pulls by index over the arm's weighted use of every limit. Pulls raise the weights."""
    lp = run.lp
    weights = run.weights
    heaviest = 0.0
    for logs in (weights.row_weights, weights.group_weights, weights.arm_weights):
        for log in logs:
            heaviest = max(heaviest, log)
    for row in range(len(lp.prices)):
        lp.prices[row] = math.exp(weights.row_weights[row] - heaviest) * weights.row_shares[row]
    for arm in range(lp.items):
        group = lp.groups[arm]
        cost = math.exp(weights.group_weights[group] - heaviest) * weights.group_shares[group]
        cost += math.exp(weights.arm_weights[arm] - heaviest) * weights.arm_shares[arm]
        for row in range(len(lp.prices)):
            cost += lp.rows[row, arm] * lp.prices[row]
        run.choices.priorities[arm] = _per_cost(run.beliefs.indices[arm], cost * (run.roster.pulls[arm] > 0))
    _fill_by_priority(run)


@inlined
def _sample(run: ResourceRun, rng: np.random.Generator, pulls: Floats) -> int:
    """Choose each arm with probability pulls ÷ rounds, by systematic sampling, which keeps every cap."""
    rounds = horizon(run)
    count = 0
    reached = rng.random() * rounds
    for arm in run.limits.by_group:
        reached += max(pulls[arm], 0.0)
        if reached >= rounds:
            reached -= rounds
            run.current.chosen[count] = arm
            count += 1
    return count


@inlined
def _is_covered(run: ResourceRun, count: int) -> bool:
    """Say whether every budget left covers the chosen arms together."""
    for resource in range(len(run.remaining.left)):
        left = run.remaining.left[resource]
        for place in range(count):
            left = max(left - run.limits.prices[resource, run.current.chosen[place]], -1)
        if left < 0:
            return False
    return True


@PLAYS.add("paced")
@inlined
def _paced(run: ResourceRun, rng: np.random.Generator) -> int:
    """Pull with probability planned pulls ÷ rounds left, by systematic sampling, which keeps every cap."""
    return _sample(run, rng, run.choices.planned)


@inlined
def _speed_up(run: ResourceRun) -> None:
    """Multiply the planned pulls by ``BRISKNESS``, or by as much as the caps on a round allow."""
    limits = run.limits
    planned = run.choices.planned
    rounds = horizon(run)
    speed = 1.0 if len(run.costs.resources) else BRISKNESS  # Optimistic costs spend early already.
    total = 0.0
    sped_up = 0.0
    in_group = 0.0
    sped_up_in_group = 0.0
    for place in range(len(planned)):
        arm = limits.by_group[place]
        group = run.lp.groups[arm]
        pulls = max(planned[arm], 0.0)
        if place and group != run.lp.groups[limits.by_group[place - 1]]:
            in_group = 0.0
            sped_up_in_group = 0.0
        total += pulls
        sped_up += min(BRISKNESS * pulls, rounds)
        in_group += pulls
        sped_up_in_group += min(BRISKNESS * pulls, rounds)
        if sped_up_in_group > float(limits.group_limits[group]) * rounds:
            speed = min(speed, float(limits.group_limits[group]) * rounds / in_group)
    if sped_up > float(limits.per_round) * rounds:
        speed = min(speed, float(limits.per_round) * rounds / total)
    for arm in range(len(planned)):
        run.choices.priorities[arm] = min(planned[arm] * max(speed, 1.0), rounds)


@PLAYS.add("best-first")
@inlined
def _best_first(run: ResourceRun, rng: np.random.Generator) -> int:
    """Up to three times the probability of `paced`, as far as the caps allow, if the costs are known. Budgets too
    small for the round go to the arms with the highest index per cost."""
    _speed_up(run)
    choices = run.choices
    chosen = run.current.chosen
    count = _sample(run, rng, run.choices.priorities)
    if _is_covered(run, count):
        return count
    _set_priorities_by_cost(run)
    for arm in range(len(chosen)):
        choices.order[arm] = arm
    rank(choices.priorities, None, choices.order, choices.spare)
    for arm in range(len(chosen)):
        choices.spare[arm] = 0
    for place in range(count):
        choices.spare[chosen[place]] = 1
    count = 0
    for arm in choices.order:
        chosen[count] = arm
        count += choices.spare[arm]
    return count


@PLAYS.add("eager")
@inlined
def _eager(run: ResourceRun, rng: np.random.Generator) -> int:
    """Pull each arm that the plan pulls at all, in the oracle's order, until a cap is reached."""
    count = 0
    for arm in run.choices.order:
        run.current.chosen[count] = arm
        count += run.choices.planned[arm] >= 1.0 - 1e-9
    return count


@PLAYS.add("steady", "whole run")
@inlined
def _steady(run: ResourceRun, rng: np.random.Generator) -> int:
    """Plan for the whole budgets and all rounds, pull as `paced` does, and stop at the first round that cannot be
    paid."""
    count = _paced(run, rng)
    run.counters[0]["stopped"] |= not _is_covered(run, count)
    return ENDED if run.counters[0]["stopped"] else count
