"""An integer program, in the one form that every back end reads."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.arrays import Flags, Floats, Ints


class Rows(NamedTuple):
    """Constraints: term ``t`` puts ``factors[t] * x[variables[t]]`` in ``rows[t]``.

    Each row's sum is at most its limit, or exactly its limit if ``equal``.
    """

    name: str
    rows: Ints
    variables: Ints
    factors: NDArray[Any]
    limits: NDArray[Any]
    equal: bool


class Program:
    """Maximise ``objective @ x`` over whole numbers ``0 <= x <= upper``, with ``prices @ x <= budgets``.

    ``budgets`` is one amount, or amounts by the names of their rows. ``prices`` has a row for each budget, and
    none is negative. Both are decimal money, which ``solve_program`` checks exactly. It needs rows with small
    whole coefficients. A back end that works in floats also takes any rows, any bounds and continuous variables.

    >>> model = Program({"cost": 0.3, "hours": 2})
    >>> model.add_variables(["ann", "bo"], upper=5, gains=[1, 2], prices=[[0.1, 0.1], [0.5, 1.5]])
    array([0, 1])
    """

    def __init__(self, budgets: float | Mapping[str, float] | None = None) -> None:
        if not isinstance(budgets, Mapping):
            budgets = {} if budgets is None else {"budget": budgets}
        self.budget_names = list(budgets)
        self.budgets: Floats = np.array(list(budgets.values()), float)
        self.objective: Floats = np.zeros(0)
        self.prices: Floats = np.zeros((len(budgets), 0))
        self.lower: NDArray[Any] = np.zeros(0, np.int64)
        self.upper: NDArray[Any] = np.zeros(0, np.int64)
        self.continuous: Flags = np.zeros(0, np.bool_)
        #: The names, by variable, of those that have one. Only files need them.
        self.names: dict[int, str] = {}
        self.constraints: list[Rows] = []

    def add_variables(self, names: list[str] | int, upper: Any, gains: Any = 0.0, prices: Any = 0.0) -> Ints:
        """Add variables with these names, or this many with none, and return their numbers."""
        first = len(self.upper)
        count = names if isinstance(names, int) else len(names)
        if not isinstance(names, int):
            self.names.update(enumerate(names, first))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count).astype(np.int64))
        self.lower = np.pad(self.lower, (0, count))
        self.continuous = np.pad(self.continuous, (0, count))
        self.objective = np.append(self.objective, np.broadcast_to(gains, count))
        self.prices = np.hstack([self.prices, np.broadcast_to(prices, (len(self.budgets), count))])
        return np.arange(first, first + count)

    def add_rows(
        self, name: str, limits: ArrayLike, *terms: tuple[Any, Any, Any], equal: bool = False
    ) -> None:
        """Add constraints. Each of ``terms`` is (rows, variables, factors), broadcast together."""
        parts = zip(*(np.broadcast_arrays(*map(np.atleast_1d, term)) for term in terms), strict=True)
        rows, variables, factors = (np.concatenate(part).astype(np.int64, copy=False) for part in parts)
        self.constraints.append(Rows(name, rows, variables, factors, np.atleast_1d(limits), equal))


class Box(NamedTuple):
    """One call of a back end: bounds on the variables, the budgets, and when to stop."""

    lower: NDArray[Any]
    upper: NDArray[Any]
    budgets: Floats
    deadline: float

    def sizes(self) -> NDArray[Any]:
        """Return the greatest absolute value that each variable may have."""
        return np.maximum(-self.lower, self.upper)

    def seconds(self) -> float:
        """Return the time left, which is never quite nothing."""
        return max(self.deadline - time.monotonic(), 0.01)


class Claim(NamedTuple):
    """What a back end says. ``point`` is ``None`` if it has none; ``finished`` then means infeasible."""

    point: Floats | Ints | None
    finished: bool
    #: How far the best value may lie above the point's, by rounding or because the search was cut short.
    gap: float


#: It runs in a helper process, so it must be importable.
Backend = Callable[[Program, Box], Claim]


def grouped(block: Rows) -> list[tuple[list[int], list[Any], Any]]:
    """Return each row's variables, factors and limit."""
    limits = (limit if limit % 1 else int(limit) for limit in block.limits.tolist())
    rows: list[tuple[list[int], list[Any], Any]] = [([], [], limit) for limit in limits]
    for row, variable, factor in zip(*(part.tolist() for part in block[1:4]), strict=True):
        rows[row][0].append(variable)
        rows[row][1].append(factor)
    return rows


def conditioned(numbers: Floats, upper: Ints, size: float) -> tuple[Floats, float]:
    """Rescale by a power of two, so that the largest is near ``size``, where solvers' tolerances are meant."""
    usable = np.where(upper > 0, numbers, 0.0)
    largest = max(float(np.abs(usable).max(initial=0.0)), 1e-300)
    factor = 2.0 ** min(round(np.log2(size) - np.log2(largest)), 1000)
    return usable * factor, factor
