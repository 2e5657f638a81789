"""Measure methods against the exact optimum, and try to break a claimed ratio."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, overload

from planner.core import checks, naming
from planner.core.errors import InfeasibleError, InputError, listed, quoted
from planner.core.problem import Problem
from planner.files.folders import load_all
from planner.kinds import KINDS, kind_named, kind_of
from planner.offline.instances import Family, checked_family, family_name, generate, is_built_in
from planner.tables.decoding import FilePath
from planner.validation.adversary import Adversary, Case
from planner.validation.ratio_results import Ratios
from planner.validation.ratio_table import RatioTable
from planner.validation.trials import Trial, run_trials

MOST_INSTANCES = 10**6
#: The share of the progress bar that the instances get, when a search follows them.
_SAMPLING_SHARE = 0.2

Problems = FilePath | Iterable[Problem] | Mapping[str, Problem]
Method = str | Callable[..., Any]


class _Sample(NamedTuple):
    """The instances of one family, or the given ones, with their names."""

    family: str | None
    names: list[str]
    problems: Iterable[Problem]


@overload
def ratio(
    problems: Problems, method: Method = ..., *, family: Family | None = ..., **options: Any
) -> Ratios: ...
@overload
def ratio(problems: Problems, method: Any = ..., *, family: Any = ..., **options: Any) -> RatioTable: ...
def ratio(
    problems: Problems,
    method: Method | Iterable[Method] | Mapping[str, Method] = "greedy",
    *,
    instances: int = 200,
    family: Family | Iterable[Family] | Mapping[str, Family] | None = None,
    format: str | None = None,
    seed: int = 0,
    worst: bool = False,
    claim: float | None = None,
    time_limit: float | None = 10,
    search_seconds: float = 10,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> Ratios | RatioTable:
    """Run methods and ``exact`` on the same problems, and compare their values.

    Args:
        problems: A kind, whose problems are then generated; a folder or a file; or the problems themselves.
        method: A name, ``module:function`` or a function; a list of them; or a mapping from labels to them.
        instances: How many problems to generate from each family.
        family: The generator, or several in the same forms as ``method``.
        format: The format of benchmark files, as for ``load``.
        seed: Decides the generated problems and the search.
        worst: Also search for each method's worst case, with ``settings`` held.
        claim: A ratio to try to break. It searches too, unless it is confined to a family or to given problems.
        time_limit: Seconds for each solve.
        search_seconds: Seconds for each method's search.
        progress: Called with the share done.
        settings: The generator's settings, or keys that replace those of the files.

    Returns:
        ``Ratios`` for one method and family. A list or a mapping of either gives a ``RatioTable``.

    >>> ratio("budget", "greedy-half", instances=20, family="uncorrelated", claim=0.5).holds
    True
    """
    seed, seconds = checks.seed(seed), checks.number("search_seconds", search_seconds)
    claim = None if claim is None else checks.number("claim", claim)
    if claim is not None and claim > 1:
        raise InputError(f'"claim" is {claim:g}. It is a share of the optimum, at most 1: a half is 0.5.')
    if isinstance(problems, str) and (problems in KINDS or not (format or os.path.exists(problems))):
        if format is not None:
            raise InputError(f"A format is for files, and {quoted(problems)} is a kind. Leave it out.")
        kind, worst = problems, worst or (claim is not None and family is None)
        count = checks.whole("instances", instances, most=MOST_INSTANCES)
        samples = _generated(kind, family, count, seed, settings)
    else:
        if isinstance(problems, str | os.PathLike) and family is None:
            problems, format, settings = load_all(problems, format, **settings), None, {}
        if family is not None or format or settings:
            raise InputError("A family and its settings are for generated problems. Leave them out.")
        kind, samples = _given(problems)
    methods = _by_label("method", method, lambda one: kind_named(kind).methods.find(one, {})[0])
    report, sampling = progress or (lambda share: None), _SAMPLING_SHARE if worst else 1.0

    results: list[Ratios] = []
    for place, sample in enumerate(samples):
        trials: dict[str, dict[str, Trial]] = {label: {} for label in methods}
        cases: dict[str, Case] = {}
        for done, (name, problem, found) in enumerate(_trials(sample, methods, time_limit), start=1):
            for label, trial in zip(methods, found, strict=True):
                trials[label][name] = trial
                if label not in cases or trial.worst_first < cases[label].trial.worst_first:
                    cases[label] = Case(problem, trial)
            report(sampling * (place + done / len(sample.names)) / len(samples))
        results += [
            Ratios(kind, label, sample.family, seed, claim, case.problem, 0, case.trial, trials[label])
            for label, case in cases.items()
        ]
    for place, (label, one) in enumerate(methods.items() if worst else ()):

        def report_search(share: float, place: int = place) -> None:
            report(sampling + (1 - sampling) * (place + share) / len(methods))

        _search(results, label, Adversary(kind, one, settings, seed, seconds), report_search)
    is_single = naming.is_single(method) and (family is None or naming.is_single(family))
    return results[0] if is_single else RatioTable(tuple(results))


def _by_label(what: str, given: Any, name_of: Callable[[Any], str]) -> dict[str, Any]:
    """Return each method or family under its label, which by default is its name."""
    found: dict[str, Any] = {}
    for label, one in naming.labelled(what, given):
        name = name_of(one)
        if found.setdefault(label or name, one) != one:
            raise InputError(
                f"More than one {what} is named {quoted(label or name)}. Give each its own label."
            )
    if not found:
        raise InputError(f"Give at least one {what}.")
    return found


def _generated(kind: str, given: Any, count: int, seed: int, settings: dict[str, Any]) -> list[_Sample]:
    usual = kind_named(kind).sample

    def problems(family: Family) -> Iterator[Problem]:
        arguments = {**(usual if is_built_in(kind, family) else {}), **settings, "family": family}
        return (generate(kind, seed=seed, run=run, **arguments) for run in range(count))

    if given is None:
        given = checked_family(kind, usual.get("family"), settings)
    families = _by_label("family", given, lambda one: family_name(checked_family(kind, one, settings)))
    names = list(map(str, range(count)))
    return [_Sample(label, names, problems(family)) for label, family in families.items()]


def _given(problems: Any) -> tuple[str, list[_Sample]]:
    if not isinstance(problems, Mapping):
        problems = dict(
            enumerate([problems] if isinstance(problems, Problem) else checks.sequence("problems", problems))
        )
    for problem in problems.values():
        kind_of(problem)
    kinds = sorted({problem.kind for problem in problems.values()})
    if len(kinds) != 1:
        raise InputError(f"Give problems of one kind. There are {listed(kinds) or 'none'}.")
    return kinds[0], [_Sample(None, list(map(str, problems)), list(problems.values()))]


def _trials(
    sample: _Sample, methods: Mapping[str, Any], time_limit: float | None
) -> Iterator[tuple[str, Problem, list[Trial]]]:
    for name, problem in zip(sample.names, sample.problems, strict=True):
        try:
            if name == sample.names[0]:
                run_trials(problem, methods.values(), 0.0)  # Loading a solver is not part of its time.
            yield name, problem, run_trials(problem, methods.values(), time_limit)
        except (InputError, InfeasibleError) as error:
            place = f"Instance {name}" + (f" of {sample.family}" if sample.family else "")
            restated = InputError if isinstance(error, InputError) else InfeasibleError
            raise restated(f"{place}: {error}") from error.__cause__


def _search(results: list[Ratios], label: str, adversary: Adversary, report: Callable[[float], None]) -> None:
    """Search on from a method's worst instance, and record the outcome in the result that has that instance."""
    own = [place for place, one in enumerate(results) if one.method == label]
    place = min(own, key=lambda place: results[place]._worst_trial.worst_first)
    start = results[place]
    found = adversary.search(Case(start.worst, start._worst_trial), start.claim, report)
    results[place] = dataclasses.replace(
        start, worst=found.problem, searched=adversary.tried, _worst_trial=found.trial
    )
