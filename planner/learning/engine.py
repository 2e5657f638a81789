"""The compiled engine: an agent whose state is arrays, and whose round is a few kernels on them.

It calls the same kernels round by round, for ``decide`` and ``observe``, and from the compiled loop, for ``run``.
"""

import copy
import functools
from abc import abstractmethod
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.core.problem import OfKind, Problem
from planner.learning import beliefs, loop
from planner.learning.abilities import ArmEstimates, Changes, Compiled, Summary, lag_of
from planner.learning.agent import NO_CONTEXT, Action, Agent, Context, Feedback, from_snapshot
from planner.learning.assembly import Assembly, assemble, traits_of
from planner.learning.environment import ArmEnvironment, BudgetedEnvironment
from planner.learning.kernel_calls import KernelCalls
from planner.learning.policy import Policy
from planner.learning.seeds import policy_rng
from planner.learning.state import ENDED, TOO_FEW, Run, persistent_arrays
from planner.learning.user_estimators import EstimatorError
from planner.learning.user_rules import UserRule
from solvers.arrays import Flags, Ints
from solvers.compiling import interpreted, interpreted_throughout, is_kernel, specialised

State = TypeVar("State", bound=Run)
#: Learners that version 0.1 pickled call it by this name.
_revived = from_snapshot


