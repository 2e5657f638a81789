"""A user's play rule: what it is shown, and how its answers are checked."""

from typing import Any

import numpy as np

from planner.core import naming
from planner.core.errors import InputError, quoted
from planner.core.labels import arm_numbers
from planner.core.problem import Problem
from planner.learning.policy import Policy, View
from planner.learning.state import Run
from solvers.arrays import Flags, Ints


class UserRule:
    """The function that is a policy's ``play``, during one run."""

    def __init__(self, policy: Policy, problem: Problem, run: Run, rng: np.random.Generator) -> None:
        """``problem`` is what the function may see of the problem."""
        assert callable(policy.play)
        self._function, self._label = policy.play, policy.label
        self._problem, self._names, self._run, self._rng = problem, problem.names, run, rng
        self._options = {
            key: value for key, value in policy.options.items() if key in naming.defaults(policy.play)
        }

    @property
    def _round(self) -> int:
        return int(self._run.counters["round"][0]) + 1

    def ask(self, budget_left: float, available: Flags, memory: dict[str, Any]) -> Any:
        """Show the function what may be known, and return its answer."""
        seen, totals = self._run.beliefs.seen, self._run.beliefs.totals
        view = View(
            self._problem,
            self._round,
            np.ceil(seen).astype(np.int64),
            np.where(seen > 0, totals / (seen + (seen == 0)), np.nan),
            budget_left,
            available.copy(),
            self._rng,
            memory,
        )
        return naming.call_user_function(self._function, view, **self._options)

    def error(self, cause: str) -> InputError:
        place = naming.place_of(self._function)
        return InputError(f"Policy {quoted(self._label)} ({place}), round {self._round}: {cause}")

    def checked_arms(self, answer: Any, available: Flags, distinct: bool = True) -> Ints:
        """Check the arms that the function chose."""
        try:
            arms = arm_numbers(self._names, answer, masks=distinct)
        except InputError as error:
            raise self.error(str(error)) from None
        if distinct and len(set(arms.tolist())) < len(arms):
            raise self.error("an arm is chosen twice. Each may be pulled once a round.")
        for arm in arms[~available[arms]]:
            raise self.error(f"arm {quoted(self._names[arm])} is not available. See view.available.")
        return arms
