"""Read a model's budgets over the run, and what its arms and its other variables cost."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import entries, is_pandas
from planner.core.errors import InputError, quoted, unknown
from planner.core.file_keys import ARM_COLUMNS, FileKeys, NamedColumns
from planner.core.labels import Labelled, Places
from planner.kinds.model.base import Model
from planner.kinds.model.importing import plain_label, variable_name
from planner.kinds.model.linear import LinearModel
from planner.kinds.named_budgets import changed_budgets, checked_amounts, cost_columns, stated_budgets
from solvers.arrays import Floats

_COLUMNS = ARM_COLUMNS | {"variable": "arms"}
#: The other columns of arm tables, logs and plan tables.
_TAKEN = frozenset({*_COLUMNS, "arm", "pulls", "value", "reward"})


def checked_budgets(budgets: Any, budget: Any) -> dict[str, float]:
    return checked_amounts(stated_budgets(budgets, budget), _TAKEN)


class CostReader:
    """Puts costs in the order of a model's variables, whose first are the arms'."""

    def __init__(self, model: Model, names: tuple[str, ...], resources: Collection[str]) -> None:
        self._model = model
        self._resources = resources
        self._arm_count = len(names)
        self._arms = Places(names)
        self._variables = Places(model.variables)
        self._columns = checks.ArmColumns((*names, *model.variables[len(names) :]))

    def read(self, costs: Any, variable_costs: Any) -> dict[str, Floats]:
        """Return each resource's cost of every variable."""
        if not self._resources:
            if _is_given(costs) or _is_given(variable_costs):
                raise InputError(
                    'There are costs, but no budget. Give "budget" or "budgets" for the whole run.'
                )
            return {}
        others = cost_columns(variable_costs, self._resources, self._resources, "variable_costs")
        main = cost_columns(costs, self._resources, others)
        return {
            name: self._column(name, main.get(name, {}), others.get(name, {})) for name in self._resources
        }

    def _column(self, resource: str, main: Any, others: Any) -> Floats:
        if not (isinstance(others, Mapping) or is_pandas(others)):
            raise InputError(f'"variable_costs" is {quoted(others)}. Give them by name, as in {{"van": 1}}.')
        stated: dict[int, Any] = {}
        for place, cost in (*self._placed(resource, main), *self._placed(resource, others)):
            if place in stated:
                raise self._columns.error(resource, place, "it is given twice. Keep one.")
            if cost is not None:
                stated[place] = cost
        if not stated:
            raise InputError(f'Nothing has a {quoted(resource)}, so its budget limits nothing. Give "costs".')
        column = self._columns.money(
            resource, [stated.get(place, 0) for place in range(len(self._model.variables))]
        )
        if isinstance(self._model, LinearModel):
            cause = "is the cost of a variable that may be negative. Give that a lower bound of 0."
            self._columns.refuse(resource, column, (column > 0) & (self._model.lower < 0), cause)
        column.flags.writeable = False
        return column

    def _placed(self, resource: str, column: Any) -> list[tuple[int, Any]]:
        """Return each cost with its variable's position. Costs with no names go to the arms, in order."""
        given = Labelled.read(resource, column)
        names = self._arms.names
        is_numbered = given.are_numbers and any(self._arms.get(label) is None for label in given.labels or ())
        if not given.are_keys and (is_numbered or not given.has_labels):
            values = checks.ArmColumns(tuple(names)).aligned(resource, given.values)
            return list(enumerate(values))
        return [(self._place(label), cost) for label, cost in entries(column)]

    def _place(self, label: Any) -> int:
        name = variable_name(plain_label(label))
        arm = self._arms.get(name)
        variable = self._variables.get(name)
        if arm is None and variable is None:
            raise InputError(f'"costs": {unknown("arm or variable", name, self._columns.names)}')
        if arm is not None and variable is not None and variable >= self._arm_count:
            raise InputError(f'"costs": {quoted(name)} is both an arm and another variable. Rename the arm.')
        # An arm's name comes before another arm's variable of that name, unless the variable itself was given.
        is_a_variable = hasattr(label, "lowBound")
        return next(
            place for place in ((variable, arm) if is_a_variable else (arm, variable)) if place is not None
        )


def _is_given(costs: Any) -> bool:
    return costs is not None and not (isinstance(costs, Mapping) and not costs)


def _goes_by_name(costs: Any) -> bool:
    if not isinstance(costs, Mapping):
        return is_pandas(costs)
    return not all(isinstance(column, list | tuple | np.ndarray) for column in costs.values())


def _overridden(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """New costs by name stand for all the costs. New lists of the arms' costs leave the other variables'."""
    merged = {key: value for key, value in {**settings, **changes}.items() if key != "budget"}
    is_replaced = "costs" in changes and (changes["costs"] is None or _goes_by_name(changes["costs"]))
    if is_replaced and "variable_costs" not in changes:
        merged.pop("variable_costs", None)
    return merged | {"budgets": changed_budgets(settings, changes) or None}


def _named_columns(settings: Mapping[str, Any]) -> dict[str, bool]:
    return dict.fromkeys(checked_budgets(settings.get("budgets"), settings.get("budget")), True)


KEYS = FileKeys(
    columns=_COLUMNS,
    settings=("rounds", "budget", "budgets", "variable_costs", "reward_range", "model"),
    required=("model",),
    named=NamedColumns("costs", _named_columns),
    overridden=_overridden,
    inferred_from=("model",),
    paths=("model",),
    advice={"costs": 'Give each arm its "cost", and the other variables theirs in "variable_costs".'},
)
