"""The best plan and the best bound that the searches with several capacities share."""

import numpy as np

from solvers.arrays import Ints
from solvers.box_branching import Limit
from solvers.incumbent import Incumbent
from solvers.multiple_choice.model import ChoiceModel, Found


class CheckedIncumbent(Incumbent[Ints | None]):
    """Plans are checked in whole numbers as they are offered, so no search's word is taken."""

    def __init__(self, model: ChoiceModel) -> None:
        count = len(model.values)
        super().__init__(None, int(model.values.min()) * count - 1, int(model.values.max()) * count)
        self.model = model
        #: The ``step`` to take up once there is a plan. Until then, any plan is worth finding.
        self._later_step = 1

    def ignore_gains_below(self, step: int) -> None:
        self._later_step = step
        if self.plan is not None:
            self.step = step

    def check(self, choice: Ints | None) -> None:
        """Keep a plan if it is feasible, and the best so far."""
        if choice is None or not self.model.allowed[np.arange(len(choice)), choice].all():
            return
        value = self.model.value(choice)
        if value > self.value and min(self.model.room(choice)) >= 0:
            self.offer(choice, value)
            self.step = self._later_step

    def found(self, stopped: Limit | None) -> Found:
        return Found(self.plan, self.value, max(self.bound, self.value), None if self.is_proven else stopped)
