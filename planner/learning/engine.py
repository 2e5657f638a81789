"""The compiled engine: an agent that chooses a round by three kernels on its state.

It calls the same kernels round by round, for ``decide`` and ``observe``, and from the compiled loop, for ``run``.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from planner.core.errors import InputError
from planner.core.problem import OfKind
from planner.learning import beliefs, loop
from planner.learning.abilities import Compiled, lag_of
from planner.learning.agent import NO_CONTEXT, Action, Context, from_snapshot
from planner.learning.arm_agent import State
from planner.learning.assembly import assemble
from planner.learning.environment import ArmEnvironment, BudgetedEnvironment
from planner.learning.parts_agent import PartsAgent
from planner.learning.sleeping import Asleep, among_awake
from planner.learning.state import ENDED, TOO_FEW
from planner.learning.stepped_agent import SteppedAgent
from planner.learning.user_estimators import EstimatorError
from solvers.arrays import Ints
from solvers.compiling import is_kernel, specialised

#: Learners that version 0.1 pickled call it by this name.
_revived = from_snapshot


class Engine(PartsAgent[OfKind, State], SteppedAgent[OfKind, State], Compiled):
    """A kind's engine gives its ``parts``, and the recipe that joins them."""

    def _assemble(self) -> None:
        self._assembly = assemble(self.parts, self.policy, self._recipe, self._user_estimator)

    @abstractmethod
    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        """Return the factory of this kind's ``Choose``, then its arguments. An oracle of ``None`` is offline."""

    # Round by round

    def decide(self, context: Context = NO_CONTEXT) -> Action | None:
        """If the round fails only for want of those who are unavailable, that is an error, and nothing changes."""
        if isinstance(context, Asleep):
            return super().decide(context)
        if not (len(context.unavailable) or context.details):
            return super().decide()
        before = self.snapshot()
        action = None
        try:
            action = super().decide(context)
        finally:
            if action is None:
                self.restore(before)
        if action is None and super().decide() is not None:
            self.restore(before)
            raise InputError(
                "The budget left does not cover a round without the unavailable arms. Wait for them."
            )
        return action

    def _decide(self, context: Context) -> Action | None:
        """The first half of a round of ``loop.simulation``, with room made for the arms that are owed a trial."""
        is_imputing = np.count_nonzero(self.roster.waiting) > 0
        if is_imputing:
            self._step(beliefs.impute_pending, self.state)
        try:
            owed = self._owed_a_trial()
            count = self._choose_with(owed) if len(owed) else self._choose()
        finally:
            if is_imputing:
                known = self.beliefs
                known.seen[:], known.totals[:], known.squares[:] = known.before_imputing
        if count == TOO_FEW:
            raise self._too_few()
        return None if count == ENDED else self._pay(int(count))

    def _owed_a_trial(self) -> Ints:
        """Return the arms that must be tried whatever their index says, and that can be now."""
        roster = self.roster
        owed = (roster.pulls < roster.owed).nonzero()[0]
        if not len(owed):
            return owed
        return owed[roster.present[owed] & (roster.free_at[owed] <= self.rounds)]

    def _choose(self, state: State | None = None) -> int:
        """Let the policy choose, perhaps in a variant of the state."""
        choose, settings = self._assembly
        if state is not None:
            return self._call(choose, state, self.rng, settings)
        # A user's estimator is called by its address, which only compiled code can do.
        step = self._step if self._user_estimator is None else self._calls.compiled
        return self._call(step, choose, self.state, self.rng, settings)

    def _call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return kernel(*arguments)
        except EstimatorError:
            assert self._user_estimator is not None
            self._user_estimator.explain_failure(self.state, self.rng)

    @abstractmethod
    def _choose_with(self, newcomers: Ints) -> int:
        """Choose a round that includes these arms, as far as its limits allow."""

    def _too_few(self) -> Exception:
        return InputError(f"Too few arms are available and free for round {self.rounds + 1}.")

    # The compiled loop

    @property
    def is_compiled(self) -> bool:
        return is_kernel(self._assembly.choose)

    def run(self, environment: ArmEnvironment[Any], most: int) -> int:
        delay = environment.scenario.delay
        decay = self.beliefs.decay
        lag = lag_of(self, delay)
        if self.rounds == 0:
            width = self._widest_round() if lag else 0
            self._delayed = loop.empty_buffer(self.state.current, width, lag, decay)
        flags = lag > 0, delay > 0, decay < 1, isinstance(environment, BudgetedEnvironment)
        most = int(min(most, environment.enter_period(self.rounds)))
        choose = self._assembly.choose
        settings: Any = self._assembly.settings
        if waking := environment.waking:
            choose = specialised(among_awake, choose)
            settings = settings, waking.block(self.rounds)
            most = min(most, waking.left_in_block(self.rounds))
        play = specialised(loop.simulation, choose, *self._loop_steps(), *flags)
        arguments = self.state, environment.truth, self._delayed, self.rng, settings, most
        return most if self._call(play, *arguments) else 0

    def _loop_steps(self) -> loop.Steps:
        """Return the steps of the compiled loop, which need not draw what the policy never reads."""
        return self.steps

    def _widest_round(self) -> int:
        return len(self.state.current.chosen)
