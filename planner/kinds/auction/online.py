"""The auction's play rules, engine and named policies."""

from typing import Any

import numpy as np

from planner.core.errors import InputError
from planner.kinds.auction.problem import AuctionProblem
from planner.kinds.bidding.base_agent import BiddingBase
from planner.kinds.bidding.engine import MechanismEngine
from planner.kinds.bidding.parts import (
    ESTIMATORS,
    ORACLES,
    Phases,
    exploration,
    lean_pulls,
    round_robin,
    turns,
)
from planner.kinds.bidding.state import MechanismRun
from planner.learning.parts import Parts, Registry
from planner.learning.policy import Policy
from planner.learning.policy_names import NamedPolicy
from planner.learning.state import TOO_FEW
from solvers.compiling import inlined, kernel
from solvers.decimals import exact

PLAYS = Registry()
PARTS = Parts(ESTIMATORS, ORACLES, PLAYS)


@kernel
def _everyone(run: MechanismRun, rng: np.random.Generator) -> int:
    current = run.current
    count = 0
    for arm in range(len(current.chosen)):
        current.chosen[count] = arm
        current.payments[count] = run.config.max_bid
        count += run.roster.present[arm]
    return count if count >= run.config.hires else TOO_FEW


@kernel
def _at_random(run: MechanismRun, rng: np.random.Generator) -> int:
    chosen = run.current.chosen
    count = _everyone(run, rng)
    if count == TOO_FEW:
        return TOO_FEW
    for place in range(run.config.hires):
        other = place + int(rng.random() * (count - place))
        chosen[place], chosen[other] = chosen[other], chosen[place]
    return run.config.hires


@PLAYS.add("adaptive")
def _adaptive(problem: AuctionProblem) -> Phases:
    """Hire everyone at `max_bid` in round 1, then rank afresh in every round."""
    return Phases(len(problem.names), 1, _everyone, ranks_once=False)


@PLAYS.add("separated")
def _separated(problem: AuctionProblem) -> Phases:
    """Explore in turn at `max_bid`, then rank once."""
    rounds = turns(problem, exploration(problem)[0], problem.winners)
    return Phases(problem.winners, rounds, round_robin, ranks_once=True)


@PLAYS.add("eps-first")
def _eps_first(problem: AuctionProblem, epsilon: float = 0.1) -> Phases:
    """Explore at random with the share `epsilon` of the budget, then rank once."""
    if epsilon > 1:
        raise InputError(f'"epsilon" is {epsilon:g}. It is a share of the budget, at most 1.')
    rounds = turns(problem, exact(epsilon) * exact(problem.budget), problem.winners)
    return Phases(problem.winners, rounds, _at_random, ranks_once=True)


@PLAYS.add("lean")
def _lean(problem: AuctionProblem, effort: float = 0.3) -> Phases:
    """Make about `effort` × (noise × budget ÷ (arms × `max_bid`))^(2/3) passes at `max_bid`, and go on until their
    results are in. Then rank once."""
    rounds = -(-lean_pulls(problem, effort) // problem.winners)
    return Phases(problem.winners, rounds, round_robin, ranks_once=True, waits=True)


@inlined
def hire_the_winners(run: MechanismRun, count: int) -> int:
    current = run.current
    ranking = run.ranking
    for place in range(count):
        winner = ranking.winners[place]
        current.chosen[place] = winner
        current.payments[place] = ranking.prices[np.uint64(winner)]
    return count if count >= run.config.winners else TOO_FEW


class AuctionEngine(MechanismEngine):
    """Runs an auction policy."""

    base = BiddingBase
    parts = PARTS
    _hire: Any = hire_the_winners


POLICIES = {
    "aucb": NamedPolicy(
        Policy("ucb", play="adaptive"), "Algorithm 1 of Gao et al.; truthful within one round only"
    ),
    "separated": NamedPolicy(Policy("ucb", play="separated"), "explore in turn, then rank once"),
    "eps-first": NamedPolicy(
        Policy("mean", play="eps-first"), "explore at random, then rank once (eps-first@epsilon=0.2)"
    ),
    "lean": NamedPolicy(
        Policy("shrunken", play="lean"), "explore briefly, then rank once; truthful over a whole run"
    ),
    "kl-ucb": NamedPolicy(Policy("kl-ucb", play="adaptive"), "aucb with a KL index"),
    "thompson": NamedPolicy(Policy("thompson", play="adaptive"), "aucb with posterior samples"),
}
