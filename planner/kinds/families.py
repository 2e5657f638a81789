"""What the kinds' generators share. The classical families (Pisinger, 2005) are in thousandths."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.problem import Problem, arguments_of, keys_of
from solvers.arrays import Floats, Ints

#: Draws the means and the costs of this many arms.
Draw = Callable[[np.random.Generator, int], tuple[Floats, Floats]]

#: Returns a family's settings, and its first uniform draws, for a member that is known to be hard for greedy rules.
HardStart = Callable[[np.random.Generator], tuple[dict[str, Any], Floats]]
#: Where a search inside a built-in family begins, if chance would never lead it there.
HARD_STARTS: dict[Callable[..., Problem], HardStart] = {}

_RANGE = 900
_OFFSET = 90


def _family(pair: Callable[[Ints, np.random.Generator], tuple[Ints, Ints]]) -> Draw:
    def draw(rng: np.random.Generator, arms: int) -> tuple[Floats, Floats]:
        means, costs = pair(rng.integers(1, _RANGE + 1, arms), rng)
        return means / 1000, costs / 1000

    return draw


CLASSICAL = {
    "uncorrelated": _family(lambda base, rng: (rng.integers(1, _RANGE + 1, len(base)), base)),
    "weakly-correlated": _family(
        lambda base, rng: (np.maximum(base + rng.integers(-_OFFSET, _OFFSET + 1, len(base)), 1), base)
    ),
    "strongly-correlated": _family(lambda base, rng: (base + _OFFSET, base)),
    "inverse-correlated": _family(lambda base, rng: (base, base + _OFFSET)),
    "subset-sum": _family(lambda base, rng: (base, base)),
}


def without_each_arm(problem: Problem) -> Iterator[dict[str, Any]]:
    """Yield the changes that remove one arm, for each arm in turn."""
    arguments = arguments_of(problem)
    columns = {key: arguments[key] for key in keys_of(problem).columns.values() if arguments[key] is not None}
    for arm in range(len(problem.names)):
        yield {key: [*values[:arm], *values[arm + 1 :]] for key, values in columns.items()}


def arm_count(arms: object) -> int:
    """Check the number of arms to generate."""
    return checks.whole("arms", arms, most=checks.MOST_GENERATED)
