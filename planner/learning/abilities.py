"""What only some agents can do. An agent inherits the abilities that it has, and a driver asks with ``isinstance``."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.core.problem import Problem, keys_of
from planner.learning.agent import Action, AnyAgent, Context, Overhead
from planner.learning.feedback_form import FeedbackForm
from planner.learning.history import PastPull
from planner.learning.policy import Policy
from planner.learning.reasons import Facts
from planner.learning.state import Beliefs
from solvers.arrays import Flags

Ability = TypeVar("Ability")


def required(agent: AnyAgent, ability: Callable[[], Ability], lack: str) -> Ability:
    """Return the agent as one that has this ability, or refuse with what it cannot do."""
    if not isinstance(agent, ability):  # type: ignore[arg-type]
        raise InputError(f"A run of a {agent.problem.kind} problem {lack}.")
    return agent  # type: ignore[return-value]


class UsesContext(ABC):
    """Takes more with ``ask`` than the arms that are unavailable."""

    @abstractmethod
    def read_context(self, unavailable: Any, details: Mapping[str, Any]) -> Context:
        """Check the arguments of ``ask``. None of the ``details`` is ``None``."""

    def conflict(self, action: Action, is_open: Flags, context: Context) -> str | None:
        """Say why an open round cannot be given again as the answer in this context, if it cannot."""
        return None if context.repeats(action.context) else "was asked in another context"


class ServesRequests(ABC):
    """Each round is one request, whose context may have a ``type`` and ``features``. A ledger lists those."""

    @property
    @abstractmethod
    def feature_names(self) -> tuple[str, ...]:
        """A name for each feature of the requests so far."""


class ExtendedFeedback(ABC):
    """Observes more than rewards, such as random costs or demand."""

    @abstractmethod
    def feedback_form(self) -> FeedbackForm:
        """Return how this agent's results are reported."""


def form_of(agent: AnyAgent) -> FeedbackForm:
    return agent.feedback_form() if isinstance(agent, ExtendedFeedback) else FeedbackForm(agent.problem)


class SlowResults(ABC):
    """As a rule decides while earlier results are still out, so ``ask`` never repeats an open round."""

    @property
    @abstractmethod
    def lag(self) -> int:
        """In a simulation with no delay, the later decisions that are made before a result is known."""


def lag_of(agent: AnyAgent, delay: int) -> int:
    """Return the rounds by which a simulation's results are late."""
    return delay + (agent.lag if isinstance(agent, SlowResults) else 0)


class ArmEstimates:
    """Keeps the count and the sums of each arm's results. They can start from a history, and follow a half-life."""

    beliefs: Beliefs


class LearnsFromPulls(ABC):
    """Starts from a history's pulls, each in its context, and not only from each arm's rewards."""

    @abstractmethod
    def learn_from(self, pulls: Sequence[PastPull]) -> None: ...


class Refunds(ABC):
    """Can spend again the money of a pull that did not take place."""

    @abstractmethod
    def refund(self, action: Action, pull: int, round: int) -> None:
        """Undo one pull of the action of this round. ``set_spend`` follows."""

    @abstractmethod
    def set_spend(self, spend: Fraction) -> None:
        """Take this as all that was paid so far. A run that had ended may then go on."""


class PaysOverhead(ABC):
    """Makes rounds that cost more than their pulls."""

    @abstractmethod
    def refund_overhead(self, overhead: Overhead) -> None:
        """Give back the overhead of a round that did not take place."""


class SeveralBudgets(ABC):
    """Spends more resources than one."""

    @abstractmethod
    def accounts(self) -> dict[str, dict[str, float]]:
        """Return what is ``used`` or reserved of each resource, what is ``left``, and any arms' ``minimums``."""

    def overdrawn_arms(self) -> list[str]:
        """Name the arms that have used more than a budget of their own."""
        return []


