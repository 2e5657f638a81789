"""A first plan with several capacities: round the relaxation, repair the plan, and then improve it.

A solved relaxation splits at most one request for each row, so single moves repair it. One that was cut short
misses the capacities by thousands of requests, and is first mended in batches. There is no guarantee of a plan.
"""

import time
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Floats, Ints
from solvers.box_branching import Limit
from solvers.multiple_choice import lp_relaxation
from solvers.multiple_choice.model import ChoiceModel, Pricing
from solvers.multiple_choice.reduced_problem import cheapest_to_move

#: The most single moves that repair or improve a plan, for each row.
_MOVES_PER_ROW = 25
#: Of a larger problem, only so many requests, those that lose least by a move, are considered for a single move.
_MOST_MOVABLE = 4000
#: Even past a deadline, a repair has these seconds, as without it there is no plan.
_GRACE = 1.0
#: Filling the rows has these.
_FILLING_GRACE = 0.2
#: The passes over the tables that rounding and checking a plan take, which the relaxation leaves time for.
_ROUNDING_PASSES = 4
#: The moves that the first batch is chosen from, and the most entries of the matrix that any batch's may have.
_FIRST_BATCH = 4096
_MOST_BATCH_ENTRIES = 2**21
#: A batch aims to leave this many typical weights of room in each row, or it would only ever approach the limit.
_MARGIN = 2.0
_MARGIN_PER_REQUEST = 2e-5
#: A batch has helped if it leaves less than this share of the squared error.
_LEAST_PROGRESS = 0.8
#: After this many batches that did not, the rows no longer need to be full.
_MOST_STALLS = 3


class FirstPlan(NamedTuple):
    """A plan that fits, if the repair found one, and the prices that guided it."""

    choice: Ints | None
    pricing: Pricing
    #: What kept the relaxation from its optimum.
    stopped: Limit | None


def first_plan(model: ChoiceModel, deadline: float) -> FirstPlan | None:
    """Return ``None`` if not even fractions of requests fit."""
    try:
        relaxed = lp_relaxation.relaxation(model, deadline - _ROUNDING_PASSES * model.pass_seconds)
    except lp_relaxation.UnsolvedError as error:
        return FirstPlan(plan_from_prices(model, error.pricing, deadline), error.pricing, error.limit)
    if relaxed is None:
        return None
    pricing = model.priced(relaxed.prices)
    return FirstPlan(_by_single_moves(model, pricing, relaxed.shares.argmax(axis=1), deadline), pricing, None)


def plan_from_prices(model: ChoiceModel, pricing: Pricing, deadline: float) -> Ints | None:
    """Give each request its best arm at prices that may be rough, and repair that plan."""
    choice, fits = _by_batches(model, pricing, deadline)
    if fits and time.monotonic() >= deadline - model.pass_seconds:
        return choice
    return _by_single_moves(model, pricing, choice, deadline)


def _typical_weights(model: ChoiceModel) -> Floats:
    return np.array([max(float(row.weights[:_MOST_MOVABLE].mean()), 1.0) for row in model.rows])


