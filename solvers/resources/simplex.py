"""A dual simplex for bounded variables, a few dense rows and any number of caps on disjoint groups.

Every variable has two bounds, so any basis is dual feasible once each other variable rests at the right one.
A solve therefore starts from the last basis, whatever has changed since. Each group has a key variable that
stands in for its row (Dantzig and Van Slyke's generalised upper bounds), so the matrix to invert has only the
dense rows. It is inverted afresh at each step, and no error builds up. A step passes as many bounds as it can.

That is the long-step rule of the dual simplex. A step takes O(rows³ + rows × items).
"""

from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel
from solvers.resources.tableau import Tableau

OPTIMAL, INFEASIBLE, CUT_OFF, UNFINISHED = range(4)
#: After this many steps without progress, ties between values are broken by a small perturbation.
_STALL_LIMIT = 6


@inlined
def _invert(lp: Tableau) -> bool:
    """Invert the basis, in which each column is taken less its group's key. Return whether that can be done."""
    size = len(lp.basis)
    work = lp.inverse
    for place in range(size):
        variable = lp.basis[place]
        key = lp.keys[lp.groups[variable]]
        for row in range(size):
            work[row, place] = lp.rows[row, variable] - lp.rows[row, key]
            work[row, size + place] = 1 if row == place else 0
    for place in range(size):
        best = place
        for row in range(place + 1, size):
            if abs(work[row, place]) > abs(work[best, place]):
                best = row
        if not abs(work[best, place]) > lp.tolerance / 10**5:
            return False
        factor = 1 / work[best, place]
        for column in range(place, 2 * size):
            entry = work[best, column] * factor
            work[best, column] = work[place, column]
            work[place, column] = entry
        for row in range(size):
            factor = work[row, place]
            if row != place and factor != 0:
                for column in range(place, 2 * size):
                    work[row, column] -= factor * work[place, column]
    return True


@inlined
def _restart(lp: Tableau) -> None:
    """Go back to the basis of all slacks."""
    groups = len(lp.keys) - 1
    for group in range(groups):
        lp.keys[group] = lp.items + group
    for row in range(len(lp.basis)):
        lp.basis[row] = lp.items + groups + row


@inlined
def _perturbed(lp: Tableau, variable: int, perturbation: float) -> float:
    return lp.values[variable] * (1 + perturbation * ((variable + 1) * (variable + 7919) * 40503 % 65521))


@kernel
def _price(lp: Tableau, perturbation: float) -> None:
    """Set the prices at which the basic variables gain nothing, and what each other variable gains."""
    size = len(lp.basis)
    reduced = lp.reduced
    for variable in range(len(reduced)):
        reduced[variable] = lp.values[variable]
    if perturbation:
        for variable in range(lp.items):
            reduced[variable] = _perturbed(lp, variable, perturbation)
    for row in range(size):
        lp.prices[row] = 0
    for place in range(size):
        gain = reduced[lp.basis[place]] - reduced[lp.keys[lp.groups[lp.basis[place]]]]
        for row in range(size):
            lp.prices[row] += gain * lp.inverse[place, size + row]
    for row in range(size):
        price = lp.prices[row]
        if price != 0:
            for variable in range(len(reduced)):
                reduced[variable] -= price * lp.rows[row, variable]
    if len(lp.keys) > 1:
        for group in range(len(lp.keys) - 1):
            lp.group_prices[group] = reduced[lp.keys[group]]
        for variable in range(len(reduced)):
            reduced[variable] -= lp.group_prices[lp.groups[variable]]


