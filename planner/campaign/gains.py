"""What a router gained over each single arm, from the rounds that it made under a hold-out.

Its own total is the rewards that it was told. A single arm's is the doubly robust estimate of ``logs/gains.py``. The
hold-out gives every arm a known chance in every round, whatever the router had learnt by then, so that applies.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from planner.campaign.transaction import Transaction
from planner.core.errors import InputError, counted, quoted
from planner.kinds.requests.online.state import MOST_TYPES
from planner.learning.abilities import ServesRequests
from planner.learning.decisions import Round
from planner.logs.features import standardised
from planner.logs.gains import FEWEST_ROWS, Evaluation, Interval, with_interval
from planner.logs.predictions import Contexts, Predictor, folds_of
from solvers.arrays import Floats, Ints

#: A gain is given once so many draws of the arm are to be expected. From so few, its interval is very wide.
_FEWEST_DRAWS = 3


class GainUnknownError(InputError):
    """The campaign is sound, but cannot tell what it gained."""


class _Requests(NamedTuple):
    """The requests whose result is known."""

    #: A request that got no arm has -1, and a reward of 0.
    arms: Ints
    rewards: Floats
    #: Each arm's chance for each request.
    chances: Floats
    contexts: Contexts
    folds: Ints


def campaign_gains(transaction: Transaction) -> Evaluation:
    """Judge a campaign's rounds that were made under a hold-out."""
    run = transaction.run
    if not isinstance(run.agent, ServesRequests):
        raise GainUnknownError(
            f'Only a router, of the kind "requests", has a gain to estimate. This is {quoted(run.agent.problem.kind)}: '
            "its status has each arm's mean."
        )
    numbers = transaction.store.rounds_with_chances()
    if not numbers:
        if run.agent.policy.options.get("holdout"):
            raise GainUnknownError(
                "No request has been routed under the hold-out yet, so there is no gain to tell."
            )
        raise GainUnknownError(
            "A router sends different requests to each arm, so its results alone cannot tell what it gains. It must "
            "hold out some requests for a random arm: add the option holdout to its policy, as in "
            "planner campaign change FILE --policy auto@holdout=0.05."
        )
    return router_gains(run.names, map(transaction.round, numbers), run.rounds)


def router_gains(names: Sequence[str], rounds: Iterable[Round], made: int) -> Evaluation:
    """Judge ``rounds``, which are those that have chances among the ``made`` in all."""
    known = []
    unknown = 0
    for round in rounds:
        if round.results.is_cancelled or np.isnan(round.results.rewards).any():
            unknown += 1
        else:
            known.append(round)
    if len(known) < FEWEST_ROWS:
        raise GainUnknownError(
            f"Too few requests have been routed under the hold-out and have a reward: {len(known):,}. Go on, and tell "
            "more results."
        )
    requests = _as_arrays(known, len(names))
    predictor = Predictor(requests.contexts, requests.arms, requests.rewards, len(names), requests.folds)
    predictions = predictor.own_rows()
    is_served = requests.arms >= 0
    errors = np.where(is_served, requests.rewards - predictions[np.arange(len(known)), requests.arms], 0.0)

    notes = []
    if others := made - len(known) - unknown:
        notes.append(f"The totals leave out {counted(others, 'request')} routed without a hold-out.")
    if unknown:
        notes.append(
            f"The totals leave out {counted(unknown, 'request')} with no reward: open, missing or refunded."
        )
    gains = {}
    for arm, name in enumerate(names):
        gain, note = _gain_over(requests, arm, name, predictions[:, arm], errors)
        if gain is not None:
            gains[name] = gain
        if note is not None:
            notes.append(note)
    if not gains:
        raise GainUnknownError(
            f"The hold-out has drawn too few of the {counted(len(known), 'request')} to tell a gain over any arm. "
            "Go on, or hold out a larger share."
        )
    total = with_interval(requests.rewards.sum(), is_served.astype(np.float64), errors)
    return Evaluation(*total, gains, len(known), tuple(notes))


def _gain_over(
    requests: _Requests, arm: int, name: str, predictions: Floats, errors: Floats
) -> tuple[Interval | None, str | None]:
    """Return the gain over one arm, if it can be told, and anything that must be said of it."""
    # With a smaller chance, one request would stand for more than all of them.
    could_get = requests.chances[:, arm] * len(errors) >= 1
    count = int(could_get.sum())
    inverses = 1 / requests.chances[could_get, arm]
    # The number of requests in a plain trial of this arm that would be as precise (Kish's effective size).
    effective = count**2 / inverses.sum() if count else 0.0
    if effective < _FEWEST_DRAWS:
        return None, (
            f"There is no gain over {quoted(name)} yet. Its chances so far amount to a trial of "
            f"{counted(math.floor(effective), 'request')}, and {_FEWEST_DRAWS} are needed."
        )
    corrections = (requests.arms[could_get] == arm) * inverses
    errors = errors[could_get]
    gain = (requests.rewards - predictions)[could_get].sum() - corrections @ errors
    # The heavy weights are those of rare draws, which may not have come up. The chances say what they would be.
    variance = (inverses - 1).sum()
    typical_weight = min((inverses - 1) @ inverses / variance, math.sqrt(variance)) if variance else 0.0
    interval = with_interval(gain, 1 - corrections, errors, typical_weight)
    if barred := len(could_get) - count:
        return interval, (
            f"The gain over {quoted(name)} leaves out {counted(barred, 'request')} that could not have got it, as it "
            "was not available or could not be paid for."
        )
    return interval, None


def _as_arrays(rounds: Sequence[Round], arm_count: int) -> _Requests:
    details = [round.action.context.details or {} for round in rounds]
    arms = np.full(len(rounds), -1)
    rewards = np.zeros(len(rounds))
    chances = np.zeros((len(rounds), arm_count))
    types = np.full(len(rounds), -1)
    features = np.full((len(rounds), max(len(one.get("features", ())) for one in details)), np.nan)
    numbers: dict[str, int] = {}
    for row, (round, known) in enumerate(zip(rounds, details, strict=True)):
        if len(round.arms):
            arms[row] = round.arms[0]
            rewards[row] = round.results.rewards[0]
        chances[row, : round.arm_count] = round.action.chances
        if "type" in known and (known["type"] in numbers or len(numbers) < MOST_TYPES):
            types[row] = numbers.setdefault(known["type"], len(numbers))
        if "features" in known:
            features[row] = known["features"]
    for place in range(features.shape[1]):
        features[:, place] = standardised(features[:, place], len(rounds))
    folds = folds_of([str(round.number) for round in rounds])
    return _Requests(arms, rewards, chances, Contexts(types, features), folds)
