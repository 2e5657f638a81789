"""How an assignment round's results are reported: a reward for each play that met demand, and each arm's demand."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, listed
from planner.core.labels import Labelled, Places, arm_numbers, in_order, some_arms
from planner.core.notices import warn
from planner.kinds.assignment.problem import AssignmentProblem
from planner.learning.decisions import MISSING, OPEN, REFUNDED, TOLD, Round, RoundResults
from planner.learning.feedback_form import UNMENTIONED, FeedbackForm, Report
from solvers.arrays import Flags, Floats, Ints


def some_plays(plays: tuple[str, ...], key: str, given: Any) -> Ints:
    """Read plays in the ways that ``some_arms`` reads arms."""
    places = Places(plays)
    for one in given if isinstance(given, list | tuple | set) else [given]:
        if isinstance(one, str):
            places.of(one, "play")
    return some_arms(plays, key, given)


class DemandForm(FeedbackForm):
    """Pulls go by their plays' names. A play with no reward in a full report met no demand."""

    pull_column = "play"
    arm_columns = ("demand",)

    def __init__(self, problem: AssignmentProblem, retired: Flags) -> None:
        super().__init__(problem)
        self.pull_labels = problem.plays
        self._retired = retired

    def _needed(self, old: RoundResults, report: Report, is_ended: Flags) -> Flags:
        return np.zeros_like(is_ended)

    def _told_without_reward(
        self, old: RoundResults, report: Report, is_ended: Flags, unmentioned: Flags
    ) -> Flags | bool:
        if report.partial:
            return False
        # A play that was told before counts too, if the report is of the whole round.
        is_whole = not (old.in_parts or is_ended.any() or report.demand is None)
        again = (old.states == TOLD) & (is_whole | (report.amend & ~unmentioned))
        return ((old.states == OPEN) | again) & ~is_ended

    def _named_pulls(self, round: Round, key: str, given: Any) -> Ints:
        return some_plays(round.action.labels, key, given)

    def _in_order(self, round: Round, rewards: Labelled, needed: Flags) -> Any:
        plays = round.action.labels
        names = self.problem.names
        labels = list(rewards.labels or ())
        # Plays' rewards that were looked up by their arms carry those arms' names.
        are_arms = labels == round.decision(names).names
        if are_arms and not rewards.are_keys and None in map(Places(plays).get, labels):
            return rewards.values
        others = () if rewards.are_numbers else names
        return in_order(plays, "rewards", rewards, what="play", absent=UNMENTIONED, others=others)

    def _with_demand(self, round: Round, new: RoundResults, report: Report) -> RoundResults:
        names = self.problem.names[: round.arm_count]
        old = round.results
        told, rewarded = (
            np.bincount(round.arms[plays], minlength=len(names))
            for plays in (new.states == TOLD, ~np.isnan(new.rewards))
        )
        # Where a play went unheard of, so may the demand have, but for the arms that others reported from.
        is_complete = not np.isin(new.states, (MISSING, REFUNDED)).any()
        wanted = ((round.present & is_complete) | (told > 0)) & ~self._retired[: len(names)]
        needed = wanted & np.isnan(old.demand) & (old.is_open and not report.partial)
        if report.demand is None and needed.any():
            raise InputError("Give the units of demand that each arm had in this round (--demand ARM=N).")
        given = (
            old.demand if report.demand is None else _demand(self.problem.names, len(names), report.demand)
        )
        columns = checks.ArmColumns(names)
        units = np.where(np.isnan(given), old.demand, given)
        if lacking := np.flatnonzero(needed & np.isnan(units)).tolist():
            cause = "the value is missing. Give every arm's units, or 0 for none."
            raise columns.error("demand", lacking[0], cause)
        cause = "is less than its plays that have a reward. Give none for a play that met no demand."
        columns.refuse("demand", units, rewarded > units, cause)
        is_open = old.is_open and report.partial and bool(new.is_open or np.isnan(units[wanted]).any())
        if len(short := np.flatnonzero(rewarded < np.minimum(told, units))) and not new.is_open:
            warn(
                f"At {listed(names[arm] for arm in short)}, a play has no reward though there was demand for it."
            )
        in_parts = old.in_parts or (old.is_open and report.partial)
        return new._replace(demand=units, is_open=is_open, in_parts=in_parts)


def _demand(names: tuple[str, ...], known: int, demand: Any) -> Floats:
    """Read the demand of the first ``known`` arms, with NaN where none is given. Later arms had no part in it."""
    if isinstance(demand, Mapping) and None in map(Places(names).get, demand):
        # Integers that are not all names can only be positions.
        arms = arm_numbers(names, list(demand), masks=False, key="demand").tolist()
        if len(set(arms)) < len(arms):
            raise InputError('"demand" gives an arm twice. Give each arm once, by name.')
        demand = dict(zip((names[arm] for arm in arms), demand.values(), strict=True))
    demand = in_order(names, "demand", demand, absent=None)
    columns = checks.ArmColumns(names[:known] if len(demand) == known else names)
    units = columns.counts("demand", columns.numbers("demand", demand, optional=True))
    return np.minimum(units[:known], checks.MOST_PULLS)
