"""Read the benchmark files of the knapsack and assignment literature."""

import contextlib
import dataclasses
import math
import os
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.core import checks
from planner.core.errors import InputError, counted, quoted, unknown
from planner.files.documents import MOST_BYTES
from planner.tables import grids
from planner.tables.decoding import FilePath, decode, path_text, read_bytes
from solvers.arrays import Floats


@dataclasses.dataclass(frozen=True)
class KnapsackInstance:
    """Items with a row of ``weights`` for each of the ``capacities``. Whole numbers stay integers."""

    values: NDArray[Any]
    weights: NDArray[Any]
    capacities: NDArray[Any]
    #: How often an item may be taken; ``None`` is any number of times.
    copies: int | None = 1
    #: What the file states, if anything.
    name: str | None = None
    optimum: float | None = None

    def budget_keys(self) -> dict[str, Any]:
        """Return the keys of a problem file in which an item is an arm, and a copy is a pull."""
        weights = self.weights[0]
        capacity = self.capacities.item()
        rounds = self.copies
        if rounds is None:
            if weights.min() <= 0:
                raise InputError("an item of which there are any number must weigh more than 0.")
            rounds = int(capacity // weights.min()) + 1
        pairs = zip(self.values.tolist(), weights.tolist(), strict=True)
        arms = [{"mean": value, "cost": weight} for value, weight in pairs]
        return {"kind": "budget", "budget": capacity, "rounds": rounds, "arms": arms}

    def resource_keys(self) -> dict[str, Any]:
        """Return the keys of a problem file with a budget, and an arm column, for each row of weights."""
        resources = [f"resource_{row + 1}" for row in range(len(self.capacities))]
        arms = [
            {"mean": value, **dict(zip(resources, weights, strict=True))}
            for value, weights in zip(self.values.tolist(), self.weights.T.tolist(), strict=True)
        ]
        budgets = dict(zip(resources, self.capacities.tolist(), strict=True))
        return {"kind": "resources", "rounds": 1, "budgets": budgets, "arms": arms}


class _Numbers:
    """Hands out the numbers of a text in turn, wherever its lines break."""

    def __init__(self, text: str) -> None:
        self._words = text.split()
        self._taken = 0

    @property
    def left(self) -> int:
        return len(self._words) - self._taken

    def take(self, count: int, what: str) -> NDArray[Any]:
        if count > self.left:
            raise InputError(f"the file ends after {self.left:,} of the {count:,} numbers for {what}.")
        words = self._words[self._taken : self._taken + count]
        self._taken += count
        with contextlib.suppress(ValueError, OverflowError):
            return np.array(words, np.int64)
        for word in words:
            if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
                raise InputError(f"{quoted(word)}, in {what}, is not a number.")
            try:
                checks.to_float(Decimal(word), money=True)
            except ValueError as error:
                raise InputError(str(error)) from None
        return np.array(words, np.float64)

    def count(self, what: str) -> int:
        return checks.whole(what, self.take(1, what)[0])

    def items(self, count: int, width: int) -> NDArray[Any]:
        """Return the columns of a table of items."""
        return self.take(count * width, "the items").reshape(count, width).T.copy()

    def end(self) -> None:
        if self.left:
            raise InputError(f"the file goes on for {counted(self.left, 'number')} past its stated size.")


#: A larger file is not read again to improve an error.
_MOST_GUESSED = 10**7
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_HARD_HEADING = re.compile(r"\s*(\S+)\s+n\s+(\S+)\s+c\s+(\S+)\s+z\s+(\S+)\s+time\s+\S+\s")


def _pisinger(text: str) -> Iterator[KnapsackInstance]:
    if _HARD_HEADING.match(text):
        yield from (_pisinger_hard(block) for block in re.split(r"-{5,}", text) if block.strip())
        return
    numbers = _Numbers(text)
    count = numbers.count("the number of items")
    capacity = numbers.take(1, "the capacity")
    values, weights = numbers.items(count, 2)
    if numbers.left == count and not np.isin(numbers.take(count, "the solution"), (0, 1)).all():
        raise InputError("the numbers after the items are not a solution of 0s and 1s.")
    numbers.end()
    yield KnapsackInstance(values, weights[None], capacity)


def _pisinger_hard(block: str) -> KnapsackInstance:
    if (heading := _HARD_HEADING.match(block)) is None:
        raise InputError('an instance does not begin with its name, "n", "c", "z" and "time".')
    numbers = _Numbers(" ".join((*heading.groups()[1:], block[heading.end() :].replace(",", " "))))
    count = numbers.count("the number of items")
    capacity = numbers.take(1, "the capacity")
    optimum = numbers.take(1, "the optimum").item()
    _, values, weights, _ = numbers.items(count, 4)
    numbers.end()
    return KnapsackInstance(values, weights[None], capacity, name=heading[1], optimum=optimum)


def _jooken(text: str) -> Iterator[KnapsackInstance]:
    numbers = _Numbers(text)
    _, values, weights = numbers.items(numbers.count("the number of items"), 3)
    capacity = numbers.take(1, "the capacity")
    numbers.end()
    yield KnapsackInstance(values, weights[None], capacity)


def _unbounded(text: str) -> Iterator[KnapsackInstance]:
    numbers = _Numbers(text)
    count = numbers.count("the number of items")
    capacity = numbers.take(1, "the capacity")
    weights, values = numbers.items(count, 2)
    numbers.end()
    yield KnapsackInstance(values, weights[None], capacity, copies=None)


def _mknap(text: str) -> Iterator[KnapsackInstance]:
    numbers = _Numbers(text)
    for _ in range(numbers.count("the number of problems")):
        count = numbers.count("the number of items")
        rows = numbers.count("the number of constraints")
        optimum = numbers.take(1, "the optimum").item()
        values = numbers.take(count, "the profits")
        weights = numbers.take(rows * count, "the weights").reshape(rows, count)
        yield KnapsackInstance(values, weights, numbers.take(rows, "the capacities"), optimum=optimum or None)
    numbers.end()


def _assign(text: str) -> Iterator[Floats]:
    numbers = _Numbers(text)
    size = numbers.count("the size")
    grids.check_size("the matrix", size, size)
    lines = [words for line in text.strip().splitlines()[1:] if (words := line.split())]
    are_triples = bool(lines) and all(len(words) == 3 for words in lines)
    # A list of pairs may happen to have as many numbers as the full matrix.
    if numbers.left == size * size and not (size > 3 and are_triples and _are_pairs(lines, size)):
        yield numbers.take(size * size, "the costs").reshape(size, size).astype(np.float64)
        return
    if not are_triples:
        raise InputError(
            f'there are {numbers.left:,} costs for a size of {size:,}, and no lines of "i j cost".'
        )
    if not _are_pairs(lines, size):
        raise InputError(f"a pair is listed twice, or has a row or a column outside 1 to {size:,}.")
    plays, arms, listed = numbers.items(len(lines), 3)
    costs = np.full((size, size), np.inf)
    costs[plays.astype(np.int64) - 1, arms.astype(np.int64) - 1] = listed
    yield costs


def _are_pairs(lines: list[list[str]], size: int) -> bool:
    pairs = {(play, arm) for play, arm, _ in lines}
    return len(pairs) == len(lines) and set().union(*pairs) <= set(map(str, range(1, size + 1)))


def _assignment_keys(costs: Floats) -> dict[str, Any]:
    return {"kind": "assignment", "costs": costs, "arms": [{"mean": 0, "capacity": 1}] * len(costs)}


def _gap(text: str) -> Iterator[dict[str, Any]]:
    """Read one generalised assignment problem or, after a line that only counts them, several."""
    numbers = _Numbers(text)
    is_counted = len(text.strip().partition("\n")[0].split()) == 1
    for _ in range(numbers.count("the number of problems") if is_counted else 1):
        agents = numbers.count("the number of agents")
        jobs = numbers.count("the number of jobs")
        costs, uses = (
            numbers.take(agents * jobs, what).reshape(agents, jobs).T for what in ("costs", "uses")
        )
        arms = [{"arm_budget": most} for most in numbers.take(agents, "the capacities").tolist()]
        yield {"kind": "requests", "means": -costs, "costs": uses, "arms": arms}
    numbers.end()


#: Each format's reader, and what turns one of its instances into the keys of a problem file.
FORMATS: dict[str, tuple[Callable[[str], Iterator[Any]], Callable[[Any], dict[str, Any]]]] = {
    "pisinger": (_pisinger, KnapsackInstance.budget_keys),
    "jooken": (_jooken, KnapsackInstance.budget_keys),
    "unbounded": (_unbounded, KnapsackInstance.budget_keys),
    "mknap": (_mknap, KnapsackInstance.resource_keys),
    "assign": (_assign, _assignment_keys),
    "gap": (_gap, dict),
}


def read_instances(path: FilePath, format: str) -> list[Any]:
    """Return a file's instances: knapsacks, for ``assign`` matrices of costs, or for ``gap`` problems' keys."""
    if not isinstance(format, str) or format not in FORMATS:
        raise unknown("format", format, [*FORMATS, "matrix"])
    name = path_text(path)
    text = decode(read_bytes(name, MOST_BYTES), name)
    try:
        return list(FORMATS[format][0](text))
    except InputError as error:
        raise InputError(f"{name}: this is not in the format {quoted(format)}: {error}") from None


def fitting_formats(name: str) -> list[str]:
    """Return the formats that a file can be read in, if it begins as a benchmark does."""
    formats = []
    with contextlib.suppress(InputError):
        text = read_bytes(name, _MOST_GUESSED).decode("utf-8-sig", "replace") if os.path.isfile(name) else ""
        if re.match(r"\s*\d+\s", text) or _HARD_HEADING.match(text):
            for format, (read, _) in FORMATS.items():
                with contextlib.suppress(InputError):
                    if list(read(text)):
                        formats.append(format)
    return formats


def instance_keys(path: FilePath, format: str, instance: Any = None) -> dict[str, Any]:
    """Return one instance, chosen by its name or its number from 1, as the keys of a problem file."""
    found = read_instances(path, format)
    names = [getattr(one, "name", None) for one in found]
    try:
        if instance is None and len(found) > 1:
            raise InputError(
                f"there are {len(found):,} instances. Choose one by its number, as in --instance 1."
            )
        if isinstance(instance, str) and not (instance.isdecimal() and len(instance) < 18):
            if instance not in names:
                raise unknown(
                    "instance", instance, [*filter(None, names), *map(str, range(1, len(found) + 1))]
                )
            instance = names.index(instance) + 1
        number = 1 if instance is None else int(instance) if isinstance(instance, str) else instance
        return FORMATS[format][1](found[checks.whole("instance", number, most=len(found)) - 1])
    except InputError as error:
        raise InputError(f"{path_text(path)}: {error}") from None
