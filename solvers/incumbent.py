"""The best plan that a search has found, and how much better one could still be."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

Plan = TypeVar("Plan")


@dataclass(slots=True)
class Incumbent(Generic[Plan]):
    """What the searches of one solve share. Values are whole, and more is better."""

    #: Where this is ``None``, ``value`` is a cutoff that plans must beat.
    plan: Plan
    value: int
    #: No plan is worth more.
    bound: int
    #: The least improvement that is looked for.
    step: int = 1

    @property
    def target(self) -> int:
        """The least value that is worth finding."""
        return self.value + self.step

    @property
    def is_proven(self) -> bool:
        return self.bound < self.value + self.step

    def offer(self, plan: Plan, value: int) -> None:
        """Keep a feasible plan if it is the best so far."""
        if value > self.value:
            self.plan = plan
            self.value = value

    def tighten_bound(self, bound: float | Fraction) -> None:
        """Note that no plan which beats the best is worth more than ``bound``, which may be infinite."""
        if bound < self.bound:
            self.bound = math.floor(max(bound, self.value))
        elif self.bound < self.value:
            self.bound = self.value
