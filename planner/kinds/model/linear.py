"""A mixed-integer program as plain numbers, and the check of a solution against it."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, quoted, unknown
from planner.kinds.model.base import Model, checked_table, checked_tables, one_of, sign_of
from solvers.arrays import Floats
from solvers.decimals import FAITHFUL, decimal_text, exact, exact_dot

#: MPS files write a bound of this size where there is none.
_INFINITE = 1e30
#: A number with more digits is the result of arithmetic in floats, such as a third.
_TYPED_DIGITS = 12
#: The share of the size of its terms by which a constraint may be passed, if it has such a number, or a
#: continuous variable. Any other constraint holds exactly.
_COMPUTED_TOLERANCE = 1e-12
_CONTINUOUS_TOLERANCE = 1e-9
_SCALING_PASSES = 30
_VARIABLE = {"lower": 0.0, "upper": None, "integer": False, "objective": 0.0}
_CONSTRAINT = {"lower": None, "upper": None}


class LinearModel(Model):
    """Term ``t`` puts ``factors[t] * x[columns[t]]`` in ``rows[t]``, which lies from its ``least`` to its ``most``."""

    variables_key = "variables"

    def __init__(self, document: Any) -> None:
        given = checked_table('"model"', document, ("sense", "variables"), {"constant": 0, "constraints": []})
        variables = checked_tables("variables", given["variables"], ["name"], _VARIABLE)
        constraints = checked_tables("constraints", given["constraints"], ["name", "terms"], _CONSTRAINT)
        self.sign = sign_of(given["sense"])
        constant = checks.to_finite("constant", given["constant"]) + 0.0
        self.constant = self.sign * constant
        self._set_variables(variables)
        self._set_constraints(constraints)
        self.document = {
            "sense": given["sense"],
            "constant": constant,
            "variables": [_without_defaults(one, _VARIABLE) for one in variables],
            "constraints": [_without_defaults(one, _CONSTRAINT) for one in constraints],
        }

    def _set_variables(self, variables: list[dict[str, Any]]) -> None:
        """Check the variables' tables, and leave them in plain form."""
        self.variables = checks.distinct_names("variable", [one["name"] for one in variables], len(variables))
        for name, variable in zip(self.variables, variables, strict=True):
            variable["name"] = name
            variable["objective"] = checks.to_finite(f"{name}.objective", variable["objective"])
            one_of(f"{name}.integer", variable["integer"], (True, False))
        self.objective = self.sign * np.array([one["objective"] for one in variables]) + 0.0
        self.is_integer = np.array([one["integer"] for one in variables], bool)
        self.lower, self.upper = _bounds(variables)
        for ends, outward in ((self.lower, -1), (self.upper, 1)):
            # A bound such as 0.3 / 0.1 has the tolerance that a constraint with that number has.
            stated = outward * ends[self.is_integer]
            slack = _COMPUTED_TOLERANCE * np.where(_are_computed(stated), np.abs(stated), 0)
            ends[self.is_integer] = outward * np.floor(stated + slack) + 0.0
        self.is_binary = self.is_integer & (self.lower >= 0) & (self.upper <= 1)

    def _set_constraints(self, constraints: list[dict[str, Any]]) -> None:
        """Check the constraints' tables, and leave them in plain form."""
        self.constraints = [str(one["name"]) for one in constraints]
        places = {name: place for place, name in enumerate(self.variables)}
        for name, constraint in zip(self.constraints, constraints, strict=True):
            constraint["name"] = name
            constraint["terms"] = _checked_terms(name, constraint["terms"], places)
        self.least, self.most = _bounds(constraints)
        terms = [one["terms"] for one in constraints]
        self.starts = np.cumsum([0, *map(len, terms)])
        self.rows = np.repeat(np.arange(len(terms)), np.diff(self.starts))
        self.columns = np.array([places[name] for row in terms for name in row], np.int64)
        self.factors = np.array([factor for row in terms for factor in row.values()])
        has_computed = self.by_row(_are_computed(self.factors)) > 0
        has_computed |= _are_computed(self.least) | _are_computed(self.most)
        self.has_continuous = self.by_row(~self.is_integer[self.columns]) > 0
        self.tolerances = np.select(
            [self.has_continuous, has_computed], [_CONTINUOUS_TOLERANCE, _COMPUTED_TOLERANCE]
        )
        self._has_decimals = self.by_row(self.factors % 1 != 0) > 0

    @functools.cached_property
    def units(self) -> Floats:
        """For each variable, a power of two that is its likely size: 1 for an integer, and otherwise the size at which
        its terms are like the other numbers in its rows. Tolerances are meant in these units."""
        logs = np.log2(np.abs(self.factors))
        units = np.zeros(len(self.variables))
        limits = np.abs(np.nan_to_num([self.least, self.most], posinf=0, neginf=0)).max(axis=0, initial=0)
        counts = np.diff(self.starts) + (limits > 0)
        uses = np.bincount(self.columns, minlength=len(units))
        for _ in range(0 if self.is_integer.all() else _SCALING_PASSES):
            totals = self.by_row(logs + units[self.columns]) + np.log2(limits + (limits == 0))
            wanted = np.bincount(self.columns, totals[self.rows] / counts[self.rows] - logs, len(units))
            units = wanted / np.maximum(uses, 1) * ~self.is_integer
        return 2.0 ** np.rint(units)

    def by_row(self, terms: Any) -> Floats:
        """Add up a number for each term."""
        return np.bincount(self.rows, terms, len(self.constraints)).astype(float)

    def terms_of(self, row: int) -> slice:
        return slice(self.starts[row], self.starts[row + 1])

    def _exact_total(self, row: int, solution: Floats) -> Any:
        terms = self.terms_of(row)
        return exact_dot(self.factors[terms].tolist(), solution[self.columns[terms]].tolist())

    def broken_rows(self, solution: Floats, relaxed: bool = False) -> list[int]:
        totals = self.by_row(self.factors * solution[self.columns])
        amounts = np.abs(solution) + np.minimum(self.units, 1) * (~self.is_integer | relaxed)
        sizes = self.by_row(np.abs(self.factors) * amounts[self.columns])
        excess = np.maximum(self.least - totals, totals - self.most)
        tolerances = np.maximum(self.tolerances, _CONTINUOUS_TOLERANCE * relaxed)
        is_broken = excess > tolerances * sizes
        is_rounded = (tolerances == 0) & (self._has_decimals | (sizes > FAITHFUL))
        for row in np.flatnonzero(is_rounded & (np.abs(excess) <= _COMPUTED_TOLERANCE * sizes)).tolist():
            least, most = (
                exact(end) if math.isfinite(end) else end for end in (self.least[row], self.most[row])
            )
            is_broken[row] = not least <= self._exact_total(row, solution) <= most
        return np.flatnonzero(is_broken).tolist()

    def violations(self, solution: Floats, relaxed: bool = False) -> list[str]:
        is_split = self.is_integer & (solution % 1 > 0) & (not relaxed)
        return [
            f"variable {quoted(self.variables[place])} is {solution[place]:.15g}, but must be "
            + ("a whole number" if is_split[place] else _range(self.lower[place], self.upper[place]))
            for place in np.flatnonzero(is_split | (solution < self.lower) | (solution > self.upper))
        ] + [
            f"constraint {quoted(self.constraints[row])} comes to {decimal_text(self._exact_total(row, solution))}, "
            f"but must be {_range(self.least[row], self.most[row])}"
            for row in self.broken_rows(solution, relaxed)
        ]


