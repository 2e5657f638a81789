"""One run of the branch and bound over a box of a model, with the exact check of all that it offers."""

import math
from fractions import Fraction

import numpy as np

from solvers.compiling import interpreted_throughout, worth_compiling
from solvers.resources import branching
from solvers.resources.linear import ENTRY_SECONDS
from solvers.resources.model import BigInts, Model, as_tableau, tightened, value_size

#: Entries of the matrix, times boxes, between looks at the clock and at Ctrl-C.
_CHUNK = 4_000_000
_FIRST_DEPTH = 64


class Search:
    """Looks among the plans from ``lower`` to ``upper``. Floats are finest near ``origin``, a point of that box.

    ``lower`` must be within the capacities, and ``upper`` must meet the minimums.
    """

    def __init__(self, model: Model, lower: BigInts, upper: BigInts, origin: BigInts, memory: int) -> None:
        self._items, self._lower, self._memory = np.flatnonzero(upper > lower), lower, memory
        free = model._replace(upper=upper).beyond(lower).restricted_to(self._items)
        self._model = tightened(free._replace(upper=free.useful_upper()))
        self._origin = np.minimum((origin - lower)[self._items], self._model.upper)
        self._lp = lp = as_tableau(self._model, self._origin)
        self._base = model.values @ lower + self._model.values @ self._origin
        self._unit = value_size(self._model)
        variables = len(lp.point)
        self._tree = branching.Tree(
            progress=np.zeros(1, branching.PROGRESS),
            branches=np.zeros(_FIRST_DEPTH, branching.BRANCH),
            bases=np.zeros((_FIRST_DEPTH, len(lp.basis) + len(lp.keys)), np.int64),
            changes=np.zeros(4 * variables, branching.CHANGE),
            losses=np.ones((2, variables)),
            trials=np.ones((2, variables)),
        )
        self._tree.progress["bound"] = math.inf
        self.exhausted, self.out_of_memory = False, sum(array.nbytes for array in self._tree) > memory

    @property
    def work(self) -> int:
        """The entries of the matrix, once for each box searched: a clock that is the same on every machine."""
        return int(self._tree.progress["nodes"][0]) * (self._lp.rows.size + 200)

    def bound(self) -> Fraction | float:
        """Return a value that no plan in the boxes still to search passes."""
        progress = self._tree.progress[0]
        highest = float(self._tree.branches["bound"][: progress["depth"]].max(initial=progress["bound"]))
        return self._base + Fraction(highest) * self._unit if math.isfinite(highest) else math.inf

    def advance(self, least: int, work: int = _CHUNK) -> BigInts | None:
        """Search for a short while. Return a plan as soon as one is found that is worth ``least`` or more."""
        lp, entries = self._lp, self._lp.rows.size
        nodes = max(min(work, _CHUNK) // (entries + 200), 1)
        self._tree.progress["cutoff"] = math.nextafter((least - self._base) / self._unit, -math.inf)
        if worth_compiling(4 * entries * ENTRY_SECONDS):
            outcome = branching.explore(lp, self._tree, nodes)
        else:
            with np.errstate(all="ignore"):
                outcome = interpreted_throughout(branching.explore)(lp, self._tree, 1)
        self.exhausted = outcome == branching.EXHAUSTED
        if outcome == branching.OUT_OF_ROOM:
            self._enlarge()
        if outcome != branching.CANDIDATE:
            return None
        moves = lp.point[: lp.items].astype(np.int64).astype(object)
        if self._base + self._model.values @ moves < least or not self._model.is_feasible(
            self._origin + moves
        ):
            return None
        plan = self._lower.copy()
        plan[self._items] += self._origin + moves
        return plan

    def _enlarge(self) -> None:
        tree = self._tree
        is_deep = tree.progress["depth"][0] == len(tree.branches)
        full = {name: getattr(tree, name) for name in (("branches", "bases") if is_deep else ("changes",))}
        # The old arrays and the new are held at once.
        needed = sum(array.nbytes for array in (*tree, *full.values(), *full.values()))
        self.out_of_memory = needed > self._memory
        if not self.out_of_memory:
            self._tree = tree._replace(**{name: np.concatenate([old, old]) for name, old in full.items()})
