"""Find the best plan and prove it, by turns between two uses of the branch and bound.

The proof looks only for plans above a target, which starts near the relaxation's value and falls. Few items can
leave their bounds in such a plan, so each pass is small, lowers the bound, and is part of any proof. Searches of
cores, in which most items are held, find good plans meanwhile. Turns are counted in work and not in seconds, so
a search that finishes gives the same plan on every machine.
"""

import math
import time
from fractions import Fraction

import numpy as np

from solvers.arrays import Flags, Ints
from solvers.resources import heuristics, linear
from solvers.resources.model import BigInts, Model, value_size
from solvers.resources.near_multiples import RESOLUTION, near_multiples
from solvers.resources.search import Search
from solvers.rounding import Answer, Limit

#: The work of the first turn, in the units of ``Search.work``. A pass that takes less than this is cheap.
_FIRST_WORK = 200_000
_PROOF_TURNS = 4
_SMALLEST_CORE = 12
#: With no more copies than this in all, setting up several passes takes longer than one whole pass does.
_ONE_PASS = 40
#: Each pass allows this many times the loss of the last, until that is this share of the best plan's loss.
_GROWTH, _NEAR = Fraction(13, 10), Fraction(4, 5)


class Improvement:
    """Improves on ``plan`` until no better one is left, or until the deadline or ``memory`` bytes."""

    def __init__(self, model: Model, plan: BigInts, deadline: float, memory: int) -> None:
        self._model, self._deadline, self._memory = model, deadline, memory
        lp = linear.solved(model, deadline)
        prices = linear.prices_of(model, lp)
        self._ceiling, self._denominator = prices.bound(model), prices.denominator
        self._reduced, self._centre = prices.reduced_values(model), heuristics.round_down(model, lp)
        rounded = heuristics.rounded(model, lp)
        self._plan = plan if rounded is None else max(plan, rounded, key=model.values.__matmul__)
        self._value = int(model.values @ self._plan)
        #: Every plan's value is a multiple of the step.
        self._step = math.gcd(*model.values) or 1
        #: A gain of ``_forgone`` is too small to search for, and any larger one is at least ``_least_gain``.
        self._forgone, self._least_gain = 0, self._step
        self._bound = self._floor(self._ceiling)
        near_the_top = self._floor(self._ceiling - (self._ceiling - self._value) / 16)
        self._target = near_the_top if sum(model.upper) > _ONE_PASS else self._value
        self._proof: Search | None = None
        self._core_size = _SMALLEST_CORE + len(model.rows)
        self._rng = np.random.default_rng(0)

    def run(self) -> Answer:
        work = _FIRST_WORK
        stopped: Limit | None = None
        while not (self._is_proven or stopped):
            self._prove(_PROOF_TURNS * work)
            if self._proof and self._proof.out_of_memory:
                stopped = "memory"
            self._search_cores(work, shaken=work > _FIRST_WORK)
            if time.monotonic() >= self._deadline:
                stopped = stopped or "time"
            if not (self._is_proven or self._forgone):
                self._forgo_ties()
            work += work // 2
        if self._is_proven:
            stopped, self._bound = None, min(max(self._bound, self._value), self._value + self._forgone)
        return Answer(self._plan, Fraction(self._value), Fraction(self._bound), stopped is None, stopped)

    def _forgo_ties(self) -> None:
        """Where the values have more digits than floats can compare, give up gains in the last of them."""
        if value_size(self._model) <= RESOLUTION * self._step:
            return
        self._forgone = abs(self._value) // RESOLUTION
        self._least_gain = max(self._step, self._forgone + 1)
        near = near_multiples(self._model.values, self._model.capacities[0])
        if near and 2 * near.max_error <= self._forgone * near.parts:
            self._least_gain = max(self._least_gain, (near.step - 2 * near.max_error) // near.parts)

    def _floor(self, value: Fraction) -> int:
        return value // self._step * self._step

    @property
    def _wanted(self) -> int:
        """The least value that would be an improvement."""
        return self._value + self._least_gain

    @property
    def _is_proven(self) -> bool:
        return self._wanted > self._bound

    def _box(self, least: int) -> tuple[BigInts, BigInts]:
        """Return the bounds outside which, at the relaxation's prices, no plan is worth ``least``."""
        gap = max(math.floor((self._ceiling - least) * self._denominator), 0)
        upper, losses = self._model.upper, abs(self._reduced)
        reach = np.where(losses * upper <= gap, upper, gap // np.maximum(losses, 1))
        return np.where(self._reduced > 0, upper - reach, 0), np.where(self._reduced > 0, upper, reach)

    def _search(self, lower: BigInts, upper: BigInts) -> Search | None:
        """Begin a search, unless the box holds no plan. The proof and a core may each have half the memory."""
        if not (self._model.within_capacities(lower) and self._model.meets_minimums(upper)):
            return None
        return Search(self._model, lower, upper, _clipped(self._centre, lower, upper), self._memory // 2)

    def _spend(self, search: Search, work: int, target: int) -> int:
        """Let a search work, and keep what it finds. Return the work that is left."""
        until = search.work + work
        while search.work < until and time.monotonic() < self._deadline:
            if search.exhausted or search.out_of_memory or self._is_proven:
                break
            if (plan := search.advance(max(self._wanted, target), until - search.work)) is not None:
                self._plan, self._value = plan, int(self._model.values @ plan)
        return until - search.work

    def _prove(self, work: int) -> None:
        while work > 0 and not self._is_proven and time.monotonic() < self._deadline:
            proof = self._proof = self._proof or self._search(*self._box(max(self._wanted, self._target)))
            if proof:
                work = self._spend(proof, work, self._target)
            # All that the search has dropped is worth less than what it was last asked for.
            dropped = max(self._wanted, self._target) - 1
            if proof and not proof.exhausted:
                self._bound = self._floor(Fraction(min(self._bound, max(dropped, proof.bound()))))
                return
            self._bound, self._proof = min(self._bound, self._floor(Fraction(dropped))), None
            is_cheap = not proof or proof.work < _FIRST_WORK / 4
            gap = (self._ceiling - self._bound) * (2 if is_cheap else _GROWTH)
            is_near = gap > (self._ceiling - self._wanted) * _NEAR
            self._target = self._value if is_near else self._floor(self._ceiling - gap)

    def _search_cores(self, work: int, shaken: bool) -> None:
        """Search ever larger cores until the work is used up."""
        while work > 0 and not self._is_proven and time.monotonic() < self._deadline:
            lower, upper = self._box(self._wanted)
            if self._core_size > 0.7 * (upper > lower).sum():
                self._core_size = _SMALLEST_CORE
                return
            held = self._by_ease_of_change(upper > lower, shaken)[self._core_size :]
            lower[held] = upper[held] = _clipped(self._plan if shaken else self._centre, lower, upper)[held]
            core = self._search(lower, upper)
            work = (self._spend(core, work, self._value) if core else work) - 10 * len(lower)
            is_easy = not core or core.exhausted
            self._core_size = max(self._core_size * (4 if is_easy else 2) // 3, _SMALLEST_CORE)

    def _by_ease_of_change(self, free: Flags, shaken: bool) -> Ints:
        """Order the items: first those that the relaxation takes in part, then by what a change would lose."""
        model = self._model
        losses = (abs(self._reduced) / (self._denominator * value_size(model))).astype(float) + 1e-12
        if shaken:
            losses *= self._rng.lognormal(size=len(losses))
        losses[self._plan != self._centre] /= 4
        losses[(self._centre > 0) & (self._centre < model.upper)] = 0
        return np.argsort(np.where(free, losses, math.inf), kind="stable")


def _clipped(plan: BigInts, lower: BigInts, upper: BigInts) -> BigInts:
    return np.minimum(np.maximum(plan, lower), upper)
