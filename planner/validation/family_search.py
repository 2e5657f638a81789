"""Search for a method's worst case inside a family, by hill climbing on the family's random draws.

Each candidate comes from a call of the family itself, so it is a member, whatever the family's rule. Short climbs
from several starts are followed by a long one from the worst, whose draws are then rounded. A step costs one call of
the family, one of the method and one exact solve.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from planner.core.errors import PlannerError, quoted
from planner.core.notices import warn
from planner.core.problem import Problem
from planner.kinds import kind_named
from planner.kinds.families import HARD_STARTS, HardStart
from planner.offline.instances import Family, family_name, is_built_in, problem_maker
from planner.validation.draws import DRAW_RANGE, DictatedBits
from planner.validation.searching import Case, Search
from planner.validation.trials import Referee

#: A built-in family has more restarts, as most of them are on smaller members.
_RESTARTS = 4
_BUILT_IN_RESTARTS = 12
_STEPS = 250
_HARD_MEMBERS = 100
#: The last climb has this many steps for each draw, and no fewer than for ten.
_FINAL_STEPS_PER_DRAW = 400
#: The shares of the time by which the restarts, and then the last climb, must end.
_RESTARTS_SHARE = 0.3
_CLIMB_SHARE = 0.92
#: A changed draw stays this far inside (0, 1), as a family may count on never drawing exactly 0.
_EDGE = 1e-3
_STEP_SIZES = 0.003, 0.03, 0.2
#: How much longer a move is when it is repeated.
_ONWARD = 1.5


class FamilySearch(Search):
    """The family is called with ``usual`` settings. Of a built-in one, those that are not ``fixed`` may be smaller."""

    #: A member can seldom lose an arm, and shorter numbers are worth little of the ratio.
    _simplifying_slack = 0.002

    def __init__(
        self,
        referee: Referee,
        seconds: float,
        family: Family,
        usual: Mapping[str, Any],
        fixed: Mapping[str, Any],
        seed: int,
    ) -> None:
        super().__init__(referee, seconds)
        self._kind = kind_named(referee.kind)
        self._name = family_name(family)
        self._built_in = str(family) if is_built_in(referee.kind, family) else None
        self._make = problem_maker(referee.kind, family)
        self._usual = usual
        self._fixed = fixed
        self._rng = np.random.default_rng(seed)
        self._last_move: tuple[Case | None, Case | None] = None, None

    def run(self, known: Case, claim: float | None, progress: Callable[[float], None]) -> Case:
        worst = None
        restarts = _RESTARTS if self._built_in is None else _BUILT_IN_RESTARTS
        for restart in range(restarts):
            if not self._has_time(_RESTARTS_SHARE) or (worst and worst.score <= 0):
                break
            if start := self._start(restart):
                found = self._climb(start, self._neighbour, _STEPS, _RESTARTS_SHARE)
                if worst is None or found.score < worst.score:
                    worst = found
            progress(_RESTARTS_SHARE * restart / restarts)
        if worst is None:
            return known
        if not worst.draws:
            warn(
                f"Family {quoted(self._name)} takes no draws from the generator that it is given, so the search could "
                "only sample it, and the seed does not decide its problems."
            )
        steps = _FINAL_STEPS_PER_DRAW * max(len(worst.draws), 10)
        worst = self._climb(worst, self._neighbour, steps, _CLIMB_SHARE)
        if worst.score > known.score:
            return known
        progress(_CLIMB_SHARE)
        simple = self._simplify(worst, claim, self._simpler)
        return simple if simple.score <= known.score else worst

    def _start(self, restart: int) -> Case | None:
        if self._built_in is None or restart == _BUILT_IN_RESTARTS - 1:
            return self._try(self._usual, ())
        hard_start = HARD_STARTS.get(self._kind.families[self._built_in])
        if restart == 0 and hard_start and (hardest := self._hardest(hard_start)):
            return hardest
        small = {key: value for key, value in self._kind.tiny.items() if key != "family"}
        small["arms"] += (0, 0, 1, 3)[restart % 4]
        return self._try({**self._usual, **small, **self._fixed}, ())

    def _hardest(self, hard_start: HardStart) -> Case | None:
        """Return the worst of a sample of the members that are known to be hard, if the fixed settings allow them."""
        cases = []
        for _ in range(_HARD_MEMBERS):
            settings, shares = hard_start(self._rng)
            if settings.keys() & self._fixed.keys() or not self._has_time(_RESTARTS_SHARE):
                break
            cases.append(self._try({**self._usual, **settings}, map(_draw, shares)))
        return min(filter(None, cases), key=lambda case: case.score, default=None)

    def _member(self, settings: Mapping[str, Any], draws: Iterable[int]) -> tuple[Problem, list[int]] | None:
        bits = DictatedBits(draws, self._rng)
        try:
            problem = self._make(np.random.Generator(bits), settings)  # type: ignore[arg-type]
        except PlannerError:
            return None
        return problem, bits.used()

    def _case(self, settings: Mapping[str, Any], problem: Problem, draws: list[int]) -> Case | None:
        trial = self._trial(problem)
        return None if trial is None else Case(problem, trial, settings, tuple(draws))

    def _try(self, settings: Mapping[str, Any], draws: Iterable[int]) -> Case | None:
        member = self._member(settings, draws)
        return None if member is None else self._case(settings, *member)

    def _neighbour(self, case: Case) -> Case | None:
        """Repeat the last move, further, if it lowered the ratio (Hooke and Jeeves, 1961). Otherwise move at random."""
        if not case.draws:  # The family's randomness comes from elsewhere, so it can only be sampled.
            return self._try(case.settings or {}, ())
        before, after = self._last_move
        if before and case is after and case.score < before.score and len(before.draws) == len(case.draws):
            draws = [
                new if new == old else _draw((new + _ONWARD * (new - old)) / DRAW_RANGE)
                for old, new in zip(before.draws, case.draws, strict=True)
            ]
        else:
            draws = self._changed(case.draws)
        found = self._try(case.settings or {}, draws)
        self._last_move = case, found
        return found

    def _changed(self, draws: Iterable[int]) -> list[int]:
        """Change a few draws: each to a new one, to near an end of its range, or by a step."""
        rng = self._rng
        changed = list(draws)
        for place in rng.integers(len(changed), size=rng.geometric(0.5)).tolist():
            style = rng.random()
            step = rng.normal() * _STEP_SIZES[rng.integers(len(_STEP_SIZES))]
            if style < 0.05:
                share = rng.random()
            elif style < 0.35:
                share = step / 4 % 1
            else:
                share = changed[place] / DRAW_RANGE + step
            # Some of NumPy's methods read a draw's lowest bits.
            changed[place] = _draw(share) | int(rng.integers(2**11))
        return changed

    def _simpler(self, case: Case) -> Iterator[Case | None]:
        """Yield the members, one round draw away, that are shorter to write down."""
        settings = case.settings or {}
        length = _length(case.problem)
        # A random order, so that each pass does not begin with the draws that the last could not change.
        for place in self._rng.permutation(len(case.draws)).tolist():
            for share in _rounder(case.draws[place] / DRAW_RANGE):
                draws = [*case.draws[:place], _draw(share), *case.draws[place + 1 :]]
                member = self._member(settings, draws)
                if member and _length(member[0]) < length:
                    yield self._case(settings, *member)
                else:
                    yield None  # So that the caller can look at the clock.


def _draw(share: float) -> int:
    return int(min(max(share, _EDGE), 1 - _EDGE) * DRAW_RANGE)


def _rounder(share: float) -> list[float]:
    """Return the least draw, which often makes a size small, and then this one with ever more digits."""
    rounded = [0.0, *(round(share, digits) for digits in (1, 2, 3, 4))]
    return [other for other in dict.fromkeys(rounded) if other != share]


def _length(problem: Problem) -> int:
    return len(json.dumps(problem.to_dict()))
