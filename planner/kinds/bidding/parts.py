"""The estimators and the oracle of auctions and deadlines, and what their play rules are made of.

No index depends on a bid. A play rule is a function from the problem to the ``Phases`` of a run.
The index ``ucb`` and the critical payments are those of Gao et al. (2021) and Biswas et al. (2015). A ranking selects
the winners without sorting them, so each part takes time in proportion to the arms.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from planner.kinds.bidding.mechanism import critical_payment
from planner.kinds.bidding.problem import BiddingProblem
from planner.kinds.bidding.state import MechanismRun
from planner.learning.estimators import BOUNDED, scaled_mean
from planner.learning.parts import Registry
from planner.learning.state import TOO_FEW
from solvers.compiling import inlined, kernel
from solvers.decimals import exact
from solvers.ranking import key_at_rank

ESTIMATORS = Registry()
ORACLES = Registry()


@ESTIMATORS.add("ucb")
@inlined
def _hoeffding(run: MechanismRun, rng: np.random.Generator) -> None:
    """m + √((K + 1) × ln(t − 1) ÷ N) in round t, for K winners. Under a rule that ranks once, m plus the papers'
    fixed radius."""
    beliefs = run.beliefs
    config = run.config
    level = (config.block + 1) * math.log(max(beliefs.reach[0], 1.0))
    for arm in range(len(beliefs.seen)):
        seen = beliefs.seen[arm]
        bonus = config.radius if config.ranks_once else math.sqrt(level / max(seen, 1.0)) + (seen == 0)
        beliefs.indices[arm] = beliefs.low + beliefs.width * (scaled_mean(beliefs, arm) + bonus)


ESTIMATORS.reuse(BOUNDED, "kl-ucb", confidence=1.0)
ESTIMATORS.reuse(BOUNDED, "thompson")
ESTIMATORS.reuse(BOUNDED, "mean")

#: Before any results, the means' variance is taken as this share of the most possible, with the weight of so
#: many arms.
_USUAL_SPREAD = 0.16
_SPREAD_WEIGHT = 3.0


@ESTIMATORS.add("shrunken")
@inlined
def _shrunken(run: MechanismRun, rng: np.random.Generator) -> None:
    """m drawn toward the mean of all arms, the more so the less they differ beyond their noise (empirical Bayes)."""
    beliefs = run.beliefs
    arms = 0
    centre = 0.0
    squares = 0.0
    scatter = 0.0
    repeats = 0.0
    for arm in range(len(beliefs.seen)):
        seen = beliefs.seen[arm]
        share = scaled_mean(beliefs, arm)
        if seen:
            arms += 1
            centre += share
            squares = squares + share * share
            scatter += max(beliefs.squares[arm] - beliefs.totals[arm] ** 2 / seen, 0.0) / beliefs.width**2
            repeats += max(seen - 1.0, 0.0)
    observed = max(squares - centre * centre / max(arms, 1), 0.0) / max(arms - 1, 1)
    centre = (centre + 0.25) / (arms + 0.5)  # Never quite 0 or 1, where no arm could differ.
    widest = centre * (1.0 - centre)
    noise = (scatter + widest) / (repeats + 1.0)
    for arm in range(len(beliefs.seen)):
        if beliefs.seen[arm]:
            observed -= min(noise, (beliefs.stds[arm] / beliefs.width) ** 2) / beliefs.seen[arm] / arms
    spread = (arms * max(observed, 0.0) + _SPREAD_WEIGHT * _USUAL_SPREAD * widest) / (arms + _SPREAD_WEIGHT)
    for arm in range(len(beliefs.seen)):
        evidence = spread * beliefs.seen[arm]
        own_noise = min(noise, (beliefs.stds[arm] / beliefs.width) ** 2)
        trust = evidence / (evidence + own_noise) if evidence else 0.0
        beliefs.indices[arm] = beliefs.low + beliefs.width * (
            centre + trust * (scaled_mean(beliefs, arm) - centre)
        )


@ORACLES.add("truthful")
@inlined
def _hold_auction(run: MechanismRun) -> int:
    """The top arms by index per bid, each at the highest bid with which it would still win."""
    counters = run.counters[0]
    config = run.config
    ranking = run.ranking
    indices = run.beliefs.indices
    ratios = ranking.ratios
    winners = ranking.winners
    free_by = counters["round"] + config.lookahead
    for arm in range(len(ratios)):
        is_eligible = run.roster.present[arm] & (run.roster.free_at[arm] <= free_by)
        ratio = indices[arm] / config.bids[arm]
        ratios[arm] = (ratio if ratio > 0.0 else 0.0) if is_eligible else -1.0
    # As integers the ratios keep their order, and loops can compare eight at a time.
    keys = ratios.view(np.int64)
    cut = key_at_rank(keys, config.winners, counters["cut"], ranking.order, ranking.spare)
    count = 0
    for arm in range(len(keys)):
        winners[np.uint64(count)] = arm
        count += keys[arm] > cut
    for arm in range(len(keys) if count < config.winners and cut >= 0 else 0):
        if keys[arm] == cut and count < config.winners:
            winners[count] = arm
            count += 1
    first_loser_ratio = np.int64(max(cut, 0)).view(np.float64)
    for place in range(count):
        winner = np.uint64(winners[place])
        # In a tie, the division can round to just under the bid.
        ranking.prices[winner] = max(
            critical_payment(indices[winner], first_loser_ratio, config.max_bid), config.bids[winner]
        )
    counters["ranked"] = count
    counters["cut"] = cut
    return count


class Phases(NamedTuple):
    """A run explores at ``max_bid`` for so many rounds, and then hires the oracle's winners."""

    #: The pulls without which it cannot start.
    opening: int
    exploring: int
    explore: Callable[[MechanismRun, np.random.Generator], int]
    ranks_once: bool
    #: It goes on exploring until the results of those rounds are in.
    waits: bool = False


