"""The arguments of the campaign commands, and those of their flags that have a grammar of their own."""

import json
import os
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Any

from planner.cli.shared import argument, option, pairs, plain_number
from planner.core.errors import InputError, quoted

Database = Annotated[str, argument("The campaign's SQLite file.", "DB")]
OwnEstimator = Annotated[
    str | None, option("Your own estimator, if the campaign's policy has one.", "FILE.py:FUNCTION")
]
RequestType = Annotated[str | None, option("The request's type.", "NAME", "--type")]
Features = Annotated[str | None, option("The request's features, as in 0.3,1.5 or length=80,turns=2.", "X,Y")]
RequestCosts = Annotated[
    list[str] | None,
    option("What an arm costs for this request, or at most. Repeat it.", "[RESOURCE:]ARM=X"),
]
Predictions = Annotated[
    list[str] | None, option("Your prediction of an arm's reward, for the policy pace. Repeat it.", "ARM=X")
]
#: The arm columns whose values are names.
_TEXT_COLUMNS = ("name", "group")


def round_numbers(texts: Sequence[str]) -> list[range]:
    """Read rounds such as ``7`` and ``201-400``."""
    found = []
    for text in texts:
        ends = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", text)
        if not ends or int(ends[1]) > int(ends[2] or ends[1]):
            raise InputError(
                f"--round is {quoted(text)}. Give a number, or a first and a last, as in 201-400."
            )
        found.append(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    return found


def nested(flag: str, texts: Sequence[str] | None, inner: Sequence[str]) -> dict[str, Any]:
    """Read flags of the form ``OUTER:INNER=VALUE`` or ``OUTER=VALUE``. The ``inner`` names may hold colons."""
    found: dict[str, Any] = {}
    for key, value in pairs(flag, texts, str.rpartition).items():
        cuts = [at for at, letter in enumerate(key) if letter == ":"]
        cut = next((at for at in cuts if key[at + 1 :] in inner), cuts[-1] if cuts else len(key))
        outer = key[:cut]
        if outer in found and not (cuts and isinstance(found[outer], dict)):
            raise InputError(f"{flag} gives {quoted(outer)} both as a whole and by name. Keep one.")
        found[outer] = found.get(outer, {}) | {key[cut + 1 :]: value} if cuts else value
    return found


def amounts(flag: str, given: dict[str, Any]) -> dict[str, Any]:
    """Turn the values that ``nested`` found into numbers: by name, or as a list with commas."""

    def amount(text: str) -> Decimal | float:
        return float("inf") if text.strip().lower() == "inf" else plain_number(flag.removeprefix("--"), text)

    return {
        outer: {name: amount(text) for name, text in value.items()}
        if isinstance(value, dict)
        else list(map(amount, value.split(",")))
        for outer, value in given.items()
    }


def context(
    names: Sequence[str],
    type: str | None,
    features: str | None,
    costs: Sequence[str] | None,
    means: Sequence[str] | None,
) -> dict[str, Any]:
    """Read the flags that describe a request, as the arguments of ``ask``. Those not given are left out."""

    def by_name(flag: str, texts: Sequence[str] | None) -> Any:
        return amounts(flag, {flag: pairs(flag, texts, str.rpartition)})[flag] or None

    found = {"type": type, "means": by_name("--mean", means), "costs": by_name("--cost", costs)}
    if found["costs"] and not found["costs"].keys() <= set(names):
        found["costs"] = amounts("--cost", nested("--cost", costs, names))
    if features is not None and "=" in features:
        found["features"] = by_name("--features", features.split(","))
    elif features is not None:
        found["features"] = [float(plain_number("features", text)) for text in features.split(",")]
    return {key: value for key, value in found.items() if value is not None}


def _columns(flag: str, text: str) -> dict[str, Any]:
    return {
        key.strip(): value if key.strip() in _TEXT_COLUMNS else plain_number(flag.removeprefix("--"), value)
        for key, value in pairs(flag, text.split(",")).items()
    }


def is_table_path(text: str) -> bool:
    return os.path.splitext(text)[1].lower() in (".csv", ".tsv", ".xlsx", ".parquet")


def added_arms(texts: Sequence[str] | None) -> Any:
    """Read ``--add``: a table, or arms as ``cy``, ``cy=0.3``, ``cy,cost=0.3,limit=9``, ``name=cy,…`` or JSON."""
    if not texts or (len(texts) == 1 and is_table_path(texts[0])):
        return texts[0] if texts else None
    arms = []
    for text in texts:
        name, _, rest = text.partition(",")
        if text.lstrip().startswith("{"):
            try:
                arms.append(json.loads(text, parse_float=Decimal))
            except ValueError as error:
                raise InputError(f"--add {quoted(text)} is not JSON: {error}.") from None
        elif "=" not in text:
            arms.append({"name": text})
        elif name.startswith("name="):
            arms.append(_columns("--add", text))
        elif "=" not in name and text.count("=") == text.count(","):
            arms.append({"name": name} | _columns("--add", rest))
        else:
            name, _, price = text.rpartition("=")
            arms.append({"name": name, "price": plain_number("add", price)})
    return arms


def new_prices(texts: Sequence[str] | None, names: Sequence[str]) -> Any:
    """Read ``--prices``: a table, or ``ann=0.5``, or for another of the arm's columns ``ann:hours=2``."""
    if not texts or (len(texts) == 1 and is_table_path(texts[0])):
        return texts[0] if texts else None
    found: dict[str, Any] = {}
    for key, value in pairs("--prices", texts, str.rpartition).items():
        name, _, column = (key, "", "") if key in names or ":" not in key else key.rpartition(":")
        found[name] = found.get(name, {}) | _columns("--prices", f"{column or 'price'}={value}")
    return found
