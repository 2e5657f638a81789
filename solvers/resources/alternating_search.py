"""Find the best plan and prove it, by turns between a proof and searches for good plans.

The proof looks only for plans above a target, which starts near the relaxation's value and falls. Few items can
leave their bounds in such a plan, so each pass is small, lowers the bound, and is part of any proof. Searches of
cores, in which most items are held, find good plans meanwhile, and on a hard problem so does tabu search. Turns are
counted in work and not in seconds, so a search that finishes gives the same plan on every machine.

The problem is strongly NP-hard, so the proof takes exponential time at worst.
"""

import math
import time
from fractions import Fraction

import numpy as np

from solvers.arrays import Flags, Ints
from solvers.box_branching import Answer, Limit
from solvers.incumbent import Incumbent
from solvers.resources import heuristics, linear
from solvers.resources.model import BigInts, ResourceModel, value_size
from solvers.resources.near_multiples import RESOLUTION, near_multiples
from solvers.resources.presolve import Subproblem
from solvers.resources.search import Search
from solvers.resources.tabu import TabuSearch

#: The work of the first turn, in the units of ``Search.work``. A pass that takes less than this is cheap.
_FIRST_WORK = 200_000
_PROOF_TURNS = 4
_SMALLEST_CORE = 12
#: With no more copies than this in all, setting up several passes takes longer than one whole pass does.
_ONE_PASS = 40
#: With no more items than that, one whole pass is tried first, as this much work usually ends it.
_TRIAL_WORK = 30_000
#: Each pass allows this many times the loss of the last, until that is this share of the best plan's loss.
_GROWTH = Fraction(13, 10)
_NEAR = Fraction(4, 5)
#: Tabu search joins in once a turn has this much work, if there are this many budgets. With fewer, cores do as well.
_TABU_WORK = 2_000_000
_TABU_BUDGETS = 4
_TABU_ITEMS = 120
_TABU_GROUPS = 32
#: While this share of the relaxation's gap is still open, a proof is far off, and tabu search has as much work.
_FAR = Fraction(2, 5)