def exploration(problem: BiddingProblem) -> tuple[float, float]:
    """Return the exploration-separated mechanism's budget for exploring, and its confidence radius."""
    effort = problem.max_bid * len(problem.names) * math.log(max(len(problem.names) * problem.budget, 1.0))
    budget = min((effort / 2) ** (1 / 3) * problem.budget ** (2 / 3), problem.budget)
    return budget, math.sqrt(effort / (2 * budget)) if budget else 0.0


def turns(problem: BiddingProblem, budget: float | Fraction, pulls: int) -> int:
    """Return how many times this budget covers so many pulls at ``max_bid``, but at least once."""
    return max(math.floor(exact(budget) / (pulls * exact(problem.max_bid))), 1)


def lean_pulls(problem: BiddingProblem, effort: float) -> int:
    """Return the pulls with which the lean mechanism explores, which depend on no bid and no cost.

    Where prices follow quality, payments are wrong in proportion to the indices' error. The best number of
    passes then grows as the 2/3 power of the noise and of the budget for each arm.
    """
    arms = len(problem.names)
    low, high = problem.reward_range
    noise = math.sqrt(np.mean(np.fmin(problem.stds / ((high - low) / 2), 1.0) ** 2))
    affordable = problem.budget / problem.max_bid
    passes = min(effort * (noise * affordable / arms) ** (2 / 3), affordable / arms)
    return round(passes) * arms if passes >= 1 else max(min(arms, int(affordable / 4)), 1)


@kernel
def round_robin(run: MechanismRun, rng: np.random.Generator) -> int:
    """Choose the next arms in index order that are present and free."""
    counters = run.counters[0]
    current = run.current
    roster = run.roster
    count = 0
    for _ in range(len(roster.present)):
        arm = counters["cursor"]
        counters["cursor"] = arm + 1 if arm + 1 < len(roster.present) else 0
        if roster.present[arm] and roster.free_at[arm] <= counters["round"]:
            current.chosen[count] = arm
            current.payments[count] = run.config.max_bid
            count += 1
            if count == run.config.hires:
                return count
    return TOO_FEW
