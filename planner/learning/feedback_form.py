"""Read a user's report of a round, and add it to the results that were reported before. Nothing is changed here."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InputError, listed, quoted
from planner.core.labels import REQUIRED, Labelled, Places, in_order, some_arms
from planner.core.problem import Problem
from planner.learning.decisions import LEFT_OUT, MISSING, OPEN, REFUNDED, TOLD, Round, RoundResults
from planner.learning.reward_checks import checked_rewards
from solvers.arrays import Flags, Floats, Ints

#: Stands for a reward that a report does not mention, which is not the same as one that it gives as NaN.
UNMENTIONED = float("nan")
_PLAIN_NUMBERS = frozenset({float, int, bool, np.float64})


class Report(NamedTuple):
    """The arguments of ``tell``, unchecked."""

    rewards: Any = ()
    demand: Any = None
    costs: Any = None
    partial: bool = False
    missing: Any = None
    refund: Any = None
    amend: bool = False
    overrun: bool = False


def cancelled(round: Round) -> RoundResults:
    """Return the round's results with every open pull refunded. One whose bill has come stays paid, as missing."""
    old = round.results
    states = np.where(old.states != OPEN, old.states, np.where(old.informative, MISSING, REFUNDED))
    return old._replace(states=states, is_open=False, is_cancelled=old.is_cancelled or old.is_open)


def refuse_any(labels: tuple[str, ...], wrong: Flags, cause: str) -> None:
    if wrong.any():
        raise InputError(f"{quoted(labels[int(wrong.argmax())])} {cause}")


@functools.lru_cache(64)
def _nothing(pulls: int, costs: int, demands: int) -> RoundResults:
    """Return results that many rounds share, and that therefore cannot be written to."""
    unknown = np.full(pulls, np.nan), np.full((pulls, costs), np.nan), np.full(demands, np.nan)
    arrays = np.full(pulls, OPEN), *unknown, np.zeros(pulls), np.zeros(demands)
    for array in arrays:
        array.flags.writeable = False
    return RoundResults(*arrays)


@functools.lru_cache(64)
def _all_told(pulls: int) -> Ints:
    states = np.full(pulls, TOLD)
    states.flags.writeable = False
    return states


