"""The ask/tell learner, which keeps a live run in memory."""

import copy
import threading
from collections.abc import Iterable
from typing import Any

from planner.core import checks
from planner.core.errors import InputError
from planner.core.notices import warn
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.learning.abilities import SlowResults, UsesContext
from planner.learning.decisions import Decision, Round, RoundResults
from planner.learning.feedback_form import Report, cancelled
from planner.online.changes import read_change, read_history
from planner.online.explanations import OpenEvidence, evidence_of, explained
from planner.online.live_run import LiveRun
from planner.online.migrations import opened_learner
from planner.tables.ignored import ignoring


def learner(
    problem: Problem,
    policy: Any = "auto",
    seed: int = 0,
    *,
    history: Any = None,
    ignore: Any = None,
    **options: Any,
) -> "Learner":
    """Start a learner, which decides round by round and learns from the results that it is told.

    Args:
        problem: Any problem. It needs no means.
        policy: A policy's name, a ``Policy`` or a function.
        seed: The seed of the policy's random choices.
        history: A log, or each arm's past rewards by name. It informs the estimates, and costs nothing.
        ignore: Columns of the log that are left out on purpose.
        **options: The policy's options, such as ``half_life``.

    Returns:
        A ``Learner``. Call its ``ask`` for each round's arms, and its ``tell`` with their results.

    >>> import planner
    >>> problem = planner.BudgetProblem(costs=[0.1, 0.2], budget=0.3, rounds=5)
    >>> online = learner(problem, "greedy-ucb")
    >>> decision = online.ask()
    >>> decision.arms, decision.payments
    ([0, 1], [0.1, 0.2])
    >>> online.tell(decision, [1, 0])
    >>> online.ask() is None
    True
    """
    kind = kind_of(problem)
    run = LiveRun(kind.start(problem, kind.policy(policy, **options), checks.seed(seed)))
    with ignoring(ignore):
        run.add_history(read_history(problem, history))
    return (ContextualLearner if isinstance(run.agent, UsesContext) else Learner)(run)


