"""Greedy heuristics: upgrades along the convex hulls, and LP rounding with repair. They have no guarantee."""

import heapq

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.multiple_choice.model import ChoiceModel, Numbers
from solvers.multiple_choice.one_capacity_lp import relax

#: The most moves that repair or improve a rounded plan, for each row.
_MOVES_PER_ROW = 25
#: Of a larger problem, only so many requests, those that lose least by a move, are considered for one.
_MOST_MOVABLE = 4000


def hull_greedy(values: Numbers, weights: Numbers, allowed: Flags, capacity: int) -> Ints | None:
    """Start each request on its lightest arm, and take the steps of their upper hulls by gain per weight.

    A step that does not fit ends its request. Up to the first such step this is the relaxation's plan.
    """
    choice, room, *_ = relax(values, weights, allowed, capacity)
    if room < 0:
        return None

    def next_steps(requests: Ints) -> list[tuple[float, int, int, int]]:
        own = choice[requests]
        steps = weights[requests] - weights[requests, own][:, None]
        gains = values[requests] - values[requests, own][:, None]
        slopes = (gains * (allowed[requests] & (steps > 0)) / np.maximum(steps, 1)).astype(np.float64)
        steepest = slopes.max(axis=1)
        arms = np.where(slopes == steepest[:, None], steps, steps.max() + 1).argmin(axis=1)
        sizes = steps[np.arange(len(arms)), arms]
        fits = (steepest > 0) & (sizes <= room)
        return list(
            zip(*(column[fits].tolist() for column in (-steepest, requests, arms, sizes)), strict=True)
        )

    waiting = next_steps(np.arange(len(choice)))
    heapq.heapify(waiting)
    while waiting and room:
        _, request, arm, step = heapq.heappop(waiting)
        if step <= room:
            choice[request], room = arm, room - step
            for following in next_steps(np.array([request])):
                heapq.heappush(waiting, following)
    return choice


def rounded_plan(model: ChoiceModel, shares: Floats, prices: Floats) -> Ints | None:
    """Round the relaxation, move requests until the plan fits, and then for as long as a move that fits gains.

    Each repair is the move that loses least for the excess that it removes. Return ``None`` if none removes any.
    """
    choice, losses = shares.argmax(axis=1), model.losses(prices)[0]
    second = np.partition(losses, min(1, losses.shape[1] - 1), axis=1)[:, :2].max(axis=1)
    movable = np.argsort(second, kind="stable")[:_MOST_MOVABLE]
    part, own = model.part(movable, model.room(choice)), choice[movable]
    room, places = [row.capacity for row in part.rows], np.arange(len(movable))
    sizes = [max(float(row.weights.mean()), 1.0) for row in part.rows]
    for _ in range(_MOVES_PER_ROW * len(room)):
        gains = (part.values - part.values[places, own][:, None]).astype(np.float64)
        relief, fits = np.zeros(gains.shape), part.allowed.copy()
        for row, left, size in zip(part.rows, room, sizes, strict=True):
            freed = row.of(places, own) + left
            if row.arm is None or left < 0:
                after = freed[:, None] - row.table(gains.shape[1])
                relief += (np.minimum(after, 0) - min(left, 0)).astype(np.float64) / size
                fits &= after >= 0
            else:
                relief[:, row.arm] += np.minimum(freed - row.weights, 0).astype(np.float64) / size
                fits[:, row.arm] &= row.weights <= freed
        if min(room) < 0:
            usable = part.allowed & (relief > 1e-12)
            scores = -(losses[movable] - losses[movable, own][:, None] + 1e-9) / np.where(usable, relief, 1.0)
        else:
            usable, scores = fits & (gains > 0), gains
        if not usable.any():
            break
        place, arm = divmod(int(np.where(usable, scores, -np.inf).argmax()), gains.shape[1])
        pairs = np.array([place, place]), np.array([own[place], arm])
        room = [left - int(np.diff(row.of(*pairs))[0]) for row, left in zip(part.rows, room, strict=True)]
        own[place] = arm
    choice[movable] = own
    return choice if min(room) >= 0 else None
