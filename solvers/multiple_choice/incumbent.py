"""The best plan and the best bound that several searches share."""

import math

import numpy as np

from solvers.arrays import Ints
from solvers.box_branching import Limit
from solvers.multiple_choice.model import ChoiceModel, Found


class Incumbent:
    """Plans are checked in whole numbers as they are offered, so no search's word is taken."""

    def __init__(self, model: ChoiceModel) -> None:
        self.model = model
        self.choice: Ints | None = None
        #: Without a plan, this is below the value of every plan.
        self.value = int(np.where(model.allowed, model.values, model.values.max()).min(axis=1).sum()) - 1
        self.bound = int(np.where(model.allowed, model.values, model.values.min()).max(axis=1).sum())
        #: The least improvement that is looked for, once there is a plan.
        self.step = 1

    @property
    def target(self) -> int:
        """The least value that is worth finding."""
        return self.value + (1 if self.choice is None else self.step)

    @property
    def is_proven(self) -> bool:
        return self.bound < self.target

    def offer(self, choice: Ints | None) -> None:
        if choice is None or not self.model.allowed[np.arange(len(choice)), choice].all():
            return
        if (value := self.model.value(choice)) > self.value and min(self.model.room(choice)) >= 0:
            self.choice, self.value = choice, value

    def lower(self, bound: float) -> None:
        """Take in that no plan is worth more than this, unless it is the one in hand."""
        if bound < self.bound:
            self.bound = self.value if bound < self.value else math.floor(bound)

    def found(self, stopped: Limit | None) -> Found:
        return Found(
            self.choice, self.value, max(self.bound, self.value), None if self.is_proven else stopped
        )
