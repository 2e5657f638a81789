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
from planner.learning.abilities import SlowResults
from planner.learning.agent import Context
from planner.learning.decisions import Decision, Round, RoundResults
from planner.learning.feedback_form import Report, cancelled
from planner.online.changes import read_change, read_history
from planner.online.explanations import OpenEvidence, evidence_of, explained
from planner.online.keys import answers_again, key_text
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
        policy: A policy's name, a ``Policy``, a function or a class.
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
    return Learner(run)


class Learner:
    """Plans round by round. Money is spent when a decision is made. Threads may share one."""

    def __init__(self, run: LiveRun) -> None:
        self._run = run
        self._lock = threading.RLock()
        self._open: dict[int, Round] = {}
        self._evidence = OpenEvidence()
        #: The last round, until its evidence is taken. Most rounds are closed before anything else happens.
        self._unexplained: Round | None = None
        self._warnings: list[str] = []
        #: The round that was last made under each key, and each round that was made under one, as it stands.
        self._keys: dict[str, int] = {}
        self._keyed: dict[int, Round] = {}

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
        key: str | int | None = None,
        unavailable_plays: Any = None,
        **context: Any,
    ) -> Decision | None:
        """Return the next decision, or ``None`` when the budget or the rounds are used up.

        The oldest decision that is not yet told is repeated, unless ``next`` is set or they are deadline tasks.

        Args:
            unavailable: The arms to leave out of this round.
            next: Make another round while earlier ones are open.
            key: Your own name for the round, as for ``Campaign.ask``. The learner remembers every such round.
            unavailable_plays: For assignment, the plays to leave out.
            **context: What else is known of the round, in a kind that takes it.
        """
        with self._lock:
            run = self._run
            checked = run.context(unavailable, unavailable_plays=unavailable_plays, **context)
            if key is not None:
                round = self._ask_once(checked, key)
            elif self._open and not (next or isinstance(run.agent, SlowResults)):
                round = run.repeated(self._open[min(self._open)], checked)
            else:
                round = self._issue(checked)
            return None if round is None else round.decision(run.names)

    def _ask_once(self, context: Context, key: str | int) -> Round | None:
        text = key_text(key)
        earlier = self._keyed.get(self._keys.get(text, 0))
        if earlier is not None and answers_again(key, earlier, context):
            return self._run.repeated(earlier, context)
        round = self._issue(context)
        if round is not None:
            self._keys[text] = round.number
            self._keyed[round.number] = round
        return round

    def _issue(self, context: Context) -> Round | None:
        self._take_evidence()
        round = self._unexplained = self._run.ask(context)
        earlier = self._warnings
        self._warnings = self._run.warnings(self._run.rounds)
        for text in self._warnings:
            if text not in earlier:
                warn(text)
        if round is not None:
            self._open[round.number] = round
        return round

    def tell(
        self,
        decision: Decision,
        rewards: Any = (),
        demand: Any = None,
        *,
        costs: Any = None,
        partial: bool = False,
        missing: Any = None,
        refund: Any = None,
        overrun: bool = False,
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
            overrun: Record a cost that is above its most, even if it breaks a budget.
        """
        with self._lock:
            round = self._round(decision)
            report = Report(rewards, demand, costs, partial, missing, refund, overrun=overrun)
            results = self._run.form.merged(round, report)
            if not self._run.form.is_plain(round.results, results) and results.replaces(round.results):
                raise InputError(f"Round {round.number} already has other results.")
            self._settle(round, results)
            if overrun and (results.costs > self._run.form.reserved(round)).any():
                warn(" ".join(self._run.money_warnings()))

    def cancel(self, decision: Decision) -> None:
        """Close the round of ``decision``, and refund every pull of it that is still out."""
        with self._lock:
            round = self._round(decision)
            self._settle(round, cancelled(round))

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
                if not dry_run:
                    self._run = run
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
        settled = self._run.settle(round, results)
        self._unexplained = None
        if round.number in self._keyed:
            self._keyed[round.number] = settled
        if results.is_open:
            self._open[round.number] = settled
        else:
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
            # Version 0.2 had no keys.
            vars(self).update({"_keys": {}, "_keyed": {}} | state, _lock=threading.RLock())

    def __copy__(self) -> "Learner":
        # Two learners that shared their state would each spend the other's money.
        return copy.deepcopy(self)


#: The name under which version 0.2 pickled the learners of some kinds.
ContextualLearner = Learner
