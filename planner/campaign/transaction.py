"""One transaction on a campaign: its run as the file has it, and the steps that change both."""

import numbers
import uuid
from typing import NamedTuple

from planner.campaign.configuration import check_able_to_decide
from planner.campaign.migrations import current_state
from planner.campaign.store import FORMAT, CampaignStore
from planner.campaign.totals import Timeline, Totals, add_payments
from planner.core import checks
from planner.core.errors import InputError, PlannerError, quoted
from planner.core.notices import warn
from planner.learning.agent import AnyAgent, Context
from planner.learning.decisions import Decision, Round, RoundResults
from planner.learning.feedback_form import Report
from planner.online.explanations import evidence_of
from planner.online.live_run import LiveRun


class Loaded(NamedTuple):
    """A run and its totals, which equal the stored state that has this checksum."""

    digest: str
    run: LiveRun
    totals: Totals
    #: The last round that this handle made, while nothing has been told of it.
    untold: Round | None = None


class Transaction:
    """Restores ``agent`` from the store, unless the state is still the one that was ``loaded`` before."""

    def __init__(
        self, store: CampaignStore, agent: AnyAgent, loaded: Loaded | None, *, writing: bool
    ) -> None:
        self.store, self._has_timeline, digest = store, store.version > 1, store.digests.get("state", "")
        if loaded is not None and loaded.digest == digest and loaded.run.agent is agent:
            self.run, self.totals, self._untold = loaded.run, loaded.totals, loaded.untold
        else:
            self.run, self._untold = LiveRun(agent), None
            self.run.restore(state := current_state(store, self.run))
            self.totals = Totals(state)
            self.totals.extend(len(self.run.names))
        #: What the next transaction may start from, or ``None`` while the run differs from the stored one.
        self.loaded = (
            Loaded(digest, self.run, self.totals, self._untold) if store.version == FORMAT.version else None
        )
        if writing and store.version < FORMAT.version:
            self.timeline()
            self.save()

    def timeline(self) -> Timeline:
        for number in () if self._has_timeline else range(1, self.run.rounds + 1):
            self.totals.timeline.count(round := self.round(number), self.run.form.paid(round).tolist())
        self._has_timeline = True
        return self.totals.timeline

    def paid(self) -> list[float]:
        """Return what each arm was paid, from the rounds themselves if the totals lack it."""
        if self.totals.paid is not None:
            return self.totals.paid
        paid = [0.0] * len(self.run.names)
        for number in range(1, self.run.rounds + 1):
            add_payments(paid, round := self.round(number), self.run.form.paid(round).tolist())
        return paid

    def save(self) -> None:
        self.totals.extend(len(self.run.names))
        digest = self.store.write("state", self.run.to_dict() | self.totals.to_dict())
        self.loaded = Loaded(digest, self.run, self.totals, self._untold)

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

    def ask_once(self, context: Context, key: str | int) -> list[Round]:
        """Return the round that was made under this key, open or closed, or else make it."""
        if isinstance(key, bool) or not isinstance(key, str | numbers.Integral | uuid.UUID) or key == "":
            raise InputError(
                f'"key" is {quoted(key)}. Give text or a whole number that names this round alone.'
            )
        text = ascii(str(key))  # SQLite cannot store every string.
        if (number := self.store.round_with_key(text)) is None:
            for round in (rounds := self.ask(context, 1, only_new=True, first=None)):
                self.store.set_key(text, round.number)
            return rounds
        round = self.round(number)
        if context.details not in (None, round.action.context.details):
            raise InputError(f"The key {quoted(key)} is that of round {number}, which had another context.")
        return [self.run.repeated(round, context)]

    def trial(self, context: Context) -> Round | None:
        """Make the next round, and do not store it."""
        self.loaded = None
        return self.run.ask(context)

    def _issue(self, context: Context, *, will_save: bool) -> Round | None:
        """Make the next round. An attempt that fails leaves no trace in the file, as later results may allow one."""
        check_able_to_decide(self.run.agent)
        before, round = self.run.agent.snapshot() if will_save else None, None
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
        return self.settle(round, results)

    def settle(self, round: Round, results: RoundResults) -> bool:
        if results.is_open == round.results.is_open and not any(
            one.any() for one in results.differences(round.results)
        ):
            return False
        self.loaded, is_first = None, round is self._untold
        self._untold = None if self._untold and self._untold.number == round.number else self._untold
        settled = self.run.settle(round, results)
        if self.run.form.cost_columns and (cause := self.run.overspent()):
            raise InputError(f"With these costs {cause}. Raise it first, or cancel open rounds.")
        self.totals.update(self.run, round, settled)
        self.store.record(settled, self.run.form, is_first=is_first)
        return True
