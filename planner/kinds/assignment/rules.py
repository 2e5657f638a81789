"""The value and the limits of a placement."""

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.core.containers import is_missing
from planner.core.contract import Choice, Rules
from planner.core.errors import InputError, quoted
from planner.core.labels import Labelled, Places, arm_numbers, in_order
from planner.core.problem import derived, known_means
from planner.kinds.assignment.demand import has_unit_demand
from planner.kinds.assignment.problem import AssignmentProblem
from solvers.arrays import Floats, Ints
from solvers.decimals import exact, exact_dot, exact_sum, survives_rounding

#: The error allowed for in a total of floats, as a share of the sizes of its terms.
FLOAT_ERROR = 2.0**-48
#: The arm of a play that a plan leaves out.
UNPLACED = -1


@derived
def most_plays(problem: AssignmentProblem) -> Ints:
    """Return the plays that each arm can hold."""
    return np.fmin(problem.capacities, len(problem.plays)).astype(np.int64)


@derived
def _row_starts(problem: AssignmentProblem) -> Ints:
    return np.arange(len(problem.plays)) * len(problem.names)


@derived
def _chances_served(problem: AssignmentProblem) -> Floats:
    """The chance that an arm's first, second, … play meets demand. The last column holds from there on."""
    if has_unit_demand(problem.demand):
        return np.array([[1.0, 0.0]]).repeat(len(problem.names), axis=0)
    lengths = np.fromiter(map(len, problem.demand), np.int64)
    depth = min(int(lengths.max()) - 1, len(problem.plays))
    tails = np.zeros((len(problem.names), depth + 1))
    for length in set(lengths.tolist()):
        arms = np.flatnonzero(lengths == length)
        chances = np.array([problem.demand[arm] for arm in arms.tolist()])
        at_least = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1][:, 1 : depth + 1]
        tails[arms, : at_least.shape[1]] = at_least
    return tails


@derived
def marginal_gains(problem: AssignmentProblem) -> Floats:
    """What an arm's first, second, … play adds, laid out as ``_chances_served`` is."""
    return known_means(problem)[:, None] * _chances_served(problem)


def exact_gains(problem: AssignmentProblem) -> NDArray[Any]:
    """``marginal_gains`` as fractions."""
    gains = np.zeros(marginal_gains(problem).shape, object)
    for arm, chances in enumerate(problem.demand):
        at_least = list(itertools.accumulate(map(exact, chances[:0:-1])))[::-1][: len(gains[arm]) - 1]
        gains[arm, : len(at_least)] = [exact(known_means(problem)[arm]) * chance for chance in at_least]
    return gains


@derived
def total_negative_cost(problem: AssignmentProblem) -> float:
    """The most that the plays could gain from negative costs."""
    costs = problem.costs
    return -float(costs.min(axis=1, initial=0.0).sum()) if costs.min() < 0 else 0.0


def arm_loads(problem: AssignmentProblem, choice: Choice) -> Ints:
    return np.bincount(choice - UNPLACED, minlength=len(problem.names) + 1)[1:]


def play_costs(problem: AssignmentProblem, choice: Choice) -> Floats:
    """Each play's cost, which is 0 for one that has no arm."""
    costs_paid = problem.costs.take(_row_starts(problem) + choice)
    costs_paid[choice == UNPLACED] = 0.0
    return costs_paid


def expected_served(problem: AssignmentProblem, loads: Ints) -> Floats:
    """The plays on each arm that can expect to meet demand, given how many it has."""
    chances = _chances_served(problem)
    return chances.sum(axis=1, where=np.arange(chances.shape[1]) < loads[:, None])


class AssignmentRules(Rules[AssignmentProblem]):
    def violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        problem = self.problem
        loads = arm_loads(problem, choice)
        costs_paid = play_costs(problem, choice)
        if np.minimum(loads, most_plays(problem)).sum() == len(choice) and costs_paid.max() < math.inf:
            return []
        unplaced = [
            f"plays: play {quoted(problem.plays[play])} has no arm"
            for play in (choice < 0).nonzero()[0]
            if not problem.idle
        ]
        forbidden = [
            f"costs: play {quoted(problem.plays[play])} is forbidden on arm {quoted(problem.names[choice[play]])}"
            for play in np.isinf(costs_paid).nonzero()[0]
        ]
        crowded = [
            f"capacity: arm {quoted(problem.names[arm])} has {loads[arm]} plays, but holds {most_plays(problem)[arm]}"
            for arm in (loads > most_plays(problem)).nonzero()[0]
        ]
        return unplaced + forbidden + crowded

    def value(self, choice: Choice) -> float:
        problem = self.problem
        earned = marginal_gains(problem)[
            np.arange(marginal_gains(problem).shape[1]) < arm_loads(problem, choice)[:, None]
        ]
        terms = np.concatenate([earned, -play_costs(problem, choice)])
        value = math.fsum(terms[terms != 0].tolist())
        # Where gains and costs cancel, the rounding of each is no longer small beside their sum.
        is_sharp = survives_rounding(FLOAT_ERROR * np.abs(terms).sum(), value)
        return value if is_sharp else float(self.exact_value(choice))

    def exact_value(self, choice: Choice) -> Fraction:
        problem = self.problem
        earned = sum(
            exact(mean) * exact_dot(chances.tolist(), (min(units, load) for units in range(len(chances))))
            for mean, chances, load in zip(
                known_means(problem),
                problem.demand,
                arm_loads(problem, choice).tolist(),
                strict=True,
            )
        )
        return earned - exact_sum(play_costs(problem, choice).tolist())

    def reward_counts(self, choice: Choice) -> Floats:
        return expected_served(self.problem, arm_loads(self.problem, choice))

    def spend(self, choice: Choice, payments: Floats | None = None) -> float:
        return math.fsum(play_costs(self.problem, choice).tolist())

    def read(self, plan: Any) -> Choice:
        problem = self.problem
        given = Labelled.read("plan", plan)
        arms = in_order(problem.plays, "plan", given, what="play", absent=None)
        if len(arms) != len(problem.plays):
            raise InputError(
                f"The plan has {len(arms):,} arms for {len(problem.plays):,} plays. Give one for each."
            )
        if isinstance(arms, np.ndarray) and arms.dtype.kind in "iu":
            if problem.idle and (is_out := arms == UNPLACED).any():
                return np.where(is_out, UNPLACED, arm_numbers(problem.names, arms * ~is_out, masks=False))
            return arm_numbers(problem.names, arms, masks=False)
        sent = [play for play, arm in enumerate(arms) if not is_missing(arm)]
        choice = np.full(len(arms), UNPLACED, np.int64)
        chosen = [arms[play] for play in sent]
        # A plan's JSON maps names to names, so a number there is no position.
        choice[sent] = (
            list(map(Places(problem.names).of, chosen))
            if given.are_keys
            else arm_numbers(problem.names, chosen, masks=False)
        )
        return choice
