"""How results enter the beliefs, fade from them, and are stood in for while they are still out."""

import math

import numpy as np

from planner.learning.state import Beliefs, Run
from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel

#: An arm whose results weigh less than this counts as never seen, so that every estimator tries it again.
LEAST_WEIGHT = 0.05


@inlined
def record_each(beliefs: Beliefs, arms: Ints, rewards: Floats, weight: float) -> None:
    """Count results, or with a negative weight take them back. NaN is a pull that had none."""
    for place in range(len(arms)):
        reward = rewards[place]
        if not math.isnan(reward):
            arm = np.uint64(arms[place])  # Unsigned, which spares each use a test for counting from the end.
            beliefs.seen[arm] += weight
            beliefs.totals[arm] += weight * reward
            beliefs.squares[arm] += weight * reward * reward


@inlined
def learn_rewards(run: Run, arms: Ints, rewards: Floats, details: Floats, weight: float) -> None:
    """Learn from a round of a kind that observes nothing but rewards."""
    record_each(run.beliefs, arms, rewards, weight)


@kernel
def discount(beliefs: Beliefs, decay: float) -> None:
    for arm in range(len(beliefs.seen)):
        factor = decay if beliefs.seen[arm] * decay >= LEAST_WEIGHT else 0.0
        beliefs.seen[arm] *= factor
        beliefs.totals[arm] *= factor
        beliefs.squares[arm] *= factor


@inlined
def forget_rewards(run: Run) -> None:
    """Let a round pass, for a kind that observes nothing but rewards."""
    discount(run.beliefs, run.beliefs.decay)


@inlined
def overdue(run: Run, arm: int) -> int:
    """Count an arm's results that are still out, but for that of a task which keeps it busy anyway."""
    return max(run.roster.waiting[arm] - (run.roster.free_at[arm] > run.counters[0]["round"]), 0)


@kernel
def impute_pending(run: Run) -> None:
    """Take each overdue result to be like the arm's others, which narrows its index and leaves its mean."""
    beliefs, seen, total = run.beliefs, 0.0, 0.0
    for arm in range(len(beliefs.seen)):
        seen, total = seen + beliefs.seen[arm], total + beliefs.totals[arm]
    middle = beliefs.low + beliefs.width / 2 if math.isfinite(beliefs.low) else 0.0
    usual = total / seen if seen else middle
    for arm in range(len(beliefs.seen)):
        seen, total, squares = beliefs.seen[arm], beliefs.totals[arm], beliefs.squares[arm]
        beliefs.before_imputing[0, arm], beliefs.before_imputing[1, arm], beliefs.before_imputing[2, arm] = (
            seen,
            total,
            squares,
        )
        more = min(overdue(run, arm), beliefs.window)
        beliefs.seen[arm] += more
        beliefs.totals[arm] += more * (total / seen if seen else usual)
        beliefs.squares[arm] += more * (squares / seen if seen else usual * usual)


@kernel
def remove_imputed(beliefs: Beliefs) -> None:
    for arm in range(len(beliefs.seen)):
        beliefs.seen[arm] = beliefs.before_imputing[0, arm]
        beliefs.totals[arm] = beliefs.before_imputing[1, arm]
        beliefs.squares[arm] = beliefs.before_imputing[2, arm]
