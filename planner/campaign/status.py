"""Where a campaign stands, where it is heading, and why it chose as it did."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.campaign.configuration import check_able_to_decide
from planner.campaign.totals import Totals
from planner.campaign.transaction import Transaction
from planner.core.errors import InputError
from planner.learning.abilities import ArmEstimates, Forecasts, LearnsFromPulls, UsesContext, retired_arms
from planner.learning.agent import NO_CONTEXT
from planner.learning.decisions import Decision
from planner.learning.user_estimators import AbsentEstimator
from planner.online.explanations import evidence_of, explained
from planner.online.live_run import LiveRun
from planner.online.statistics import student_interval, wilson_interval

_MEANS_OF_A_ROUTER = (
    "Each mean is of the requests that its arm was sent. Those may be easier or harder than the rest, so the means "
    "do not compare the arms."
)


def status(transaction: Transaction, seed: int) -> dict[str, Any]:
    """Return the status as strict JSON. It ends with a trial decision, so the run must not be saved after it."""
    run = transaction.run
    totals = transaction.totals
    agent = run.agent
    names = run.names
    open_rounds = transaction.store.open_rounds()
    # An agent's own sums are the run's, unless they include a history or are discounted.
    is_plain = not (run.total_decay or run.history.any())
    if is_plain and isinstance(agent, ArmEstimates):
        reward = float(agent.beliefs.totals.sum())
    else:
        reward = float(totals.reward())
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
        "warnings": run.money_warnings() + run.warnings(run.rounds),
    }
    if isinstance(agent, LearnsFromPulls):  # Its results depend on their context, by which it also chooses.
        found["means_note"] = _MEANS_OF_A_ROUTER
    ahead = agent.forecast() if isinstance(agent, Forecasts) else None
    is_over = not open_rounds and _has_ended(transaction)
    if is_over:
        ahead = 0, 0.0
    # A missing result adds nothing to the reward, and as many are expected to go missing as have so far.
    missing = totals.missing_share()
    return found | {
        "pace": _pace(found, getattr(agent.problem, "rounds", None), ahead),
        "missing_share": missing,
        "expected_reward": None if ahead is None else reward + (1 - missing) * ahead[1],
        "done": is_over,
    }


def _pace(found: Mapping[str, Any], horizon: int | None, ahead: tuple[float, float] | None) -> dict[str, Any]:
    rounds = found["rounds"]
    rounds_left = max(horizon - rounds, 0) if horizon else None
    has_money_and_rounds = found["budget"] is not None and rounds_left
    return {
        "spend_per_round": found["spend"] / rounds if rounds else None,
        "affordable_per_round": max(found["budget_left"], 0.0) / rounds_left
        if has_money_and_rounds
        else None,
        "rounds_left": rounds_left if ahead is None else int(ahead[0]),
    }


def _has_ended(transaction: Transaction) -> bool:
    agent = transaction.run.agent
    try:
        return transaction.trial(NO_CONTEXT) is None
    except InputError:
        if isinstance(agent.policy.estimator, AbsentEstimator) or isinstance(agent, UsesContext):
            return False  # It got as far as needing indices, or a context.
        raise


def _arm(run: LiveRun, totals: Totals, arm: int, is_plain: bool) -> dict[str, Any]:
    results = int(run.results[arm])
    found = {"pulls": totals.pulls[arm], "results": results, "mean": None, "interval": None}
    beliefs = run.agent.beliefs if isinstance(run.agent, ArmEstimates) else None
    sums: tuple[Any, ...] = (results, *totals.sums(arm))
    if beliefs is not None and not is_plain:
        sums = float(beliefs.seen[arm]), float(beliefs.totals[arm]), float(beliefs.squares[arm])
    count, total, squares = sums
    if not count:
        return found
    low, high = run.agent.problem.reward_range
    mean = float(total if beliefs is None else beliefs.totals[arm]) / count
    mean = min(max(mean, low), high)
    interval = None
    if math.isfinite(low):
        shares = wilson_interval((mean - low) / (high - low), count)
        interval = [low + (high - low) * share for share in shares]
    elif count >= 2:
        interval = list(student_interval(mean, float(squares - total**2 / count), count))
    return found | {"mean": mean, "interval": interval}


def explanation(
    transaction: Transaction, given: int | Decision | None, context: dict[str, Any]
) -> dict[str, Any]:
    """Explain an open round, by default the oldest, or else the round that would be made in this context."""
    run = transaction.run
    if given is None:
        given = next(iter(transaction.store.open_rounds(most=1)), None)
    if given is not None:
        round = transaction.round(given)
        if not round.results.is_open:
            raise InputError(f"Round {round.number} is closed. Only open rounds and the next are explained.")
        return explained(run, round, transaction.store.evidence(round.number)) | {"asked": True}
    check_able_to_decide(run.agent)
    trial = transaction.trial(run.context(None, **context) if context else NO_CONTEXT)
    if trial is None:
        raise InputError("No round is open, and no more can be played, so there is nothing to explain.")
    return explained(run, trial, evidence_of(run, trial)) | {"asked": False}
