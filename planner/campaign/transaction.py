"""One transaction on a campaign: its run as the file has it, and the steps that change both."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner.campaign.blocks import LongArray
from planner.campaign.configuration import check_able_to_decide
from planner.campaign.migrations import current_state
from planner.campaign.store import FORMAT, CampaignStore
from planner.campaign.totals import Timeline, Totals, add_payments
from planner.core import checks
from planner.core.errors import InputError, PlannerError
from planner.core.notices import warn
from planner.learning.agent import AnyAgent, Context
from planner.learning.decisions import REFUNDED, Decision, Round, RoundResults
from planner.learning.feedback_form import Report
from planner.online.explanations import evidence_of
from planner.online.keys import answers_again, key_text
from planner.online.live_run import LiveRun


class Loaded(NamedTuple):
    """A run and its totals, which equal the stored state that has this checksum."""

    checksum: str
    run: LiveRun
    totals: Totals
    long_arrays: list[LongArray]
    #: The last round that this handle made, while nothing has been told of it.
    untold: Round | None = None


def _load(store: CampaignStore, agent: AnyAgent, earlier: list[LongArray]) -> Loaded:
    run = LiveRun(agent)
    stored, long_arrays = store.read_state(earlier)
    state = current_state(stored, store, run)
    run.restore(state)
    totals = Totals(state)
    totals.extend(len(run.names))
    return Loaded(store.checksums["state"], run, totals, long_arrays)


class Transaction:
    """Restores ``agent`` from the store, unless the state is still the one that was ``loaded`` before."""

    def __init__(
        self, store: CampaignStore, agent: AnyAgent, loaded: Loaded | None, *, writing: bool
    ) -> None:
        self.store = store
        checksum = store.checksums.get("state", "")
        if loaded is None or loaded.checksum != checksum or loaded.run.agent is not agent:
            loaded = _load(store, agent, [] if loaded is None else loaded.long_arrays)
        self.run = loaded.run
        self.totals = loaded.totals
        self._long_arrays = loaded.long_arrays
        self._untold = loaded.untold
        self._has_timeline = store.version > 1
        #: What the next transaction may start from, or ``None`` while the run differs from the stored one.
        self.loaded = loaded if store.version == FORMAT.version else None
        if store.last_round() != self.run.rounds:
            raise FORMAT.damaged(store.path, "its decisions and its state disagree")
        if writing and store.version < FORMAT.version:
            self.timeline()
            self.save()

    def _rounds_and_payments(self) -> Iterator[tuple[Round, list[float]]]:
        for number in range(1, self.run.rounds + 1):
            round = self.round(number)
            yield round, self.run.form.paid(round).tolist()

    def timeline(self) -> Timeline:
        """Return the timeline, from the rounds themselves if the totals lack it."""
        if not self._has_timeline:
            for round, payments in self._rounds_and_payments():
                self.totals.timeline.count(round, payments)
            self._has_timeline = True
        return self.totals.timeline

    def paid(self) -> list[float]:
        """Return what each arm was paid, from the rounds themselves if the totals lack it."""
        if self.totals.paid is not None:
            return self.totals.paid
        paid = [0.0] * len(self.run.names)
        for round, payments in self._rounds_and_payments():
            add_payments(paid, round, payments)
        return paid

    def save(self) -> None:
        self.totals.extend(len(self.run.names))
        state = self.run.to_dict() | self.totals.to_dict()
        checksum, self._long_arrays = self.store.write_state(state, self._long_arrays)
        self.loaded = Loaded(checksum, self.run, self.totals, self._long_arrays, self._untold)

    def round(self, given: int | Decision) -> Round:
        """Look a round up, by its number or its decision."""
        number = given.round if isinstance(given, Decision) else checks.whole("round", given)
        if number > self.run.rounds:
            raise InputError(
                f"Round {number} has not been asked for. There are {self.run.rounds:,} rounds so far."
            )
        untold = self._untold
        round = untold if untold and untold.number == number else self.store.round(number, self.run.form)
        if isinstance(given, Decision) and given.arms != round.decision(self.run.names).arms:
            raise InputError(f"This decision is not this campaign's round {number}.")
        return round

    def ask(self, context: Context, count: int, *, only_new: bool, first: int | None) -> list[Round]:
        """Return up to ``count`` rounds. They begin at ``first``, or else with the open ones unless ``only_new``."""
        made = self.run.rounds
        if first is None:
            numbers = [] if only_new else self.store.open_rounds(most=count)
        elif only_new:
            raise InputError("Ask for the next round, or for one by its number, but not both.")
        elif (first := checks.whole("round", first)) > made + 1:
            raise InputError(f"Round {first} cannot be asked for yet. The next is round {made + 1}.")
        else:
            numbers = list(range(first, min(first + count, made + 1)))
        rounds = [self.run.repeated(self.round(number), context) for number in numbers]
        try:
            while len(rounds) < count and (round := self._issue(context, will_save=self.run.rounds > made)):
                rounds.append(round)
        except PlannerError as error:
            if not rounds:
                raise
            warn(f"Round {self.run.rounds + 1} could not be made. {error}")
        for text in self.run.warnings(made):
            warn(text)
        if self.run.rounds > made:
            self.save()
        return rounds

    def find(self, key: str | int) -> Round | None:
        """Return the round that was last made under this key."""
        number = self.store.round_with_key(key_text(key))
        return None if number is None else self.round(number)

    def ask_once(self, context: Context, key: str | int) -> list[Round]:
        """Return the round that stands under this key, open or closed, or else make one."""
        earlier = self.find(key)
        if earlier is not None and answers_again(key, earlier, context):
            return [self.run.repeated(earlier, context)]
        rounds = self.ask(context, 1, only_new=True, first=None)
        if rounds:
            self.store.set_key(key_text(key), rounds[0].number)
        return rounds

    def trial(self, context: Context) -> Round | None:
        """Make the next round, and do not store it."""
        self.loaded = None
        return self.run.ask(context)

    def _issue(self, context: Context, *, will_save: bool) -> Round | None:
        """Make the next round. An attempt that fails leaves no trace in the file, as later results may allow one."""
        check_able_to_decide(self.run.agent)
        before = self.run.agent.snapshot() if will_save else None
        round = None
        try:
            round = self.trial(context)
        finally:
            if round is None and before is not None:
                self.run.agent.restore(before)
        if round is not None:
            self.store.issue(round, evidence_of(self.run, round))
            self.totals.count(self.run, round)
            self._untold = round
        return round

    def tell(self, round: Round, report: Report) -> bool:
        """Add a report to a round, and return whether it held anything new."""
        results = self.run.form.merged(round, report)
        is_plain = self.run.form.is_plain(round.results, results)
        if not (is_plain or report.amend) and results.replaces(round.results):
            raise InputError(f"Round {round.number} already has other results. To replace them, add --amend.")
        raises_a_bill = report.amend and self._raises_a_bill(round, results)
        has_changed = self.settle(round, results)
        if raises_a_bill and not report.overrun and (causes := self.run.overspent()):
            raise InputError(
                f"With these costs {causes[0]}. Raise it first, cancel open rounds, or record them with --overrun."
            )
        return has_changed

    def _raises_a_bill(self, round: Round, results: RoundResults) -> bool:
        """Say whether new results take back money that an earlier bill had released."""
        old = round.results.costs
        if not old.size:
            return False
        new = np.where(np.isnan(results.costs), self.run.form.reserved(round), results.costs)
        return bool((new > old)[results.states != REFUNDED].any())

    def settle(self, round: Round, results: RoundResults) -> bool:
        """Give a round new results, and return whether they differ from its last."""
        differs = any(one.any() for one in results.differences(round.results))
        if not differs and results.is_open == round.results.is_open:
            return False
        self.loaded = None
        is_first = round is self._untold
        if self._untold is not None and self._untold.number == round.number:
            self._untold = None
        settled = self.run.settle(round, results)
        self.totals.update(self.run, round, settled)
        self.store.record(settled, self.run.form, is_first=is_first)
        return True