class Engine(Agent[OfKind], ArmEstimates, Changes, Compiled, Generic[OfKind, State]):
    """A kind's engine gives its ``parts``, its ``steps`` and its initial state, and says what money is left."""

    steps: ClassVar[loop.Steps]

    def __init__(self, problem: OfKind, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        #: What a user's play rule keeps in ``view.memory``.
        self.notes: dict[str, Any] = {}
        self.traits = traits_of(self.parts, policy)
        self.state = self._initial_state()
        self.counters, self.beliefs, self.roster = self.state.counters, self.state.beliefs, self.state.roster
        self._calls, self._arrays = KernelCalls(self.state, rng), persistent_arrays(self.state)
        if callable(policy.play):
            self._assembly = Assembly(self._choose_by_user_policy)
        else:
            self._assembly = assemble(self.parts, policy, self._recipe, self.beliefs, rng)

    @abstractmethod
    def _initial_state(self) -> State:
        """Return the state before the first round."""

    @abstractmethod
    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        """Return the factory of this kind's ``Choose``, then its arguments. An oracle of ``None`` is offline."""

    @property
    def rounds(self) -> int:
        return int(self.counters["round"][0])

    @property
    @abstractmethod
    def spend(self) -> float: ...

    @abstractmethod
    def set_spend(self, spend: Fraction) -> None:
        """Take this as all that was paid so far, after a change or a refund. A run that had ended may then go on."""

    # Round by round

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        """If the round fails only for want of those who are unavailable, that is an error, and nothing changes."""
        if (estimator := self._assembly.user_estimator) and estimator.is_stale():
            self._assembly = assemble(self.parts, self.policy, self._recipe, self.beliefs, self.rng)
        if not (len(context.unavailable) or context.details):
            return self._decide()
        before, action = self.snapshot(), None
        self._set_present(context)
        try:
            action = self._decide()
        finally:
            self._set_present(NO_CONTEXT)
            if action is None:
                self.restore(before)
        if action is None and self._decide() is not None:
            self.restore(before)
            raise InputError(
                "The budget left does not cover a round without the unavailable arms. Wait for them."
            )
        return action

    def _set_present(self, context: Context) -> None:
        self.roster.present[:] = ~self.roster.retired
        self.roster.present[context.unavailable] = False

    def _decide(self) -> Action | None:
        """The first half of a round of ``loop.simulation``, with room made for the arms that are owed a trial."""
        run, roster, is_built_in = self.state, self.roster, not callable(self.policy.play)
        if imputing := is_built_in and np.count_nonzero(roster.waiting):
            self._step(beliefs.impute_pending, run)
        try:
            owed = (roster.pulls < roster.owed).nonzero()[0]
            if len(owed):
                owed = owed[roster.present[owed] & (roster.free_at[owed] <= self.rounds)]
            count = self._choose_with(owed) if is_built_in and len(owed) else self._choose()
        finally:
            if imputing:
                self.beliefs.seen[:], self.beliefs.totals[:], self.beliefs.squares[:] = (
                    self.beliefs.before_imputing
                )
        if count == TOO_FEW:
            raise self._too_few()
        if count == ENDED or (count := self._step(self.steps.pay, run, int(count))) == ENDED:
            return None
        if self.beliefs.decay < 1:
            self._step(self.steps.forget, run)
        action = self._action(count)
        self._count_waiting(action, action.arms, 1)
        return action

    def _count_waiting(self, action: Action, arms: Ints, more: int) -> None:
        np.add.at(self.roster.waiting, arms[arms >= 0] if action.labels else arms, more)

    def _step(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        # A user's estimator is called by its address, which only compiled code can do.
        is_plain = self.is_short_lived and not (
            kernel is self._assembly.choose and self._assembly.user_estimator
        )
        return (self._calls.without_compiling if is_plain else self._calls.compiled)(kernel, *arguments)

    def _choose(self, state: State | None = None) -> int:
        """Let the policy choose, perhaps in a variant of the state."""
        choose, settings = self._assembly.choose, self._assembly.settings
        if state is None:
            return self._call(self._step, choose, self.state, self.rng, settings)
        return self._call(choose, state, self.rng, settings)

    def _call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return kernel(*arguments)
        except EstimatorError:
            assert self._assembly.user_estimator is not None
            self._assembly.user_estimator.explain_failure(self.state, self.rng)

    @abstractmethod
    def _choose_with(self, newcomers: Ints) -> int:
        """Choose a round that includes these arms, as far as its limits allow."""

    @abstractmethod
    def _choose_by_user_policy(self, run: State, *unused: object) -> int:
        """Choose the round that a user's play rule asks for."""

    @functools.cached_property
    def _user_rule(self) -> UserRule:
        return UserRule(self.policy, self._public_problem(), self.state, self.rng)

    def _public_problem(self) -> Problem:
        """Return the problem without what a policy has to learn."""
        return self.problem.replace(means=None)

    def _too_few(self) -> Exception:
        return InputError(f"Too few arms are available and free for round {self.rounds + 1}.")

    @abstractmethod
    def _action(self, count: int) -> Action:
        """Return the round that was just paid for, in arrays of its own."""

    def observe(self, action: Action, feedback: Feedback) -> None:
        arms, rewards = (
            np.ascontiguousarray(action.arms, np.int64),
            np.ascontiguousarray(feedback.rewards, float),
        )
        self._count_waiting(action, arms if feedback.closed is None else arms[feedback.closed], -1)
        details, weight = (
            feedback.demand if feedback.costs is None else feedback.costs,
            float(feedback.weight),
        )
        if details is None or not details.size:
            self._step(beliefs.record_each, self.beliefs, arms, rewards, weight)
        else:
            self._step(self.steps.learn, self.state, arms, rewards, np.array(details, float).ravel(), weight)
        if feedback.weight < 0:
            interpreted_throughout(beliefs.discount)(self.beliefs, self.roster.waiting, 1.0)

    # The compiled loop

    @property
    def is_compiled(self) -> bool:
        return is_kernel(self._assembly.choose)

    def run(self, environment: ArmEnvironment[Any], most: int) -> int:
        delay, decay = environment.scenario.delay, self.beliefs.decay
        lag = lag_of(self, delay)
        if self.rounds == 0:
            self._delayed = loop.empty_buffer(
                self.state.current, self._widest_round() if lag else 0, lag, decay
            )
        flags = lag > 0, delay > 0, decay < 1, isinstance(environment, BudgetedEnvironment)
        play = specialised(loop.simulation, self._assembly.choose, *self._loop_steps(), *flags)
        most = int(min(most, environment.enter_period(self.rounds)))
        arguments = self.state, environment.truth, self._delayed, self.rng, self._assembly.settings, most
        return most if self._call(play, *arguments) else 0

    def _loop_steps(self) -> loop.Steps:
        """Return the steps of the compiled loop, which need not draw what the policy never reads."""
        return self.steps

    def _widest_round(self) -> int:
        return len(self.state.current.chosen)

    @property
    def progress(self) -> float:
        return float(interpreted(self.steps.progress)(self.state))

    def summary(self) -> Summary:
        return Summary(self.spend, self.rounds, int(self.counters["capped"][0]), {"pulls": self.roster.pulls})

    # Snapshots and changes

    def snapshot(self) -> dict[str, Any]:
        arrays = {name: array.tolist() for name, array in self._persistent().items()}
        return {"arrays": arrays, "rng": self.rng.bit_generator.state, "notes": copy.deepcopy(self.notes)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        arrays = snapshot["arrays"]
        if lacking := self._arrays.keys() - arrays.keys():
            # What an earlier release did not store takes its initial value.
            initial = persistent_arrays(self._initial_state())
            arrays = {name: initial[name] for name in lacking} | arrays
        for name, array in self._persistent().items():
            array[...] = np.reshape(arrays[name], array.shape)
        self.rng.bit_generator.state = snapshot["rng"]
        self.notes = copy.deepcopy(snapshot["notes"])
        self._resume()

    def _persistent(self) -> dict[str, NDArray[Any]]:
        return self._arrays

    def _resume(self) -> None:
        """Make the rest of the state agree with its persistent arrays."""
        self.roster.present[:] = ~self.roster.retired

    @property
    def retired(self) -> Flags:
        return self.roster.retired

    def changed(self, problem: OfKind, policy: Policy, retired: Flags, spend: Fraction) -> Self:
        if retired.all():
            raise InputError("That would retire every arm. Keep one, or add another in the same change.")
        new = type(self)(problem, policy, policy_rng(0, 0))
        new.rng.bit_generator.state, new.notes = self.rng.bit_generator.state, copy.deepcopy(self.notes)
        old = self._arrays
        for name, array in new._arrays.items():
            if name in old:
                shared = tuple(map(slice, np.minimum(array.shape, old[name].shape)))
                array[shared] = old[name][shared]
        new.roster.retired[:] = retired
        joined = ~retired & np.append(self.retired, np.ones(len(retired) - len(self.retired), np.bool_))
        new.roster.owed[joined & (new.roster.owed == 0)] = 1
        new._carry_over(self, joined)
        new._resume()
        new.set_spend(spend)
        return new

    @abstractmethod
    def _carry_over(self, earlier: Self, joined: Flags) -> None:
        """Adjust the state that was copied from before a change. ``joined`` are the arms that are new, or back."""


#: The engine of any kind.
AnyEngine = Engine[Any, Any]