class Edits(NamedTuple):
    """A change under way, for an agent that has more to change or to check than arms and settings."""

    #: The problem as the keys of its file, with the arms already changed. It is edited in place.
    document: dict[str, Any]
    retired: Sequence[bool]
    #: The new values of top-level keys, which are applied afterwards.
    settings: Mapping[str, Any]
    #: The arguments of ``change`` that have these names.
    costs: Any
    drop_plays: Any
    #: The ``costs`` that came with some of the arms that were added.
    arm_costs: Mapping[int, Any]
    #: Given arms' names, returns ``costs`` as rows and their labels, or ``None`` if it is no table.
    read_cost_table: Callable[[list[str]], tuple[list[list[float]], Sequence[str] | None] | None]


class ArmDocument(NamedTuple):
    """A problem as the keys of a file, in which all that goes by arm is under ``arms``."""

    document: dict[str, Any]
    #: The arm columns that the problem itself names, such as its resources, and whether each is required.
    named: Mapping[str, bool]


class Changes(ABC):
    """Can go on with another problem or policy. Arms keep their positions, and new ones come last."""

    problem: Any

    @property
    @abstractmethod
    def retired(self) -> Flags: ...

    @abstractmethod
    def changed(self, problem: Any, policy: Policy, retired: Flags, spend: Fraction) -> AnyAgent:
        """Return the run after a change, or refuse the change. This agent stays as it is."""

    def arm_document(self, problem: Any) -> ArmDocument:
        """Return the form in which a change edits a problem. ``edit`` must leave that as a file that loads."""
        document = problem.to_dict()
        return ArmDocument(document, keys_of(problem).named_columns(document))

    def edit(self, edits: Edits) -> None:
        """Make the part of a change that only this kind knows."""
        if edits.costs is not None or edits.drop_plays is not None:
            raise InputError(
                f'A {edits.document["kind"]} problem has no plays. To change what its arms cost, give "prices".'
            )

    def own_differences(self, after: Problem) -> list[dict[str, Any]]:
        """List what ``edit`` has changed."""
        return []


def retired_arms(agent: AnyAgent) -> Flags:
    return agent.retired if isinstance(agent, Changes) else np.zeros(len(agent.problem.names), np.bool_)


class Explains(ABC):
    """Can say why each arm was chosen or not."""

    @abstractmethod
    def evidence(self, action: Action) -> dict[str, Any]:
        """Return what the action just chosen rested on, as numbers and as new arrays with an entry for each arm.

        It is called before the agent changes again. An explanation shows ``seen``, ``totals``, ``waiting``, ``index``
        and ``price``, where they are given, and ``reason`` may need more.
        """

    @abstractmethod
    def reason(self, facts: Facts) -> str:
        """Say why an arm that was available was chosen, or was not."""


class Forecasts(ABC):
    """Can estimate the rest of the run."""

    @abstractmethod
    def forecast(self) -> tuple[float, float] | None:
        """Return the rounds still to come, and their reward with that of the open pulls, once there are results."""


class Warns(ABC):
    """Can notice that a live run needs its user's attention."""

    @abstractmethod
    def warnings(self, since: int) -> list[str]:
        """Return what to say of the run as it stands, and of the rounds made after round ``since``."""


class Summary(NamedTuple):
    """What a simulated run has used."""

    spend: float
    rounds: int
    #: The rounds in which an oracle stopped at its limit of work.
    capped: int
    per_arm: dict[str, NDArray[Any]]


class CountsRounds(ABC):
    """Counts its own rounds, pulls and spend, so that a simulation need not."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share of the horizon that is used."""

    @abstractmethod
    def summary(self) -> Summary: ...


class Compiled(CountsRounds):
    """Can play simulated rounds in compiled code, where no driver sees them."""

    @property
    @abstractmethod
    def is_compiled(self) -> bool:
        """Whether every part of this policy is compiled."""

    @abstractmethod
    def run(self, environment: Any, most: int) -> int:
        """Play at most this many rounds in the kind's own environment. Return how many, or 0 if the run has ended."""
