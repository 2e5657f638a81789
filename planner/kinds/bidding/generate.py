"""Random bidders: those of Gao et al.'s Table II, and the classical knapsack families."""

from collections.abc import Callable
from typing import Any

import numpy as np

from planner.kinds.families import CLASSICAL, Draw

#: Draws this many bidders, as constructor arguments.
Bidders = Callable[[np.random.Generator, int], dict[str, Any]]


def uniform_bidders(rng: np.random.Generator, arms: int) -> dict[str, Any]:
    """Means and costs are uniform on [0.1, 1]. Three standard deviations stay within [0, 1]."""
    means, costs = rng.uniform(0.1, 1.0, (2, arms))
    return {"means": means, "costs": costs, "stds": (1 - rng.random(arms)) * np.minimum(means, 1 - means) / 3}


def _classical(draw: Draw) -> Bidders:
    def bidders(rng: np.random.Generator, arms: int) -> dict[str, Any]:
        means, costs = draw(rng, arms)
        return {"means": means, "costs": costs}

    return bidders


CLASSICAL_BIDDERS = {name: _classical(draw) for name, draw in CLASSICAL.items()}
