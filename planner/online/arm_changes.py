"""A live run's arms, as arms join, leave and change their prices. Each keeps its place, and new ones come last."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.containers import is_missing, is_pandas
from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.labels import Labelled, Places, in_order, name_key, some_arms
from planner.core.problem import Problem, keys_of
from planner.files.arms import arms_from_table
from planner.files.problems import is_table
from planner.learning.problem_diff import unknowable_columns


class ArmList:
    """Edits the ``arms`` of a problem file in place. Their values are checked when it is loaded."""

    def __init__(
        self,
        problem: Problem,
        entries: list[dict[str, Any]],
        named: Mapping[str, bool],
        retired: list[bool],
        headers: Mapping[str, str] | None,
    ) -> None:
        keys = keys_of(problem)
        if not isinstance(headers, Mapping | None):
            raise InputError('"columns" must map arm columns to headers, as in {"cost": "Rate"}.')
        self.entries = entries
        self.retired = retired
        self._headers = dict(headers or {})
        self._named = named
        self.resources = list(self._named)
        self._known = [*keys.columns, *self.resources]
        self._unknowable = unknowable_columns(problem)
        #: The column that a bare price stands for. Where plays have costs, there is none.
        self._price = next((key for key in ("bid", "cost", *self.resources) if key in self._known), None)
        self._needed = [key for key in self._known if self._named.get(key, key in keys.required)]
        self._places = Places(problem.names)
        self._added: set[int] = set()
        self._new_places: dict[str, int] = {}
        #: For assignment, each play's cost on an arm, where that came with the arm.
        self.play_costs: dict[int, Any] = {}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(entry["name"] for entry in self.entries)

    def become(self, table: Any) -> None:
        """Take these as all the arms that there are now."""
        for entry in self._read("arms", table):
            self._put(entry, may_alter=True)
        self.retired[:] = [arm not in self._added for arm in range(len(self.entries))]

    def add(self, arms: Any) -> None:
        if arms is None:
            return
        for entry in self._read("add", arms):
            self._put(entry, may_alter=False)

    def retire(self, arms: Any) -> None:
        for arm in some_arms(self.names, "retire", arms).tolist():
            if arm in self._added:
                raise InputError(f"Arm {quoted(self.names[arm])} is both added and retired. Keep one.")
            self.retired[arm] = True

    def reprice(self, prices: Any) -> None:
        if prices is None:
            return
        if is_table(prices):
            rows = self._read("prices", prices)
            prices = Labelled(rows, [row.pop("name") for row in rows], are_keys=True)
        names = self.names
        passed_over = object()
        given = Labelled.read("prices", prices)
        if not given.has_labels and len(given.values) != len(names):
            raise InputError('"prices" must go by name, as in {"ann": 0.5}, or have one for every arm.')
        if given.has_labels and not given.are_numbers:
            given = Labelled(given.values, given.labels, are_keys=True)
        for entry, price in zip(
            self.entries, in_order(names, "prices", given, absent=passed_over), strict=True
        ):
            if price is not passed_over:
                self._update(entry, self._columns(entry["name"], price))

    def _columns(self, name: str, price: Any) -> dict[str, Any]:
        """Read a bare price, or a mapping of columns, in which ``price`` is the bare one."""
        if isinstance(price, Mapping):
            bare = self._columns(name, price["price"]) if "price" in price else {}
            return {key: value for key, value in price.items() if key != "price"} | bare
        if self._price is None:
            raise InputError('Here each play has its own cost on each arm. Give "costs", and no price.')
        if is_missing(price) or (isinstance(price, float) and math.isnan(price)):
            raise InputError(f"The price of arm {quoted(name)} is missing. Give a number.")
        return {self._price: price}

    def _read(self, key: str, given: Any) -> list[dict[str, Any]]:
        """Read arms from a table, or from a list of names and of mappings with a problem file's keys."""
        is_name = isinstance(given, str) and key == "add"
        is_name = is_name and (
            self._places.get(given) is not None or not ("." in given or os.path.exists(given))
        )
        if is_table(given) and not is_name:
            return self._read_table(given)
        if isinstance(given, Mapping) and "name" not in given:
            return [{"name": name} | self._columns(name, price) for name, price in given.items()]
        given = [given] if is_name or isinstance(given, Mapping) else checks.sequence(key, given)
        return [dict(one) if isinstance(one, Mapping) or is_pandas(one) else {"name": one} for one in given]

    def _read_table(self, table: Any) -> list[dict[str, Any]]:
        known = [key for key in self._known if key not in self._unknowable]
        if strangers := [column for column in self._headers if column not in self._known]:
            raise unknown("arm column", strangers[0], known)
        required = ["name"] if self._price == "bid" else ["name", *self._needed]
        values = arms_from_table(table, known, required, self._headers, self.resources).values
        if self._price == "bid" and not values.keys() & {"bid", "cost"}:
            raise InputError('The table has no "bid" and no "cost". Add one, or pass --column bid=HEADER.')
        columns = {key: np.asarray(cells, object).tolist() for key, cells in values.items()}
        if self._price == "bid":
            columns.setdefault("bid", [None] * len(columns["name"]))  # It follows the cost, as at the start.
        return [
            {
                key: None if isinstance(cell, float) and math.isnan(cell) else cell
                for key, cell in zip(columns, row, strict=True)
            }
            for row in zip(*columns.values(), strict=True)
        ]

    def _put(self, given: dict[str, Any], *, may_alter: bool) -> None:
        if given.get("name") is None:
            raise InputError(f'The arm {quoted(given)} has no "name". Give one.')
        (name,) = checks.distinct_names("arm", [given.pop("name")], 1)
        given = self._columns(name, given)
        if (arm := self._places.get(name)) is None:
            arm = self._new_places.setdefault(name_key(name), len(self.entries))
        if arm in self._added:
            raise InputError(f"Arm {quoted(name)} is given twice. Keep one.")
        self._added.add(arm)
        if arm == len(self.entries):
            self.entries.append({"name": name})
            self.retired.append(True)
        if self._price is None and "costs" in given:
            self.play_costs[arm] = given.pop("costs")
        entry = self.entries[arm]
        if self._price == "bid" and "cost" in given and self.retired[arm]:
            given.setdefault("bid", None)
        before = dict(entry)
        self._update(entry, given)
        if lacking := [key for key in self._needed if key not in entry]:
            raise InputError(f"Arm {quoted(name)} needs {listed(lacking)}. Give a number.")
        is_same = all(key in self._unknowable or _same(entry, before, key) for key in given)
        if not (may_alter or self.retired[arm] or is_same):
            raise InputError(
                f'Arm {quoted(name)} is already there, with other values. Change it with "prices".'
            )
        self.retired[arm] = False

    def _update(self, entry: dict[str, Any], given: Mapping[str, Any]) -> None:
        for key, value in given.items():
            if key not in self._known or key == "name":
                raise InputError(f"arm {quoted(entry['name'])}: {unknown('key', key, self._known[1:])}")
            if value is None:
                entry.pop(key, None)
            else:
                entry[key] = value
        if "bid" in entry:
            entry.setdefault("cost", entry["bid"])


def _same(entry: Mapping[str, Any], before: Mapping[str, Any], key: str) -> bool:
    one, other = (arm.get(key, arm.get("cost") if key == "bid" else None) for arm in (entry, before))
    try:
        return checks.to_float(one) == checks.to_float(other)
    except ValueError:
        return bool(one == other)