@kernel
def _set_point(lp: Tableau) -> tuple[float, float]:
    """Rest each variable at its better bound and solve for the basic ones. Return the value and the tolerance."""
    size = len(lp.basis)
    point = lp.point
    tie = lp.tolerance / 10**4
    for variable in range(len(point)):
        gain = lp.reduced[variable]
        at_upper = (gain > tie) | (lp.at_upper[variable] & (gain >= -tie))
        lp.at_upper[variable] = at_upper
        lp.basic[variable] = False
        low, high = lp.lower[variable], lp.upper[variable]
        point[variable] = high if at_upper else low
    for row in range(size):
        lp.residual[row] = lp.capacities[row]
        point[lp.basis[row]] = 0
        lp.basic[lp.basis[row]] = True
    for group in range(len(lp.keys)):
        key = lp.keys[group]
        left = lp.group_capacities[group]
        point[key] = 0
        lp.basic[key] = True
        if group < len(lp.keys) - 1:
            for member in range(lp.starts[group], lp.starts[group + 1]):
                left -= point[lp.members[member]]
            point[key] = left
    value = largest = 0.0
    for variable in range(len(point)):
        amount = point[variable]
        if amount != 0:
            value += amount * lp.values[variable]
            largest = max(largest, abs(amount))
            for row in range(size):
                lp.residual[row] -= amount * lp.rows[row, variable]
    for place in range(size):
        basic = lp.basis[place]
        total = 0.0
        for row in range(size):
            total += lp.inverse[place, size + row] * lp.residual[row]
        its_key = lp.keys[lp.groups[basic]]
        point[basic] = total
        point[its_key] -= total
        value += total * (lp.values[basic] - lp.values[its_key])
        largest = max(largest, abs(total))
    point[-1] = 0
    return value, lp.tolerance * (1 + largest / 10**5)


@inlined
def _excess(lp: Tableau, variable: int) -> float:
    """How far a variable lies above its upper bound, or if negative, below its lower."""
    amount = lp.point[variable]
    return amount - min(max(amount, lp.lower[variable]), lp.upper[variable])


@inlined
def _sift_down(heap: Ints, ratios: Floats, start: int, count: int) -> None:
    """Restore the heap of least ratios below one place."""
    place = start
    moved = heap[start]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and ratios[heap[child + 1]] < ratios[heap[child]]:
            child += 1
        if not ratios[heap[child]] < ratios[moved]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = moved


@kernel
def _entering(lp: Tableau, first: int, last: int, excess: float, tolerance: float, least: float) -> int:
    """Move ``members[first:last]`` to their other bounds, the least loss first, until one can take up the excess.

    ``slopes`` is the excess that a unit of each removes. Return that variable, or -1 if all together cannot.
    """
    count = 0
    for member in range(first, last):
        variable = lp.members[member]
        slope = -lp.slopes[variable] if lp.at_upper[variable] else lp.slopes[variable]
        lp.heap[count] = variable
        count += (slope > least) & (not lp.basic[variable]) & (lp.lower[variable] < lp.upper[variable])
    for place in range(count - 1, -1, -1):
        variable = lp.heap[place]
        # Of equal ratios, the one with the steepest slope comes first: it is the safest to divide by.
        lp.ratios[variable] = (abs(lp.reduced[variable]) + lp.tolerance / 10**6) / abs(lp.slopes[variable])
        _sift_down(lp.heap, lp.ratios, place, count)
    while count:
        variable = lp.heap[0]
        excess -= abs(lp.slopes[variable]) * (lp.upper[variable] - lp.lower[variable])
        if excess <= tolerance:
            return variable
        lp.at_upper[variable] = not lp.at_upper[variable]
        count -= 1
        lp.heap[0] = lp.heap[count]
        _sift_down(lp.heap, lp.ratios, 0, count)
    return -1


@inlined
def _repair_groups(lp: Tableau, tolerance: float) -> int:
    """Give a new key to each group whose key is out of bounds and is its only basic variable.

    No row's price changes, so all can be repaired at once. Return how many were, or -1 if one cannot be.
    """
    repaired = 0
    for group in range(len(lp.keys) - 1):
        key = lp.keys[group]
        excess = _excess(lp, key)
        if abs(excess) <= tolerance:
            continue
        sign = 1 if excess > 0 else -1
        basics = 0
        for member in range(lp.starts[group], lp.starts[group + 1]):
            lp.slopes[lp.members[member]] = sign
            basics += lp.basic[lp.members[member]]
        if basics == 1:
            entering = _entering(lp, lp.starts[group], lp.starts[group + 1], abs(excess), tolerance, 0.0)
            if entering < 0:
                for row in range(len(lp.basis)):
                    lp.residual[row] = 0
                for other in range(len(lp.keys)):
                    lp.group_ray[other] = -sign if other == group else 0
                return -1
            lp.keys[group] = entering
            lp.at_upper[key] = excess > 0
            repaired += 1
    return repaired


