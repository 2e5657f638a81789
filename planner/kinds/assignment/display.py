"""How placements are shown."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from planner.core.contract import Choice, Display
from planner.core.problem import known_means
from planner.kinds.assignment.problem import AssignmentProblem
from planner.kinds.assignment.rules import UNPLACED, arm_loads, expected_served, play_costs
from solvers.arrays import Floats


class AssignmentDisplay(Display[AssignmentProblem]):
    def _arm_names(self, choice: Choice) -> list[str | None]:
        return [None if arm == UNPLACED else self.problem.names[arm] for arm in choice.tolist()]

    def named(self, choice: Choice) -> dict[str, Any]:
        return dict(zip(self.problem.plays, self._arm_names(choice), strict=True))

    def table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        costs = play_costs(self.problem, choice)
        return {"play": list(self.problem.plays), "arm": self._arm_names(choice), "cost": costs}

    def totals(self, choice: Choice) -> dict[str, Any]:
        """Return each used arm's plays, how many of them can expect a unit of demand, and their value less costs."""
        problem = self.problem
        sent = choice != UNPLACED
        loads = arm_loads(problem, choice)
        served = expected_served(problem, loads)
        spend = np.bincount(choice[sent], play_costs(problem, choice)[sent], len(loads))
        used = np.flatnonzero(loads)
        return {
            "arm": [problem.names[arm] for arm in used],
            "plays sent": loads[used],
            "expected served": served[used],
            "value": (known_means(problem) * served - spend)[used],
        }

    def schedule_length(self, choice: Choice) -> float:
        return len(choice)

    def profile(self, choice: Choice) -> dict[str, Any]:
        expected = [chances @ np.arange(len(chances)) for chances in self.problem.demand]
        return {"plays": arm_loads(self.problem, choice), "expected demand": np.array(expected)}

    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        for play, arm in self.named(choice).items():
            yield {"play": play, "arm": arm}