def _checked_terms(name: str, terms: Any, places: Mapping[str, int]) -> dict[str, float]:
    if not isinstance(terms, Mapping):
        raise InputError(f'"{name}.terms" is {quoted(terms)}. Give a number for each variable, by name.')
    if strangers := [variable for variable in terms if variable not in places]:
        raise InputError(f"constraint {quoted(name)}: {unknown('variable', strangers[0], places)}")
    numbers = {
        variable: checks.to_finite(f"{name}.{variable}", terms[variable]) for variable in sorted(terms)
    }
    return {variable: factor for variable, factor in numbers.items() if factor}


def _bounds(entries: list[dict[str, Any]]) -> tuple[Floats, Floats]:
    """Return the lower and the upper bounds, and leave ``None`` in the entries for each that is infinite."""
    ends = np.empty((2, len(entries)))
    for side, (key, sign) in enumerate((("lower", -1), ("upper", 1))):
        for place, entry in enumerate(entries):
            # TOML has no null, and so spells every missing bound "inf".
            is_free = entry[key] in (None, math.inf, sign * math.inf)
            end = sign * math.inf if is_free else checks.to_finite(f"{entry['name']}.{key}", entry[key]) + 0.0
            ends[side, place], entry[key] = (sign * math.inf, None) if sign * end >= _INFINITE else (end, end)
    return ends[0], ends[1]


def _without_defaults(entry: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    changed = {key: value for key, value in entry.items() if key not in defaults or value != defaults[key]}
    return {"name": entry["name"]} | changed


def is_computed(number: float) -> bool:
    """Say whether a number has more digits than people type."""
    return math.isfinite(number) and number % 1 != 0 and float(f"{number:.{_TYPED_DIGITS}g}") != number


def _are_computed(numbers: Floats) -> Any:
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.array(list(map(is_computed, distinct.tolist())), bool)[places]


def _range(least: float, most: float) -> str:
    if least == most:
        return f"{most:.15g}"
    ends = (("at least", least), ("at most", most))
    return " and ".join(f"{words} {end:.15g}" for words, end in ends if math.isfinite(end))
