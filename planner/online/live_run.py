"""A run that is played by asking and telling. The learner holds one in memory, and a campaign in its file."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InputError, listed, quoted
from planner.core.labels import some_arms
from planner.core.problem import Problem
from planner.learning.abilities import (
    ArmEstimates,
    Changes,
    LearnsFromPulls,
    PaysOverhead,
    Refunds,
    SeveralBudgets,
    UsesContext,
    Warns,
    form_of,
    required,
    retired_arms,
)
from planner.learning.agent import NO_CONTEXT, AnyAgent, Context, Feedback
from planner.learning.decisions import MISSING, OPEN, REFUNDED, Round, RoundResults
from planner.learning.history import History
from planner.learning.policy import Policy, decay_of
from planner.online.overruns import Overruns
from solvers.arrays import Flags, Floats
from solvers.decimals import UNROUNDED, decimal_sum, decimal_text, exact, float_below


class RunChange(NamedTuple):
    """The problem and the policy with which a run is to go on."""

    problem: Problem
    policy: Policy
    retired: Flags
    #: Past rewards for each arm.
    history: Sequence[Floats]
    #: What differs from before, as JSON. If nothing does, there is nothing to do.
    differences: list[dict[str, Any]]


class LiveRun:
    """An agent, with the exact spend and the age of each result. The caller stores the rounds."""

    def __init__(self, agent: AnyAgent) -> None:
        self._take(agent)
        arms = len(agent.problem.names)
        self.rounds = 0
        self._spend = Decimal(0)
        self.results = np.zeros(arms, np.int64)
        self.overruns = Overruns()
        #: The number, the sum and the sum of squares of each arm's results from before the run.
        self.history = np.zeros((3, arms))
        #: Under a half-life, a result weighs exp(-x) once this has grown by x since its round.
        self.total_decay = 0.0
        #: For each earlier half-life: its last round, ``total_decay`` by then, and its growth in a round.
        self._earlier_decay: list[list[float]] = []

    def _take(self, agent: AnyAgent) -> None:
        self.agent = agent
        self.form = form_of(agent)
        self.names = agent.problem.names
        self.budget: float | None = getattr(agent.problem, "budget", None)
        self._exact_budget = None if self.budget is None else Decimal(decimal_text(exact(self.budget)))
        self._decay_rate = -math.log(decay_of(agent.policy))
        self._retired = retired_arms(agent).nonzero()[0]

    def to_dict(self) -> dict[str, Any]:
        return {
            "rounds": self.rounds,
            "spend": f"{self._spend:f}",
            "learner": self.agent.snapshot(),
            "results": self.results.tolist(),
            "history": self.history.tolist(),
            "faded": self.total_decay,
            "earlier_decay": self._earlier_decay,
            "overruns": self.overruns.to_dict(),
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.agent.restore(stored["learner"])
        self._take(self.agent)
        self.rounds = stored["rounds"]
        self._spend = Decimal(stored["spend"])
        self.results = np.array(stored["results"], np.int64)
        self.history = np.array(stored["history"], np.float64)
        self.total_decay = stored["faded"]
        self._earlier_decay = stored["earlier_decay"]
        self.overruns = Overruns(stored.get("overruns"))

    def __getstate__(self) -> dict[str, Any]:
        return self.to_dict() | {"agent": self.agent, "learner": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        LiveRun.__init__(self, state["agent"])
        self.restore(state | {"learner": self.agent.snapshot()})

    @property
    def spend(self) -> Fraction:
        return Fraction(self._spend)

    @property
    def budget_left(self) -> float | None:
        return None if self.budget is None else float_below(exact(self.budget) - self.spend)

    def warnings(self, since: int) -> list[str]:
        return self.agent.warnings(since) if isinstance(self.agent, Warns) else []

    def money_warnings(self) -> list[str]:
        """Return what to say of bills above their most, and of the budgets that they have broken."""
        found = self.overruns.warnings()
        if found:
            found += [f"Overspent: {cause}." for cause in self.overspent()]
        return found

    def add_history(self, history: Sequence[Floats]) -> None:
        """Learn from each arm's past rewards, which are no part of the spend or the reward."""
        if not any(map(len, history)):
            return
        sums = np.array([(len(past), math.fsum(past), math.fsum(past * past)) for past in history]).T
        if isinstance(history, History) and isinstance(self.agent, LearnsFromPulls):
            self.agent.learn_from(history.pulls)
        else:
            beliefs = required(self.agent, ArmEstimates, 'cannot start from a "history"').beliefs
            for array, more in zip((beliefs.seen, beliefs.totals, beliefs.squares), sums, strict=True):
                array += more
        self.history = self.history + sums

    def context(self, unavailable: Any, /, **details: Any) -> Context:
        """Check the arguments of ``ask``."""
        details = {key: value for key, value in details.items() if value is not None}
        if isinstance(self.agent, UsesContext):
            return self.agent.read_context(unavailable, details)
        given = [key for key, value in details.items() if not isinstance(value, list | tuple | set) or value]
        if given:
            lacking = "plays" if given[0] == "unavailable_plays" else "context"
            raise InputError(f"This problem has no {lacking}. Leave out {quoted(given[0])}.")
        if unavailable is None:
            return NO_CONTEXT
        return Context(some_arms(self.names, "unavailable", unavailable))

    def ask(self, context: Context) -> Round | None:
        """Make and pay for the next round, or return ``None`` at the end."""
        if (action := self.agent.decide(context)) is None:
            return None
        self.rounds += 1
        self._spend = decimal_sum(self._spend, action.payments.tolist())
        if action.overhead is not None:
            self._spend = UNROUNDED.add(self._spend, action.overhead_payment)
        # After a bill above its most the spend may be over the budget, and only free rounds can follow.
        is_over = self._exact_budget is not None and self._spend > self._exact_budget
        if is_over and (action.payments.any() or action.overhead_payment):
            raise AssertionError("The learner's decision would overspend the budget, and was not stored.")
        self.total_decay += self._decay_rate
        absent = self._retired
        if context is not NO_CONTEXT:
            action = action._replace(context=context)
            absent = np.union1d(absent, context.unavailable) if len(context.unavailable) else absent
        arm_count = len(self.results)
        return Round(self.rounds, action, arm_count, absent, self.form.empty(action.arms, arm_count))

    def repeated(self, round: Round, context: Context) -> Round:
        """Return an open round as the answer to another ``ask``, unless it does not fit that call's context."""
        is_open = round.results.states == OPEN
        absent = [self.names[arm] for arm in round.arms[is_open].tolist() if arm in context.unavailable]
        cause = f"already uses {listed(dict.fromkeys(absent))}" if absent else None
        if cause is None and isinstance(self.agent, UsesContext):
            cause = self.agent.conflict(round.action, is_open, context)
        if cause:
            raise InputError(
                f"Round {round.number} is open and {cause}. Tell its results first, cancel it, or ask for the next."
            )
        return round

    def settle(self, round: Round, new: RoundResults) -> Round:
        """Go from a round's results to new ones: take back what no longer holds, and learn the rest."""
        old = round.results
        if self.form.is_plain(old, new):
            age = self._decay_after(round.number)
            self.agent.observe(round.action, Feedback(new.rewards, weight=self._weight(age)))
            np.add.at(self.results, round.arms, 1)
            return round.with_results(new._replace(ages=np.full(len(round.arms), age)) if age else new)
        refunded = ((new.states == REFUNDED) & (old.states != REFUNDED)).nonzero()[0].tolist()
        if refunded:
            required(self.agent, Refunds, 'cannot refund a pull. Tell it as "missing"')
        self._take_back(round, new)
        settled = round.with_results(self._learn(round, new))
        if self.form.cost_columns:
            self.overruns.update(self.form.cost_columns, self.form.reserved(round), old.costs, new.costs)
        if round.action.overhead is not None and settled.is_void and not round.is_void:
            required(self.agent, PaysOverhead, "has no overhead").refund_overhead(round.action.overhead)
            self._spend = UNROUNDED.subtract(self._spend, round.action.overhead_payment)
        if refunded or self.form.cost_columns:
            self._spend = decimal_sum(
                self._spend, [*self.form.paid(settled).tolist(), *(-self.form.paid(round)).tolist()]
            )
            if isinstance(self.agent, Refunds):
                for pull in refunded:
                    self.agent.refund(round.action, pull, round.number)
                self.agent.set_spend(self.spend)
        return settled

    def _take_back(self, round: Round, new: RoundResults) -> None:
        old = round.results
        rewards, costs, demand = _only_in(old, new)
        has_pull = ~(np.isnan(rewards) & np.isnan(costs).all(axis=1))
        has_demand = ~np.isnan(demand)
        for age in sorted({*old.ages[has_pull].tolist(), *old.demand_ages[has_demand].tolist()}):
            pulls = np.where(old.ages == age, 1.0, np.nan)
            numbers = (
                rewards * pulls,
                costs * pulls[:, None],
                np.where(old.demand_ages == age, demand, np.nan),
            )
            none = np.zeros(len(rewards), np.bool_)
            self._observe(round, *numbers, none, none, -self._weight(age))

    def _learn(self, round: Round, new: RoundResults) -> RoundResults:
        old = round.results
        age = self._decay_after(round.number)
        rewards, costs, demand = _only_in(new, old)
        closed = billed = (old.states == OPEN) & (new.states != OPEN)
        if costs.size:
            billed = (old.states == OPEN) & np.isnan(old.costs[:, 0]) & (closed | ~np.isnan(new.costs[:, 0]))
        lost = (new.states == MISSING) | (new.states == REFUNDED)
        self._observe(round, rewards, costs, demand, closed, billed, self._weight(age), lost)
        if not self.total_decay:
            return new
        pulls, demands = new.differences(old)
        return new._replace(
            ages=np.where(pulls, age, old.ages), demand_ages=np.where(demands, age, old.demand_ages)
        )

    def _observe(
        self,
        round: Round,
        rewards: Floats,
        costs: Floats,
        demand: Floats,
        closed: Flags,
        billed: Flags,
        weight: float,
        lost: Flags | None = None,
    ) -> None:
        if len(demand):  # Arms that were added since the round had none.
            demand = np.append(demand, np.full(len(self.results) - len(demand), np.nan))
        others = costs if costs.shape[1] else None, demand if len(demand) else None
        self.agent.observe(round.action, Feedback(rewards, *others, closed, weight, billed, lost))
        np.add.at(self.results, round.arms[rewards == rewards], 1 if weight > 0 else -1)

    def _decay_after(self, number: int) -> float:
        """Return ``total_decay`` as it stood just after this round was made."""
        if number == self.rounds:
            return self.total_decay
        periods = (*self._earlier_decay, (self.rounds, self.total_decay, self._decay_rate))
        return next(total - (last - number) * rate for last, total, rate in periods if last >= number)

    def _weight(self, age: float) -> float:
        return max(math.exp(age - self.total_decay), 1e-300)

    def overspent(self) -> list[str]:
        """Describe each budget that is less than what was used of it."""
        causes = []
        accounts = self.accounts()
        short = [name for name, left in accounts.get("left", {}).items() if left < 0]
        if len(accounts.get("left", ())) > 1 or self.budget is None:
            for name in short:
                used = accounts["used"][name]
                budget = used + accounts["left"][name]
                causes.append(f"the budget for {quoted(name)} is {budget:.12g}, but {used:.15g} is used")
        elif exact(self.budget) < self.spend:
            causes.append(
                f"the budget is {decimal_text(exact(self.budget))}, but {decimal_text(self.spend)} is spent"
            )
        if isinstance(self.agent, SeveralBudgets):
            causes += [
                f'the "arm_budget" of {quoted(arm)} is less than what is used of it'
                for arm in self.agent.overdrawn_arms()
            ]
        return causes

    def accounts(self) -> dict[str, dict[str, float]]:
        return self.agent.accounts() if isinstance(self.agent, SeveralBudgets) else {}

    def changed(self, change: RunChange) -> "LiveRun":
        """Return the run after a change, and leave this one as it is."""
        before = required(self.agent, Changes, "cannot be changed")
        rounds, earlier = (getattr(one, "rounds", None) for one in (change.problem, self.agent.problem))
        # Where the rounds are only those expected, a run may have passed them already.
        if rounds is not None and earlier not in (None, rounds) and rounds < self.rounds:
            raise InputError(
                f'"rounds" is the new total, so it cannot be {rounds:,}: {self.rounds:,} are already made.'
            )
        agent: Any = before.changed(change.problem, change.policy, change.retired, self.spend)
        new = LiveRun(agent)
        new.rounds = self.rounds
        new._spend = self._spend
        new.total_decay = self.total_decay
        new._earlier_decay = self._earlier_decay
        new.overruns = Overruns(self.overruns.to_dict())
        # A budget that a bill has broken may stay as it is.
        broken = self.overspent()
        if causes := [cause for cause in new.overspent() if cause not in broken]:
            raise InputError(
                f'"budget" is the new total, and then {causes[0]}. Open rounds count, until they are cancelled.'
            )
        if new._decay_rate != self._decay_rate:
            new._earlier_decay = [*self._earlier_decay, [self.rounds, self.total_decay, self._decay_rate]]
        more = len(change.retired) - len(self.results)
        new.results = np.pad(self.results, (0, more))
        new.history = np.pad(self.history, ((0, 0), (0, more)))
        new.add_history(change.history)
        return new


def _only_in(one: RoundResults, other: RoundResults) -> tuple[Floats, Floats, Floats]:
    """Return the rewards, the costs and the demand of ``one``, with NaN for those that ``other`` has too."""
    return (
        np.where(one.rewards == other.rewards, np.nan, one.rewards),
        np.where(one.costs == other.costs, np.nan, one.costs),
        np.where(one.demand == other.demand, np.nan, one.demand),
    )
