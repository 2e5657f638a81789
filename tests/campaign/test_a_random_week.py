"""Random changes, asks, tells and cancels, on a campaign and a learner at once, against books kept here."""

import collections
import copy
import dataclasses
import pickle
import tempfile
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import planner
from planner import Campaign
from tests.campaign.playing import ledger

NAMES, PLAYS = ["ann", "bo", "cy", "di", "ed", "flo"], ["ida", "jon", "kim", "lu"]
PRICES = st.sampled_from([0.1, 0.25, 0.3, 0.7, 1.0])
ENDINGS = {"missing": "missing", "refund": "refunded"}
CREW = {"names": NAMES[:3], "costs": [0.1, 0.3, 0.7]}
#: Each problem, with the policies that it moves between.
WEEKS = {
    "budget": (planner.BudgetProblem(**CREW, budget=4, rounds=10), ["thompson", "greedy-ucb"]),
    "auction": (
        planner.AuctionProblem(**CREW, budget=14, winners=2, max_bid=1),
        ["aucb", "lean", "separated"],
    ),
    "deadline": (
        planner.DeadlineProblem(**CREW, budget=9, deadline=2, max_bid=1),
        ["lean", "kl-ucb", "separated"],
    ),
    "assignment": (
        planner.AssignmentProblem(
            names=NAMES[:3],
            plays=PLAYS[:2],
            costs=[[0.1, 0.3, 0.7], [1.0, 0.25, 0.1]],
            reward_range=[0, 1],
            rounds=10,
        ),
        ["matching-ucb", "thompson"],
    ),
    "resources": (
        planner.ResourceProblem(
            names=NAMES[:3],
            costs={"cost": CREW["costs"], "fuel": CREW["costs"]},
            budgets={"cost": 4, "hours": 14, "fuel": 99},
            random_costs={"hours": 2},
            rounds=10,
            per_round=2,
        ),
        ["auto", "thompson"],
    ),
    "requests": (
        planner.RequestProblem(
            names=NAMES[:3],
            costs={"cost": CREW["costs"], "fuel": CREW["costs"]},
            budgets={"cost": 4, "hours": 14, "fuel": 99},
            random_costs={"hours": 2},
            rounds=10,
        ),
        ["auto", "linucb", "no-context"],
    ),
}


def typed(number):
    return Fraction(str(number))


@dataclasses.dataclass
class Pull:
    arm: str
    payment: Fraction
    state: str = "open"
    reward: Fraction = Fraction(0)
    hours: Fraction = Fraction(2)
    is_billed: bool = False


