"""Judge a plan for requests on a log in which arms were given at random."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InputError, counted, listed, quoted
from planner.core.notices import collecting_notes, warn, warn_in_result
from planner.logs.features import labels_of, read_contexts
from planner.logs.fitted import left_out_text
from planner.logs.gains import FEWEST_ROWS, Evaluation, with_interval
from planner.logs.plan_shares import plan_shares
from planner.logs.predictions import Contexts, Predictor, folds_of
from planner.logs.request_log import RequestLog, read_request_log
from planner.logs.shapes import Shape
from planner.tables.ignored import ignoring
from solvers.arrays import Floats, Ints

#: A log is disbelieved only where it is this many standard errors from what its chances promise.
_FAR = 5.0
#: A type that never got an arm, of which chance would have given it this many, could not have got it.
_MISSED_ROWS = 12


class _Trial(NamedTuple):
    """The rows of a log that can be used."""

    log: RequestLog
    rows: Ints
    arms: Ints
    chances: Floats
    contexts: Contexts


def evaluate(
    plan: Any,
    log: Any,
    *,
    features: Iterable[str] | str | None = None,
    idle_as: str | None = None,
    columns: Mapping[str, str] | None = None,
    arm: str | None = None,
    reward: str | None = None,
    answer: str | None = None,
    truth: str | None = None,
    success: Any = None,
    missing_as: float | None = None,
    ignore: Iterable[str] | str | None = None,
) -> Evaluation:
    """Estimate what a plan earns on a log's requests, and what it gains over each single arm.

    The plan must not have seen the log's rewards, except through ``fit``, which predicts each row from others.

    Args:
        plan: A ``Plan`` for requests, a plan's file or data frame, or a mapping from requests to arms.
        log: A table's path, or a data frame, with a row for each request: its ``arm`` and ``reward``, and perhaps its
            ``request``, ``type`` and ``probability``, the chance with which it got that arm. Without that column the
            arms' shares serve, which assumes a randomised trial. Without ``request``, rows are matched in order.
        features: Columns that were known before the arm was given. If they predict the reward, intervals are narrower.
        idle_as: The log's arm that stands for no arm, such as a control group. Without it, no arm earns 0.
        columns: The log's own headers for ``request``, ``type`` and ``probability``.
        arm: The column of arms, if its header is unusual.
        reward: The column of rewards or outcomes, if its header is unusual.
        answer: A column of answers. The reward is 1 where it agrees with ``truth``, and otherwise 0.
        truth: The column of right answers.
        success: The outcome, or the outcomes, for which the reward is 1.
        missing_as: The number that an empty reward stands for. Without it, such a row is left out.
        ignore: Columns that are left out on purpose.

    Returns:
        Totals over the log's requests, with 95% intervals.

    Raises:
        InputError: If the log cannot tell, as when some requests could never have got the plan's arm.
    """
    shape = Shape(arm, reward, answer=answer, truth=truth, success=success, missing_as=missing_as)
    with collecting_notes() as warnings, ignoring(ignore):
        read = read_request_log(log, shape, features, columns, needs_chances=True)
        read.report_unread()
        if read.left_out:
            warn(f"{read.source}: {left_out_text(read.left_out, len(read.requests))}")
        shares = plan_shares(plan, read, idle_as)
        rows = np.flatnonzero(read.arms >= 0)
        arms = read.arms[rows]
        contexts = read_contexts([read.context_columns], len(read.arm_names))
        chances = np.bincount(arms)[arms] / len(arms) if read.chances is None else read.chances[rows]
        trial = _Trial(read, rows, arms, chances, contexts.at(rows))
        if cause := _why_unknown(trial, shares, "the plan"):
            raise InputError(f"{read.source}: the log cannot tell what this plan earns. {cause}")
        if read.chances is None:
            _warn_unless_balanced(trial)
    predictor = Predictor(contexts, read.arms, read.rewards, len(read.arm_names), folds_of(read.requests))
    return _evaluation(trial, shares, predictor.own_rows()[rows], warnings)


def _evaluation(trial: _Trial, shares: Floats, predictions: Floats, warnings: list[str]) -> Evaluation:
    log = trial.log
    errors = log.rewards[trial.rows] - _of_given_arms(trial, predictions)
    weights = _of_given_arms(trial, shares) / trial.chances
    planned = (shares * predictions).sum(axis=1)
    total = with_interval(planned.sum() + weights @ errors, weights, errors)

    notes = []
    if log.chances is None:
        notes.append(
            'The log has no "probability" column, so this assumes a randomised trial, in which every request had '
            "the same chances."
        )
    if np.ptp(log.rewards[trial.rows]) == 0:
        notes.append(
            "Every reward in the log is the same, so the intervals cannot show how much rewards may vary."
        )
    gains = {}
    for arm, name in enumerate(log.arm_names):
        throughout = np.broadcast_to(np.arange(len(log.arm_names)) == arm, shares.shape)
        if cause := _why_unknown(trial, throughout, quoted(name)):
            notes.append(f"There is no gain over {quoted(name)}, as the log cannot tell. {cause}")
            continue
        paired = weights - (trial.arms == arm) / trial.chances
        gain = (planned - predictions[:, arm]).sum() + paired @ errors
        # Where the two differ on few rows, none of those may have a weight, and the gain is still uncertain.
        is_unseen = not paired.any() and not shares[:, arm].all()
        gains[name] = with_interval(gain, paired, errors, weights.max() if is_unseen else None)
    return Evaluation(*total, gains, len(trial.rows), (*notes, *warnings), tuple(warnings))


def _of_given_arms(trial: _Trial, table: Floats) -> Floats:
    """Return each row's entry for the arm that the log gave it."""
    return table[np.arange(len(trial.arms)), trial.arms]


