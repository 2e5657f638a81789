"""One run of one policy. It drives the same kernels round by round and in the compiled loop."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from planner.core.contract import OfKind, rules_of
from planner.core.errors import InputError
from planner.core.method import Methods
from planner.core.problem import Problem
from planner.learning import beliefs, loop
from planner.learning.ground_truth import GroundTruth, policy_rng
from planner.learning.parts import Part, Parts
from planner.learning.policy import Policy
from planner.learning.reasons import Facts, plain_reason
from planner.learning.records import Round
from planner.learning.state import ENDED, TOO_FEW, Beliefs, Roster, Run, initial_state, persistent_arrays
from planner.learning.user_estimators import EstimatorError, UserEstimator, options_of
from planner.learning.user_rules import UserRule
from solvers.arrays import Flags, Floats, Ints
from solvers.compiling import interpreted, interpreted_throughout, is_kernel, specialised

#: The arms of one round, and what each is paid.
Action = tuple[Ints, Floats]
State = TypeVar("State", bound=Run)


class Engine(ABC, Generic[OfKind, State]):
    """A kind's engine makes the state from a problem, and says what the money and the limits allow."""

    parts: ClassVar[Parts]
    steps: ClassVar[loop.Steps]
    #: Offline methods that may serve as further, uncompiled oracles.
    methods: ClassVar[Methods | None] = None
    #: What ``progress`` is a share of.
    horizon: ClassVar[str] = "rounds"
    #: Whether results include each arm's demand, with NaN for a play that met none.
    sees_demand: ClassVar[bool] = False
    #: Whether a decision is as a rule made while earlier results are still out.
    overlaps: ClassVar[bool] = False
    #: Which of ``plays`` may be sent in this round.
    plays_present: Flags = np.ones(0, np.bool_)

    def __init__(self, problem: OfKind, policy: Policy, rng: np.random.Generator) -> None:
        self.problem, self.policy, self.rng = problem, policy, rng
        self.notes: dict[str, Any] = {}
        self.state = self._initial_state()
        self.counters, self.beliefs, self.roster = self.state.counters, self.state.beliefs, self.state.roster
        self._user_estimator: UserEstimator | None = None
        self._choose, self._settings = self._assembled()

    @abstractmethod
    def _initial_state(self) -> State:
        """Return the state before the first round."""

    def _initial_beliefs(self, costs: Floats | None = None, stds: Floats | None = None) -> Beliefs:
        (low, high), arms = self.problem.reward_range, len(self.problem.names)
        decay = 0.5 ** (1 / self.policy.options.get("half_life", math.inf))
        return initial_state(
            Beliefs,
            arms,
            stds=np.nan_to_num(self.problem.stds, nan=(high - low) / 2) if stds is None else stds.copy(),
            costs=np.full(arms, np.nan) if costs is None else costs.copy(),
            before_imputing=np.zeros((3, arms)),
            low=low,
            width=high - low,
            decay=decay,
            window=1 / (1 - decay) if decay < 1 else math.inf,
        )

    def _initial_roster(self) -> Roster:
        return initial_state(Roster, arms := len(self.problem.names), present=np.ones(arms, np.bool_))

    @abstractmethod
    def _recipe(
        self, estimator: Callable[..., Any], oracle: Callable[..., Any] | None, play: Callable[..., Any]
    ) -> tuple[Any, ...]:
        """Return the factory of this kind's ``Choose``, then its arguments. An oracle of ``None`` is offline."""

    @functools.cached_property
    def _built_in(self) -> list[Part | None]:
        """The policy's estimator, oracle and play rule, where they are ours. A user's play rule needs no others."""
        names = self.policy.estimator, self.policy.oracle, self.policy.play
        return [
            registry.get(name) if isinstance(name, str) and not callable(self.policy.play) else None
            for registry, name in zip(self.parts, names, strict=True)
        ]

    def _has_trait(self, trait: str) -> bool:
        return any(part and trait in part.traits for part in self._built_in)

    def _assembled(self) -> tuple[loop.Choose, loop.Settings]:
        policy = self.policy
        if callable(policy.play):
            return self._choose_by_user_policy, ((), (), ())
        functions: list[Any] = [part and part.function for part in self._built_in]
        settings = [part.settings(policy.options) if part else () for part in self._built_in]
        if callable(policy.estimator):
            options = {
                key: policy.options[key] for key in options_of(policy.estimator) if key in policy.options
            }
            self._user_estimator = UserEstimator(policy.estimator, options, self.beliefs, self.rng)
            functions[0], settings[0] = self._user_estimator.function, self._user_estimator.settings
        factory, *pieces = self._recipe(*functions)
        compiles = all(is_kernel(piece) or isinstance(piece, bool) for piece in pieces)
        choose = specialised(factory, *pieces) if compiles else factory(*pieces)
        return choose, (settings[0], settings[1], settings[2])

    @abstractmethod
    def _choose_by_user_policy(self, run: State, *unused: object) -> int:
        """Choose the round that a user's play rule asks for."""

    @property
    def is_compiled(self) -> bool:
        """Whether whole runs can stay in compiled code."""
        return is_kernel(self._choose)

    def check_start(self) -> None:
        """Refuse a run that could not begin."""
        return

    def check_change(self) -> None:
        """Refuse a change after which the run could not go on."""
        if self.roster.retired.all():
            raise InputError("That would retire every arm. Keep one, or add another in the same change.")

    def decide(self) -> Action | None:
        """Make and pay for the next round among the arms ``present``, or return ``None`` at the end."""
        run, roster = self.state, self.roster
        imputing = roster.waiting.any() and not callable(self.policy.play)
        if imputing:
            beliefs.impute_pending(run)
        try:
            owed = (roster.pulls < roster.owed) & self._available() & (not callable(self.policy.play))
            count = self._choose_with(np.flatnonzero(owed)) if owed.any() else self._choose_freely()
        finally:
            if imputing:
                self.beliefs.seen[:], self.beliefs.totals[:], self.beliefs.squares[:] = (
                    self.beliefs.before_imputing
                )
        if count == TOO_FEW:
            raise self._too_few()
        if count == ENDED or (count := self.steps.pay(run, count)) == ENDED:
            return None
        if self.beliefs.decay < 1:
            self.steps.forget(run)
        arms, payments = self._action(count)
        np.add.at(roster.waiting, arms[arms >= 0], 1)
        return arms, payments

    def _choose_freely(self, state: State | None = None) -> int:
        try:
            return self._choose(state or self.state, self.rng, self._settings)
        except EstimatorError:
            assert self._user_estimator is not None
            self._user_estimator.explain_failure(self.state, self.rng)

    @abstractmethod
    def _choose_with(self, newcomers: Ints) -> int:
        """Choose a round that has room made in it for these arms, as far as its limits allow."""

    def _available(self) -> Flags:
        return self.roster.present & (self.roster.free_at <= self.rounds)

    def _too_few(self) -> Exception:
        return InputError(f"Too few arms are available and free for round {self.rounds + 1}.")

    def _action(self, count: int) -> Action:
        return self.state.current.chosen[:count].copy(), self.state.current.payments[:count].copy()

    def observe(self, arms: Ints, rewards: Floats, details: NDArray[Any] | None, weight: float = 1.0) -> None:
        """Learn from results, or with a negative weight take them back. NaN is a pull that had none."""
        if len(details := np.zeros(0) if details is None else details.astype(np.float64)) or len(arms) > 100:
            self.steps.learn(self.state, arms, rewards, details, float(weight))
        else:  # For a few rewards, handing the state to compiled code costs more than it saves.
            interpreted_throughout(self.steps.learn)(self.state, arms, rewards, details, float(weight))
        if weight < 0:
            interpreted(beliefs.discount)(self.beliefs, 1.0)

    def close(self, arms: Ints) -> None:
        """Stop waiting for these pulls' results."""
        np.subtract.at(self.roster.waiting, arms[arms >= 0], 1)

    def run(self, truth: GroundTruth, most: int) -> bool:
        """Play at most this many simulated rounds. Return whether more may remain."""
        lag = self.lag + truth.delay
        if self.rounds == 0:
            self._delayed = loop.empty_buffer(self.state.current, self._widest_round() if lag else 0, lag)
        flags = lag > 0, truth.delay > 0, self.beliefs.decay < 1
        play_rounds = specialised(loop.simulation, self._choose, *self._loop_steps, *flags)
        try:
            return play_rounds(self.state, truth, self._delayed, self.rng, self._settings, most)
        except EstimatorError:
            assert self._user_estimator is not None
            self._user_estimator.explain_failure(self.state, self.rng)

    @property
    def _loop_steps(self) -> loop.Steps:
        """The steps of the compiled loop, whose observations nobody but the policy sees."""
        return self.steps

    @property
    def lag(self) -> int:
        """In a simulation with no delay, the later decisions that are made before a result is known."""
        return 0

    @property
    def overtime(self) -> int:
        """The rounds that have been spent only on waiting for the results of trials."""
        return 0

    def _widest_round(self) -> int:
        return len(self.state.current.chosen)

    def simulate_means(self, means: Floats) -> None:
        """Take these as the true means from the next simulated round on, where the world's are not enough."""
        return

    def draw(self, truth: GroundTruth, arms: Ints) -> tuple[Floats, Floats, float]:
        """Simulate the round just made. Return its rewards, its details and their expected value."""
        current = self.state.current
        current.chosen[: len(arms)] = arms
        value = self.steps.draw(self.state, truth, len(arms))
        return current.rewards[: len(arms)].copy(), current.details.copy(), value

    @property
    def plays(self) -> tuple[str, ...]:
        """The names of a round's pulls, for a kind in which they are not simply their arms'."""
        return ()

    @property
    def cost_names(self) -> tuple[str, ...]:
        """The resources of which a pull's use is told with its reward."""
        return ()

    def checked_costs(self, arms: Ints, costs: Any) -> Floats:
        """Check what these pulls used of ``cost_names``. Return it pull by pull, as ``observe``'s details."""
        if costs is not None:
            raise InputError('This problem has no random costs. Leave out "costs".')
        return np.zeros(0)

    def final_payments(self, payments: Floats, costs: Floats) -> Floats:
        """Return what pulls are paid, given a row for each of the ``costs`` told, with NaN where none are."""
        return payments

    def accounts(self) -> dict[str, dict[str, float]]:
        """Return what is ``used`` and what is ``left`` of each resource, if there can be several."""
        return {}

    def evidence(self) -> dict[str, Any]:
        """Return what the round just made rested on: numbers, and new arrays with an entry for each arm."""
        return {"index": self.beliefs.indices.copy(), "price": np.nan}

    @staticmethod
    def reason(facts: Facts) -> str:
        """Say why an arm that was free to be chosen was, or was not."""
        return plain_reason(facts)

    def pull_worth(self, means: Floats) -> Floats:
        """Return the reward to expect of a pull of each arm, if these are the means."""
        return means

    def outlook(self, means: Floats) -> tuple[float, float] | None:
        """Return the rounds and the reward still to come, if these are the means.

        Unless a kind knows better, the arms are used as they have been, until the rounds or a resource run out.
        """
        if not self.rounds:
            return None
        books = self.accounts()
        lasting = [
            books["left"][name] / used * self.rounds for name, used in books.get("used", {}).items() if used
        ]
        rounds = min([getattr(self.problem, "rounds", math.inf) - self.rounds, *lasting])
        pulls = self.roster.pulls * ~self.roster.retired
        usual = pulls @ self.pull_worth(means) / max(pulls.sum(), 1)
        return rounds, float(usual * self.roster.pulls.sum() / self.rounds * rounds)

    @property
    def rounds(self) -> int:
        return int(self.counters["round"][0])

    @property
    def progress(self) -> float:
        """The share of the horizon that is used."""
        return float(interpreted(self.steps.progress)(self.state))

    @property
    @abstractmethod
    def spend(self) -> float: ...

    @property
    @abstractmethod
    def budget_left(self) -> float: ...

    @abstractmethod
    def set_spend(self, spend: Fraction) -> None:
        """Take this as all that was paid so far, after a change or a refund. A run that had ended may then go on."""

    def charges(self, arms: Ints) -> Floats | None:
        """Return what these pulls are charged of each resource, if a refund must know more than their payments."""
        return None

    def withdraw(self, round: Round, place: int) -> None:
        """Undo a pull that is refunded. ``set_spend`` then gives the money back."""
        self.roster.pulls[round.arms[place]] -= 1

    def expected_reward(self) -> float:
        """Return the expected reward of the simulated rounds so far, under the true means."""
        return rules_of(self.problem).value(self.roster.pulls)

    def per_arm(self) -> dict[str, NDArray[Any]]:
        """Return what each arm has had."""
        return {"pulls": self.roster.pulls}

    def _persistent(self) -> dict[str, NDArray[Any]]:
        return persistent_arrays(self.state)

    def snapshot(self) -> dict[str, Any]:
        """Return the state as plain lists and numbers."""
        arrays = {name: array.tolist() for name, array in self._persistent().items()}
        return {"arrays": arrays, "rng": self.rng.bit_generator.state, "notes": copy.deepcopy(self.notes)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Go back, or forward, to a snapshot of the same problem and policy."""
        arrays = snapshot["arrays"]
        if lacking := persistent_arrays(self.state).keys() - arrays.keys():
            # What was not kept when the snapshot was stored starts blank.
            blanks = persistent_arrays(self._initial_state())
            is_first = "waiting" in lacking
            arrays = {name: blanks[name] for name in lacking} | (
                self._from_format_1(arrays) if is_first else arrays
            )
        self._make_room(arrays)
        for name, array in self._persistent().items():
            array[...] = np.reshape(arrays[name], array.shape)
        self.rng.bit_generator.state = snapshot["rng"]
        self.notes = copy.deepcopy(snapshot["notes"])
        self._resume()

    def _from_format_1(self, arrays: Mapping[str, Any]) -> dict[str, Any]:
        """Add what the first release did not keep. It knew no spread of results, and waited for none."""
        squares = np.square(arrays["totals"]) / np.maximum(arrays["seen"], 1)
        return dict(arrays) | {"squares": squares}

    def _make_room(self, arrays: Mapping[str, Any]) -> None:
        """Prepare for these arrays, where the size of what is kept varies."""
        return

    def _resume(self) -> None:
        """Make the rest of the state agree with what is kept."""
        self.roster.present[:] = ~self.roster.retired

    def changed(self, problem: OfKind, policy: Policy, retired: Flags, spend: Fraction) -> Self:
        """Return this run with another problem or policy. Arms keep their places, and new ones come last."""
        new = type(self)(problem, policy, policy_rng(0, 0))
        new.rng.bit_generator.state, new.notes = self.rng.bit_generator.state, copy.deepcopy(self.notes)
        old = persistent_arrays(self.state)
        for name, array in persistent_arrays(new.state).items():
            if name in old:
                shared = tuple(map(slice, np.minimum(array.shape, old[name].shape)))
                array[shared] = old[name][shared]
        new.roster.retired[:] = retired
        new.roster.owed[new._joined_since(self) & (new.roster.owed == 0)] = 1
        new._follow(self)
        new._resume()
        new.set_spend(spend)
        return new

    def _joined_since(self, earlier: Self) -> Flags:
        """Return the arms that are new, or back from retirement."""
        was_there = np.zeros(len(self.problem.names), np.bool_)
        was_there[: len(earlier.problem.names)] = ~earlier.roster.retired
        return ~(was_there | self.roster.retired)

    def _follow(self, earlier: Self) -> None:
        """Mend what was carried over from the run before a change."""
        return

    def __reduce__(self) -> tuple[Any, ...]:
        # Several names stand for the same arrays, and a copy of each would part them.
        return _revived, (type(self), self.problem, self.policy, self.snapshot())

    @functools.cached_property
    def _public_problem(self) -> Problem:
        return self.problem.replace(means=None)

    @functools.cached_property
    def _user_rule(self) -> UserRule:
        return UserRule(self.policy, self.problem.names, self.state, self.rng)

    def _ask_user_policy(self, available: Flags) -> Any:
        return self._user_rule.ask(self._public_problem, self.budget_left, available, self.notes)


#: The engine of any kind.
AnyEngine = Engine[Any, Any]


def _revived(
    kind: type[AnyEngine], problem: Problem, policy: Policy, snapshot: Mapping[str, Any]
) -> AnyEngine:
    engine = kind(problem, policy, policy_rng(0, 0))
    engine.restore(snapshot)
    return engine
