"""Passes over a knapsack's numbers before and after the search. NumPy would take longer than an easy search."""

from solvers.arrays import Ints
from solvers.compiling import kernel


@kernel
def extremes(values: Ints, weights: Ints, copies: Ints) -> tuple[int, int, int]:
    """Return the least weight, the highest value and the most copies, counting 0 among each."""
    lightest = highest = most = 0
    for row in range(len(values)):
        lightest = min(lightest, weights[row])
        highest = max(highest, values[row])
        most = max(most, copies[row])
    return lightest, highest, most


@kernel
def checked_value(values: Ints, weights: Ints, copies: Ints, capacity: int, counts: Ints) -> int:
    """Return a plan's value, or -1 if it breaks a limit."""
    value = weight = 0
    rough = 0.0
    is_valid = True
    for row in range(len(counts)):
        count = counts[row]
        is_valid &= (count >= 0) & (count <= copies[row])
        value += count * values[row]
        weight += count * weights[row]
        # In floats too, where a wrong plan could wrap round in integers.
        rough += float(count) * weights[row]
    return value if is_valid and weight <= capacity and rough <= 2.0 * capacity else -1
