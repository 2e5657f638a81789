"""The base of every agent on arms: its beliefs, its accounts, refunds, snapshots and changes.

An agent has two halves, and each extends this class. The kind's *base* says what a round may be and what it costs.
The policy's half only chooses: it is a ``PartsAgent`` for a built-in policy, and the ``UserAgent`` for a user's own.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.core.problem import OfKind
from planner.learning import beliefs
from planner.learning.abilities import ArmEstimates, Changes, CountsRounds, Explains, Refunds, Summary
from planner.learning.accounts import Accounts
from planner.learning.agent import NO_CONTEXT, Action, Agent, Context, Feedback
from planner.learning.assembly import traits_of
from planner.learning.kernel_calls import KernelCalls
from planner.learning.policy import Policy
from planner.learning.reasons import Facts, common_evidence, plain_reason
from planner.learning.seeds import policy_rng
from planner.learning.state import Run, count_pulls, persistent_arrays
from solvers.arrays import Flags, Ints
from solvers.compiling import interpreted_throughout

State = TypeVar("State", bound=Run)


class ArmAgent(Agent[OfKind], ArmEstimates, Changes, CountsRounds, Explains, Refunds, Generic[OfKind, State]):
    """Its state is a named tuple with ``counters``, ``beliefs``, a ``roster``, and any groups of the kind's own."""

    def __init__(self, problem: OfKind, policy: Policy, rng: np.random.Generator) -> None:
        super().__init__(problem, policy, rng)
        self.traits = traits_of(self.parts, policy)
        self._adopt(self._initial_state())
        self._accounts = self._open_accounts()

    @abstractmethod
    def _initial_state(self) -> State:
        """Return the state before the first round."""

    def _adopt(self, state: State) -> None:
        """Work on this state from now on. An agent whose arrays grow calls this again."""
        self.state = state
        self.counters = state.counters
        self.beliefs = state.beliefs
        self.roster = state.roster
        self._arrays = persistent_arrays(state)
        self._calls = KernelCalls(state, self.rng)

    def _open_accounts(self) -> Accounts:
        """Return the accounts of the budgets that the agent keeps exactly."""
        return Accounts({})

    @property
    def _step(self) -> Callable[..., Any]:
        """Calls a kernel that works on the state, with the arguments that follow it."""
        return self._calls.without_compiling if self.is_short_lived else self._calls.compiled

    # Round by round

    @property
    def rounds(self) -> int:
        """The rounds made so far."""
        return self._arrays["round"].item()

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        if context is NO_CONTEXT:
            return self._decide(context)
        self._set_present(context)
        try:
            return self._decide(context)
        finally:
            self._set_present(NO_CONTEXT)

    def _set_present(self, context: Context) -> None:
        self.roster.present[:] = ~self.roster.retired
        self.roster.present[context.unavailable] = False

    @abstractmethod
    def _decide(self, context: Context) -> Action | None:
        """Choose and pay for a round, among the arms of ``roster.present``."""

    def _count_waiting(self, arms: Ints, more: int) -> None:
        """Count a result of each of these pulls as awaited or, with -1, as awaited no longer."""
        self._step(count_pulls, self.roster.waiting, arms, more)

    def observe(self, action: Action, feedback: Feedback) -> None:
        arms = np.ascontiguousarray(action.arms, np.int64)
        self._count_waiting(arms if feedback.closed is None else arms[feedback.closed], -1)
        self._learn(action, feedback)
        if feedback.weight < 0:
            # What is taken back may leave an arm with a weight that is only a rounding error.
            interpreted_throughout(beliefs.discount)(self.beliefs, self.roster.waiting, 1.0)

    def _learn(self, action: Action, feedback: Feedback) -> None:
        """Add results to the beliefs."""
        arms = np.ascontiguousarray(action.arms, np.int64)
        rewards = np.ascontiguousarray(feedback.rewards, float)
        self._step(beliefs.record_each, self.beliefs, arms, rewards, float(feedback.weight))

    def evidence(self, action: Action) -> dict[str, Any]:
        return common_evidence(self.state, action.arms)

    def reason(self, facts: Facts) -> str:
        return plain_reason(facts)

    # Money

    @property
    def spend(self) -> float:
        """What is used of the main resource."""
        return float(self._accounts.used(0)) if self._accounts.names else 0.0

    def refund(self, action: Action, pull: int, round: int) -> None:
        arm = int(action.arms[pull])
        self.roster.pulls[arm] -= 1
        self._accounts.refund(arm, action.all_charges[pull])

    def set_spend(self, spend: Fraction) -> None:
        self._accounts.recount()

    def summary(self) -> Summary:
        return Summary(self.spend, self.rounds, int(self.counters["capped"][0]), {"pulls": self.roster.pulls})

    # Snapshots and changes

    def _persistent(self) -> dict[str, NDArray[Any]]:
        """Return the arrays that a snapshot holds."""
        return self._arrays

    def snapshot(self) -> dict[str, Any]:
        arrays = {name: array.tolist() for name, array in self._persistent().items()}
        # Earlier releases cannot open a campaign without "notes", which only a user's policy fills.
        return {
            "arrays": arrays,
            "rng": self.rng.bit_generator.state,
            "notes": {},
        } | self._accounts.snapshot()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        arrays = snapshot["arrays"]
        if lacking := self._arrays.keys() - arrays.keys():
            # What an earlier release did not store takes its initial value.
            initial = persistent_arrays(self._initial_state())
            arrays = {name: initial[name] for name in lacking} | arrays
        for name, array in self._persistent().items():
            array[...] = np.reshape(arrays[name], array.shape)
        self.rng.bit_generator.state = snapshot["rng"]
        self._accounts.restore(snapshot)
        self._resume()

    def _resume(self) -> None:
        """Make the rest of the state agree with its persistent arrays."""
        self.roster.present[:] = ~self.roster.retired

    @property
    def retired(self) -> Flags:
        return self.roster.retired

    def changed(self, problem: OfKind, policy: Policy, retired: Flags, spend: Fraction) -> "AnyArmAgent":
        """The new policy chooses its own agent, so the two need have only the kind's base in common."""
        self._check_change(problem, retired)
        new = self.for_policy(policy)(problem, policy, policy_rng(0, 0))
        assert isinstance(new, ArmAgent)
        new.rng.bit_generator.state = self.rng.bit_generator.state
        for name in new._arrays.keys() & self._arrays.keys():
            copy_shared(self._arrays[name], new._arrays[name])
        new.roster.retired[:] = retired
        was_out = np.append(self.retired, np.ones(len(retired) - len(self.retired), np.bool_))
        new._carry_over(self, joined=was_out & ~retired)
        new._resume()
        new.set_spend(spend)
        new._after_change()
        return new

    def _check_change(self, problem: OfKind, retired: Flags) -> None:
        """Refuse a change before it is made."""
        if retired.all():
            raise InputError("That would retire every arm. Keep one, or add another in the same change.")

    def _carry_over(self, earlier: Any, joined: Flags) -> None:
        """Adjust the state that was copied from the ``earlier`` agent. ``joined`` marks arms that are new, or back."""
        self._accounts.carry_over(earlier._accounts)

    def _after_change(self) -> None:
        """Get ready to go on after a change, or refuse one after which the run could not."""


#: An agent on arms, of any kind.
AnyArmAgent = ArmAgent[Any, Any]


def copy_shared(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Copy the entries that both arrays have room for."""
    shared = tuple(map(slice, np.minimum(source.shape, target.shape)))
    target[shared] = source[shared]
