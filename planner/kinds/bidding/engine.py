"""What the online engines of auctions and deadlines share."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from planner.core.errors import InputError
from planner.kinds.bidding import mechanism
from planner.kinds.bidding.base_agent import BiddingBase
from planner.kinds.bidding.parts import Phases
from planner.kinds.bidding.problem import BiddingProblem
from planner.kinds.bidding.state import MechanismRun
from planner.learning.abilities import Forecasts, Warns
from planner.learning.agent import Action, Context
from planner.learning.engine import Engine
from planner.learning.forecasts import likely_means
from planner.learning.reasons import Facts
from solvers.arrays import Flags, Ints
from solvers.decimals import decimal_text, exact


class MechanismEngine(Engine[BiddingProblem, MechanismRun], BiddingBase, Forecasts, Warns):
    """Runs a mechanism: arms are chosen by index per bid, and paid what the mechanism says."""

    #: The kernel that makes a round of the oracle's winners.
    _hire: Callable[[MechanismRun, int], int]

    @functools.cached_property
    def _phases(self) -> Phases:
        part = self.parts.play[str(self.policy.play)]
        return part.function(self.problem, *part.settings(self.policy.options))

    def check_start(self) -> None:
        if self._opening_cost > exact(self.problem.budget):
            raise InputError(
                f'"budget" is {self.problem.budget:g}, but {self.policy.label} starts with {self._phases.opening} '
                f'pulls at "max_bid", which cost {decimal_text(self._opening_cost)}. Raise "budget" or lower "max_bid".'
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

    def _decide(self, context: Context) -> Action | None:
        self.counters["ranked"] = 0  # Those present, or their bids, may have changed.
        try:
            action = super()._decide(context)
        finally:
            self.counters["ranked"] = 0
        if action is not None and self.rounds == self.counters["exploring"][0]:
            self.counters["left"] = max(self.counters["left"][0] - self._loan, 0)
        return action

    def _choose_with(self, newcomers: Ints) -> int:
        """Newcomers are hired at ``max_bid``, whatever they bid. The others compete for the places that remain."""
        run = self.state
        hires = self.state.config.hires
        count = 0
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
        run.current.chosen[count:hires] = tried
        run.current.payments[count:hires] = self.problem.max_bid
        return hires

    def warnings(self, since: int) -> list[str]:
        exploring, overtime = (int(self.counters[name][0]) for name in ("exploring", "overtime"))
        if (count := min(exploring, self.rounds) - max(since, exploring - overtime)) <= 1:
            return []
        return [
            f'{count:,} of these rounds pay "max_bid" only because the results of the trials are still out. To spend '
            "less, cancel the last ones, and ask again once those results are told."
        ]

    @property
    def _fair_trials(self) -> int:
        """An arm's share of the exploration, under a rule that ranks once."""
        return max(self._phases.exploring * self.state.config.hires // len(self.problem.names), 1)

    def refund(self, action: Action, pull: int, round: int) -> None:
        super().refund(action, pull, round)
        arm = action.arms[pull]
        roster = self.roster
        if self._phases.ranks_once and np.isnan(self.state.bidders.held[arm]):
            # A trial that did not take place is made up for, or the arm would be ranked for good without it.
            roster.owed[arm] = max(roster.owed[arm], self._fair_trials)

    def evidence(self, action: Action) -> dict[str, Any]:
        config = self.state.config
        is_exploring = self.rounds <= int(self.counters["exploring"][0])
        chosen = self.state.current.chosen[: config.hires]
        is_ranked = not is_exploring and (self.roster.pulls[chosen] > self.roster.owed[chosen]).any()
        return super().evidence(action) | {
            "index": self.beliefs.indices.copy() if is_ranked else np.nan,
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
        config = self.state.config
        active = np.flatnonzero(~self.roster.retired)
        ratios = means[active].clip(0.0) / config.bids[active]
        order = np.argsort(-ratios, kind="stable")
        winners = active[order[: config.block]]
        loser = ratios[order[config.block :]].max(initial=0.0)
        prices = np.minimum(means[winners] / loser, config.max_bid) if loser else config.max_bid
        price = float(np.maximum(prices, config.bids[winners]).mean())
        trials = max(int(self.counters["exploring"][0]) - self.rounds, 0)
        trials = min(trials, math.floor(self.budget_left / (config.hires * config.max_bid)))
        rounds = max(self.budget_left - trials * config.hires * config.max_bid, 0.0) // (config.hires * price)
        reward = config.hires * (trials * means[active].mean() + rounds * means[winners].mean())
        return trials + rounds, float(reward + self.roster.waiting @ means)

    def _after_change(self) -> None:
        if not self.rounds:
            self.check_start()

    def _carry_over(self, earlier: BiddingBase, joined: Flags) -> None:
        super()._carry_over(earlier, joined)
        counters = self.counters
        roster = self.roster
        is_same = (self.policy.estimator, self.policy.play) == (earlier.policy.estimator, earlier.policy.play)
        counters["frozen"] = 0
        if not (is_same and self.rounds >= counters["exploring"][0]):
            # Exploration that is over stays over, unless another policy wants more of it.
            counters["exploring"] = max(self._phases.exploring, self.rounds)
            self.state.bidders.held[:] = np.nan
            counters["overtime"] = 0
        if self._phases.ranks_once:
            untried = joined & (roster.pulls < self._fair_trials)
            roster.owed[untried] = self._fair_trials
            self.state.bidders.held[untried] = np.nan
