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
    room: int
    price: float
    split: int
    arm: int


@kernel
def _bracket(
    values: Numbers, weights: Numbers, allowed: Flags, room: Any, work: Ints, light: Ints
) -> tuple[Any, float, int, int]:
    heavy, trial, active = work[0], work[1], work[2]
    count = 0
    for request in range(len(light)):
        lightest = best = -1
        for arm in range(values.shape[1]):
            if allowed[request, arm]:
                if lightest < 0:
                    lightest = best = arm
                    least_weight = best_weight = weights[request, arm]
                    least_value = best_value = values[request, arm]
                value, weight = values[request, arm], weights[request, arm]
                if weight < least_weight or (weight == least_weight and value > least_value):
                    lightest, least_weight, least_value = arm, weight, value
                if value > best_value or (value == best_value and weight < best_weight):
                    best, best_weight, best_value = arm, weight, value
        light[request], heavy[request] = lightest, best
        room -= weights[request, lightest]
        active[count] = request
        count += lightest != best
    price = 0.0
    while room >= 0:
        kept, extra_weight, extra_value = 0, room * 0, room * 0
        for place in range(count):
            request = active[place]
            active[kept] = request
            kept += light[request] != heavy[request]
            extra_weight += weights[request, heavy[request]] - weights[request, light[request]]
            extra_value += values[request, heavy[request]] - values[request, light[request]]
        count = kept
        if extra_weight <= room:
            break
        price, added = extra_value / extra_weight, room * 0
        for place in range(count):
            request = active[place]
            value, weight = values[request, light[request]], weights[request, light[request]]
            span, best, most = weights[request, heavy[request]] - weight, light[request], 0.0
            for arm in range(values.shape[1]):
                step = weights[request, arm] - weight
                gain = values[request, arm] - value - price * step
                if (gain > most) & allowed[request, arm] & (step > 0) & (step <= span):
                    best, most = arm, gain
            trial[place] = best
            added += weights[request, best] - weight
        if added == 0 or added == extra_weight:
            break
        if added <= room:
            room -= added
            for place in range(count):
                light[active[place]] = trial[place]
        else:
            for place in range(count):
                heavy[active[place]] = trial[place]
    # The requests that are left tie at this price, so they may go up in any order.
    split = -1
    for place in range(count if room >= 0 else 0):
        request = active[place]
        step = weights[request, heavy[request]] - weights[request, light[request]]
        if step <= room:
            light[request] = heavy[request]
            room -= step
        elif split < 0:
            split = request
    return room, price, split, heavy[split]


def relax(values: Numbers, weights: Numbers, allowed: Flags, capacity: int) -> Relaxed:
    """Solve the relaxation of whole numbers, in which every request has an allowed arm."""
    choice, work = np.empty(len(values), np.int64), np.empty((3, len(values)), np.int64)
    room, price, split, arm = runnable(_bracket, values, 4 * values.size)(
        values, weights, allowed, capacity, work, choice
    )
    return Relaxed(choice, int(room), float(price), int(split), int(arm))


@kernel
def _least_losses(
    values: Numbers, weights: Numbers, allowed: Flags, base: Ints, room: Any, price: float, losses: Floats
) -> tuple[float, Any, int]:
    slack, best_gain, best_move = 0.0, room * 0, -1
    for request in range(len(base)):
        value, weight, least = values[request, base[request]], weights[request, base[request]], math.inf
        for arm in range(values.shape[1]):
            step, gain = weights[request, arm] - weight, values[request, arm] - value
            is_move = allowed[request, arm] & (arm != base[request]) & ((step < 0) | (gain > 0))
            loss = price * step - gain - FLOAT_ERROR * (price * abs(step) + abs(gain))
            least = min(least, loss if is_move else math.inf)
            if is_move & (step <= room) & (gain > best_gain):
                best_gain, best_move = gain, request * values.shape[1] + arm
        losses[request] = max(least, 0.0)
        slack -= min(least, 0.0)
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
    least, run = np.empty(len(values)), runnable(_least_losses, values, 2 * values.size)
    slack, gain, move = run(values, weights, allowed, relaxed.choice, relaxed.room, relaxed.price, least)
    return Losses(least, float(slack), int(gain), int(move))


def upper_bound(values: Numbers, weights: Numbers, allowed: Flags, capacity: int) -> float:
    """Return a safe bound on the value of every plan, or minus infinity if none fits."""
    relaxed = relax(values, weights, allowed, capacity)
    if relaxed.room < 0:
        return -math.inf
    value = int(values[np.arange(len(values)), relaxed.choice].sum())
    more = relaxed.price * relaxed.room + losses_of(values, weights, allowed, relaxed).slack
    return value + more + FLOAT_ERROR * (abs(value) + more)