class FeedbackForm:
    """How results are reported, in calls and in tables. This form takes a reward for each pull, and no more."""

    #: The column that names a pull in tables, and the names that pulls have now where these are not their arms'.
    pull_column = "arm"
    pull_labels: tuple[str, ...] = ()
    #: Further columns: those with an entry for each pull, and those with one for each arm.
    cost_columns: tuple[str, ...] = ()
    arm_columns: tuple[str, ...] = ()

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def empty(self, arms: Ints, arm_count: int) -> RoundResults:
        """Return the results of a round of which nothing is reported yet."""
        nothing = _nothing(len(arms), len(self.cost_columns), arm_count * len(self.arm_columns))
        return nothing._replace(states=np.where(arms < 0, LEFT_OUT, OPEN)) if self.pull_labels else nothing

    def is_plain(self, old: RoundResults, new: RoundResults) -> bool:
        """Say whether new results are known to be a reward for each pull of a round, and all that it has had."""
        return new.states is _all_told(len(old.states)) and old is _nothing(len(old.states), 0, 0)

    def _plain_results(self, old: RoundResults, report: Report) -> RoundResults | None:
        """Read the usual report quickly: a number within the range for each pull, in order, and nothing else."""
        rewards = report.rewards
        low, high = self.problem.reward_range
        rewards = rewards.tolist() if type(rewards) is np.ndarray else rewards
        if type(rewards) is not list or old is not _nothing(len(rewards), 0, 0) or math.isinf(low):
            return None
        if not (report.demand is report.costs is report.missing is report.refund is None):
            return None
        for reward in rewards:
            if type(reward) not in _PLAIN_NUMBERS or not low <= reward <= high:
                return None
        return RoundResults(_all_told(len(rewards)), np.array(rewards, float), *old[2:6], is_open=False)

    def final_payments(self, payments: Floats, costs: Floats) -> Floats:
        """Return what pulls are paid, given a row for each of the ``costs`` reported, with NaN where none are."""
        return payments

    def reserved(self, round: Round) -> Floats:
        """Return what each of a round's pulls reserved of each random cost."""
        return np.zeros((len(round.arms), 0))

    def paid(self, round: Round) -> Floats:
        """Return what each of a round's pulls has cost, as its results stand."""
        payments = self.final_payments(round.action.payments, round.results.costs)
        return np.where(round.results.states == REFUNDED, 0.0, payments)

    def merged(self, round: Round, report: Report) -> RoundResults:
        """Return the round's results with this report in them. The caller decides whether it may contradict them."""
        if (plain := self._plain_results(round.results, report)) is not None:
            return plain
        old = round.results
        labels = round.labels(self.problem.names)
        ends = self._endings(round, report)
        is_ended = ends != OPEN
        given, unmentioned = self._rewards(
            round, report.rewards, self._needed(old, report, is_ended), is_ended
        )
        has_reward = given == given
        refuse_any(labels, has_reward & is_ended, "has a reward, and is also said to have none. Keep one.")
        refuse_any(labels, (has_reward | is_ended) & (old.states == LEFT_OUT), "was left out of this round.")
        is_told = has_reward | self._told_without_reward(old, report, is_ended, unmentioned)
        states = np.where(is_told, TOLD, np.where(is_ended, ends, old.states))
        cause = "was refunded, which is final, as the money may have been spent again."
        refuse_any(labels, (old.states == REFUNDED) & (states != REFUNDED), cause)
        new = old._replace(
            states=states,
            rewards=np.where(is_told | is_ended, given, old.rewards),
            costs=self._costs(round, report, is_told, ends),
            is_open=not states.all(),
        )
        return self._with_demand(round, new, report)

    def _needed(self, old: RoundResults, report: Report, is_ended: Flags) -> Flags:
        """Return the pulls for which the report must give a reward."""
        return (old.states == OPEN) & ~is_ended & (not report.partial)

    def _told_without_reward(
        self, old: RoundResults, report: Report, is_ended: Flags, unmentioned: Flags
    ) -> Flags | bool:
        return False

    def _costs(self, round: Round, report: Report, is_told: Flags, ends: Ints) -> Floats:
        if report.costs is not None:
            raise InputError('This problem has no random costs. Leave out "costs".')
        return round.results.costs

    def _with_demand(self, round: Round, new: RoundResults, report: Report) -> RoundResults:
        if report.demand is not None:
            raise InputError(f"A {self.problem.kind} problem has no demand. Give the rewards alone.")
        return new

    def _endings(self, round: Round, report: Report) -> Ints:
        """Return the state that ``missing`` or ``refund`` gives each pull, or else ``OPEN``."""
        ends = np.zeros(len(round.arms), np.int64)
        for key, given, state in (("missing", report.missing, MISSING), ("refund", report.refund, REFUNDED)):
            if given is None:
                continue
            pulls = self._named_pulls(round, key, given)
            if len(twice := pulls[ends[pulls] != OPEN]):
                label = round.labels(self.problem.names)[twice[0]]
                raise InputError(f"{quoted(label)} is both missing and refunded. Keep one.")
            ends[pulls] = state
        return ends

    def _named_pulls(self, round: Round, key: str, given: Any) -> Ints:
        arms = some_arms(self.problem.names, key, given)
        if strangers := [self.problem.names[arm] for arm in arms[~np.isin(arms, round.arms)]]:
            raise InputError(f'"{key}": round {round.number} has no {listed(strangers)}.')
        return np.flatnonzero(np.isin(round.arms, arms))

    def _rewards(self, round: Round, rewards: Any, needed: Flags, is_ended: Flags) -> tuple[Floats, Flags]:
        """Return each pull's reward or NaN, and whether the report does not mention it."""
        labels = round.labels(self.problem.names)
        read = Labelled.read("rewards", rewards)

        def fail(pull: int, cause: str) -> InputError:
            return InputError(f"The reward for {quoted(labels[pull])}: {cause}")

        if read.labels is not None and read.are_keys:
            _check_keys(labels, read.labels, needed)
        given = read.values if read.labels is None else self._in_order(round, read, needed)
        if len(given) != len(labels):
            # A list may leave out the pulls that can have no reward, and an empty one may leave out all.
            skipped = is_ended | (round.results.states == LEFT_OUT) | (len(given) == 0 and not needed.any())
            if len(given) != (~skipped).sum():
                raise InputError(
                    f"The decision has {len(labels)} arms, but there are {len(given)} rewards. Give one for each."
                )
            rest = iter(given)
            given = [UNMENTIONED if is_skipped else next(rest) for is_skipped in skipped.tolist()]
        unmentioned = np.zeros(len(labels), np.bool_)
        if isinstance(given, list):
            unmentioned[:] = [one is UNMENTIONED for one in given]
        return checked_rewards(self.problem, given, fail, optional=~needed), unmentioned

    def _in_order(self, round: Round, rewards: Labelled, needed: Flags) -> Any:
        """Put labelled rewards in the order of the pulls."""
        names = self.problem.names
        absent = REQUIRED if needed.all() else UNMENTIONED
        return in_order(round.labels(names), "rewards", rewards, absent=absent, others=names)


def _check_keys(labels: tuple[str, ...], keys: Any, needed: Flags) -> None:
    places = Places(labels)
    if strangers := sorted((key for key in keys if places.get(key) is None), key=str):
        raise InputError(
            f"The round has no {listed(strangers)}. Its rewards are for {listed(labels) or 'no arm'}."
        )
    told = set(map(places.get, keys))
    if lacking := [labels[pull] for pull in np.flatnonzero(needed).tolist() if pull not in told]:
        raise InputError(
            f"The round needs a reward for {listed(lacking)}. If one is late or will not come, "
            'use "partial", "missing" or "refund".'
        )
