"""Search for the problem on which a method does worst, and simplify it."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import InfeasibleError, InputError
from planner.core.problem import Problem, arguments_of
from planner.kinds import kind_named
from planner.offline.instances import generate
from planner.validation.trials import Trial, run_trials

_RESTARTS, _STEPS, _FINAL_STEPS = 16, 300, 1000
#: Numbers stay within these sizes and digits, so that the answer can be read and checked by hand.
_LEAST, _MOST, _DIGITS = 1e-3, 1e3, 4
#: How far the ratio may rise while the problem is made simpler.
_SIMPLIFYING_SLACK = 0.01
_TRIAL_SECONDS = 1.0


class Case(NamedTuple):
    problem: Problem
    trial: Trial

    @property
    def score(self) -> float:
        """What the search minimises: the ratio, cut off at 0, or -1 if the method gave no feasible plan."""
        rank, ratio = self.trial.worst_first
        return (-1.0, max(ratio, 0.0), 2.0)[rank]


class Adversary:
    """Hill climbing on small problems, from many starts. The ``fixed`` settings are not varied."""

    def __init__(self, kind: str, method: Any, fixed: Mapping[str, Any], seed: int, seconds: float) -> None:
        self._name, self._kind, self._method, self._fixed, self._seed = (
            kind,
            kind_named(kind),
            method,
            fixed,
            seed,
        )
        self._parameters = [
            parameter
            for parameter in self._kind.knobs
            if not {parameter, parameter.removesuffix("s")} & fixed.keys()
        ]
        self._rng = np.random.default_rng(seed)
        self._started, self._seconds = time.monotonic(), seconds
        self.tried = 0

    def _has_time(self, share: float) -> bool:
        return time.monotonic() < self._started + share * self._seconds

    def search(self, known: Case, claim: float | None, progress: Callable[[float], None]) -> Case:
        """Return a case about as bad as ``known`` or worse, with few arms and round numbers."""
        worst = known
        for restart in range(_RESTARTS):
            if worst.score > 0 or worst is known:
                found = self._hill_climb(self._start(restart, known.problem), _STEPS, 0.7)
                worst = found if found is not None and found.score <= worst.score else worst
            progress(restart / _RESTARTS)
        for share in (0.8, 0.9):
            worst = self._simplify(self._hill_climb(worst, _FINAL_STEPS, share) or worst, claim)
        return worst

    def _start(self, restart: int, known: Problem) -> Case | None:
        if self._kind.search_start is not None:
            return self._try(self._kind.search_start(known, self._rng, bool(self._fixed)), {})
        tiny, families = self._kind.tiny, list(self._kind.families)
        varied = {"arms": tiny["arms"] + (0, 0, 1, 3)[restart % 4]}
        held = {key: value for key, value in self._fixed.items() if key != "budget_per_round"}
        settings = {"family": families[restart % len(families)], **tiny, **varied, **held}
        try:
            return self._try(generate(self._name, seed=self._seed, run=restart, **settings), {})
        except InputError:
            return None

    def _try(self, problem: Problem, changes: Mapping[str, Any]) -> Case | None:
        try:
            changed = problem.replace(**_as_arguments(problem, changes))
        except InputError:
            return None
        self.tried += 1
        try:
            return Case(changed, run_trials(changed, [self._method], _TRIAL_SECONDS)[0])
        except InfeasibleError:
            return None

    def _hill_climb(self, case: Case | None, steps: int, share: float) -> Case | None:
        for _ in range(steps):
            if case is None or case.score <= 0 or not self._has_time(share):
                break
            found = self._try(case.problem, self._mutation(case.problem))
            # Accepting ties lets the search cross plateaus, where the method is optimal on every neighbour.
            case = found if found is not None and found.score <= case.score else case
        return case

    def _values(self, problem: Problem) -> dict[str, Any]:
        """Return what may be varied. Each entry of a mapping is varied by itself, such as ``budgets.hours``."""
        values: dict[str, Any] = {}
        for parameter in self._parameters:
            is_named = isinstance(value := getattr(problem, parameter), Mapping)
            values |= (
                {f"{parameter}.{name}": entry for name, entry in value.items()}
                if is_named
                else {parameter: value}
            )
        return values

    def _mutation(self, problem: Problem) -> dict[str, Any]:
        """Change one number, or one arm's numbers together, or a cost and the budget together."""
        rng, values = self._rng, self._values(problem)
        parameter = list(values)[rng.integers(len(values))]
        if isinstance(values[parameter], int):
            return {parameter: max(values[parameter] + int(rng.choice([-1, 1])), 1)}
        factor = np.exp(rng.normal() * rng.choice([0.01, 0.1, 0.5, 2.0]))
        place, other = rng.integers(np.size(values[parameter]), size=2)
        style, changes = rng.random(), {}
        together = [key for key, value in values.items() if np.ndim(value) == np.ndim(values[parameter]) == 1]
        for key in together if together and style < 0.35 else [parameter]:
            base = np.ravel(values[key])[other if style > 0.9 else place]
            changes[key] = _with_number(values[key], place, _clipped(key, max(abs(base), _LEAST) * factor))
        if "costs" in changes and "budget" in values and rng.random() < 0.5:
            changes["budget"] = _clipped(
                "budget", values["budget"] + (changes["costs"] - values["costs"]).sum()
            )
        return changes

    def _simplify(self, case: Case, claim: float | None) -> Case:
        allowed = case.score + min(_SIMPLIFYING_SLACK, abs(1 - case.score) / 10) * (case.score > 0)
        must_break = claim if claim is not None and case.trial.breaks(claim) else None

        def is_as_bad(found: Case | None) -> bool:
            return (
                found is not None
                and found.score <= allowed
                and (must_break is None or found.trial.breaks(must_break))
            )

        while self._has_time(1.0):
            attempts = (
                self._try(case.problem, changes)
                for changes in self._simplifying_changes(case.problem)
                if self._has_time(1.0)
            )
            if (simpler := next(filter(is_as_bad, attempts), None)) is None:
                break
            case = simpler
        plain = self._try(case.problem, {"names": None, "stds": None})
        return plain if plain is not None and is_as_bad(plain) else case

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
            costs, budget = arguments_of(problem)["costs"], arguments_of(problem)["budget"]
            for place, cost in enumerate(costs.tolist()):
                for shorter in _shorter_decimals(cost):
                    moved = _rounded(budget + shorter - cost, 2 * _DIGITS)
                    yield {"costs": _with_number(costs, place, shorter), "budget": moved}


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
