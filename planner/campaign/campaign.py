"""A learner whose every step is on disk before anyone sees it."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from planner.campaign.configuration import (
    Estimator,
    configuration_of,
    own_estimator,
)
from planner.campaign.handle import Handle
from planner.campaign.ledger import check_cost_names, ledger_table, task_table
from planner.campaign.status import explanation, status
from planner.campaign.store import FORMAT, CampaignStore
from planner.campaign.totals import Totals
from planner.core import checks, naming
from planner.core.errors import InputError, quoted
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.learning.abilities import ServesRequests, form_of
from planner.learning.decisions import Decision
from planner.learning.feedback_form import Report, cancelled
from planner.online.changes import history_entries, read_change, read_history
from planner.online.live_run import LiveRun
from planner.tables.decoding import FilePath, path_text
from planner.tables.ignored import ignoring
from planner.tables.writing import table_writer, write_table

if TYPE_CHECKING:
    from planner.logs.gains import Evaluation

#: The most rounds that one call may ask for.
_MOST_ASKED = 100_000


class Campaign:
    """A live campaign in one SQLite file. ``Campaign(path)`` opens one, and ``Campaign.create`` starts one.

    Each call is one transaction, so any number of processes may use the same file. A copy or a pickle is one more
    handle on that file.

    Args:
        path: The campaign's file.
        estimator: Your own estimator, if the campaign uses one. The file holds no code, so making rounds needs it.
    """

    def __init__(self, path: FilePath, *, estimator: Estimator | str | None = None) -> None:
        self.path = Path(path_text(path)).absolute()
        own = naming.import_function(estimator) if isinstance(estimator, str) else estimator
        self._handle, self.seed = Handle.open(self.path, own)
        if own_estimator(self._handle.agent) is not own:
            raise InputError(
                f"{self.path}: its policy is {quoted(self.policy)}, which does not use the estimator "
                f"{quoted(naming.function_name(own))}. To switch to that, change the policy."
            )

    @classmethod
    def create(
        cls,
        path: FilePath,
        problem: Problem,
        policy: Any = "auto",
        seed: int = 0,
        *,
        history: Any = None,
        ignore: Any = None,
    ) -> Self:
        """Start a campaign in a new file, and return it open.

        Args:
            path: The file to make. One that exists is refused.
            problem: Any problem. It needs no means.
            policy: A policy's name, a ``Policy`` or an estimator of your own.
            seed: The seed of the policy's random choices.
            history: A log, or each arm's past rewards by name. It informs the estimates, and costs nothing.
            ignore: Columns of the log that are left out on purpose.
        """
        kind = kind_of(problem)
        seed = checks.seed(seed)
        target = Path(path_text(path))
        run = LiveRun(kind.start(problem, kind.policy(policy), seed))
        configuration = configuration_of(run.agent)
        check_cost_names(run.form)
        with ignoring(ignore):
            past = read_history(problem, history)
            run.add_history(past)

        def fill(connection: Any) -> None:
            store = CampaignStore(connection, target, writing=True)
            store.write("setup", configuration | {"seed": seed})
            store.write_state(run.to_dict() | Totals({}).to_dict(), [])
            store.set_roster(1, len(problem.names), run.form.pull_labels)
            store.add_changes(1, history_entries(problem, past))

        FORMAT.create(target, fill)
        return cls(target, estimator=own_estimator(run.agent))

    @property
    def problem(self) -> Problem:
        """The problem as this handle last saw it. Retired arms stay in it, so that every arm keeps its index."""
        return self._handle.agent.problem

    @property
    def policy(self) -> str:
        """The policy's name."""
        return self._handle.agent.policy.label

    def __repr__(self) -> str:
        return f"Campaign({self.path.name}: {self.problem!r}, {self.policy})"

    def _repr_html_(self) -> str:
        from planner.report.campaigns import status_html

        return status_html(self.path.name, self.status())

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path, "seed": self.seed} | self._handle.pickled()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.path = state["path"]
        self.seed = state["seed"]
        self._handle = Handle.unpickled(state)

    def ask(
        self,
        unavailable: Iterable[int | str] | None = None,
        *,
        next: bool = False,
        key: str | int | None = None,
        unavailable_plays: Any = None,
        **context: Any,
    ) -> Decision | None:
        """Return the oldest open decision, or else make the next. ``None`` means that no more can be played.

        Args:
            unavailable: The arms to leave out of this round.
            next: Make another round while earlier ones are open.
            key: Your own name for the round, such as a request's id. A new key makes a new round, and one that was
                given before returns its round again, so the call is safe to repeat after a crash. If that round
                was cancelled or refunded, the call is a retry, which gets a new round that is paid for.
            unavailable_plays: For assignment, the plays to leave out.
            **context: For a request, its ``type``, ``features``, ``costs`` and, for the policy ``pace``, ``means``.
        """
        with self._handle.transaction(writing=True) as transaction:
            run = transaction.run
            checked = run.context(unavailable, unavailable_plays=unavailable_plays, **context)
            if key is None:
                rounds = transaction.ask(checked, 1, only_new=next, first=None)
            else:
                rounds = transaction.ask_once(checked, key)
        return rounds[0].decision(run.names) if rounds else None

    def find(self, key: str | int) -> Decision:
        """Return the decision that was last made under ``key``. This never makes one, so an unknown key is an error."""
        with self._handle.transaction(writing=False) as transaction:
            round = transaction.find(key)
        if round is None:
            raise InputError(f"{self.path}: no round has been asked for under the key {quoted(key)}.")
        return round.decision(transaction.run.names)

    def ask_many(
        self,
        count: int,
        unavailable: Iterable[int | str] | None = None,
        *,
        next: bool = False,
        first: int | None = None,
        unavailable_plays: Any = None,
        out: FilePath | None = None,
        **context: Any,
    ) -> list[Decision]:
        """Return ``count`` decisions, or as many as can be played: the oldest open ones, and then new ones.

        Args:
            count: The number of rounds.
            unavailable: The arms to leave out of these rounds.
            next: Make them all new.
            first: Begin at this round, and make those that are not yet made. That is safe to repeat.
            unavailable_plays: For assignment, the plays to leave out.
            out: A table to write the open pulls to.
            **context: As for ``ask``, for every round.
        """
        count = checks.whole("count", count, 1, _MOST_ASKED)
        with contextlib.ExitStack() as writing, self._handle.transaction(writing=True) as transaction:
            run = transaction.run
            checked = run.context(unavailable, unavailable_plays=unavailable_plays, **context)
            if out is not None and os.path.isfile(path_text(self._other(out))):
                from planner.campaign.results import check_nothing_is_lost

                check_nothing_is_lost(out, transaction)
            rounds = transaction.ask(checked, count, only_new=next, first=first)
            if out is not None:
                # A table that cannot be written costs no round, and it takes its name only once they are stored.
                header, rows = task_table(run.form, rounds)
                write = writing.enter_context(table_writer(self._other(out), header))
                for row in rows:
                    write(row)
        return [round.decision(run.names) for round in rounds]

    def tell(
        self,
        round: int | Decision,
        rewards: Any = (),
        demand: Any = None,
        *,
        costs: Any = None,
        partial: bool = False,
        missing: Any = None,
        refund: Any = None,
        amend: bool = False,
        overrun: bool = False,
    ) -> bool:
        """Record a round's results, and return whether anything changed.

        Args:
            round: The round's number, or its decision.
            rewards: Each pull's reward, by name or in order. For assignment they go by play, and a play that met
                no demand is left out.
            demand: For assignment, each arm's units of demand.
            costs: What each pull used of each random cost, as in ``{"hours": [1.5, 0.2]}``.
            partial: Leave the round open for the results that are not given.
            missing: The pulls that are paid, and have no result.
            refund: The pulls that are not paid, and have no result.
            amend: Replace results that were told before. Without it, different ones are refused.
            overrun: Record a cost that is above its most, even if it breaks a budget. ``status`` then warns of it.
        """
        with self._handle.transaction(writing=True) as transaction:
            report = Report(rewards, demand, costs, partial, missing, refund, amend, overrun)
            if changed := transaction.tell(transaction.round(round), report):
                transaction.save()
            return changed

    def tell_table(
        self,
        table: Any,
        round: int | None = None,
        *,
        demand: Mapping[str, float] | None = None,
        partial: bool = False,
        missing: Sequence[str] | None = None,
        refund: Sequence[str] | None = None,
        amend: bool = False,
        overrun: bool = False,
        ignore: Any = None,
    ) -> dict[int, bool]:
        """Record every round of a table, or none.

        Args:
            table: A file or a data frame with a row for each pull, such as the one that ``ask_many`` writes.
            round: Record this round alone.
            demand: With ``round``, for assignment, arms' units of demand besides those in the table.
            partial: Leave a round open for the results that are not given.
            missing: With ``round``, further pulls that are paid, and have no result.
            refund: With ``round``, further pulls that are not paid, and have no result.
            amend: Replace results that were told before. Without it, different ones are refused.
            overrun: Record a cost that is above its most, even if it breaks a budget. ``status`` then warns of it.
            ignore: Columns of the table that are left out on purpose.

        Returns:
            For each round's number, whether the table held anything new.
        """
        from planner.campaign.results import added_to, read_result_table

        if round is None and (demand or missing or refund):
            raise InputError(
                '"demand", "missing" and "refund" are for one round. Name it, or put them in the table.'
            )
        changed = {}
        name = table if isinstance(table, str | os.PathLike) else "The table"
        only = None if round is None else checks.whole("round", round)
        with ignoring(ignore):
            reports, payments = read_result_table(
                table, form_of(self._handle.agent), only, has_additions=bool(demand or missing or refund)
            )

        @contextlib.contextmanager
        def naming_the_round(number: int) -> Iterator[None]:
            try:
                yield
            except InputError as error:
                raise InputError(f"{name}, round {number}: {error} Nothing was recorded.") from None

        with self._handle.transaction(writing=True) as transaction:
            run = transaction.run
            for number, report in reports.items():
                whole = added_to(report, demand, missing, refund)
                whole = whole._replace(partial=partial, amend=amend, overrun=overrun)
                with naming_the_round(number):
                    found = transaction.round(number)
                payments.check(number, found.labels(run.names), found.action.payments, run.form.paid(found))
                with naming_the_round(number):
                    changed[number] = transaction.tell(found, whole)
            if any(changed.values()):
                transaction.save()
        return changed

    def cancel(self, round: int | Decision | Iterable[int | Decision]) -> bool:
        """Close a round, refund every pull of it that is still out, and return whether anything changed.

        Args:
            round: The round's number or its decision, or several of them.
        """
        with self._handle.transaction(writing=True) as transaction:
            several = round if isinstance(round, Iterable) and not isinstance(round, str) else [round]
            changes = [transaction.settle(one, cancelled(one)) for one in map(transaction.round, several)]
            if any(changes):
                transaction.save()
            return any(changes)

    def change(
        self,
        *,
        add: Any = None,
        retire: Any = None,
        prices: Any = None,
        arms: Any = None,
        columns: Mapping[str, str] | None = None,
        costs: Any = None,
        drop_plays: Any = None,
        policy: Any = None,
        history: Any = None,
        add_budget: Any = None,
        ignore: Any = None,
        dry_run: bool = False,
        **settings: Any,
    ) -> list[dict[str, Any]]:
        """Change the problem or the policy from the next round on, and return what differs.

        Making a change twice does no more than making it once, except that ``add_budget`` adds each time.

        Args:
            add: New arms, with a problem file's keys, or the names of retired ones.
            retire: Arms to use no more.
            prices: New costs by name, or bids where there are bids.
            arms: The whole table of arms as it is now, in place of those three.
            columns: The header of each column, where a table's are not the usual ones.
            costs: An assignment's whole table, or ``{play: {arm: cost}}``.
            drop_plays: An assignment's plays that are gone.
            policy: The policy to go on with.
            history: Past results of the arms that are added.
            add_budget: An amount to add to the budget, or amounts by resource.
            ignore: Columns of these tables that are left out on purpose.
            dry_run: Only say what would differ.
            **settings: New totals, such as ``budget`` and ``rounds``.
        """
        of_arms = {"add": add, "retire": retire, "prices": prices, "arms": arms, "columns": columns}
        others = {"costs": costs, "drop_plays": drop_plays, "policy": policy, "history": history}
        with self._handle.transaction(writing=not dry_run) as transaction:
            with ignoring(ignore):
                change = read_change(transaction.run, **of_arms, **others, add_budget=add_budget, **settings)
            if not change.differences:
                return []
            # A dry run is refused for the same causes as a real one.
            run = transaction.run.changed(change)
            configuration = configuration_of(run.agent)
            if not dry_run:
                self._handle.adopt(run.agent, transaction.store.write("terms", configuration))
                transaction.store.set_roster(run.rounds + 1, len(run.names), run.form.pull_labels)
                transaction.store.add_changes(run.rounds + 1, change.differences)
                transaction.run = run
                transaction.save()
        return change.differences

    def status(self) -> dict[str, Any]:
        """Return the spend, the pace and each arm's estimate, as strict JSON. ``spend`` includes open rounds."""
        with self._handle.transaction(writing=False) as transaction:
            return status(transaction, self.seed)

    def explain(self, round: int | Decision | None = None, **context: Any) -> dict[str, Any]:
        """Return what was known of each arm, and why it was chosen or not, in one round.

        Args:
            round: An open round, by default the oldest. With none open, it is the round that ``ask`` would make,
                and ``asked`` is false in the result.
            **context: For that round, as for ``ask``.
        """
        with self._handle.transaction(writing=False) as transaction:
            return explanation(transaction, round, context)

    def evaluate(self) -> "Evaluation":
        """Return what a router has earned, and its gain over giving every request one arm, with 95% intervals.

        Its policy must hold out some requests for a random arm, as ``"auto@holdout=0.05"`` does. Without that, or with
        too few of them, an ``InputError`` says what is needed.
        """
        from planner.campaign.gains import campaign_gains

        with self._handle.private_copy() as transaction:
            return campaign_gains(transaction)

    def export(self, path: FilePath) -> None:
        """Write the ledger to ``path``, as CSV or xlsx: a row for each pull, each amended result and each change."""
        with self._handle.private_copy() as transaction:
            write_table(self._other(path), *ledger_table(transaction))

    def report(self, path: FilePath) -> None:
        """Write to ``path`` one HTML page that needs no network: the spend, the reward, any gain, arms and changes."""
        from planner.campaign.gains import GainUnknownError
        from planner.report.campaign_page import write_campaign_page

        with self._handle.transaction(writing=False) as transaction:
            timeline = vars(transaction.timeline())
            changes = transaction.store.changes()
            paid = transaction.paid()
            found = status(transaction, self.seed)
        gain: Evaluation | str | None = None
        if isinstance(self._handle.agent, ServesRequests):
            try:
                gain = self.evaluate()
            except GainUnknownError as error:
                gain = str(error)
        write_campaign_page(self._other(path), self.path.name, found, paid, timeline, changes, gain)

    def backup(self, path: FilePath) -> None:
        """Copy the campaign to the new file ``path``. That is safe while others use it, which a plain copy is not."""
        self._handle.database.backup(Path(path_text(self._other(path))))

    def _other(self, path: FilePath) -> FilePath:
        if os.path.realpath(path_text(path)) == os.path.realpath(self.path):
            raise InputError(f"{path}: this is the campaign itself. Choose another name.")
        return path
