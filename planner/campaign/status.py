"""Where a campaign stands, and where it is heading."""

import math
from typing import Any

import numpy as np

from planner.campaign.totals import Totals
from planner.campaign.transaction import Transaction
from planner.core.errors import InputError
from planner.learning.abilities import ArmEstimates, Forecasts, UsesContext, retired_arms
from planner.learning.agent import NO_CONTEXT
from planner.learning.user_estimators import AbsentEstimator
from planner.online.live_run import LiveRun
from planner.online.statistics import student_interval, wilson_interval


def status(transaction: Transaction, seed: int) -> dict[str, Any]:
    """Return the status as strict JSON. It ends with a trial decision, so the run must not be saved after it."""
    run, totals, open_rounds = transaction.run, transaction.totals, transaction.store.open_rounds()
    agent, names = run.agent, run.names
    # An agent's own sums are the run's, unless they include a history or are discounted.
    is_plain = not (run.total_decay or run.history.any())
    reward = float(
        agent.beliefs.totals.sum() if is_plain and isinstance(agent, ArmEstimates) else totals.reward()
    )
    found: dict[str, Any] = {
        "kind": agent.problem.kind,
        "policy": agent.policy.label,
        "seed": seed,
        "rounds": run.rounds,
        "open_rounds": open_rounds,
        "spend": float(run.spend),
        "budget": run.budget,
        "budget_left": run.budget_left,
        **run.accounts(),
        "reward": reward,
        "arms": {name: _arm(run, totals, arm, is_plain) for arm, name in enumerate(names)},
        "retired": [names[arm] for arm in np.flatnonzero(retired_arms(agent))],
        "waiting": {name: count for name, count in zip(names, totals.waiting, strict=True) if count},
        "history": {names[arm]: int(run.history[0, arm]) for arm in np.flatnonzero(run.history[0])},
        "warnings": run.warnings(run.rounds),
    }
    ahead = agent.forecast() if isinstance(agent, Forecasts) else None
    rounds_left = max((getattr(agent.problem, "rounds", None) or math.inf) - run.rounds, 0)
    is_over = not open_rounds and _has_ended(transaction)
    ahead = (0, 0.0) if is_over else ahead
    pace = {
        "spend_per_round": found["spend"] / found["rounds"] if found["rounds"] else None,
        "affordable_per_round": None,
        "rounds_left": int(ahead[0]) if ahead else rounds_left if math.isfinite(rounds_left) else None,
    }
    if found["budget"] is not None and 0 < rounds_left < math.inf:
        pace["affordable_per_round"] = found["budget_left"] / rounds_left
    # A missing result adds nothing to the reward, and as many are expected to go missing as have so far.
    missing = totals.missing_share()
    expected = ahead and reward + (1 - missing) * ahead[1]
    return found | {"pace": pace, "missing_share": missing, "expected_reward": expected, "done": is_over}


def _has_ended(transaction: Transaction) -> bool:
    agent = transaction.run.agent
    try:
        return transaction.trial(NO_CONTEXT) is None
    except InputError:
        if isinstance(agent.policy.estimator, AbsentEstimator) or isinstance(agent, UsesContext):
            return False  # It got as far as needing indices, or a context.
        raise


def _arm(run: LiveRun, totals: Totals, arm: int, is_plain: bool) -> dict[str, Any]:
    results, (low, high), mean, interval = int(run.results[arm]), run.agent.problem.reward_range, None, None
    beliefs = run.agent.beliefs if isinstance(run.agent, ArmEstimates) else None
    sums: tuple[Any, ...] = (results, *totals.sums(arm))
    if beliefs is not None and not is_plain:
        sums = float(beliefs.seen[arm]), float(beliefs.totals[arm]), float(beliefs.squares[arm])
    count, total, squares = sums
    if count:
        mean = min(max(float(total if beliefs is None else beliefs.totals[arm]) / count, low), high)
        if math.isfinite(low):
            interval = [
                low + (high - low) * end for end in wilson_interval((mean - low) / (high - low), count)
            ]
        elif count >= 2:
            interval = list(student_interval(mean, float(squares - total**2 / count), count))
    return {"pulls": totals.pulls[arm], "results": results, "mean": mean, "interval": interval}
