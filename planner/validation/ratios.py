"""Measure methods against the exact optimum, and try to break a claimed ratio."""

import dataclasses
import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, overload

from planner.core import checks, naming
from planner.core.errors import InfeasibleError, InputError, PlannerError, listed, quoted
from planner.core.notices import warn
from planner.core.problem import Problem
from planner.core.user_files import look_for_edits
from planner.files.folders import load_all
from planner.kinds import KINDS, kind_named, kind_of
from planner.offline.attempts import release_user_methods
from planner.offline.instances import Family, checked_family, family_name, generate, is_built_in
from planner.tables.decoding import FilePath
from planner.validation.adversary import Adversary
from planner.validation.family_search import FamilySearch
from planner.validation.ratio_results import Ratios
from planner.validation.ratio_table import RatioTable
from planner.validation.searching import Case, Search
from planner.validation.trials import Referee, Trial

MOST_INSTANCES = 10**6
#: The share of the progress bar that the instances get, when a search follows them.
_SAMPLING_SHARE = 0.2
#: The time limit of each solve within a search.
_TRIAL_SECONDS = 1.0

Problems = FilePath | Iterable[Problem] | Mapping[str, Problem]
Method = str | Callable[..., Any]


class _Sample(NamedTuple):
    """The instances of one family, or the given ones, with their names."""

    family: str | None
    names: list[str]
    problem: Callable[[int], Problem]
    #: The family itself, and what it is called with.
    source: Family | None = None
    settings: Mapping[str, Any] = {}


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
    """Run methods and ``exact`` on the same problems, each alone, and compare their values.

    Args:
        problems: A kind, whose problems are then generated; a folder or a file; or the problems themselves.
        method: A name, ``module:function`` or a function; a list of them; or a mapping from labels to them.
        instances: How many problems to generate from each family.
        family: The generator, or several in the same forms as ``method``.
        format: The format of benchmark files, as for ``load``.
        seed: Decides the generated problems and the search.
        worst: Also search for each method's worst case, with ``settings`` held: inside each ``family`` that is
            named, and otherwise among all problems of the kind.
        claim: A ratio to try to break. For generated problems it turns ``worst`` on.
        time_limit: Seconds for each solve. A function of your own runs in a helper process, where it can be
            stopped. With ``None`` it runs in this one.
        search_seconds: Seconds for each method's search.
        progress: Called with the share done.
        settings: The generator's settings, or keys that replace those of the files.

    Returns:
        ``Ratios`` for one method and family. A list or a mapping of either gives a ``RatioTable``.

    >>> ratio("budget", "greedy-half", instances=20, claim=0.5, search_seconds=0.1).holds
    True
    """
    look_for_edits()
    seed = checks.seed(seed)
    seconds = checks.number("search_seconds", search_seconds)
    claim = None if claim is None else checks.number("claim", claim)
    if claim is not None and claim > 1:
        raise InputError(f'"claim" is {claim:g}. It is a share of the optimum, at most 1: a half is 0.5.')
    if isinstance(problems, str) and (problems in KINDS or not (format or os.path.exists(problems))):
        if format is not None:
            raise InputError(f"A format is for files, and {quoted(problems)} is a kind. Leave it out.")
        kind = problems
        worst = worst or claim is not None
        count = checks.whole("instances", instances, most=MOST_INSTANCES)
        samples = _generated(kind, family, count, seed, settings)
    else:
        if isinstance(problems, str | os.PathLike) and family is None:
            problems = load_all(problems, format, **settings)
            settings = {}
        elif family is not None or format or settings:
            raise InputError("A family and its settings are for generated problems. Leave them out.")
        kind, samples = _given(problems)
    methods = _by_label("method", method, lambda one: kind_named(kind).methods.find(one, {})[0])
    report = progress or (lambda share: None)
    sampling = _SAMPLING_SHARE if worst else 1.0

    def search_for(sample: _Sample, found: Ratios) -> Search:
        limit = None if time_limit in (None, math.inf) else _TRIAL_SECONDS
        referee = Referee(kind, [methods[found.method]], limit, _TRIAL_SECONDS, found.worst)
        if family is None or sample.source is None:
            return Adversary(referee, seconds, settings, seed, keeps_keys=sample.source is None)
        return FamilySearch(referee, seconds / len(samples), sample.source, sample.settings, settings, seed)

    results: list[Ratios] = []
    try:
        referee = Referee(kind, methods.values(), time_limit, time_limit, samples[0].problem(0))
        for place, sample in enumerate(samples):
            step = _part(report, sampling * place / len(samples), sampling / len(samples))
            results += _measure(referee, sample, list(methods), seed, claim, step)
        _raise_if_never_run(results)
        share = (1 - sampling) / len(results)
        for place, found in enumerate(results if worst else ()):
            search = search_for(samples[place // len(methods)], found)
            results[place] = _searched(found, search, _part(report, sampling + place * share, share))
    finally:
        release_user_methods()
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
    usual = dict(kind_named(kind).sample)
    default = usual.pop("family", None)
    names = list(map(str, range(count)))

    def sample(label: str, family: Family) -> _Sample:
        arguments = {**usual, **settings} if is_built_in(kind, family) else settings

        def problem(run: int) -> Problem:
            return generate(kind, family, seed=seed, run=run, **arguments)

        return _Sample(label, names, problem, family, arguments)

    if given is None:
        given = checked_family(kind, default, settings)
    families = _by_label("family", given, lambda one: family_name(checked_family(kind, one, settings)))
    return [sample(label, family) for label, family in families.items()]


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
    return kinds[0], [_Sample(None, list(map(str, problems)), list(problems.values()).__getitem__)]


def _part(report: Callable[[float], None], start: float, size: float) -> Callable[[float], None]:
    """Return the report of a job that fills this part of the progress bar."""
    return lambda share: report(start + size * share)


def _measure(
    referee: Referee,
    sample: _Sample,
    labels: list[str],
    seed: int,
    claim: float | None,
    report: Callable[[float], None],
) -> list[Ratios]:
    """Run every method on a sample. An instance that cannot be made, or has no plan, is left out and named."""
    trials: dict[str, dict[str, Trial]] = {label: {} for label in labels}
    worst: dict[str, Case] = {}
    left_out: dict[str, PlannerError] = {}
    for place, name in enumerate(sample.names):
        report(place / len(sample.names))
        try:
            problem = sample.problem(place)
            found = referee.trials(problem)
        except PlannerError as error:
            left_out[name] = error.with_traceback(None)
            continue
        for label, trial in zip(labels, found, strict=True):
            trials[label][name] = trial
            if label not in worst or trial.worst_first < worst[label].trial.worst_first:
                worst[label] = Case(problem, trial)
    report(1.0)
    if not worst:
        raise _at_instance(sample.family, *next(iter(left_out.items())))
    causes = tuple((name, str(error)) for name, error in left_out.items())
    return [
        Ratios(
            kind=referee.kind,
            method=label,
            family=sample.family,
            seed=seed,
            claim=claim,
            worst=case.problem,
            searched=0,
            _worst_trial=case.trial,
            _trials=trials[label],
            _left_out=causes,
        )
        for label, case in worst.items()
    ]


def _raise_if_never_run(results: list[Ratios]) -> None:
    """Raise the first error if there is nothing but errors, as a slip in the one method's code gives."""
    if all(trial.own_status == "error" for one in results for trial in one._trials.values()):
        name, trial = next(iter(results[0]._trials.items()))
        assert trial.failure is not None
        raise _at_instance(results[0].family, name, trial.failure) from trial.failure.__cause__


def _at_instance(family: str | None, name: str, error: PlannerError) -> PlannerError:
    place = f"Instance {name} of {family}" if family else f"Instance {name}"
    restated = next(one for one in (InputError, InfeasibleError, PlannerError) if isinstance(error, one))
    return restated(f"{place}: {error}")


def _searched(start: Ratios, search: Search, report: Callable[[float], None]) -> Ratios:
    """Search on from a result's worst instance, and return the result with what was found."""
    found = search.run(Case(start.worst, start._worst_trial), start.claim, report)
    if search.error:
        warn(
            f"The search passed over the problems on which {quoted(start.method)} failed. The first: {search.error}"
        )
    scope = "family" if isinstance(search, FamilySearch) else "kind"
    return dataclasses.replace(
        start, worst=found.problem, searched=search.tried, search=scope, _worst_trial=found.trial
    )