def _why_unknown(trial: _Trial, shares: Any, what: str) -> str | None:
    """Say why the log cannot tell what these ``shares`` of the arms earn, or return ``None`` if it can."""
    log = trial.log
    agreeing = _of_given_arms(trial, shares)
    served = shares.sum(axis=1)
    if not served.any():
        return None

    barred = np.flatnonzero((trial.chances == 1) & (served - agreeing > 1e-9))
    if len(barred):
        row = barred[0]
        given = trial.arms[row]
        other = next(arm for arm in np.flatnonzero(shares[row]) if arm != given)
        return (
            f"Request {quoted(log.requests[trial.rows[row]])} got {quoted(log.arm_names[given])} with a probability "
            f"of 1, so it could never have got {quoted(log.arm_names[other])}. That goes for "
            f"{counted(len(barred), 'request')} in all."
        )
    if cause := _type_without_an_arm(trial, shares):
        return cause

    weights = agreeing / trial.chances
    count = int(np.count_nonzero(weights))
    if count < FEWEST_ROWS:
        return f"Too few rows agree with {what}: {count:,} of {len(weights):,}, and {FEWEST_ROWS} are needed."
    # Kish's effective size: the number of equal weights that would be as precise.
    effective = weights.sum() ** 2 / (weights @ weights)
    if effective < FEWEST_ROWS - 1e-6:
        return (
            f"Too few rows agree with {what}: {count:,} do, but some had so small a probability that they count as "
            f"{math.floor(effective):,}, and {FEWEST_ROWS} are needed."
        )
    # A row that got its arm with a chance of 1 in 10 stands for 10 requests, so the weights add up to all of them.
    excess = weights.sum() - served.sum()
    if abs(excess) > _FAR * np.linalg.norm(weights - served) + 1e-6:
        found = f"The rows that agree with {what} stand for {weights.sum():,.0f} requests, and not {served.sum():,.0f}."
        if log.chances is None:
            return f'{found} So the arms were not given at random. Add each row\'s "probability".'
        return (
            f"{found} Either some requests could never have got that arm, or "
            f"{quoted(log.roles.used['probability'].header)} is not the chance of each row's own arm."
        )
    return None


def _type_without_an_arm(trial: _Trial, shares: Any) -> str | None:
    """Name a type to which the ``shares`` give an arm that the log withheld from it."""
    log = trial.log
    types = trial.contexts.types + 1  # No type is 0.
    if not types.any():
        return None
    sizes = np.bincount(types)
    for arm, name in enumerate(log.arm_names):
        got = trial.arms == arm
        is_withheld = (np.bincount(types, got) == 0) & (sizes * got.mean() >= _MISSED_ROWS)
        is_withheld[0] = False
        barred = np.flatnonzero(is_withheld[types] & (shares[:, arm] > 0))
        if len(barred):
            label = labels_of(log.roles.used["type"])[trial.rows[barred[0]]]
            return (
                f"None of the {sizes[types[barred[0]]]:,} requests of type {quoted(label)} got {quoted(name)}, so it "
                "seems that they never could have."
            )
    return None


def _warn_unless_balanced(trial: _Trial) -> None:
    """In a randomised trial, the requests of each arm are like the others, in their types and features."""
    types, features = trial.contexts
    types = types + 1  # No type is 0.
    sizes = np.bincount(types)
    totals = features.sum(axis=0)
    spreads = features.std(axis=0) * math.sqrt(len(types))
    uneven = []
    for arm, name in enumerate(trial.log.arm_names):
        got = trial.arms == arm
        share = got.mean()
        # One more than the limit, and a few rows to spare, as there may be many features, and rare ones.
        limit = (_FAR + 1) * math.sqrt(share * (1 - share))
        by_type = np.abs(np.bincount(types, got) - share * sizes) > limit * np.sqrt(sizes) + 3
        by_feature = np.abs(got @ features - share * totals) > limit * spreads + 3
        if by_type.any() or by_feature.any():
            uneven.append(name)
    if uneven:
        warn_in_result(
            f"{trial.log.source}: the requests that got {listed(uneven)} are unlike the others, so this was no simple "
            'randomised trial, and the figures may be far off. Add each row\'s "probability".'
        )
