"""Upper bounds beyond the LP's, for long searches: by common divisors, by cardinality and by periodicity.

Each takes a few passes over the moves that are still open, and the second a sort of each request's.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Ints
from solvers.multiple_choice.expanding_core import Core
from solvers.multiple_choice.model import FLOAT_ERROR, Numbers, integer_type
from solvers.multiple_choice.one_capacity_lp import Relaxed, upper_bound

#: So many requests must share a move before it is worth treating as endless.
_MANY_COPIES = 16


class MoveGains(NamedTuple):
    """What each arm of some requests would add to the relaxation's plan, and whether a better plan could use it."""

    requests: Ints
    steps: Numbers
    gains: Numbers
    usable: Flags


def moves_within(core: Core, price: float, gap: float) -> MoveGains:
    """Return the moves that lose no more than ``gap``. Each request's own arm is among them."""
    requests = core.order[core.losses[core.order] <= gap]
    base = core.base[requests, None]
    steps = core.weights[requests] - core.weights[requests[:, None], base]
    gains = core.values[requests] - core.values[requests[:, None], base]
    charges = price * steps.astype(np.float64)
    worth = gains.astype(np.float64)
    usable = core.allowed[requests] & (charges - worth - FLOAT_ERROR * (abs(charges) + abs(worth)) <= gap)
    usable &= (steps < 0) | (gains > 0) | (np.arange(steps.shape[1]) == base)
    kind = integer_type(steps)
    return MoveGains(requests, (steps * usable).astype(kind), (gains * usable).astype(kind), usable)


def divisor_bound(moves: MoveGains, relaxed: Relaxed, slack: float) -> tuple[int, int]:
    """Return a bound from the common divisors of these moves, and a divisor of every gain that they can make."""
    weight = int(np.gcd.reduce(moves.steps[moves.usable], initial=0)) or 1
    value = int(np.gcd.reduce(moves.gains[moves.usable], initial=0)) or 1
    bound = int((relaxed.price * (relaxed.room - relaxed.room % weight) + slack) * (1 + FLOAT_ERROR))
    return bound - bound % value, value


def cardinality_bound(moves: MoveGains, room: int, best: int) -> float:
    """Bound the plans that beat ``best``, where each level up earns a fixed bonus or pays a fixed fee.

    The levels that a plan climbs are a whole number, which the relaxation ignores. The most that fit, or the fewest
    that can beat ``best``, make a further row, priced at the bonus that a regression finds (Martello and Toth, 1997).
    """
    steps = moves.steps
    gains = moves.gains
    usable = moves.usable
    order = np.where(usable, steps, steps.max(initial=0) + 1).argsort(axis=1)
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(order.shape[1]), 1)
    below = ((steps < 0) & usable).sum(axis=1, keepdims=True)
    bound = math.inf
    for counts in (ranks - below, (ranks > 0).astype(np.int64) - (below > 0)):
        levels = (counts * usable).astype(steps.dtype)
        terms = np.column_stack([steps[usable], levels[usable]]).astype(np.float64)
        sizes = np.abs(terms).max(axis=0, initial=1.0)
        bonus = round(np.linalg.lstsq(terms / sizes, gains[usable].astype(np.float64))[0][1] / sizes[1])
        if bonus == 0 or abs(bonus) * sizes[1] > 2 * np.abs(gains).max():
            continue
        if bonus > 0:
            most = upper_bound(levels, steps, usable, room)
        elif (most := upper_bound(-levels, -gains, usable, -best - 1)) == -math.inf:
            return best
        rest = upper_bound(gains - bonus * levels, steps, usable, room)
        priced = abs(bonus) * math.floor(most)
        bound = min(bound, priced + rest + FLOAT_ERROR * (abs(priced) + abs(rest)))
    return bound


def common_move(moves: MoveGains, price: float) -> tuple[int, int] | None:
    """Return the weight and value of a move that loses nothing, if many requests have it, forward or back."""
    steps = np.abs(moves.steps[moves.usable])
    gains = np.abs(moves.gains[moves.usable])
    tied = (steps > 0) & (np.abs(price * steps - gains) <= FLOAT_ERROR / 2 * gains)
    distinct, first, counts = np.unique(steps[tied], return_index=True, return_counts=True)
    if counts.max(initial=0) < _MANY_COPIES:
        return None
    return int(distinct[counts.argmax()]), int(gains[tied][first[counts.argmax()]])
