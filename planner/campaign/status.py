"""Where a campaign stands, and where it is heading."""

import math
from typing import Any

import numpy as np

from planner.campaign.sitting import Sitting
from planner.core.errors import InputError
from planner.learning.books import Books
from planner.learning.reports import NOBODY
from planner.learning.user_estimators import AbsentEstimator
from planner.online.statistics import student_interval, wilson_interval
from solvers.arrays import Floats


def status(sitting: Sitting, seed: int) -> dict[str, Any]:
    """Return the status as strict JSON. It ends with a trial decision, so the books must not be saved after it."""
    books, engine, open_rounds = sitting.books, sitting.engine, sitting.store.open_rounds()
    names, roster = engine.problem.names, engine.roster
    is_plain = not (books.faded or books.history.any())
    reward = float(engine.beliefs.totals.sum() if is_plain else sitting.tallies.reward())
    found: dict[str, Any] = {
        "kind": engine.problem.kind,
        "policy": engine.policy.label,
        "seed": seed,
        "rounds": engine.rounds,
        "open_rounds": open_rounds,
        "spend": float(books.spend),
        "budget": books.budget,
        "budget_left": books.budget_left,
        **engine.accounts(),
        "reward": reward,
        "arms": {name: _arm(sitting, arm, is_plain) for arm, name in enumerate(names)},
        "retired": [names[arm] for arm in np.flatnonzero(roster.retired)],
        "waiting": {names[arm]: int(roster.waiting[arm]) for arm in np.flatnonzero(roster.waiting)},
        "history": {names[arm]: int(books.history[0, arm]) for arm in np.flatnonzero(books.history[0])},
    }
    means = _likely_means(books)
    ahead = None if means is None else engine.outlook(means)
    awaited = 0.0 if means is None else float(roster.waiting @ engine.pull_worth(means))
    rounds_left = getattr(engine.problem, "rounds", math.inf) - engine.rounds
    is_over = not open_rounds and _has_ended(books)
    ahead = (0, 0.0) if is_over else ahead
    pace = {
        "spend_per_round": found["spend"] / found["rounds"] if found["rounds"] else None,
        "affordable_per_round": None,
        "rounds_left": int(ahead[0]) if ahead else rounds_left if math.isfinite(rounds_left) else None,
    }
    if found["budget"] is not None and 0 < rounds_left < math.inf:
        pace["affordable_per_round"] = found["budget_left"] / rounds_left
    return found | {"pace": pace, "expected_reward": ahead and reward + awaited + ahead[1], "done": is_over}


def _has_ended(books: Books) -> bool:
    try:
        return books.ask(NOBODY) is None
    except InputError:
        if isinstance(books.engine.policy.estimator, AbsentEstimator):
            return False  # It got as far as needing indices.
        raise


def _likely_means(books: Books) -> Floats | None:
    """Draw each arm's mean towards that of all, as the arms that look best on few results are mostly lucky."""
    seen, totals = books.engine.beliefs.seen, books.engine.beliefs.totals
    return (totals + 2 * totals.sum() / seen.sum()) / (seen + 2) if seen.any() else None


def _arm(sitting: Sitting, arm: int, is_plain: bool) -> dict[str, Any]:
    engine, mean, interval = sitting.engine, None, None
    seen, (low, high) = float(engine.beliefs.seen[arm]), engine.problem.reward_range
    if seen:
        mean = min(max(float(engine.beliefs.totals[arm]) / seen, low), high)
        count: Any = int(seen) if is_plain else seen
        if math.isfinite(low):
            interval = [
                low + (high - low) * end for end in wilson_interval((mean - low) / (high - low), count)
            ]
        elif seen >= 2:
            sums: Any = sitting.tallies.sums(arm) if is_plain else (mean * seen, engine.beliefs.squares[arm])
            interval = list(student_interval(mean, float(sums[1] - sums[0] ** 2 / count), count))
    results = int(sitting.books.results[arm])
    return {"pulls": int(engine.roster.pulls[arm]), "results": results, "mean": mean, "interval": interval}
