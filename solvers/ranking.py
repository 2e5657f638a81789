"""Order items best first, exactly, with ties going to the lower index."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Ints
from solvers.compiling import inlined, kernel

#: The merge sort starts from runs of this length, sorted by insertion.
_INSERTION_RUN = 16
#: Selection sorts instead if its guess is more than this many places out.
_MOST_PASSES = 24
_HIGHEST = 2**63 - 1


class _WideComparison:
    """Compares two products in Python's integers, or within a kernel in 128 bits. Only then is Numba imported."""

    def __call__(self, first: int, second: int, third: int, fourth: int) -> bool:
        return int(first) * int(second) >= int(third) * int(fourth)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from llvmlite import ir
        from numba import extending, types
        from numba.core.registry import cpu_target

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            wide = [builder.sext(argument, ir.IntType(128)) for argument in arguments]
            return builder.icmp_signed(">=", builder.mul(wide[0], wide[1]), builder.mul(wide[2], wide[3]))

        @extending.intrinsic
        def compare(typing: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
            return types.boolean(types.int64, types.int64, types.int64, types.int64), generate

        self._intrinsic = compare  # Numba holds it only weakly.
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(compare)


_wide_at_least = _WideComparison()


@inlined
def product_at_least(first: int, second: int, third: int, fourth: int) -> bool:
    """Return ``first * second >= third * fourth``, computed in 128 bits so that it cannot overflow."""
    return _wide_at_least(first, second, third, fourth)


@inlined
def ranks_before(values: NDArray[Any], weights: Ints | None, one: int, other: int) -> bool:
    """Say whether ``rank`` puts the one item before the other."""
    if weights is None:
        return (values[one] > values[other]) | ((values[one] == values[other]) & (one < other))
    no_worse = product_at_least(values[one], weights[other], values[other], weights[one])
    no_better = product_at_least(values[other], weights[one], values[one], weights[other])
    return no_worse & ((one < other) | (not no_better))


@kernel
def rank(values: NDArray[Any], weights: Ints | None, order: Ints, spare: Ints) -> None:
    """Sort the indices in ``order`` by falling value, or by value per weight if ``weights`` is given.

    With weights, values are positive integers, and weightless items come first. This merge sort takes
    linear time on an order that is nearly right, as last round's is.
    """
    count = len(order)
    for place in range(1, count):
        item = order[place]
        hole = place
        while hole & (_INSERTION_RUN - 1) and ranks_before(values, weights, item, order[hole - 1]):
            order[hole] = order[hole - 1]
            hole -= 1
        order[hole] = item
    width = _INSERTION_RUN
    while width < count:
        for middle in range(width, count, 2 * width):
            if ranks_before(values, weights, order[middle], order[middle - 1]):
                _merge(values, weights, order[middle - width : middle + width], width, spare)
        width *= 2


@inlined
def _merge(values: NDArray[Any], weights: Ints | None, order: Ints, middle: int, spare: Ints) -> None:
    # Only the tail of the left run that the right run overtakes has to move.
    start = middle - 1
    while start > 0 and ranks_before(values, weights, order[middle], order[start - 1]):
        start -= 1
    for place in range(start, middle):
        spare[place] = order[place]
    left = start
    right = middle
    place = start
    while left < middle:
        take_right = right < len(order) and ranks_before(values, weights, order[right], spare[left])
        order[place] = order[right] if take_right else spare[left]
        right += take_right
        left += not take_right
        place += 1


@inlined
def key_at_rank(keys: Ints, place: int, guess: int, order: Ints, spare: Ints) -> int:
    """Return the key at this place from the top, counting from 0.

    Negative keys do not count, and the key is -1 if too few do. Each distinct key between ``guess`` and the
    answer costs one pass with no branches, and a far guess costs a sort.
    """
    cut = guess
    while True:
        # Distances wrap round as unsigned numbers, so the least is that of the next key on its side.
        greater = 0
        at_least = 0
        rise = np.uint64(_HIGHEST)
        fall = np.uint64(cut)
        for item in range(len(keys)):
            key = keys[item]
            greater += key > cut
            at_least += key >= cut
            rise = min(rise, np.uint64(key - cut - 1))
            fall = min(fall, np.uint64(cut - key - 1))
        if greater <= place and (place < at_least or cut < 0):
            return cut
        if max(greater - place, place - at_least) > _MOST_PASSES and cut == guess:
            rank(keys, None, order, spare)
            cut = max(keys[order[place]], -1) if place < len(keys) else -1
            guess = -2
        else:
            cut += int(np.int64(rise)) + 1 if greater > place else -int(np.int64(fall)) - 1


def ratio_order(values: list[int], weights: list[int]) -> list[int]:
    """Order integers of any size and sign as ``rank`` does."""
    # Distinct ratios differ by at least one part in the square of the largest weight.
    shift = 2 * max(weights, default=0).bit_length()
    keys = [
        (True, -((value << shift) // weight)) if weight else (False, 0)
        for value, weight in zip(values, weights, strict=True)
    ]
    return sorted(range(len(keys)), key=keys.__getitem__)
