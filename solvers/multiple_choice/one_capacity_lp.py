"""The linear relaxation with one capacity, found without a sort or a hull.

Two plans bracket the answer: a light one that fits and a heavy one that does not. The price at which they tie
gives a third, which replaces one of them (Eisner and Severance, 1976). A request on which the two agree is settled
and drops out, as in the methods of Dyer and Zemel (1984), so all the passes together cost a few times the first.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import kernel
from solvers.multiple_choice.model import FLOAT_ERROR, Numbers, runnable


class Relaxed(NamedTuple):
    """A plan that fits, in which each request has its best arm at ``price``. It leaves ``room``.

    The relaxation fills that room by moving part of the request ``split`` to ``arm``. With room to spare
    ``split`` is -1, and the plan is optimal. If no plan fits, ``room`` is negative and the plan is the lightest.
    """

    choice: Ints
    value: int
    room: int
    price: float
    split: int
    arm: int


@kernel
def _lightest_and_best(values: Numbers, weights: Numbers, allowed: Flags) -> tuple[int, int]:
    """Return one request's lightest arm, and its most valuable. Ties go to the arm that is better in the other."""
    first = 0
    while not allowed[first] and first < len(allowed) - 1:
        first += 1
    lightest = best = first
    least_weight = best_weight = weights[first]
    least_value = best_value = values[first]
    for arm in range(len(values)):
        value, weight = values[arm], weights[arm]
        if (weight > least_weight and value < best_value) or not allowed[arm]:
            continue
        if weight < least_weight or (weight == least_weight and value > least_value):
            lightest = arm
            least_weight = weight
            least_value = value
        if value > best_value or (value == best_value and weight < best_weight):
            best = arm
            best_weight = weight
            best_value = value
    return lightest, best


@kernel
def _best_between(
    values: Numbers, weights: Numbers, allowed: Flags, light: int, heavy: int, price: float
) -> int:
    """Return one request's best arm at a price, which weighs from its ``light`` arm's weight to its ``heavy`` one's."""
    light_value, light_weight = values[light], weights[light]
    span = weights[heavy] - light_weight
    best = light
    most = 0.0
    for arm in range(len(values)):
        step = weights[arm] - light_weight
        gain = values[arm] - light_value - price * step
        if gain > most and allowed[arm] and 0 < step <= span:
            best = arm
            most = gain
    return best


@kernel
def _bracket(
    values: Numbers, weights: Numbers, allowed: Flags, capacity: Any, light: Ints, scratch: Ints
) -> tuple[Any, Any, float, int, int]:
    """Leave the relaxation's plan in ``light``, and return the other fields of ``Relaxed``."""
    heavy = scratch[0]
    trial = scratch[1]
    unsettled = scratch[2]
    room = capacity
    count = 0
    for request in range(len(light)):
        light[request], heavy[request] = _lightest_and_best(
            values[request], weights[request], allowed[request]
        )
        room -= weights[request, light[request]]
        unsettled[count] = request
        count += light[request] != heavy[request]

    price = 0.0
    while room >= 0:
        # Drop the requests on which the two plans agree, and add up by how much the plans differ.
        kept = 0
        extra_weight = extra_value = 0
        for place in range(count):
            request = unsettled[place]
            unsettled[kept] = request
            kept += light[request] != heavy[request]
            extra_weight += weights[request, heavy[request]] - weights[request, light[request]]
            extra_value += values[request, heavy[request]] - values[request, light[request]]
        count = kept
        if extra_weight <= room:
            break
        price = extra_value / extra_weight
        added = 0
        for place in range(count):
            request = unsettled[place]
            trial[place] = _best_between(
                values[request], weights[request], allowed[request], light[request], heavy[request], price
            )
            added += weights[request, trial[place]] - weights[request, light[request]]
        if added == 0 or added == extra_weight:
            break  # No plan beats the two at the price where they tie, so that is the relaxation's price.
        replaced = heavy
        if added <= room:
            room -= added
            replaced = light
        for place in range(count):
            replaced[unsettled[place]] = trial[place]

    # The requests that are left tie at this price, so they may go up in any order.
    split = -1
    for place in range(count if room >= 0 else 0):
        request = unsettled[place]
        step = weights[request, heavy[request]] - weights[request, light[request]]
        if step <= room:
            light[request] = heavy[request]
            room -= step
        elif split < 0:
            split = request
    value = 0
    for request in range(len(light)):
        value += values[request, light[request]]
    return value, room, price, split, heavy[split]