class Learner:
    """Plans round by round. Money is spent when a decision is made. Threads may share one."""

    def __init__(self, run: LiveRun) -> None:
        self._run, self._lock = run, threading.RLock()
        self._open: dict[int, Round] = {}
        self._evidence = OpenEvidence()
        #: The last round, until its evidence is taken. Most rounds are closed before anything else happens.
        self._unexplained: Round | None = None
        self._warnings: list[str] = []

    def __repr__(self) -> str:
        return f"Learner({self.policy}, {self.rounds:,} rounds, spend={self.spend:.10g})"

    @property
    def policy(self) -> str:
        """The policy's name."""
        return self._run.agent.policy.label

    @property
    def rounds(self) -> int:
        """The number of decisions made."""
        return self._run.rounds

    @property
    def spend(self) -> float:
        """The money spent, including on open decisions."""
        return float(self._run.spend)

    def ask(
        self,
        unavailable: Iterable[int | str] | None = None,
        *,
        next: bool = False,
        unavailable_plays: Any = None,
        **context: Any,
    ) -> Decision | None:
        """Return the next decision, or ``None`` when the budget or the rounds are used up.

        The oldest decision that is not yet told is repeated, unless ``next`` is set or they are deadline tasks.

        Args:
            unavailable: The arms to leave out of this round.
            next: Make another round while earlier ones are open.
            unavailable_plays: For assignment, the plays to leave out.
            **context: What else is known of the round, in a kind that takes it.
        """
        with self._lock:
            run = self._run
            checked = run.context(unavailable, unavailable_plays=unavailable_plays, **context)
            if self._open and not (next or isinstance(run.agent, SlowResults)):
                return run.repeated(self._open[min(self._open)], checked).decision(run.names)
            self._take_evidence()
            self._unexplained = round = run.ask(checked)
            earlier, self._warnings = self._warnings, run.warnings(run.rounds)
            for text in self._warnings:
                if text not in earlier:
                    warn(text)
            if round is None:
                return None
            self._open[round.number] = round
            return round.decision(run.names)

    def tell(
        self,
        decision: Decision,
        rewards: Any,
        demand: Any = None,
        *,
        costs: Any = None,
        partial: bool = False,
        missing: Any = None,
        refund: Any = None,
    ) -> None:
        """Report a decision's results. A report that is refused changes nothing.

        Args:
            decision: An open decision of this learner.
            rewards: Each pull's reward, in order or by name. For assignment, NaN is a play that met no demand.
            demand: For assignment, each arm's units of demand.
            costs: What each pull used of each random cost, as in ``{"hours": [1.5, 0.2]}``.
            partial: Leave the round open for the results that are not given.
            missing: The pulls that are paid, and have no result.
            refund: The pulls that are not paid, and have no result.
        """
        with self._lock:
            round = self._round(decision)
            results = self._run.form.merged(round, Report(rewards, demand, costs, partial, missing, refund))
            if not self._run.form.is_plain(round.results, results) and results.replaces(round.results):
                raise InputError(f"Round {round.number} already has other results.")
            self._settle(round, results)

    def cancel(self, decision: Decision) -> None:
        """Close the round of ``decision``, and refund every pull of it that is still out."""
        with self._lock:
            self._settle(round := self._round(decision), cancelled(round))

    def change(self, *, dry_run: bool = False, ignore: Any = None, **changes: Any) -> list[dict[str, Any]]:
        """Change the problem or the policy from the next round on, and return what differs.

        Args:
            dry_run: Only say what would differ.
            ignore: Columns of the given tables that are left out on purpose.
            **changes: New arms, prices, totals or a policy, with the keywords of ``Campaign.change``.
        """
        with self._lock:
            with ignoring(ignore):
                change = read_change(self._run, **changes)
            if change.differences:
                self._take_evidence()
                run = self._run.changed(change)
                self._run = self._run if dry_run else run
            return change.differences

    def explain(self, decision: Decision | None = None) -> dict[str, Any]:
        """Return what was known of each arm, and why it was chosen or not, in an open ``decision`` or the oldest."""
        with self._lock:
            if not self._open:
                raise InputError("No round is open. Ask for one first.")
            round = self._open[min(self._open)] if decision is None else self._round(decision)
            self._take_evidence()
            return explained(self._run, round, self._evidence.get(round.number))

    def _round(self, decision: Decision) -> Round:
        round = self._open.get(getattr(decision, "round", 0))
        if round is None or not round.has_decision(decision, self._run.names):
            raise InputError("This decision is not open: it was told already, or it is not this learner's.")
        return round

    def _take_evidence(self) -> None:
        if (round := self._unexplained) is not None:
            self._evidence.add(round.number, evidence_of(self._run, round))
            self._unexplained = None

    def _settle(self, round: Round, results: RoundResults) -> None:
        if results.is_open or round is not self._unexplained:
            self._take_evidence()
        self._open[round.number], self._unexplained = self._run.settle(round, results), None
        if not results.is_open:
            del self._open[round.number]
            self._evidence.discard(round.number)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            self._take_evidence()
            return {key: value for key, value in vars(self).items() if key != "_lock"} | {"version": 2}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:
            run, rounds = opened_learner(state)
            Learner.__init__(self, run)
            for round, evidence in rounds:
                self._open[round.number] = round
                self._evidence.add(round.number, evidence)
        elif state.pop("version") > 2:
            raise InputError("This learner was pickled by a later release. Upgrade bandit-planner.")
        else:
            vars(self).update(state, _lock=threading.RLock())

    def __copy__(self) -> "Learner":
        # Two learners that shared their state would each spend the other's money.
        return copy.deepcopy(self)


class ContextualLearner(Learner):
    """A learner whose rounds have a context. As in a campaign, a bill or an empty round is told without rewards."""

    def tell(self, decision: Decision, rewards: Any = (), demand: Any = None, **details: Any) -> None:
        """As ``Learner.tell``, but ``rewards`` may be left out."""
        super().tell(decision, rewards, demand, **details)