def _by_batches(model: ChoiceModel, pricing: Pricing, deadline: float) -> tuple[Ints, bool]:
    """Bring each row's use near its aim, by moves that lose little. Return the plan, and whether it fits.

    A row with a price should be nearly full, as its room is value lost, and any other need only fit. When batches
    stop helping, more moves are let in and the margin widens. In the end, every row need only fit.
    """
    choice = pricing.best_arms.copy()
    room = model.room(choice)
    sizes = _typical_weights(model)
    margin = _MARGIN + _MARGIN_PER_REQUEST * len(choice)
    should_be_full = pricing.prices > 0
    # Of moves that tie, the one that helps most goes first.
    least_loss = 1e-6 * float((pricing.prices * sizes).sum()) or 1e-6
    most = min(model.values.size, _MOST_BATCH_ENTRIES // len(room))
    count = min(_FIRST_BATCH, most)
    requests, arms = _cheapest_moves(pricing.losses, choice, count)
    stalls = 0
    last_filling = max(deadline, time.monotonic() + _FILLING_GRACE)
    last_repair = max(deadline, time.monotonic() + _GRACE)
    while time.monotonic() < last_repair:
        if time.monotonic() >= last_filling:
            should_be_full[:] = False
        excess = margin - np.array(room, np.float64) / sizes
        if min(room) >= 0 and (excess[should_be_full] > -margin).all():
            break
        own = choice[requests]
        steps = np.array([row.of(requests, arms) - row.of(requests, own) for row in model.rows])
        losses = pricing.losses[requests, arms] - pricing.losses[requests, own] + least_loss
        scaled = steps.astype(np.float64) / sizes[:, None]
        batch, has_helped = _best_batch(requests, losses, scaled, excess, should_be_full)
        choice[requests[batch]] = arms[batch]
        room = [left - int(used) for left, used in zip(room, steps[:, batch].sum(axis=1), strict=True)]
        is_short_of_moves = len(batch) > len(requests) // 4
        if has_helped and not is_short_of_moves:
            continue
        if not is_short_of_moves:
            margin *= 2
            stalls += 1
        if stalls > _MOST_STALLS and should_be_full.any():
            should_be_full[:] = False
        elif stalls > _MOST_STALLS and count == most:
            break
        else:
            count = min(4 * count, most)
            requests, arms = _cheapest_moves(pricing.losses, choice, count)
    return choice, min(room) >= 0


def _best_batch(
    requests: Ints, losses: Floats, steps: Floats, excess: Floats, should_be_full: Flags
) -> tuple[Ints, bool]:
    """Take one step of descent on the sum of the rows' squared errors. Return its moves, and whether it was long.

    The moves are ordered by loss for each unit of descent, and the batch is the first so many that leave least error.
    """
    least_error = np.where(should_be_full, -np.inf, 0.0)
    errors = np.maximum(excess, least_error)
    descent = -(errors[:, None] * steps).sum(axis=0)
    useful = np.flatnonzero(descent > 0)
    order = useful[np.argsort(losses[useful] / descent[useful])]
    first_of_each_request = np.unique(requests[order], return_index=True)[1]
    order = order[np.sort(first_of_each_request)]
    errors_after = np.maximum(excess[:, None] + steps[:, order].cumsum(axis=1), least_error[:, None])
    squares = np.r_[np.square(errors).sum(), np.square(errors_after).sum(axis=0)]
    return order[: squares.argmin()], bool(squares.min() < _LEAST_PROGRESS * squares[0])


def _cheapest_moves(losses: Floats, choice: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the requests and the arms of about ``count`` pairs that lose least, and are not in the plan."""
    requests, arms = losses.shape
    sample = losses[:: max(count // 256, 1)]
    rank = min(len(sample) + count * len(sample) // requests, sample.size - 1)
    is_cheap = losses <= min(np.partition(sample, rank, axis=None)[rank], np.finfo(np.float64).max)
    is_cheap[np.arange(requests), choice] = False
    pairs = np.flatnonzero(is_cheap)
    if len(pairs) > 2 * count:  # Many tie.
        pairs = np.random.default_rng(0).choice(pairs, count, replace=False)
    return np.divmod(pairs, arms)


def _by_single_moves(model: ChoiceModel, pricing: Pricing, choice: Ints, deadline: float) -> Ints | None:
    """Move requests until the plan fits, and then for as long as a move that fits gains.

    Each repair is the move that loses least for the excess that it removes. Return ``None`` if none removes any.
    """
    movable = cheapest_to_move(pricing.losses, pricing.best_arms, _MOST_MOVABLE)
    room = model.room(choice)
    part = model.part(movable, room)
    losses = pricing.losses[movable]
    own = choice[movable]
    places = np.arange(len(movable))
    sizes = _typical_weights(part)
    last_repair = max(deadline, time.monotonic() + _GRACE)
    last_improvement = deadline if model.is_large else last_repair
    for _ in range(_MOVES_PER_ROW * len(room)):
        is_repair = min(room) < 0
        if time.monotonic() >= (last_repair if is_repair else last_improvement):
            break
        relief, fits = _effects(part, own, room, sizes)
        if is_repair:
            usable = part.allowed & (relief > 1e-12)
            scores = -(losses - losses[places, own][:, None] + 1e-9) / np.where(usable, relief, 1.0)
        else:
            scores = (part.values - part.values[places, own][:, None]).astype(np.float64)
            usable = fits & (scores > 0)
        if not usable.any():
            break
        place, arm = divmod(int(np.where(usable, scores, -np.inf).argmax()), model.values.shape[1])
        for number, row in enumerate(part.rows):
            before, after = row.of(np.array([place, place]), np.array([own[place], arm])).tolist()
            room[number] -= after - before
        own[place] = arm
    choice[movable] = own
    return choice if min(room) >= 0 else None


def _effects(model: ChoiceModel, choice: Ints, room: list[int], sizes: Floats) -> tuple[Floats, Flags]:
    """Return for each move the excess that it removes, in typical weights, and whether the plan then fits."""
    requests = np.arange(len(choice))
    relief = np.zeros(model.values.shape)
    fits = model.allowed.copy()
    for row, left, size in zip(model.rows, room, sizes, strict=True):
        freed = row.of(requests, choice) + left
        if row.arm is None or left < 0:
            after = freed[:, None] - row.table(model.values.shape[1])
            relief += (np.minimum(after, 0) - min(left, 0)).astype(np.float64) / size
            fits &= after >= 0
        else:
            relief[:, row.arm] += np.minimum(freed - row.weights, 0).astype(np.float64) / size
            fits[:, row.arm] &= row.weights <= freed
    return relief, fits
