"""A live run's minimums in exact terms: the problem that is left, a completion of it, and what cannot be met."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from planner.core.errors import InfeasibleError, InputError, counted, listed, quoted
from planner.core.exact_budget import as_budget
from planner.core.problem import derived
from planner.kinds.resources.conflicts import budget_conflicts, conflict_error, count_conflicts
from planner.kinds.resources.formulation import model_of
from planner.kinds.resources.initial_state import charges
from planner.kinds.resources.linear import relax
from planner.kinds.resources.minimum_state import cheapest_relaxation, initial_minimums
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import min_pulls
from planner.kinds.resources.state import ResourceRun
from planner.learning.accounts import Accounts
from planner.learning.policy import Policy
from solvers.arrays import Floats, Ints
from solvers.errors import RefusedError
from solvers.programs.limits import LimitError
from solvers.resources.exact import feasible_plan
from solvers.resources.model import InfeasibleModelError

_SEARCH_SECONDS = 2.0
_MOST_NAMED = 3


def _at_charges(problem: ResourceProblem, random_share: float, **changes: object) -> ResourceProblem:
    """Return the problem without what is unknown: no rewards, and each random cost at this share of its most."""
    costs = {
        name: row * random_share if name in problem.random_costs else row
        for name, row in zip(problem.budgets, charges(problem), strict=True)
    }
    return problem.replace(means=np.zeros(len(problem.names)), costs=costs, random_costs=None, **changes)


def _search(problem: ResourceProblem) -> Ints | None:
    """Return pulls that meet the minimums, or ``None`` if the search ends without. Raise if there are none."""
    try:
        found = feasible_plan(model_of(problem)[0], time.monotonic() + _SEARCH_SECONDS)
    except (LimitError, RefusedError):
        return None
    return found.astype(np.int64) + min_pulls(problem)


def _completion(problem: ResourceProblem) -> Ints | None:
    with contextlib.suppress(InfeasibleModelError):
        return _search(problem)
    return None


@derived
def first_completion(problem: ResourceProblem) -> Ints | None:
    """Return pulls that meet the minimums whatever the random costs are, if some are found.

    Raise ``InfeasibleError`` if none could meet them even if the random costs were nothing.
    """
    if (found := _completion(_at_charges(problem, 1.0))) is None:
        try:
            _search(at_best := _at_charges(problem, 0.0))
        except InfeasibleModelError:
            raise conflict_error(at_best, math.inf) from None
    return found


def check_keeps_minimums(policy: Policy) -> None:
    if policy.oracle not in ("lp", "overbooked") or policy.play not in ("paced", "best-first"):
        raise InputError(
            f'Policy {quoted(policy.label)} cannot keep minimums. Use "auto", "paced-kl" or "thompson", or any '
            'estimator with the oracle "lp" and the play rule "paced".'
        )


class LiveMinimums:
    """One run's minimums: the ``arrays`` of its kernels, and what is done between rounds."""

    def __init__(self, problem: ResourceProblem, run: ResourceRun) -> None:
        self._problem = problem
        self._retired = run.roster.retired
        self._first_short = run.choices.first_short
        self.arrays = initial_minimums(problem, run)
        self.cheapest = cheapest_relaxation(problem, run)
        #: For each group, or "" for the whole round: how many rounds fell short, and the last of them.
        self._short_rounds: dict[str, tuple[int, int]] = {}

    @property
    def _rounds_left(self) -> int:
        return self._problem.rounds - int(self.arrays.counters["round"][0])

    def snapshot(self) -> dict[str, Any]:
        short = {group: list(counts) for group, counts in self._short_rounds.items()}
        return {"completion": self.arrays.completion.tolist(), "short_rounds": short}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Go to a snapshot, which may be from before some arms were added."""
        self.arrays.completion[: len(snapshot["completion"])] = snapshot["completion"]
        self._short_rounds = {
            group: (count, last) for group, (count, last) in snapshot["short_rounds"].items()
        }

    def record_round(self, number: int, arms: Ints) -> None:
        problem = self._problem
        pulls = Counter(problem.groups[arm] for arm in arms.tolist())
        short = [group for group, least in problem.group_minimums.items() if pulls[group] < least]
        if len(arms) < (problem.least_per_round or 0):
            short.insert(0, "")
        for group in short:
            self._short_rounds[group] = self._short_rounds.get(group, (0, 0))[0] + 1, number

    def _bounds_left(self) -> tuple[Ints, Ints]:
        """Return as much of each arm's minimum as it can still have, and the most pulls that it can."""
        arrays = self.arrays
        most = np.clip(arrays.most_pulls - arrays.pulls, 0, self._rounds_left)
        return np.clip(arrays.least_pulls - arrays.pulls, 0, most), most

    def _holds_completion(self) -> bool:
        arrays = self.arrays
        rounds = self._rounds_left
        plan = self.arrays.completion
        in_group = np.zeros_like(arrays.group_limits)
        pulled = np.flatnonzero(plan)
        np.add.at(in_group, arrays.groups[pulled], plan[pulled])
        return bool(
            (plan == np.clip(plan, *self._bounds_left())).all()
            and arrays.least_per_round * rounds <= plan.sum() <= arrays.per_round * rounds
            and ((arrays.group_least * rounds <= in_group) & (in_group <= arrays.group_limits * rounds)).all()
            and (arrays.prices[:, pulled].astype(object) @ plan[pulled].astype(object) <= arrays.left).all()
        )

    def _unsolved_rest(self, accounts: Accounts) -> ResourceProblem | None:
        """Return the rest of the run as a problem, unless it is over or a completion of it is in hand."""
        if self._rounds_left <= 0 or self._holds_completion():
            return None
        return self._rest(accounts, 1.0)

    def _rest(self, accounts: Accounts, random_share: float) -> ResourceProblem:
        least, most = self._bounds_left()
        budgets = {name: as_budget(accounts.left(place)) for place, name in enumerate(self._problem.budgets)}
        limits = {"limits": most, "minimums": least, "min_spend": None, "max_spend": None}
        return _at_charges(self._problem, random_share, rounds=self._rounds_left, budgets=budgets, **limits)

    def reward_to_come(self, accounts: Accounts, means: Floats) -> float | None:
        """Return the value of the relaxation on what is left, unless the minimums cannot be met."""
        if self._rounds_left <= 0:
            return 0.0
        most_used = charges(self._problem) @ self.arrays.pulls
        shares = (
            float(accounts.used(place)) / most_used[place]
            for place, name in enumerate(self._problem.budgets)
            if name in self._problem.random_costs and most_used[place]
        )
        rest = self._rest(accounts, min(max(shares, default=1.0), 1.0)).replace(means=means)
        with contextlib.suppress(InfeasibleModelError, InfeasibleError, LimitError):
            return float(relax(rest, time.monotonic() + _SEARCH_SECONDS).choice @ means)
        return None

    def search(self, accounts: Accounts) -> None:
        """Look for a completion exactly, after an absence, a refund or a change has spoilt the one in hand."""
        if (rest := self._unsolved_rest(accounts)) and (pulls := _completion(rest)) is not None:
            self.arrays.completion[:] = pulls

    def warnings(self, accounts: Accounts) -> list[str]:
        """Name each minimum that was missed, or that will be."""
        rest = self._unsolved_rest(accounts)
        return [*self._missed_rounds(), *self._arms_out_of_reach(), *(self._conflicts(rest) if rest else ())]

    def missed(self) -> str | None:
        """Name a minimum that a finished run has missed. A round that it did not play counts as empty."""
        problem = self._problem
        arrays = self.arrays
        number = self._first_short.item()
        if not number and self._rounds_left > 0:
            number = problem.rounds - self._rounds_left + 1
        stated = {"least_per_round": arrays.least_per_round, "group_minimums": arrays.group_least.any()}
        keys = [quoted(key) for key, least in stated.items() if least]
        if number and keys:
            return f"Round {number:,} was short of {' or '.join(keys)}."
        if not len(short := np.flatnonzero(arrays.pulls < arrays.least_pulls)):
            return None
        arm = short[0]
        had = counted(int(arrays.pulls[arm]), "pull")
        return f"{quoted(problem.names[arm])} had {had}, short of its minimum of {arrays.least_pulls[arm]:,}."

    def _missed_rounds(self) -> Iterator[str]:
        for group, (count, last) in self._short_rounds.items():
            owner = f'The "group_minimums" of {quoted(group)}' if group else '"least_per_round"'
            when = (
                f"round {last:,}" if count == 1 else f"{count:,} rounds, of which the last was round {last:,}"
            )
            yield f"{owner} was not met in {when}."

    def _arms_out_of_reach(self) -> Iterator[str]:
        least = self.arrays.least_pulls
        pulls = self.arrays.pulls
        is_short = least > pulls
        for cause, applies in (
            ("{} retired", self._retired),
            ('{} held back by a "limit" or a "max_spend"', least > self.arrays.most_pulls),
            ("too few rounds are left", least - pulls > self._rounds_left),
        ):
            if names := [self._problem.names[arm] for arm in np.flatnonzero(is_short & applies)]:
                owners, subject = ("minimums", "they are") if names[1:] else ("minimum", "it is")
                yield f"The {owners} of {listed(names)} cannot be met, as {cause.format(subject)}."
            is_short &= ~applies

    def _conflicts(self, rest: ResourceProblem) -> list[str]:
        if conflicts := count_conflicts(rest):
            return [f"The minimums cannot all be met in the rounds that are left. {conflicts[0]}"]
        found = [
            f"The budget of {quoted(name)} would not cover {minimums} if every pull cost the most, so that is not sure."
            if name in self._problem.random_costs
            else f"The budget of {quoted(name)} is {lacking} too small to meet {minimums}."
            for name, lacking, minimums in budget_conflicts(rest)[:_MOST_NAMED]
        ]
        return found or [
            f"No way was found to meet the minimums within what is left of {listed(rest.budgets)}."
        ]
