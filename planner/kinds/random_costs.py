"""How results are reported where some costs are random. A pull reserves their upper bounds until they are told."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import is_pandas
from planner.core.errors import InputError, counted, listed, quoted, unknown
from planner.core.labels import Labelled, Places, in_order, name_key
from planner.core.problem import Problem
from planner.learning.decisions import MISSING, OPEN, REFUNDED, TOLD, Round
from planner.learning.feedback_form import FeedbackForm, Report, refuse_any
from solvers.arrays import Flags, Floats, Ints


class RandomCostForm(FeedbackForm):
    """Takes ``costs``: under each random resource, the amounts in the pulls' order or by their arms' names.

    ``resources`` are all of the problem's, the main one first, in the order of the columns of ``Action.charges``.
    """

    def __init__(self, problem: Problem, resources: tuple[str, ...], random: tuple[str, ...]) -> None:
        super().__init__(problem)
        self._resources = resources
        self.cost_columns = random

    def reserved(self, round: Round) -> Floats:
        assert round.action.charges is not None
        columns = [self._resources.index(name) for name in self.cost_columns]
        return round.action.charges.reshape(-1, len(self._resources))[:, columns]

    def final_payments(self, payments: Floats, costs: Floats) -> Floats:
        if self._resources[0] not in self.cost_columns:
            return payments
        main = costs[:, self.cost_columns.index(self._resources[0])]
        return np.where(np.isnan(main), payments, main)

    def _costs(self, round: Round, report: Report, is_told: Flags, ends: Ints) -> Floats:
        if not self.cost_columns and report.costs is None:
            return round.results.costs
        old = round.results
        labels = round.labels(self.problem.names)
        has_cost = _with_a_cost(labels, report.costs)
        # A bill may come before the reward, and is then not asked for again.
        is_billed = ~np.isnan(old.costs).all(axis=1) & ((old.states != TOLD) | (ends == OPEN))
        is_early = has_cost & ((old.states == OPEN) | is_billed) & (ends == OPEN) & report.partial
        costed = (is_told & (has_cost | ~is_billed)) | (has_cost & (ends == MISSING)) | is_early
        cause = (
            'has a cost, but no reward. Give one, or say that it is missing or that the report is "partial".'
        )
        refuse_any(labels, has_cost & ~costed & (ends != REFUNDED if len(labels) == 1 else True), cause)
        costs = old.costs.copy()
        costs[(ends == REFUNDED) | ((ends == MISSING) & ~is_billed)] = np.nan
        costs[costed] = self._read(round, costed, report.costs)
        if not report.overrun:
            self._refuse_overruns(round, costs)
        return costs

    def _refuse_overruns(self, round: Round, costs: Floats) -> None:
        """A bill above its most is more often a slip than real. One that is already recorded may be told again."""
        most = self.reserved(round)
        overruns = np.argwhere((costs > most) & (costs != round.results.costs))
        if len(overruns):
            pull, column = overruns[0]
            raise InputError(
                f"What {quoted(self.problem.names[round.arms[pull]])} used of {quoted(self.cost_columns[column])}: "
                f"it is {_shown(costs[pull, column])}, but must be at most {_shown(most[pull, column])}, as "
                '"random_costs" states. If the bill is real, record it with --overrun (overrun=True).'
            )

    def _read(self, round: Round, costed: Flags, costs: Any) -> Floats:
        """Return a row for each of the ``costed`` pulls."""
        if costs is not None and not (isinstance(costs, Mapping) or is_pandas(costs)):
            raise InputError('"costs" must have a list under each resource, as in {"hours": [1.5, 0.2]}.')
        columns = {} if costs is None else {name_key(name): column for name, column in costs.items()}
        if strangers := [name for name in columns if name not in self.cost_columns]:
            name = strangers[0]
            if name not in self._resources:
                raise InputError(f'"costs": {unknown("resource", name, self.cost_columns)}')
            raise InputError(
                f'"costs": {quoted(name)} is not random, so each pull has paid its price. Leave it out.'
            )
        if costed.any() and (missing := [name for name in self.cost_columns if name not in columns]):
            raise InputError(f'Give "costs" too: what each pull used of {listed(missing)}.')
        read = [self._column(round, costed, name, columns.get(name, [])) for name in self.cost_columns]
        return np.array(read).T.reshape(int(costed.sum()), len(read))

    def _column(self, round: Round, costed: Flags, name: str, given: Any) -> Floats:
        pulled = [self.problem.names[arm] for arm in round.arms[costed].tolist()]

        def fail(pull: int, cause: str) -> InputError:
            return InputError(f"What {quoted(pulled[pull])} used of {quoted(name)}: {cause}")

        if isinstance(given, list | tuple | np.ndarray) and len(given) == len(costed) and not costed.all():
            given = [cost for cost, counts in zip(given, costed, strict=True) if counts]
        given = in_order(pulled, f"costs.{name}", given, others=self.problem.names)
        if len(given) != len(pulled):
            raise InputError(
                f"There are results for {counted(len(pulled), 'pull')}, but {counted(len(given), 'cost')} in "
                f"{quoted(name)}. Give one for each."
            )
        amounts = checks.floats(given, fail, money=True)
        wrong = np.flatnonzero(~((amounts >= 0) & (amounts <= checks.LARGEST)))
        if len(wrong):
            pull = int(wrong[0])
            if np.isnan(amounts[pull]):
                raise fail(pull, "it is missing. Give a number.")
            raise fail(
                pull, f"it is {_shown(amounts[pull])}, but must be 0 or more, and at most {checks.LARGEST:g}."
            )
        return amounts + 0.0


def _shown(amount: float) -> str:
    return repr(float(amount)).removesuffix(".0")


def _with_a_cost(labels: tuple[str, ...], costs: Any) -> Flags:
    """Return the pulls that are given a cost. In a list of several pulls' costs, a 0 may only hold a place."""
    found = np.zeros(len(labels), np.bool_)
    for name, column in costs.items() if isinstance(costs, Mapping) or is_pandas(costs) else ():
        if (given := Labelled.read(f"costs.{name}", column)).has_labels:
            found[[at for at in map(Places(labels).get, given.labels or ()) if at is not None]] = True
        elif len(given.values) == len(labels):
            amounts = checks.floats(given.values, lambda _, cause: InputError(f'"costs": {cause}'))
            found |= amounts > 0 if len(labels) > 1 else amounts == amounts
    return found