class AlternatingSearch:
    """Improves on ``plan`` until no better one is left, or until the deadline or ``memory`` bytes."""

    def __init__(self, model: ResourceModel, plan: BigInts, deadline: float, memory: int) -> None:
        self._model = model
        self._deadline = deadline
        self._memory = memory
        lp = linear.solved(model, deadline)
        prices = linear.prices_of(model, lp)
        self._lp_bound = prices.bound(model)
        self._denominator = prices.denominator
        self._reduced = prices.reduced_values(model)
        self._rounded_down = heuristics.round_down(model, lp)
        rounded = heuristics.rounded(model, lp)
        if rounded is not None:
            plan = max(plan, rounded, key=model.values.__matmul__)
        #: Every plan's value is a multiple of the step.
        self._step = math.gcd(*model.values) or 1
        self._best = Incumbent(plan, int(model.values @ plan), self._floor(self._lp_bound), self._step)
        #: A gain of this much is too small to search for. Any larger one is at least the incumbent's ``step``.
        self._ignored_gain = 0
        near_the_top = self._floor(self._lp_bound - (self._lp_bound - self._best.value) / 16)
        self._proof_target = near_the_top if sum(model.upper) > _ONE_PASS else self._best.value
        self._proof: Search | None = None
        self._core_size = _SMALLEST_CORE + len(model.rows)
        self._rng = np.random.default_rng(0)

    def run(self) -> Answer:
        if len(self._best.plan) <= _ONE_PASS and self._proof_target > self._best.value:
            self._try_one_pass()
        work = _FIRST_WORK
        stopped: Limit | None = None
        while not (self._best.is_proven or stopped):
            self._prove(_PROOF_TURNS * work)
            if self._proof and self._proof.out_of_memory:
                stopped = "memory"
            uses_tabu = work >= _TABU_WORK and len(self._model.rows) > _TABU_BUDGETS
            if uses_tabu and not self._best.is_proven and time.monotonic() < self._deadline:
                is_far = self._best.bound - self._best.value > (self._lp_bound - self._best.value) * _FAR
                self._search_by_tabu(work * _PROOF_TURNS if is_far else work // 2)
            self._search_cores(work // 3 if uses_tabu else work, randomised=work > _FIRST_WORK)
            if time.monotonic() >= self._deadline:
                stopped = stopped or "time"
            if not (self._best.is_proven or self._ignored_gain):
                self._ignore_near_ties()
            work += work // 2
        if self._best.is_proven:
            stopped = None
            self._best.tighten_bound(self._best.value + self._ignored_gain)
        return Answer(
            self._best.plan, Fraction(self._best.value), Fraction(self._best.bound), stopped is None, stopped
        )

    def _try_one_pass(self) -> None:
        target = self._proof_target
        self._proof_target = self._best.value
        self._prove(_TRIAL_WORK)
        self._proof_target = target
        self._proof = None

    def _ignore_near_ties(self) -> None:
        """Where the values have more digits than floats can compare, give up gains in the last of them."""
        if value_size(self._model) <= RESOLUTION * self._step:
            return
        self._ignored_gain = abs(self._best.value) // RESOLUTION
        self._best.step = max(self._step, self._ignored_gain + 1)
        near = near_multiples(self._model.values, self._model.capacities[0])
        if near and 2 * near.max_error <= self._ignored_gain * near.parts:
            self._best.step = max(self._best.step, (near.step - 2 * near.max_error) // near.parts)

    def _floor(self, value: Fraction) -> int:
        return value // self._step * self._step

    def _offer(self, plan: BigInts) -> None:
        self._best.offer(plan, int(self._model.values @ plan))

    def _item_bounds(self, least: int) -> tuple[BigInts, BigInts]:
        """Return the bounds outside which, at the relaxation's prices, no plan is worth ``least``."""
        gap = max(math.floor((self._lp_bound - least) * self._denominator), 0)
        upper = self._model.upper
        losses = abs(self._reduced)
        reach = np.where(losses * upper <= gap, upper, gap // np.maximum(losses, 1))
        return np.where(self._reduced > 0, upper - reach, 0), np.where(self._reduced > 0, upper, reach)

    def _subproblem(self, lower: BigInts, upper: BigInts) -> Subproblem | None:
        may_hold_a_plan = self._model.within_capacities(lower) and self._model.meets_minimums(upper)
        return Subproblem(self._model, lower, upper) if may_hold_a_plan else None

    def _search(self, lower: BigInts, upper: BigInts) -> Search | None:
        """Begin a search, unless the bounds allow no plan. The proof and a core may each have half the memory."""
        if (part := self._subproblem(lower, upper)) is None:
            return None
        return Search(
            part, (_clipped(self._rounded_down, lower, upper) - lower)[part.items], self._memory // 2
        )

    def _search_by_tabu(self, work: int) -> None:
        """Walk among the items that are easiest to change, with the others held."""
        lower, upper = self._item_bounds(self._best.target)
        held = self._by_loss_of_change(upper > lower, randomised=False)[_TABU_ITEMS:]
        lower[held] = upper[held] = _clipped(self._best.plan, lower, upper)[held]
        part = self._subproblem(lower, upper)
        if part is None or len(part.model.rows) < 2 or len(part.model.group_capacities) > _TABU_GROUPS:
            return
        tabu = TabuSearch(part.model, self._rng, self._deadline)
        while work > 0 and not self._best.is_proven and time.monotonic() < self._deadline:
            for counts in tabu.better_plans(self._best.value - part.fixed_value):
                self._offer(part.expanded(counts))
            work -= tabu.walk_work

    def _advance(self, search: Search, work: int, target: int) -> int:
        """Let a search work, and keep what it finds. Return the work that is left."""
        until = search.work + work
        while search.work < until and time.monotonic() < self._deadline:
            if search.exhausted or search.out_of_memory or self._best.is_proven:
                break
            if (plan := search.advance(max(self._best.target, target), until - search.work)) is not None:
                self._offer(plan)
        return until - search.work

    def _prove(self, work: int) -> None:
        while work > 0 and not self._best.is_proven and time.monotonic() < self._deadline:
            proof = self._proof = self._proof or self._search(
                *self._item_bounds(max(self._best.target, self._proof_target))
            )
            if proof:
                work = self._advance(proof, work, self._proof_target)
            # All that the search has dropped is worth less than what it was last asked for.
            dropped = max(self._best.target, self._proof_target) - 1
            if proof and not proof.exhausted:
                self._best.tighten_bound(
                    self._floor(Fraction(min(self._best.bound, max(dropped, proof.bound()))))
                )
                return
            self._best.tighten_bound(self._floor(Fraction(dropped)))
            self._proof = None
            is_cheap = not proof or proof.work < _FIRST_WORK / 4
            gap = (self._lp_bound - self._best.bound) * (2 if is_cheap else _GROWTH)
            is_near = gap > (self._lp_bound - self._best.target) * _NEAR
            self._proof_target = self._best.value if is_near else self._floor(self._lp_bound - gap)

    def _search_cores(self, work: int, randomised: bool) -> None:
        """Search ever larger cores until the work is used up."""
        while work > 0 and not self._best.is_proven and time.monotonic() < self._deadline:
            lower, upper = self._item_bounds(self._best.target)
            if self._core_size > 0.7 * (upper > lower).sum():
                self._core_size = _SMALLEST_CORE
                return
            held = self._by_loss_of_change(upper > lower, randomised)[self._core_size :]
            centre = self._best.plan if randomised else self._rounded_down
            lower[held] = upper[held] = _clipped(centre, lower, upper)[held]
            core = self._search(lower, upper)
            work = (self._advance(core, work, self._best.value) if core else work) - 10 * len(lower)
            is_easy = not core or core.exhausted
            self._core_size = max(self._core_size * (4 if is_easy else 2) // 3, _SMALLEST_CORE)

    def _by_loss_of_change(self, free: Flags, randomised: bool) -> Ints:
        """Order the items: first those that the relaxation takes in part, then by what a change would lose."""
        model = self._model
        losses = (abs(self._reduced) / (self._denominator * value_size(model))).astype(float) + 1e-12
        if randomised:
            losses *= self._rng.lognormal(size=len(losses))
        losses[self._best.plan != self._rounded_down] /= 4
        losses[(self._rounded_down > 0) & (self._rounded_down < model.upper)] = 0
        return np.argsort(np.where(free, losses, math.inf), kind="stable")


def _clipped(plan: BigInts, lower: BigInts, upper: BigInts) -> BigInts:
    return np.minimum(np.maximum(plan, lower), upper)
