"""What the online engines of auctions and deadlines share."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, counted, quoted
from planner.core.labels import in_order
from planner.kinds.bidding import mechanism
from planner.kinds.bidding.parts import Phases, exploration, round_robin
from planner.kinds.bidding.problem import BiddingProblem
from planner.kinds.bidding.rules import block_size
from planner.kinds.bidding.state import COUNTERS, BidderState, MechanismConfig, MechanismRun, Ranking
from planner.learning.abilities import Edits, Explains, Forecasts, Refunds, SlowResults, Summary, Warns
from planner.learning.agent import Action
from planner.learning.beliefs import initial_beliefs
from planner.learning.engine import Engine
from planner.learning.forecasts import likely_means
from planner.learning.money import charge, unit_factor
from planner.learning.policy import Policy
from planner.learning.reasons import Facts, common_evidence
from planner.learning.state import ENDED, CurrentRound, initial_roster, initial_state
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import interpreted
from solvers.decimals import ROUNDING_TOLERANCE, decimal_text, exact, float_below


class MechanismEngine(Engine[BiddingProblem, MechanismRun], Explains, Forecasts, Refunds, Warns):
    """Runs a mechanism: arms are chosen by index per bid, and paid what the mechanism says."""

    steps = mechanism.STEPS
    #: The kernel that makes a round of the oracle's winners.
    _hire: Callable[[MechanismRun, int], int]

    @functools.cached_property
    def _phases(self) -> Phases:
        if not isinstance(self.policy.play, str):
            return Phases(0, 0, round_robin, ranks_once=False)
        part = self.parts.play[self.policy.play]
        return part.function(self.problem, *part.settings(self.policy.options))

    @property
    def _opening_cost(self) -> Fraction:
        return self._phases.opening * exact(self.problem.max_bid)

    def check_start(self) -> None:
        if self._opening_cost > exact(self.problem.budget):
            raise InputError(
                f'"budget" is {self.problem.budget:g}, but {self.policy.label} starts with {self._phases.opening} '
                f'pulls at "max_bid", which cost {decimal_text(self._opening_cost)}. Raise "budget" or lower "max_bid".'
            )

    @property
    def _has_busy_arms(self) -> bool:
        """Whether a round hires one arm, which then stays busy."""
        return isinstance(self, SlowResults)

    def _initial_state(self) -> MechanismRun:
        problem, phases, arms = self.problem, self._phases, len(self.problem.names)
        self._factor = unit_factor(problem.budget, min(problem.max_bid, problem.budget or 1.0))
        owned = math.floor(exact(problem.budget) * self._factor)
        # Rounding must not refuse an opening that the budget covers exactly, so it may borrow a few units.
        needed = phases.opening * interpreted(charge)(problem.max_bid, float(self._factor))
        self._loan = max(int(needed) - owned, 0) if self._opening_cost <= exact(problem.budget) else 0
        counters, block = np.zeros(1, COUNTERS), block_size(problem)
        counters["left"], counters["exploring"] = owned + self._loan, phases.exploring
        hires = 1 if self._has_busy_arms else block
        config = MechanismConfig(
            block=block,
            hires=hires,
            busy_for=block if self._has_busy_arms else 0,
            winners=block if phases.ranks_once else hires,
            lookahead=block if phases.ranks_once else 0,
            ranks_once=phases.ranks_once,
            radius=exploration(problem)[1],
            max_bid=problem.max_bid,
            factor=float(self._factor),
            budget=owned + self._loan,
            bids=problem.bids.copy(),
        )
        return MechanismRun(
            counters,
            initial_beliefs(
                problem, self.policy
            ),  # No costs: an index that knew the bids would not be truthful.
            initial_roster(arms),
            initial_state(CurrentRound, arms, details=np.zeros(0)),
            config,
            initial_state(BidderState, arms, held=np.full(arms, np.nan)),
            initial_state(Ranking, arms, order=np.arange(arms)),
        )

    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        return (
            mechanism.make_choose,
            estimator,
            oracle,
            self._phases.explore,
            self._hire,
            self._phases.ranks_once,
            self._phases.waits,
        )

    def _decide(self) -> Action | None:
        self.counters["ranked"] = 0  # Those present, or their bids, may have changed.
        try:
            action = super()._decide()
        finally:
            self.counters["ranked"] = 0
        if action is not None and self.rounds == self.counters["exploring"][0]:
            self.counters["left"] = max(self.counters["left"][0] - self._loan, 0)
        return action

    def _action(self, count: int) -> Action:
        current = self.state.current
        order = np.argsort(current.chosen[:count])
        return Action(current.chosen[order], current.payments[order])

    def _choose_with(self, newcomers: Ints) -> int:
        """Newcomers are hired at ``max_bid``, whatever they bid. The others compete for the places that remain."""
        run, hires, count = self.state, self.state.config.hires, 0
        tried = newcomers[np.argsort(self.roster.pulls[newcomers], kind="stable")][:hires]
        most = exact(self.problem.max_bid) * hires
        # The first round after the exploration fixes the ranking, or prolongs the exploration.
        is_exploring = self.rounds < self.counters["exploring"][0] + run.config.ranks_once
        if is_exploring or most > exact(self.budget_left):
            return self._choose()
        if len(tried) < hires:
            self.roster.present[newcomers] = False
            try:
                count = self._choose(run._replace(config=run.config._replace(winners=hires - len(tried))))
            finally:
                self.roster.present[newcomers] = True
        if count < 0:
            return count
        run.current.chosen[count:hires], run.current.payments[count:hires] = tried, self.problem.max_bid
        return hires

    @abstractmethod
    def _check_user_count(self, count: int) -> None:
        """Refuse a round of this many arms from a user's function, if the kind does not allow it."""

    def _choose_by_user_policy(self, run: MechanismRun, *unused: object) -> int:
        available = self.roster.present & (self.roster.free_at <= self.rounds)
        if (
            self.counters["stopped"][0]
            or (answer := self._user_rule.ask(self.budget_left, available, self.notes)) is None
        ):
            self.counters["stopped"] = 1
            return ENDED
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise self._user_rule.error("return (arms, payments), or None to stop.")
        arms, names = self._user_rule.checked_arms(answer[0], available), self.problem.names
        try:
            given = in_order([names[arm] for arm in arms], "payments", answer[1], others=names)
        except InputError as error:
            raise self._user_rule.error(str(error)) from None
        payments = checks.floats(given, lambda _, cause: self._user_rule.error(cause))
        if len(payments) != len(arms) or not ((payments > 0) & (payments <= self.problem.max_bid)).all():
            raise self._user_rule.error('give one payment for each arm, above 0 and at most "max_bid".')
        self._check_user_count(len(arms))
        run.current.chosen[: len(arms)], run.current.payments[: len(arms)] = arms, payments
        return len(arms)

    def warnings(self, since: int) -> list[str]:
        exploring, overtime = (int(self.counters[name][0]) for name in ("exploring", "overtime"))
        if (count := min(exploring, self.rounds) - max(since, exploring - overtime)) <= 1:
            return []
        return [
            f'{count:,} of these rounds pay "max_bid" only because the results of the trials are still out. To spend '
            "less, cancel the last ones, and ask again once those results are told."
        ]

    def set_bids(self, bids: Floats) -> None:
        """Change the bids from the next round on, as an audit does."""
        self.state.config.bids[:] = bids
        vars(self).pop("_user_rule", None)

    def _public_problem(self) -> BiddingProblem:
        return self.problem.replace(means=None, costs=self.state.config.bids, bids=None)

    @property
    def spend(self) -> float:
        used = self.state.config.budget - int(self.counters["left"][0])
        return min(float(used / self._factor), self.problem.budget)

    @property
    def budget_left(self) -> float:
        return min(float_below(int(self.counters["left"][0]) / self._factor), self.problem.budget)

    def set_spend(self, spend: Fraction) -> None:
        left = math.floor((exact(self.problem.budget) - spend) * self._factor)
        self.counters["left"], self.counters["stopped"] = left + (0 if self.rounds else self._loan), 0

    @property
    def _fair_trials(self) -> int:
        """An arm's share of the exploration, under a rule that ranks once."""
        return max(self._phases.exploring * self.state.config.hires // len(self.problem.names), 1)

    def refund(self, action: Action, pull: int, round: int) -> None:
        arm, roster = action.arms[pull], self.roster
        roster.pulls[arm] -= 1
        self.state.bidders.paid[arm] -= action.payments[pull]
        if roster.free_at[arm] == round - 1 + self.state.config.busy_for:
            roster.free_at[arm] = 0
        if self._phases.ranks_once and np.isnan(self.state.bidders.held[arm]):
            # A trial that did not take place is made up for, or the arm would be ranked for good without it.
            roster.owed[arm] = max(roster.owed[arm], self._fair_trials)

    def evidence(self, action: Action) -> dict[str, Any]:
        config, is_exploring = self.state.config, self.rounds <= int(self.counters["exploring"][0])
        chosen = self.state.current.chosen[: config.hires]
        is_ranked = not is_exploring and (self.roster.pulls[chosen] > self.roster.owed[chosen]).any()
        return common_evidence(self.state, action.arms) | {
            "index": self.beliefs.indices.copy() if is_ranked else np.nan,
            "price": config.bids.copy(),
            "exploring": is_exploring,
            "ranked": bool(is_ranked),
            "in_turn": config.ranks_once and self._has_busy_arms,
        }

    def reason(self, facts: Facts) -> str:
        if facts["exploring"]:
            chosen = "The policy is still trying the arms, each at the highest bid allowed."
            return (
                chosen if facts["chosen"] else "The policy is still trying the arms, and it is others' turn."
            )
        if not facts["ranked"]:
            return "New arms are on trial in this round."
        if facts["chosen"]:
            return (
                "It is among the best for its bid, and is paid the most that it could have bid and still won."
            )
        if facts["in_turn"]:
            return "The best for their bids take turns, and this task is another's."
        return "Others promise more for their bids."

    def forecast(self) -> tuple[float, float] | None:
        """The trials that remain, and then the best arms for their bids at their critical payments."""
        if (means := likely_means(self.beliefs)) is None:
            return None
        config, active = self.state.config, np.flatnonzero(~self.roster.retired)
        ratios = means[active].clip(0.0) / config.bids[active]
        order = np.argsort(-ratios, kind="stable")
        winners, loser = active[order[: config.block]], ratios[order[config.block :]].max(initial=0.0)
        prices = np.minimum(means[winners] / loser, config.max_bid) if loser else config.max_bid
        price = float(np.maximum(prices, config.bids[winners]).mean())
        trials = max(int(self.counters["exploring"][0]) - self.rounds, 0)
        trials = min(trials, math.floor(self.budget_left / (config.hires * config.max_bid)))
        rounds = max(self.budget_left - trials * config.hires * config.max_bid, 0.0) // (config.hires * price)
        reward = config.hires * (trials * means[active].mean() + rounds * means[winners].mean())
        return trials + rounds, float(reward + self.roster.waiting @ means)

    def summary(self) -> Summary:
        found, paid = super().summary(), self.state.bidders.paid
        utility = paid - self.roster.pulls * self.problem.costs
        # A long sum of payments at cost must not show as a small loss.
        utility[np.abs(utility) <= ROUNDING_TOLERANCE * paid] = 0.0
        return found._replace(per_arm=found.per_arm | {"pay": paid, "utility": utility})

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

    def changed(self, problem: BiddingProblem, policy: Policy, retired: Flags, spend: Fraction) -> Self:
        if (arms := int((~retired).sum())) < (block := block_size(problem)):
            raise InputError(
                f"That would leave {counted(arms, 'arm')}, but {block:,} must be at work together. Keep or add more."
            )
        new = super().changed(problem, policy, retired, spend)
        if not self.rounds:
            new.check_start()
        return new

    def _carry_over(self, earlier: Self, joined: Flags) -> None:
        counters, roster = self.counters, self.roster
        is_same = (self.policy.estimator, self.policy.play) == (earlier.policy.estimator, earlier.policy.play)
        counters["frozen"] = 0
        if not (is_same and self.rounds >= counters["exploring"][0]):
            # Exploration that is over stays over, unless another policy wants more of it.
            counters["exploring"] = max(self._phases.exploring, self.rounds)
            self.state.bidders.held[:], counters["overtime"] = np.nan, 0
        if self._phases.ranks_once:
            untried = joined & (roster.pulls < self._fair_trials)
            roster.owed[untried], self.state.bidders.held[untried] = self._fair_trials, np.nan
        # Tasks under way take the new deadline. Under a shorter one, every winner might otherwise be busy for ever.
        roster.free_at[roster.free_at > self.rounds] += (
            self.state.config.busy_for - earlier.state.config.busy_for
        )
