"""The estimators, oracles and play rules of a model's policies, and those that have names.

Estimators see a loss mirrored in the reward range, so that a higher index is always the more hopeful.
"""

import math
import time

import numpy as np

from planner.core.method import Outcome
from planner.kinds.model import oracles
from planner.kinds.model.base import Model
from planner.learning.estimators import BOUNDED
from planner.learning.parts import Parts, Registry
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy
from planner.learning.state import Run
from solvers.arrays import Flags, Floats
from solvers.programs.limits import LimitError

PARTS = Parts(Registry(), Registry(), Registry())
#: The seconds for finding what a run cannot do without: some solution, and a way to pay for every round.
FEASIBILITY_SECONDS = 60.0


def any_solution(model: Model, allowed: Flags) -> Floats | None:
    deadline = time.monotonic() + FEASIBILITY_SECONDS
    found = oracles.best(model, 0 * model.objective, allowed, deadline, exactly=False)
    return None if found is None else found.choice


@PARTS.estimator.add("cucb")
def _cucb(run: Run, rng: np.random.Generator, alpha: float = 1.5) -> None:
    """m + √(`alpha` × ln t ÷ N) in round t. An arm never seen comes before all others."""
    beliefs = run.beliefs
    level = alpha * math.log(run.counters["round"][0] + 1)
    seen = np.where(beliefs.seen > 0, beliefs.seen, np.nan)
    indices = beliefs.totals / seen + beliefs.width * np.sqrt(level / seen)
    top = np.nanmax(indices, initial=beliefs.low + beliefs.width)
    beliefs.indices[:] = np.where(beliefs.seen > 0, indices, top + beliefs.width)


PARTS.estimator.update(BOUNDED)


@PARTS.oracle.add("exact")
def _exact(model: Model, gains: Floats, allowed: Flags, seconds: float = 2.0) -> Outcome | None:
    """The best solution for the indices, or the best that is found in `seconds`."""
    try:
        return oracles.best(model, gains, allowed, time.monotonic() + seconds, exactly=False)
    except LimitError as error:
        # A round must be played, so any solution is better than none.
        found = any_solution(model, allowed)
        return None if found is None else Outcome(found, stopped=error.limit)


@PARTS.oracle.add("greedy")
def _greedy(model: Model, gains: Floats, allowed: Flags) -> Outcome | None:
    """The offline `greedy`, on the indices."""
    return (
        None if (solution := oracles.greedy(model, gains, allowed, math.inf)) is None else Outcome(solution)
    )


@PARTS.play.add("eager")
def _eager(seen: Floats) -> Floats:
    """Call the oracle in every round."""
    return np.zeros_like(seen)


@PARTS.play.add("lazy", "lazy")
def _lazy(seen: Floats, growth: float = 0.6) -> Floats:
    """Call the oracle once some arm's results have grown by the share `growth`. Until then, play the best of its
    earlier solutions, and choose again when the results of that one's least known arm have grown by a tenth.

    Like `eager`, it returns the pulls that each arm may have before the next call.
    """
    return growth * seen


@PARTS.play.add("equal-share", "lazy", "equal share")
def _equal_share(seen: Floats, growth: float = 0.6) -> Floats:
    """As `lazy`, but each round keeps within an equal share of every budget, and so no solutions are mixed."""
    return growth * seen


POLICIES = {
    "lazy-kl": NamedPolicy(
        Policy("smoothed-kl", "exact", "lazy"), "a narrow KL index, and few calls of the solver"
    ),
    "cucb": NamedPolicy(
        Policy("cucb", "exact", "eager"), "CUCB of Chen, Wang and Yuan: a solve in every round"
    ),
    "thompson": NamedPolicy(
        Policy("thompson", "exact", "eager"), "posterior samples, and a solve in every round"
    ),
    "greedy-ucb": NamedPolicy(Policy("cucb", "greedy", "eager"), "CUCB's index, with greedy as the oracle"),
    "equal-share": NamedPolicy(
        Policy("smoothed-kl", "exact", "equal-share"),
        "the default, held to an equal share of each budget in every round",
    ),
}
