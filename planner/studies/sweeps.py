"""Read a study's ``[sweep]``: the values of each key, and every combination of them."""

import itertools
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, quoted
from planner.offline.instances import family_name
from planner.online.conditions import Conditions

MOST_SETTINGS = 100_000
#: The conditions that a sweep may vary.
SWEPT_CONDITIONS = ("delay", "bidders", "availability")
#: A swept key that begins so is an option of the policies.
OPTION_PREFIX = "policy."


def table_of_keys(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f'"{key}" is {quoted(value)}. It must be a table of keys, as in [{key}].')
    return dict(value)


def plain_value(key: str, value: Any) -> Any:
    """Check one value of a key. It is a finite number or text; a family may be a function, and an option a flag."""
    if key == "family" and callable(value):
        return value
    if isinstance(value, Decimal):
        return checks.number(key, value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        is_plain = is_option(key)
    else:
        is_plain = isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))
    if not is_plain:
        raise InputError(f'"{key}" has the value {quoted(value)}. Give a finite number or text.')
    return value


def shown(value: Any) -> Any:
    """Return a value as a table shows it."""
    if isinstance(value, bool):
        return str(value).lower()
    return family_name(value) if callable(value) else value


def is_option(key: str) -> bool:
    return str(key).startswith(OPTION_PREFIX)


def read_grid(given: Any) -> list[dict[str, Any]]:
    """Return every combination of the swept values. The last key varies fastest."""
    lists = {}
    for key, values in _flattened(table_of_keys("sweep", given)).items():
        if key in Conditions._fields and key not in SWEPT_CONDITIONS:
            raise InputError(f'"{key}" cannot be swept. Give each value to one of several [[experiments]].')
        lists[key] = list(dict.fromkeys(plain_value(key, value) for value in checks.sequence(key, values)))
    families = lists.get("family", [])
    if len(set(map(shown, families))) < len(families):
        raise InputError("Two families in [sweep] have the same name. Give each function its own.")
    if not 0 < math.prod(map(len, lists.values())) <= MOST_SETTINGS:
        raise InputError(
            f"[sweep] must give each key a value, and at most {MOST_SETTINGS:,} settings in all."
        )
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _flattened(sweep: dict[str, Any]) -> dict[str, Any]:
    """TOML reads ``policy.eta`` without quotes as a table ``policy``."""
    flat: dict[str, Any] = {}
    for key, values in sweep.items():
        if key == "policy" and isinstance(values, Mapping):
            flat |= {f"{OPTION_PREFIX}{option}": own for option, own in values.items()}
        else:
            flat[key] = values
    return flat
