"""The limits of a plan that hires in blocks of distinct workers."""

from abc import abstractmethod
from typing import ClassVar, TypeVar

import numpy as np

from planner.core.contract import Choice, rules_of
from planner.core.errors import quoted
from planner.kinds.bidding.problem import BiddingProblem
from planner.kinds.one_budget import OneBudgetRules
from solvers.arrays import Floats
from solvers.decimals import exact, exact_sum

Bidding = TypeVar("Bidding", bound=BiddingProblem)


class BiddingRules(OneBudgetRules[Bidding]):
    """A block is an auction's round, or a deadline's worth of tasks."""

    #: Whether a plan may end part of the way through a block.
    partial_block: ClassVar[bool]

    @property
    @abstractmethod
    def block(self) -> int:
        """The number of workers in a block."""

    @property
    def least_payments(self) -> Floats:
        return self.problem.bids

    def _broken_limits(self, pulls: Choice) -> list[str]:
        if pulls.dtype.kind == "i":
            return self._broken_blocks(pulls)
        total = exact_sum(pulls.tolist())
        return [
            f"share: arm {quoted(self.problem.names[arm])} has more than 1 in {self.block} of the pulls"
            for arm in np.flatnonzero(pulls)
            if exact(pulls[arm]) * self.block > total
        ]

    @abstractmethod
    def _broken_blocks(self, pulls: Choice) -> list[str]:
        """Say why these whole numbers of pulls cannot be laid out in blocks."""


def _rules(problem: Bidding) -> BiddingRules[Bidding]:
    rules = rules_of(problem)
    assert isinstance(rules, BiddingRules)
    return rules


def block_size(problem: BiddingProblem) -> int:
    return _rules(problem).block


def has_partial_block(problem: BiddingProblem) -> bool:
    return _rules(problem).partial_block