class Week(RuleBasedStateMachine):
    def __init__(self, kind, seen):
        super().__init__()
        (problem, self.policies), self.kind, self.seen = WEEKS[kind], kind, seen
        self.is_timed = kind in ("resources", "requests")
        self.folder = tempfile.TemporaryDirectory()
        self.path, history = Path(self.folder.name, "week.db"), {"bo": [1, 0, 1]}
        self.campaign = Campaign.create(self.path, problem, self.policies[0], history=history)
        self.learner = planner.learner(problem, self.policies[0], history=history)
        self.budget = typed(problem.budget) if hasattr(problem, "budget") else None
        self.last_round, self.retired = getattr(problem, "rounds", None), set()
        self.prices = dict(zip(NAMES, map(typed, CREW["costs"]), strict=False))
        self.costs = {
            play: dict(zip(NAMES, map(typed, problem.costs[row]), strict=False))
            for row, play in enumerate(getattr(problem, "plays", ()))
        }
        self.decisions, self.pulls, self.open, self.changes = {}, {}, set(), 1
        self.block, self.busy = 2 if kind in ("auction", "deadline") else 1, {}

    def teardown(self):
        try:
            rows, pulls = ledger(self.campaign), self.all_pulls()
            assert sum(Fraction(row["payment"] or 0) for row in rows) == self.spend()
            refunds = [row for row in rows if row["state"] == "refunded"]
            assert [Fraction(row["refund"]) for row in refunds] == [
                p.payment for p in pulls if p.state == "refunded"
            ]
            changes = [row for row in rows if row["state"] == "change"]
            assert len(changes) == self.changes
            assert all(row["told_at"] for row in refunds + changes)
        finally:
            self.folder.cleanup()

    def all_pulls(self):
        return [pull for pulls in self.pulls.values() for pull in pulls.values()]

    def paid(self):
        return [pull for pull in self.all_pulls() if pull.state != "refunded"]

    def spend(self):
        return sum(pull.payment for pull in self.paid())

    def refused(self, step, error=planner.InputError):
        before = self.path.read_bytes()
        for player in filter(None, (self.campaign, self.learner)):
            with pytest.raises(error):
                step(player)
        assert self.path.read_bytes() == before
        self.seen["refused"] += 1

    def change(self, is_allowed=True, **change):
        if not is_allowed:
            return self.refused(lambda player: player.change(**change))
        foreseen = self.campaign.change(**change, dry_run=True)
        assert self.campaign.change(**change) == foreseen
        assert self.campaign.change(**change) == []
        assert not self.learner or self.learner.change(**change) == foreseen
        self.changes += len(foreseen)
        self.seen.update(one["change"] for one in foreseen)
        return True

    @rule(name=st.sampled_from(NAMES), price=PRICES)
    def add_or_reprice(self, name, price):
        is_there = name in self.prices and name not in self.retired
        if self.costs:
            costs = {play: {name: price} for play in self.costs}
            self.change(add=[name], costs=costs)
            self.costs = {play: row | {name: typed(price)} for play, row in self.costs.items()}
        else:
            columns = {"cost": price, "fuel": price} if self.is_timed else {"price": price}
            self.change(**{"prices" if is_there else "add": {name: columns}})
        self.prices[name] = typed(price)
        self.retired.discard(name)

    @rule(name=st.sampled_from(NAMES))
    def retire(self, name):
        left = len(self.prices.keys() - self.retired - {name})
        if self.change(name in self.prices and left >= self.block, retire=[name]):
            self.retired.add(name)

    @precondition(lambda self: self.costs)
    @rule(play=st.sampled_from(PLAYS), price=PRICES)
    def add_or_drop_a_play(self, play, price):
        if play not in self.costs:
            self.change(costs={play: dict.fromkeys(self.prices, price)})
            self.costs[play] = dict.fromkeys(self.prices, typed(price))
        elif self.change(len(self.costs) > 1, drop_plays=[play]):
            del self.costs[play]

    @rule(money=st.sampled_from([-0.05, 0.05, 2.5, 7]), rounds=st.sampled_from([-1, 1, 9, 9]))
    def set_the_totals(self, money, rounds):
        budget = (
            None if self.budget is None else round(max(float(self.spend()), 8 * (not self.pulls)) + money, 2)
        )
        last = self.last_round and len(self.pulls) + rounds
        is_allowed = (budget is None or typed(budget) >= self.spend()) and (
            last == self.last_round or rounds > 0
        )
        if self.change(is_allowed, budget=budget, rounds=last):
            self.budget, self.last_round = None if budget is None else typed(budget), last

    @precondition(lambda self: self.kind in ("auction", "deadline") and self.pulls)
    @rule(block=st.integers(1, 3))
    def set_the_winners_or_the_deadline(self, block):
        key = "winners" if self.kind == "auction" else "deadline"
        if self.change(block <= len(self.prices.keys() - self.retired), **{key: block}):
            self.busy = {
                arm: until + block - self.block for arm, until in self.busy.items() if until > len(self.pulls)
            }
            self.block = block

    @rule(which=st.integers(0, 2), fading=st.sampled_from(["", "@half_life=3"]))
    def set_the_policy(self, which, fading):
        if self.pulls:
            self.change(policy=self.policies[which % len(self.policies)] + fading)

    @rule(count=st.integers(1, 4), away=st.sampled_from([None, None, *NAMES[:3], *PLAYS[:2]]))
    def ask(self, count, away):
        active = self.prices.keys() - self.retired
        away = (
            [away]
            if (away in active and len(active) > 2) or (away in self.costs and len(self.costs) > 1)
            else []
        )
        first = len(self.pulls) + 1
        known = {"type": "abc"[first % 3], "features": [count, first] if first % 4 > 1 else None}
        known = known if self.kind == "requests" else {}
        try:
            made = self.campaign.ask_many(count, away, first=first, **known)
        except planner.InputError:
            if not away:
                raise
            return
        assert not made or self.campaign.ask_many(len(made), away, first=first) == made
        # A learner's end is final, whereas a campaign's later results may allow another round.
        assert made or away or not self.learner or copy.copy(self.learner).ask(next=True) is None
        for decision in made:
            assert not self.learner or self.learner.ask(away, next=True, **known) == decision
            self.check(decision, away)
        self.seen["ended"] += len(made) < count

    def check(self, decision, away):
        assert decision.round == len(self.pulls) + 1
        if self.kind == "requests":  # It goes on past the rounds that were expected.
            assert len(decision.arms) <= 1
        else:
            assert decision.round <= (self.last_round or decision.round)
        assert decision.plays == (list(self.costs) or None)
        pulls = {}
        for label, name, payment in zip(
            decision.plays or decision.names, decision.names, decision.payments, strict=True
        ):
            assert (name is None) == (label in away)
            if name is not None:
                assert name not in (*self.retired, *away)
                price = self.costs[label][name] if self.costs else self.prices[name]
                assert (
                    price <= typed(payment) <= 1
                    if self.kind in ("auction", "deadline")
                    else typed(payment) == price
                )
                pulls[label] = Pull(name, typed(payment))
        if self.kind == "deadline":
            (name,) = pulls
            last = [earlier[name] for earlier in self.pulls.values() if name in earlier]
            assert self.busy.get(name, 0) < decision.round or last[-1].state == "refunded"
            self.busy[name] = decision.round + self.block - 1
        explained = self.campaign.explain(decision)["arms"]
        assert {name for name, arm in explained.items() if arm["chosen"]} == set(decision.names) - {None}
        assert not self.learner or self.learner.explain(decision)["arms"] == explained
        self.decisions[decision.round], self.pulls[decision.round] = decision, pulls
        self.open.add(decision.round)

    def report(self, number, fates, partial):
        """Return the arguments that tell these fates, and enter them in the books here."""
        pulls, rewards = (
            self.pulls[number],
            {label: fate for label, fate in fates.items() if not isinstance(fate, str)},
        )
        for label, fate in fates.items():
            pull = pulls[label]
            pull.state = "told" if label in rewards else fate
            pull.reward = typed(rewards.get(label, 0))
            is_timed = label in rewards or (fate == "missing" and number % 2)
            if not pull.is_billed:
                pull.hours = pull.reward + Fraction(1, 10) if is_timed else Fraction(2)
            self.seen[pull.state] += 1
        told = {"rewards": rewards, "partial": partial}
        told |= {key: [label for label in fates if fates[label] == fate] for key, fate in ENDINGS.items()}
        if self.is_timed:
            unbilled = (label for label in fates if not pulls[label].is_billed)
            hours = {label: float(pulls[label].hours) for label in unbilled if pulls[label].hours < 2}
            told["costs"] = {"hours": hours}
        if self.costs and not partial:
            served = collections.Counter(pull.arm for pull in pulls.values() if pull.state == "told")
            told["demand"] = {name: served[name] for name in self.prices}
        return told

    @precondition(lambda self: self.open)
    @rule(data=st.data(), partial=st.booleans())
    def tell(self, data, partial):
        number = data.draw(st.sampled_from(sorted(self.open)))
        out = [label for label, pull in self.pulls[number].items() if pull.state == "open"]
        partial = partial and len(out) > 1
        if self.is_timed and number % 3 == 0:
            self.tell_a_bill_before_its_reward(number)
        if out:
            self.refused(lambda player: player.tell(self.decisions[number], {out[0]: 2}, partial=True))
        fates = {
            label: data.draw(st.sampled_from([1, 0, 0.3, "missing", "refunded"])) for label in out[partial:]
        }
        told = self.report(number, fates, partial)
        assert self.campaign.tell(number, **told)
        assert not self.campaign.tell(number, **told)
        if self.learner:
            self.learner.tell(self.decisions[number], **told)
        self.open -= set() if partial else {number}
        self.seen["partial"] += partial

    def tell_a_bill_before_its_reward(self, number):
        for label, pull in list(self.pulls[number].items())[:1]:
            if pull.state == "open" and not pull.is_billed:
                told = {"rewards": (), "costs": {"hours": {label: 0.7}}, "partial": True}
                assert self.campaign.tell(number, **told)
                assert not self.campaign.tell(number, **told)
                if self.learner:
                    self.learner.tell(self.decisions[number], **told)
                pull.hours, pull.is_billed = typed(0.7), True

    @precondition(lambda self: self.open)
    @rule(data=st.data())
    def cancel(self, data):
        self.open.remove(number := data.draw(st.sampled_from(sorted(self.open))))
        if self.is_timed and number % 3 == 0:
            self.tell_a_bill_before_its_reward(number)
        assert self.campaign.cancel(number)
        assert not self.campaign.cancel(number)
        if self.learner:
            self.learner.cancel(self.decisions[number])
        for pull in self.pulls[number].values():
            if pull.state == "open":
                pull.state = "missing" if pull.is_billed else "refunded"
        self.seen["cancelled"] += 1

    @precondition(lambda self: len(self.pulls) > 5 and any(pull.reward for pull in self.all_pulls()))
    @rule(data=st.data(), fate=st.sampled_from([0, "refunded"]))
    def amend(self, data, fate):
        told = [
            (number, label) for number, pulls in self.pulls.items() for label in pulls if pulls[label].reward
        ]
        number, label = data.draw(st.sampled_from(told))
        report, self.learner = self.report(number, {label: fate}, True), None  # A learner has no amendments.
        self.refused(lambda player: player.tell(number, **report))
        assert self.campaign.tell(number, **report, amend=True)
        self.seen["amended"] += 1

    @rule(way=st.sampled_from([copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]))
    def go_on_with_copies(self, way):
        self.campaign, self.learner, self.decisions = (
            way(self.campaign),
            way(self.learner),
            way(self.decisions),
        )

    @invariant()
    def the_books_agree(self):
        status, paid = Campaign(self.path).status(), self.paid()
        assert status["spend"] == float(self.spend())
        assert not self.learner or self.learner.spend == status["spend"]
        assert self.budget is None or (self.spend() <= self.budget == typed(status["budget"]))
        assert (status["rounds"], status["open_rounds"]) == (len(self.pulls), sorted(self.open))
        assert status["reward"] == pytest.approx(float(sum(pull.reward for pull in paid)), abs=1e-12)
        assert (list(status["arms"]), set(status["retired"])) == (list(self.prices), self.retired)
        for name, arm in status["arms"].items():
            states = collections.Counter(pull.state for pull in paid if pull.arm == name)
            assert (arm["pulls"], arm["results"]) == (states.total(), states["told"])
            assert status["waiting"].get(name, 0) == states["open"]
        if self.is_timed:
            assert status["used"] == {
                "cost": status["spend"],
                "fuel": status["spend"],
                "hours": float(sum(pull.hours for pull in paid)),
            }
            assert status["used"]["hours"] <= 14


@pytest.mark.slow
@pytest.mark.parametrize("kind", WEEKS)
def test_the_books_hold_through_random_changes_asks_tells_and_cancels(kind):
    seen = collections.Counter()
    # Shrinking a failed week would take minutes.
    run_state_machine_as_test(
        lambda: Week(kind, seen),
        settings=settings(max_examples=8, stateful_step_count=30, phases=[Phase.generate]),
    )
    assert {"add", "retire", "told", "cancelled", "refused"} <= set(+seen)
