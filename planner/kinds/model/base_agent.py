"""What every agent on a model has: its state, its accounts, and the rules of a round."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InfeasibleError, InputError, PlannerError, listed
from planner.core.exact_budget import as_budget
from planner.kinds.model import oracles
from planner.kinds.model.base import checked_table
from planner.kinds.model.budgeted import BudgetedModel, Column, budgeted_model
from planner.kinds.model.offline import METHODS
from planner.kinds.model.parts import FEASIBILITY_SECONDS, any_solution
from planner.kinds.model.plan_reading import solution_with
from planner.kinds.model.problem import ModelProblem
from planner.kinds.model.reserve import Reserve, cheapest_first
from planner.kinds.model.rules import ModelDisplay, solution_violations
from planner.learning.abilities import PaysOverhead, SeveralBudgets
from planner.learning.accounts import Accounts, as_decimal
from planner.learning.agent import Action, Context, Overhead
from planner.learning.arm_agent import ArmAgent
from planner.learning.beliefs import discount, initial_beliefs
from planner.learning.policy import Policy
from planner.learning.problem_diff import difference
from planner.learning.round_rules import RoundRules, chosen_arms
from planner.learning.state import Beliefs, Counters, Roster, counters_type, initial_roster
from planner.learning.view import View, means_by_arm
from solvers.arrays import Flags, Ints
from solvers.decimals import exact_dot
from solvers.errors import NoPlanError

#: The most of a user's answers whose solutions are remembered.
_MOST_REMEMBERED = 10_000
#: With several budgets, the most solutions that are tried in place of a reserve's that is unavailable.
_MOST_STAND_INS = 20


class ModelRun(NamedTuple):
    #: ``staying`` counts the further rounds that repeat the last one, and ``calls`` those of the oracle.
    #: ``last_capped`` is the last round in which the oracle reached its limit.
    counters: Counters
    beliefs: Beliefs
    roster: Roster
    current: int = 0


class ModelBase(ArmAgent[ModelProblem, ModelRun], RoundRules, SeveralBudgets, PaysOverhead):
    """Every round is a solution that has passed the model's own check.

    With no budget a round is known by its arms. Under budgets it is a ``Column``, as its other variables may cost
    money, and it is played only if it leaves the money of the ``Reserve``.
    """

    offline_methods = METHODS

    def __init__(self, problem: ModelProblem, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        #: The whole run with means of 0, so that a column's value is the part that is known.
        self._run = budgeted_model(problem, np.zeros(self._count))
        self._reserve = Reserve([], [])
        self._answers: dict[tuple[bytes, str], Column] = {}

    def _initial_state(self) -> ModelRun:
        if self.problem.rounds is None:
            raise InputError('An online run needs "rounds". Set that in the problem, or pass --rounds.')
        self._horizon = self.problem.rounds
        self._count = len(self.problem.names)
        counters = np.zeros(1, counters_type("staying", "calls", "last_capped"))
        return ModelRun(counters, initial_beliefs(self.problem, self.policy), initial_roster(self._count))

    def check_start(self) -> None:
        model = self.problem.model
        if self.problem.budgets:
            self._plan_reserve(self._rest())
        elif "is_feasible" not in model.memo:
            if not self._has_a_solution():
                raise model.infeasible()
            model.memo["is_feasible"] = True

    def _has_a_solution(self) -> bool:
        with self._solving():
            return any_solution(self.problem.model, ~self.retired) is not None

    @contextlib.contextmanager
    def _solving(self) -> Iterator[None]:
        """Restate a solver's failure, with the round."""
        try:
            yield
        except NoPlanError as error:
            raise PlannerError(f"Round {self.rounds + 1}: {error}") from None

    def _no_solution(self, allowed: Flags) -> InputError:
        absent = listed(self.problem.names[arm] for arm in np.flatnonzero(~allowed))
        affordable = " that leaves enough for the later rounds" if self.problem.budgets else ""
        return InputError(
            f"The model has no solution without {absent}{affordable}. Wait until more arms are available."
        )

    def _play_round(self, arms: Ints) -> Action:
        if self.beliefs.decay < 1:
            discount(self.beliefs, self.roster.waiting, self.beliefs.decay)
        self._count_rounds(arms, 1)
        return Action(arms.copy(), np.zeros(len(arms)))

    def _count_rounds(self, arms: Ints, rounds: int) -> None:
        """Count so many rounds that all play these arms."""
        self._arrays["round"][0] += rounds
        self.roster.pulls[arms] += rounds
        self.roster.waiting[arms] += rounds

    @property
    def progress(self) -> float:
        return self.rounds / self._horizon

    # Money

    def _open_accounts(self) -> Accounts:
        return Accounts(self.problem.budgets)

    def accounts(self) -> dict[str, dict[str, float]]:
        return self._accounts.summary() if self.problem.budgets else {}

    def _left(self) -> tuple[Fraction, ...]:
        return tuple(map(self._accounts.left, range(len(self._run.resources))))

    def _rest(self) -> BudgetedModel:
        return replace(self._run, budgets=self._left(), rounds=self._rounds_left(), allowed=~self.retired)

    def _plan_reserve(self, rest: BudgetedModel) -> None:
        with self._solving():
            self._reserve = Reserve.for_run(rest, FEASIBILITY_SECONDS)

    def _pay(self, column: Column, rounds: int) -> None:
        for resource, use in enumerate(column.uses):
            self._accounts.book(resource, rounds * use)
        self._reserve.release(rounds)

    def _play_column(self, column: Column) -> Action:
        self._pay(column, 1)
        arms = self._play_round(self._run.arms_of(column)).arms
        charges = self._run.costs[:, arms].T
        return Action(arms, charges[:, 0].copy(), charges=charges, overhead=self._overhead(column))

    def _overhead(self, column: Column) -> Overhead | None:
        if not (values := column.solution[self._count :].tolist()):
            return None
        charges = (exact_dot(values, costs) for costs in self._run.costs[:, self._count :].tolist())
        return Overhead(
            ModelDisplay(self.problem).variables(column.solution), tuple(map(as_decimal, charges))
        )

    def refund_overhead(self, overhead: Overhead) -> None:
        for resource, amount in enumerate(overhead.charges):
            self._accounts.book(resource, amount.copy_negate())

    def _reserve_column(self, allowed: Flags) -> Column | None:
        """Return the reserve's solution for this round or, if its arms are not allowed, a cheap one in its place."""
        for column in self._reserve.columns:
            if allowed[self._run.arms_of(column)].all() and self._can_play(column):
                return column
        stand_ins = cheapest_first(replace(self._rest(), allowed=allowed), FEASIBILITY_SECONDS)
        # With one budget, none is affordable if the cheapest is not.
        tries = 1 if len(self.problem.budgets) == 1 else _MOST_STAND_INS
        with self._solving():
            return next(filter(self._can_play, itertools.islice(stand_ins, tries)), None)

    def _can_play(self, column: Column) -> bool:
        """Say whether a round of this solution leaves a reserve, which may be a new one."""
        return bool(self._reserve.most_rounds(column, self._left())) or self._make_room_for(column)

    # A user's rounds

    def _open_round(self, context: Context) -> Flags | None:
        return self.roster.present.copy() if self._rounds_left() > 0 else None

    def _rounds_left(self) -> int:
        return self._horizon - self.rounds

    def _budgets_left(self) -> dict[str, float]:
        return self._accounts.all_left()

    def _rest_of_run(self) -> Callable[..., ModelProblem]:
        return functools.partial(_rest_of_run, self._left())

    def _take_round(self, answer: Any, context: Context) -> Action | None:
        if self.problem.budgets:
            return self._take_column(self._read_column(answer))
        model = self.problem.model
        arms = np.sort(chosen_arms(self.problem.names, answer, self.roster.present))
        if oracles.known_value(model, self._count, arms) is None:
            broken = solution_violations(model, oracles.with_arms(model, self._count, arms))
            raise InputError(f"{broken[0]}.")
        return self._play_round(arms)

    def _read_column(self, answer: Any) -> Column:
        """Read the arms at 1, or one of a plan's ``solutions``, which also sets the other variables."""
        variables = None
        if isinstance(answer, Mapping) and not np.isscalar(answer.get("arms", 0)):
            stated = checked_table("its solution", answer, ("arms",), {"variables": None, "rounds": None})
            answer = stated["arms"]
            variables = stated["variables"]
        arms = np.sort(chosen_arms(self.problem.names, answer, self.roster.present))
        key = arms.tobytes(), repr(None if variables is None else dict(variables))
        if key not in self._answers:
            solution = solution_with(self.problem, arms, variables)
            if broken := solution_violations(self.problem.model, solution):
                raise InputError(f"{broken[0]}.")
            if len(self._answers) >= _MOST_REMEMBERED:
                self._answers.clear()
            self._answers[key] = self._run.column(solution)
        return self._answers[key]

    def _take_column(self, column: Column) -> Action:
        """A solution that would leave too little for the later rounds gives way to the reserve's."""
        if self._can_play(column):
            return self._play_column(column)
        if (cheaper := self._reserve_column(self.roster.present)) is None:
            raise InputError(
                "its solution leaves too little for the later rounds, as do the cheapest that are available."
            )
        return self._play_column(cheaper)

    def _make_room_for(self, column: Column) -> bool:
        """With several budgets, look for another reserve, which begins with this solution."""
        left = tuple(amount - use for amount, use in zip(self._left(), column.uses, strict=True))
        if len(left) == 1 or min(left) < 0:
            return False
        try:
            later = Reserve.for_run(
                replace(self._rest(), budgets=left, rounds=self._rounds_left() - 1), FEASIBILITY_SECONDS
            )
        except (InfeasibleError, NoPlanError):
            return False
        self._reserve = Reserve([column, *later.columns], [1, *later.counts])
        return True

    # Snapshots and changes

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | ({"reserve": self._reserve.snapshot()} if self.problem.budgets else {})

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        super().restore(snapshot)
        self._reserve = Reserve.restored(self._run, snapshot.get("reserve", []))

    def own_differences(self, after: Any) -> list[dict[str, Any]]:
        return [] if after.model == self.problem.model else [difference("model", "Change the model.")]

    def _check_change(self, problem: ModelProblem, retired: Flags) -> None:
        """Every arm may be retired, if the model has a solution without them."""
        if problem.model.sign != self.problem.model.sign:
            raise InputError("A run keeps its model's sense, as its results so far are rewards or losses.")
        if list(problem.budgets) != list(self.problem.budgets):
            raise InputError(
                f"A run keeps the budgets that it began with: {listed(self.problem.budgets) or 'none'}."
            )

    def _after_change(self) -> None:
        if not self._has_a_solution():
            raise InputError("After that change the model would have no solution. Keep more arms.")
        # The live run refuses a budget below what is spent.
        if self.problem.budgets and min(self._left()) >= 0:
            try:
                self._plan_reserve(self._rest())
            except InfeasibleError as error:
                raise InputError(
                    f"After that change, counting only what is left of the run: {error}"
                ) from None


def exact_budgets(resources: Iterable[str], left: Iterable[Fraction]) -> dict[str, float]:
    """Keep every digit of what is left, as the float below it may not pay for the rounds that are left."""
    return dict(zip(resources, map(as_budget, left), strict=True))


def _rest_of_run(left: tuple[Fraction, ...], view: View, means: Any) -> Any:
    """With no budget the rounds are independent, so the plan is one round's."""
    if not view.available.all():
        raise InputError("it cannot leave out the arms of a model that are unavailable or retired.")
    return view.problem.replace(
        means=means_by_arm(view, means),
        rounds=view.rounds_left,
        budgets=exact_budgets(view.budgets_left, left),
    )