def relax(values: Numbers, weights: Numbers, allowed: Flags, capacity: int) -> Relaxed:
    """Solve the relaxation of whole numbers, in which every request has an allowed arm."""
    choice = np.empty(len(values), np.int64)
    scratch = np.empty((3, len(values)), np.int64)
    bracket = runnable(_bracket, values, 4 * values.size)
    value, room, price, split, arm = bracket(values, weights, allowed, capacity, choice, scratch)
    return Relaxed(choice, int(value), int(room), float(price), int(split), int(arm))


@kernel
def _least_losses(
    values: Numbers, weights: Numbers, allowed: Flags, base: Ints, room: Any, price: float, losses: Floats
) -> tuple[float, Any, int]:
    """Fill in each request's least loss, and return the other fields of ``Losses``.

    ``losses`` has a further entry for each arm, as scratch. That lets the first loop work on several arms at once.
    """
    count, arms = values.shape
    move_losses = losses[count:]
    slack = 0.0
    best_gain = 0
    best_move = -1
    for request in range(count):
        own_values = values[request]
        own_weights = weights[request]
        own_allowed = allowed[request]
        base_value, base_weight = own_values[base[request]], own_weights[base[request]]
        improvements = 0
        for arm in range(arms):
            step = own_weights[arm] - base_weight
            gain = own_values[arm] - base_value
            charge = price * step
            loss = charge - gain - FLOAT_ERROR * (abs(charge) + abs(float(gain)))
            move_losses[arm] = loss if own_allowed[arm] & ((step < 0) | (gain > 0)) else math.inf
            improvements += own_allowed[arm] & (step <= room) & (gain > best_gain)
        least = math.inf
        for arm in range(arms):
            if move_losses[arm] < least:
                least = move_losses[arm]
        losses[request] = max(least, 0.0)
        slack -= min(least, 0.0)
        for arm in range(arms if improvements else 0):
            gain = own_values[arm] - base_value
            if own_allowed[arm] & (own_weights[arm] - base_weight <= room) & (gain > best_gain):
                best_gain = gain
                best_move = request * arms + arm
    return slack, best_gain, best_move


class Losses(NamedTuple):
    """What it takes to leave a relaxation's plan. A move is a request's change of arm, as a flat index."""

    #: For each request, the least by which any of its moves lowers the relaxation's value.
    least: Floats
    #: What all moves together might add to that value, through float errors.
    slack: float
    #: The best single move that fits, or -1.
    gain: int
    move: int


def losses_of(values: Numbers, weights: Numbers, allowed: Flags, relaxed: Relaxed) -> Losses:
    """Price every move, in one pass. A move that adds weight and no value is never worth making, and is left out."""
    count, arms = values.shape
    least = np.empty(count + arms)
    run = runnable(_least_losses, values, 2 * values.size)
    slack, gain, move = run(values, weights, allowed, relaxed.choice, relaxed.room, relaxed.price, least)
    return Losses(least[:count], float(slack), int(gain), int(move))


def upper_bound(values: Numbers, weights: Numbers, allowed: Flags, capacity: int) -> float:
    """Return a safe bound on the value of every plan, or minus infinity if none fits."""
    relaxed = relax(values, weights, allowed, capacity)
    if relaxed.room < 0:
        return -math.inf
    more = relaxed.price * relaxed.room + losses_of(values, weights, allowed, relaxed).slack
    return relaxed.value + more + FLOAT_ERROR * (abs(relaxed.value) + more)
