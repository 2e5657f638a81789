"""What every agent on an auction or a deadline problem has: its state, its money, and the rules of a round."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, counted, quoted
from planner.core.labels import in_order
from planner.core.wording import number
from planner.kinds.bidding import mechanism
from planner.kinds.bidding.offline import METHODS
from planner.kinds.bidding.parts import Phases, exploration, round_robin
from planner.kinds.bidding.problem import BiddingProblem
from planner.kinds.bidding.rules import block_size
from planner.kinds.bidding.state import COUNTERS, BidderState, MechanismConfig, MechanismRun, Ranking
from planner.kinds.named_budgets import MONEY
from planner.learning.abilities import Edits, SlowResults, Summary
from planner.learning.accounts import as_decimal, float_within
from planner.learning.agent import Action, Context
from planner.learning.beliefs import initial_beliefs
from planner.learning.money import charge, unit_factor
from planner.learning.round_rules import RoundRules, chosen_arms
from planner.learning.state import CurrentRound, initial_roster, initial_state
from planner.learning.stepped_agent import SteppedAgent
from planner.learning.view import View, means_by_arm
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import interpreted
from solvers.decimals import ROUNDING_TOLERANCE, UNROUNDED, exact


class BiddingBase(SteppedAgent[BiddingProblem, MechanismRun], RoundRules):
    """A round hires ``winners`` arms, at payments that the policy sets. The first round that cannot be paid ends it."""

    steps = mechanism.STEPS
    offline_methods = METHODS
    #: What is said of the first payment below a bid, if there was one.
    _underpaid: str | None = None

    @functools.cached_property
    def _phases(self) -> Phases:
        """The exploration that the state makes room for. A user's policy has none but its own."""
        return Phases(0, 0, round_robin, ranks_once=False)

    @property
    def _opening_cost(self) -> Fraction:
        return self._phases.opening * exact(self.problem.max_bid)

    @property
    def _has_busy_arms(self) -> bool:
        """Whether a round hires one arm, which then stays busy."""
        return isinstance(self, SlowResults)

    def _initial_state(self) -> MechanismRun:
        problem = self.problem
        arms = len(problem.names)
        self._factor = unit_factor(problem.budget, min(problem.max_bid, problem.budget or 1.0))
        self._unit = as_decimal(1 / self._factor)
        owned = math.floor(exact(problem.budget) * self._factor)
        # Rounding must not refuse an opening that the budget covers exactly, so it may borrow a few units.
        needed = self._phases.opening * interpreted(charge)(problem.max_bid, float(self._factor))
        self._loan = max(int(needed) - owned, 0) if self._opening_cost <= exact(problem.budget) else 0
        counters = np.zeros(1, COUNTERS)
        counters["left"] = owned + self._loan
        counters["exploring"] = self._phases.exploring
        return MechanismRun(
            counters,
            # The beliefs get no costs, as an index that knew the bids would not be truthful.
            initial_beliefs(problem, self.policy),
            initial_roster(arms),
            initial_state(CurrentRound, arms, details=np.zeros(0)),
            self._config(owned + self._loan),
            initial_state(BidderState, arms, held=np.full(arms, np.nan)),
            initial_state(Ranking, arms, order=np.arange(arms)),
        )

    def _config(self, budget: int) -> MechanismConfig:
        block = block_size(self.problem)
        hires = 1 if self._has_busy_arms else block
        ranks_once = self._phases.ranks_once
        return MechanismConfig(
            block=block,
            hires=hires,
            busy_for=block if self._has_busy_arms else 0,
            winners=block if ranks_once else hires,
            lookahead=block if ranks_once else 0,
            ranks_once=ranks_once,
            radius=exploration(self.problem)[1],
            max_bid=self.problem.max_bid,
            factor=float(self._factor),
            budget=budget,
            bids=self.problem.bids.copy(),
        )

    def _action(self, count: int) -> Action:
        current = self.state.current
        order = current.chosen[:count].argsort()
        return Action(current.chosen[order], current.payments[order])

    def set_bids(self, bids: Floats) -> None:
        """Change the bids from the next round on, as an audit does."""
        self.state.config.bids[:] = bids
        vars(self).pop("public_problem", None)

    def evidence(self, action: Action) -> dict[str, Any]:
        return super().evidence(action) | {"price": self.state.config.bids.copy()}

    # Money

    @property
    def _units_left(self) -> int:
        return self._arrays["left"].item()

    @property
    def spend(self) -> float:
        used = self.state.config.budget - self._units_left
        return min(float(used / self._factor), self.problem.budget)

    @property
    def budget_left(self) -> float:
        return min(float_within(UNROUNDED.multiply(self._units_left, self._unit)), self.problem.budget)

    @property
    def progress(self) -> float:
        return 1 - float(self._units_left) / max(self.state.config.budget, 1)

    def set_spend(self, spend: Fraction) -> None:
        left = math.floor((exact(self.problem.budget) - spend) * self._factor)
        self.counters["left"] = left if self.rounds else left + self._loan
        self.counters["stopped"] = 0

    def refund(self, action: Action, pull: int, round: int) -> None:
        super().refund(action, pull, round)
        arm = action.arms[pull]
        self.state.bidders.paid[arm] -= action.payments[pull]
        if self.roster.free_at[arm] == round - 1 + self.state.config.busy_for:
            self.roster.free_at[arm] = 0

    def summary(self) -> Summary:
        found = super().summary()
        paid = self.state.bidders.paid
        utility = paid - self.roster.pulls * self.problem.costs
        # A long sum of payments at cost must not show as a small loss.
        utility[np.abs(utility) <= ROUNDING_TOLERANCE * paid] = 0.0
        return found._replace(per_arm=found.per_arm | {"pay": paid, "utility": utility})

    def breach(self) -> str | None:
        return self._underpaid

    # A user's rounds

    def _public_problem(self) -> BiddingProblem:
        return self.problem.replace(means=None, costs=self.state.config.bids, bids=None)

    def _open_round(self, context: Context) -> Flags | None:
        return None if self._arrays["stopped"].item() else self._available()

    def _available(self) -> Flags:
        if not self.state.config.busy_for:
            return self.roster.present.copy()
        return self.roster.present & (self.roster.free_at <= self.rounds)

    def _rounds_left(self) -> int:
        config = self.state.config
        return max(int(self._units_left / (config.factor * config.max_bid * config.hires)), 1)

    def _budgets_left(self) -> dict[str, float]:
        return {MONEY: self.budget_left}

    def _rest_of_run(self) -> Callable[..., BiddingProblem]:
        return functools.partial(_rest_of_run, self.roster.retired.copy())

    def _take_round(self, answer: Any, context: Context) -> Action | None:
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise InputError("return (arms, payments), or None to stop.")
        arms = chosen_arms(self.problem.names, answer[0], self._available())
        payments = self._read_payments(arms, answer[1])
        self._check_count(len(arms))
        self.state.current.chosen[: len(arms)] = arms
        self.state.current.payments[: len(arms)] = payments
        action = self._pay(len(arms))
        if action is not None and self._underpaid is None:
            self._underpaid = self._underpayment(arms, payments)
        return action

    def _read_payments(self, arms: Ints, given: Any) -> list[float]:
        if not (type(given) is np.ndarray and given.dtype == np.float64 and given.ndim == 1):
            names = self.problem.names
            given = in_order([names[arm] for arm in arms], "payments", given, others=names)
            given = checks.floats(given, lambda _, cause: InputError(cause))
        payments = given.tolist()
        max_bid = self.problem.max_bid
        if len(payments) != len(arms) or not all(0 < payment <= max_bid for payment in payments):
            raise InputError('give one payment for each arm, above 0 and at most "max_bid".')
        return payments

    def _check_count(self, count: int) -> None:
        # A first round may try more arms, as AUCB's does.
        winners = self.state.config.block
        if count < winners or (count > winners and self.rounds > 0):
            raise InputError(f'it chose {count} arms, but "winners" is {winners}.')

    def _underpayment(self, arms: Ints, payments: list[float]) -> str | None:
        """No bidder would work for less than its bid. A critical payment may be below it by a rounding error."""
        bids = self.state.config.bids
        for arm, payment in zip(arms.tolist(), payments, strict=True):
            if payment < bids.item(arm) * (1 - ROUNDING_TOLERANCE):
                paid = f"{quoted(self.problem.names[arm])} {number(payment, 10)}"
                return f"Round {self.rounds:,} paid {paid}, below its bid of {number(bids[arm], 10)}."
        return None

    def _stop(self, for_good: bool) -> None:
        self.counters["stopped"] = for_good

    # Changes

    def edit(self, edits: Edits) -> None:
        """A retired arm may be brought back by its name alone, so its bid must stay one that ``max_bid`` allows."""
        super().edit(edits)
        if edits.settings.get("max_bid") is None:
            return
        max_bid = checks.number("max_bid", edits.settings["max_bid"], positive=True)
        for entry, is_retired in zip(edits.document["arms"], edits.retired, strict=True):
            bid = entry.get("bid", entry.get("cost"))
            if is_retired and isinstance(bid, float) and bid > max_bid:
                raise InputError(
                    f"{quoted(entry['name'])} is retired, but keeps its bid of {bid:g}, which is above the new "
                    f'"max_bid". Lower it with --prices "{entry["name"]}={max_bid:g}". It stays retired.'
                )

    def _check_change(self, problem: BiddingProblem, retired: Flags) -> None:
        arms = int((~retired).sum())
        if arms < (block := block_size(problem)):
            raise InputError(
                f"That would leave {counted(arms, 'arm')}, but {block:,} must be at work together. Keep or add more."
            )

    def _carry_over(self, earlier: "BiddingBase", joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        # Tasks under way take the new deadline. Under a shorter one, every winner might otherwise be busy for ever.
        longer = self.state.config.busy_for - earlier.state.config.busy_for
        self.roster.free_at[self.roster.free_at > self.rounds] += longer


def _rest_of_run(retired: Flags, view: View, means: Any) -> Any:
    """The plan pays the bids. A retired arm keeps its place in it, and is worth no more than nothing."""
    found = means_by_arm(view, means)
    return view.problem.replace(
        means=np.where(retired, found.min(initial=0.0), found), budget=view.budget_left
    )