@inlined
def row_length(lp: Tableau, place: int) -> float:
    """Return the squared length of a row of the inverse: how readily that basic variable moves."""
    size = len(lp.basis)
    length = 0.0
    for row in range(size):
        length += lp.inverse[place, size + row] * lp.inverse[place, size + row]
    return length


@inlined
def _leaving(lp: Tableau, tolerance: float) -> tuple[int, int]:
    """Return the place in the basis, and its variable or that one's key, whose excess is steepest; or -1."""
    size = len(lp.basis)
    chosen = -1
    leaving = -1
    steepest = 0.0
    for place in range(size):
        variable = lp.basis[place]
        key = lp.keys[lp.groups[variable]]
        if abs(_excess(lp, key)) > abs(_excess(lp, variable)):
            variable = key
        excess = _excess(lp, variable)
        if abs(excess) > tolerance:
            length = row_length(lp, place)
            if excess * excess > steepest * length:
                chosen = place
                leaving = variable
                steepest = excess * excess / length
    return chosen, leaving


@inlined
def _set_slopes(lp: Tableau, place: int, leaving: int, sign: int) -> float:
    """Set the excess of ``leaving`` that a unit of each variable removes. Return the least slope to trust."""
    size = len(lp.basis)
    slopes = lp.slopes
    group = lp.groups[leaving]
    is_key = leaving != lp.basis[place]
    largest = 0.0
    for variable in range(len(slopes)):
        slopes[variable] = 0
    for row in range(size):
        weight = lp.inverse[place, size + row]
        if is_key:
            weight = 0.0
            for other in range(size):
                if lp.groups[lp.basis[other]] == group:
                    weight -= lp.inverse[other, size + row]
        lp.residual[row] = weight = -sign * weight
        largest = max(largest, abs(weight))
        if weight != 0:
            for variable in range(len(slopes)):
                slopes[variable] -= weight * lp.rows[row, variable]
    if len(lp.keys) > 1:
        for other in range(len(lp.keys) - 1):
            lp.group_ray[other] = slopes[lp.keys[other]] - (sign if is_key and other == group else 0)
        for variable in range(len(slopes)):
            slopes[variable] -= lp.group_ray[lp.groups[variable]]
    return largest * lp.tolerance / 100


@kernel
def solve(lp: Tableau, cutoff: float, most_steps: int) -> int:
    """Solve from the last basis, but give up once the value is sure to be below ``cutoff``.

    If the program is infeasible, ``residual`` and ``group_ray`` hold a direction in which the prices of the
    rows and the groups can move to lower the dual's value without end.
    """
    perturbation = 0.0
    lowest = cutoff
    stalled = 0
    for step in range(most_steps):
        if not _invert(lp):
            _restart(lp)
            continue
        _price(lp, perturbation)
        value, tolerance = _set_point(lp)
        if value < cutoff:
            return CUT_OFF
        if step == 0 or value < lowest - tolerance / 1000:
            lowest = value
        else:
            stalled += 1
        if stalled == _STALL_LIMIT:
            perturbation = lp.tolerance / 10**5
        repaired = _repair_groups(lp, tolerance)
        if repaired < 0:
            return INFEASIBLE
        if repaired > 0:
            continue
        place, leaving = _leaving(lp, tolerance)
        if place < 0:
            if perturbation:
                _price(lp, 0.0)
            return OPTIMAL
        excess = _excess(lp, leaving)
        least = _set_slopes(lp, place, leaving, 1 if excess > 0 else -1)
        entering = _entering(lp, lp.starts[0], lp.starts[-1], abs(excess), tolerance, least)
        if entering < 0:
            return INFEASIBLE
        if leaving != lp.basis[place]:
            lp.keys[lp.groups[leaving]] = lp.basis[place]
        lp.basis[place] = entering
        lp.at_upper[leaving] = excess > 0
    return UNFINISHED


@inlined
def open_slacks(lp: Tableau) -> None:
    """Let each slack take up its whole capacity, as it may when no item's lower bound is below 0."""
    groups = len(lp.keys) - 1
    for group in range(groups):
        lp.upper[lp.items + group] = lp.group_capacities[group]
    for row in range(len(lp.basis)):
        lp.upper[lp.items + groups + row] = lp.capacities[row]
