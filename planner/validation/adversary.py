"""Search for a method's worst case among all problems of a kind, by hill climbing on their numbers.

Short climbs from tiny problems of each family are followed by two long ones from the worst. After each of those, arms
are dropped and numbers rounded. A step costs one call of the method and one exact solve.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from planner.core.errors import InputError
from planner.core.problem import Problem, arguments_of
from planner.kinds import kind_named
from planner.offline.instances import generate
from planner.validation.searching import Case, Search
from planner.validation.trials import Referee

_RESTARTS = 16
_STEPS = 300
_FINAL_STEPS = 1000
#: The shares of the time by which the restarts, and then each long climb, must end.
_RESTARTS_SHARE = 0.7
_CLIMB_SHARES = 0.8, 0.9
#: Numbers stay within these sizes and digits, so that the answer can be read and checked by hand.
_LEAST = 1e-3
_MOST = 1e3
_DIGITS = 4
#: The arguments that no offline method's plan depends on.
_DESCRIPTIVE = {"names", "stds", "plays", "requests", "samples"}


class Adversary(Search):
    """Hill climbing on small problems, from many starts. The ``fixed`` settings are not varied.

    If it ``keeps_keys``, every candidate has each key of the known problem, such as its ``idle`` or its ``budget``.
    """

    def __init__(
        self, referee: Referee, seconds: float, fixed: Mapping[str, Any], seed: int, keeps_keys: bool
    ) -> None:
        super().__init__(referee, seconds)
        self._kind = kind_named(referee.kind)
        self._fixed = fixed
        self._seed = seed
        self._keeps_keys = keeps_keys
        self._needed_keys: set[str] | None = None
        self._parameters = [
            parameter
            for parameter in self._kind.knobs
            if not {parameter, parameter.removesuffix("s")} & fixed.keys()
        ]
        self._rng = np.random.default_rng(seed)

    def run(self, known: Case, claim: float | None, progress: Callable[[float], None]) -> Case:
        if self._keeps_keys:
            self._needed_keys = _keys(known.problem)
        worst = known
        for restart in range(_RESTARTS):
            if (worst.score > 0 or worst is known) and self._has_time(_RESTARTS_SHARE):
                start = self._start(restart, known.problem) or known
                found = self._climb(start, self._neighbour, _STEPS, _RESTARTS_SHARE)
                if found.score <= worst.score:
                    worst = found
            progress(restart / _RESTARTS)
        for share in _CLIMB_SHARES:
            worst = self._climb(worst, self._neighbour, _FINAL_STEPS, share)
            worst = self._simplify(worst, claim, self._simpler)
        return worst

    def _start(self, restart: int, known: Problem) -> Case | None:
        if self._kind.search_start is not None:
            return self._try(self._kind.search_start(known, self._rng, bool(self._fixed)), {})
        tiny = self._kind.tiny
        families = list(self._kind.families)
        varied = {"arms": tiny["arms"] + (0, 0, 1, 3)[restart % 4]}
        held = {key: value for key, value in self._fixed.items() if key != "budget_per_round"}
        settings = {"family": families[restart % len(families)], **tiny, **varied, **held}
        try:
            return self._try(generate(known.kind, seed=self._seed, run=restart, **settings), {})
        except InputError:
            return None

    def _try(self, problem: Problem, changes: Mapping[str, Any]) -> Case | None:
        try:
            changed = problem.replace(**_as_arguments(problem, changes))
        except InputError:
            return None
        if self._needed_keys is not None and _keys(changed) != self._needed_keys:
            return None
        trial = self._trial(changed)
        return None if trial is None else Case(changed, trial)

    def _neighbour(self, case: Case) -> Case | None:
        return self._try(case.problem, self._mutation(case.problem))

    def _values(self, problem: Problem) -> dict[str, Any]:
        """Return what may be varied. Each entry of a mapping is varied by itself, such as ``budgets.hours``."""
        values: dict[str, Any] = {}
        for parameter in self._parameters:
            value = getattr(problem, parameter)
            if isinstance(value, Mapping):
                values |= {f"{parameter}.{name}": entry for name, entry in value.items()}
            else:
                values[parameter] = value
        return values

    def _mutation(self, problem: Problem) -> dict[str, Any]:
        """Change one number, or one arm's numbers together, or a cost and the budget together."""
        rng = self._rng
        values = self._values(problem)
        parameter = list(values)[rng.integers(len(values))]
        if isinstance(values[parameter], int):
            return {parameter: max(values[parameter] + int(rng.choice([-1, 1])), 1)}
        factor = np.exp(rng.normal() * rng.choice([0.01, 0.1, 0.5, 2.0]))
        place, other = rng.integers(np.size(values[parameter]), size=2)
        style = rng.random()
        changes = {}
        together = [key for key, value in values.items() if np.ndim(value) == np.ndim(values[parameter]) == 1]
        for key in together if together and style < 0.35 else [parameter]:
            base = np.ravel(values[key])[other if style > 0.9 else place]
            changes[key] = _with_number(values[key], place, _clipped(key, max(abs(base), _LEAST) * factor))
        if "costs" in changes and "budget" in values and rng.random() < 0.5:
            changes["budget"] = _clipped(
                "budget", values["budget"] + (changes["costs"] - values["costs"]).sum()
            )
        return changes

    def _simpler(self, case: Case) -> Iterator[Case | None]:
        problem = case.problem
        for changes in self._simplifying_changes(problem):
            yield self._try(problem, changes)
        unnamed = self._try(problem, {"names": None, "stds": None})
        if unnamed is not None and unnamed.problem != problem:
            yield unnamed

    def _simplifying_changes(self, problem: Problem) -> Iterator[dict[str, Any]]:
        for changes in self._kind.simplifications(problem):
            if "arms" not in self._fixed or "names" not in changes:
                yield changes
        for parameter, value in self._values(problem).items():
            if isinstance(value, int):
                yield from (
                    {parameter: smaller} for smaller in (1, value // 2, value - 1) if 1 <= smaller < value
                )
                continue
            for place, number in enumerate(np.ravel(value).tolist()):
                yield from (
                    {parameter: _with_number(value, place, shorter)} for shorter in _shorter_decimals(number)
                )
        if "budget" in self._parameters:
            # A cost that only just fits, or only just does not, can be rounded if the budget moves with it.
            costs = arguments_of(problem)["costs"]
            budget = arguments_of(problem)["budget"]
            for place, cost in enumerate(costs.tolist()):
                for shorter in _shorter_decimals(cost):
                    moved = _rounded(budget + shorter - cost, 2 * _DIGITS)
                    yield {"costs": _with_number(costs, place, shorter), "budget": moved}


def _keys(problem: Problem) -> set[str]:
    """Return the arguments that are in use: those that are not off, empty or all blank."""

    def is_used(value: Any) -> bool:
        if isinstance(value, np.ndarray):
            return not (value.dtype.kind == "f" and np.isnan(value).all())
        if isinstance(value, tuple):
            return any(entry is not None for entry in value)
        return bool(value)

    return {key for key, value in arguments_of(problem).items() if is_used(value)} - _DESCRIPTIVE


def _as_arguments(problem: Problem, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Put changes to the entries of a mapping back into it."""
    arguments: dict[str, Any] = {}
    for parameter, value in changes.items():
        key, dot, name = parameter.partition(".")
        arguments[key] = {**arguments.get(key, getattr(problem, key)), name: value} if dot else value
    return arguments


def _with_number(value: Any, place: int, number: float) -> Any:
    if np.ndim(value) == 0:
        return number
    numbers = value.copy()
    numbers.flat[place] = number
    return numbers


def _clipped(parameter: str, number: float) -> float:
    return _rounded(min(max(number, _LEAST), 1.0 if parameter == "means" else _MOST), _DIGITS)


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def _shorter_decimals(number: float) -> Iterator[float]:
    """Yield the numbers on either side that have fewer digits, the fewest first."""
    for digits in range(1, 2 * _DIGITS):
        if (nearest := _rounded(number, digits)) == number:
            return
        unit = 10.0 ** (np.floor(np.log10(abs(number))) - digits + 1)
        yield from (nearest, _rounded(nearest + np.sign(number - nearest) * unit, digits))
