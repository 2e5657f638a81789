"""One run of the branch and bound over a part of a model, with the exact check of all that it offers."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from solvers.compiling import interpreted_throughout, worth_compiling
from solvers.resources import branching, dense_branching
from solvers.resources.linear import ENTRY_SECONDS
from solvers.resources.model import BigInts, as_tableau, value_size
from solvers.resources.presolve import Subproblem
from solvers.resources.tableau import Tableau

#: The work between looks at the clock and at Ctrl-C. A unit is about what the revised simplex spends, in one node,
#: on one entry of the matrix.
_CHUNK = 4_000_000
_FIRST_DEPTH = 64
#: The dense search allows for more rounding, so it cannot tell a tie from a gain among values finer than this.
_DENSE_RESOLUTION = 10**8


class _RevisedTree:
    """The search of ``branching.py``, which takes a model of any size."""

    def __init__(self, lp: Tableau, memory: int) -> None:
        self.lp = lp
        self.node_work = lp.rows.size + 200
        self._memory = memory
        self.explore = branching.explore
        variables = len(lp.point)
        self.tree = branching.Tree(
            progress=np.zeros(1, branching.PROGRESS),
            branches=np.zeros(_FIRST_DEPTH, branching.BRANCH),
            bases=np.zeros((_FIRST_DEPTH, len(lp.basis) + len(lp.keys)), np.int64),
            changes=np.zeros(4 * variables, branching.CHANGE),
            pseudocosts=np.ones((2, variables)),
            branch_counts=np.ones((2, variables)),
        )
        self.tree.progress["bound"] = math.inf

    def bound(self) -> float:
        progress = self.tree.progress[0]
        return float(self.tree.branches["bound"][: progress["depth"]].max(initial=progress["bound"]))

    def enlarge(self) -> bool:
        """Double whichever stack is full, and say whether the memory allowed that."""
        tree = self.tree
        is_deep = tree.progress["depth"][0] == len(tree.branches)
        full = {name: getattr(tree, name) for name in (("branches", "bases") if is_deep else ("changes",))}
        # The old arrays and the new are held at once.
        if sum(array.nbytes for array in (*tree, *full.values(), *full.values())) > self._memory:
            return False
        self.tree = tree._replace(**{name: np.concatenate([old, old]) for name, old in full.items()})
        return True


class _DenseTree:
    """The search of ``dense_branching.py``, which is about ten times as fast on a small model."""

    def __init__(self, lp: Tableau) -> None:
        self.lp, self.tree = dense_branching.dense_root(lp)
        rows = len(self.lp.prices)
        self.explore = dense_branching.explore
        self.node_work = 20 + 8 * rows + rows * rows // 4

    def bound(self) -> float:
        return float(self.tree.bounds[: max(self.tree.progress["level"][0], 0) + 1].max())


class Search:
    """Looks among a subproblem's plans. Floats are finest near ``origin``, which is one of the subproblem's points."""

    def __init__(self, part: Subproblem, origin: BigInts, memory: int) -> None:
        self._part = part
        self._model = part.model
        self._origin = np.minimum(origin, self._model.upper)
        self._base = part.fixed_value + int(self._model.values @ self._origin)
        self._unit = value_size(self._model)
        values = self._model.values.tolist()
        lp = as_tableau(self._model, self._origin)
        has_fine_ties = self._unit > _DENSE_RESOLUTION * math.gcd(*values) and len(set(values)) < len(values)
        is_dense = not has_fine_ties and dense_branching.suits_dense_search(lp, memory)
        self._entries = lp.rows.size
        self._nodes = _DenseTree(lp) if is_dense else _RevisedTree(lp, memory)
        self.exhausted = False
        self.out_of_memory = sum(array.nbytes for array in self._nodes.tree) > memory

    @property
    def work(self) -> int:
        """The nodes searched, each weighted by its size: a clock that is the same on every machine."""
        return int(self._nodes.tree.progress["nodes"][0]) * self._nodes.node_work

    def bound(self) -> Fraction | float:
        """Return a value that no plan in the nodes still to search passes."""
        highest = self._nodes.bound()
        return self._base + Fraction(highest) * self._unit if math.isfinite(highest) else math.inf

    def advance(self, least: int, work: int = _CHUNK) -> BigInts | None:
        """Search for a short while. Return a plan as soon as one is found that is worth ``least`` or more."""
        nodes: Any = self._nodes
        nodes.tree.progress["cutoff"] = math.nextafter((least - self._base) / self._unit, -math.inf)
        if worth_compiling(4 * self._entries * ENTRY_SECONDS):
            outcome = nodes.explore(nodes.lp, nodes.tree, max(min(work, _CHUNK) // nodes.node_work, 1))
        else:
            with np.errstate(all="ignore"):
                outcome = interpreted_throughout(nodes.explore)(nodes.lp, nodes.tree, 1)
        self.exhausted = outcome == branching.EXHAUSTED
        if outcome == branching.OUT_OF_ROOM:
            self.out_of_memory = not nodes.enlarge()
        if outcome != branching.CANDIDATE:
            return None
        moves = nodes.lp.point[: len(self._origin)].astype(np.int64).astype(object)
        if self._base + self._model.values @ moves < least or not self._model.is_feasible(
            self._origin + moves
        ):
            return None
        return self._part.expanded(self._origin + moves)
