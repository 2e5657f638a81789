"""How results enter the beliefs, lose weight under a half-life, and are imputed while they are still out."""

import math

import numpy as np

from planner.core.problem import Problem
from planner.learning.policy import Policy, decay_of
from planner.learning.state import Beliefs, Run, initial_state
from solvers.arrays import Floats, Ints
from solvers.compiling import inlined, kernel

#: An arm whose results weigh less than this counts as never seen, so that every estimator tries it again.
LEAST_WEIGHT = 0.05
#: While more results are on their way, lighter ones count too, or a long delay would erase each as it came.
_LEAST_WHILE_WAITING = 1e-9


def initial_beliefs(
    problem: Problem, policy: Policy, costs: Floats | None = None, stds: Floats | None = None
) -> Beliefs:
    low, high = problem.reward_range
    arms = len(problem.names)
    decay = decay_of(policy)
    return initial_state(
        Beliefs,
        arms,
        stds=np.nan_to_num(problem.stds, nan=(high - low) / 2) if stds is None else stds.copy(),
        costs=np.full(arms, np.nan) if costs is None else costs.copy(),
        before_imputing=np.zeros((3, arms)),
        low=low,
        width=high - low,
        decay=decay,
        window=1 / (1 - decay) if decay < 1 else math.inf,
    )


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


@inlined
def discount_factor(weight: float, waiting: int, decay: float) -> float:
    """Return the decay, or 0 where results that weigh so much would become too light to count."""
    return decay if weight * decay >= (_LEAST_WHILE_WAITING if waiting else LEAST_WEIGHT) else 0.0


@kernel
def discount(beliefs: Beliefs, waiting: Ints, decay: float) -> None:
    for arm in range(len(beliefs.seen)):
        factor = discount_factor(beliefs.seen[arm], waiting[arm], decay)
        beliefs.seen[arm] *= factor
        beliefs.totals[arm] *= factor
        beliefs.squares[arm] *= factor


@inlined
def forget_rewards(run: Run) -> None:
    """Age the results by one round, for a kind that observes nothing but rewards."""
    discount(run.beliefs, run.roster.waiting, run.beliefs.decay)


@inlined
def overdue(run: Run, arm: int) -> int:
    """Count an arm's results that are still out, but for that of a task which keeps it busy anyway."""
    return max(run.roster.waiting[arm] - (run.roster.free_at[arm] > run.counters[0]["round"]), 0)


@kernel
def impute_pending(run: Run) -> None:
    """Take each overdue result to be like the arm's others, which narrows its index and leaves its mean."""
    beliefs = run.beliefs
    seen = 0.0
    total = 0.0
    for arm in range(len(beliefs.seen)):
        seen += beliefs.seen[arm]
        total += beliefs.totals[arm]
    middle = beliefs.low + beliefs.width / 2 if math.isfinite(beliefs.low) else 0.0
    usual = total / seen if seen else middle
    for arm in range(len(beliefs.seen)):
        seen = beliefs.seen[arm]
        total = beliefs.totals[arm]
        squares = beliefs.squares[arm]
        beliefs.before_imputing[0, arm] = seen
        beliefs.before_imputing[1, arm] = total
        beliefs.before_imputing[2, arm] = squares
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
