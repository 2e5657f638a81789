"""What a user's own policy is shown: a view before each round, and feedback after it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from planner.core import naming
from planner.core.errors import InputError
from planner.core.labels import per_arm
from planner.core.problem import Problem
from solvers.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from planner.core.method import Methods
    from planner.core.plan import Plan


@dataclass(slots=True)
class View:
    """All that a user's own policy may know when it decides a round.

    Attributes:
        problem: The problem without what must be learnt: its ``means`` and ``demand`` are ``None``. In an auction its
            costs are the bids.
        round: The round's number, from 1.
        pulls: Each arm's number of results so far.
        means: The mean of each arm's results, or NaN if it has none.
        budget_left: What is left of the main budget, or infinity if there is none.
        available: Whether each arm may be used now.
        rng: The run's random generator.
        memory: The policy's own notes, kept from round to round of one run.
        budgets_left: What is left of each resource. A random cost counts at its most until it is known.
        rounds_left: The rounds left, with this one. With bids, those that the budget would cover at ``max_bid``.
        type: A request's type, if it has one.
        features: A request's features, if it has any.
        costs: For a request, what each arm would use of each resource. For a random cost that is its most.
    """

    problem: Problem
    round: int
    pulls: Ints
    means: Floats
    budget_left: float
    available: Flags
    rng: np.random.Generator
    memory: dict[str, Any]
    budgets_left: dict[str, float] = field(default_factory=dict)
    rounds_left: int = 1
    _methods: "Methods | None" = field(default=None, repr=False)
    _rest_of_run: Callable[..., Problem] | None = field(default=None, repr=False)
    type: str | None = None
    features: Floats | None = None
    costs: dict[str, Floats] | None = None

    def solve(self, means: Any, method: Any = "exact", **options: Any) -> "Plan":
        """Plan what is left of the run, as if these were the means.

        Args:
            means: A number for each arm. For requests, it may be a table with a row for each of some typical requests,
                which then get their share of the budgets that are left.
            method: Any offline method of the problem's kind, or a function from a problem to a plan.
            **options: The method's options, a ``time_limit``, and your own estimates of ``costs`` or ``demand``.

        Returns:
            The plan, whose ``choice`` is an array with each arm's pulls, or each play's or request's arm.
        """
        if self._methods is None or self._rest_of_run is None:
            raise InputError("Only a view that the planner has made can solve the rest of its run.")
        estimates = {key: options.pop(key) for key in naming.keywords(self._rest_of_run) if key in options}
        try:
            rest = self._rest_of_run(self, means, **estimates)
        except InputError as error:
            raise InputError(f"view.solve: {error}") from None
        return self._methods.solve(rest, method, **options)


def means_by_arm(view: View, means: Any) -> Floats:
    """Read the means that were given to ``view.solve``, in order or by name."""
    found = per_arm(view.problem.names, "means", means)
    if not np.isfinite(found).all():
        raise InputError('each of the "means" must be a finite number. An arm with no result needs one too.')
    return found


class RoundFeedback(NamedTuple):
    """The results of one round. A pull that was refunded, or whose result is missing, is left out.

    Attributes:
        round: The number of the round that made these pulls.
        arms: Each pull's arm, by position. For assignment there is one for each play, and -1 for one that stayed out
            or is left out.
        rewards: Each pull's reward. It is NaN for a play that met no demand.
        payments: What each pull has cost of the main resource.
        costs: What each pull has used of each resource, random ones included.
        demand: For assignment, each arm's units of demand.
        type: The request's type, if it had one.
        features: The request's features, if it had any.
    """

    round: int
    arms: Ints
    rewards: Floats
    payments: Floats
    costs: dict[str, Floats]
    demand: Floats | None = None
    type: str | None = None
    features: Floats | None = None
