"""Read and check what a study is to run."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from planner.core import checks, naming
from planner.core.errors import InputError, quoted, unknown
from planner.core.problem import Problem, keys_of, known_means
from planner.files.problems import load
from planner.offline.instances import checked_family, family_name, generate
from planner.online.conditions import Conditions, checked_conditions
from planner.online.simulation import MOST_RUNS
from planner.studies.fingerprints import Reach, fingerprint
from planner.studies.subjects import Subject, read_subjects

#: The version of the study file format.
VERSION = 1
MOST_SETTINGS = 100_000
_KEYS = (
    *("name", "kind", "policies", "methods", "runs", "seed", "time_limit", "generate", "problem", "sweep"),
    *Conditions._fields,
)
#: The conditions that a sweep may vary.
_SWEPT_CONDITIONS = ("delay", "bidders")


@dataclass(frozen=True)
class Setting:
    """One point of the grid. Its ``key`` stands for everything but the run that its problems depend on."""

    swept: dict[str, Any]
    key: str
    kind: str
    seed: int
    time_limit: float
    base: Problem | None
    arguments: dict[str, Any]
    conditions: Conditions
    #: The names of the user's modules that its family reaches. ``None`` if that is not the user's.
    modules: frozenset[str] | None = None

    def value(self, key: str) -> Any:
        """Return what a key that some experiment sweeps is here, as a table shows it."""
        if key in _SWEPT_CONDITIONS:
            return getattr(self.conditions, key)
        return self.swept.get(key, _shown(self.arguments.get(key)))

    def problem(self, run: int) -> Problem:
        if self.base is not None:
            return self.base.replace(**self.arguments) if self.arguments else self.base
        return generate(self.kind, seed=self.seed, run=run, **self.arguments)


@dataclass(frozen=True)
class Experiment:
    """A grid of settings, subjects and runs. ``identity`` is what may not change once results are stored."""

    name: str
    runs: int
    subjects: tuple[Subject, ...]
    settings: tuple[Setting, ...]
    identity: dict[str, Any]


def read_experiments(document: Mapping[str, Any], folder: Path) -> list[Experiment]:
    """Return a study's experiments. Each takes the top-level keys that it does not give itself."""
    version = checks.whole("version", document.get("version", VERSION))
    if version > VERSION:
        raise InputError(
            f"This study has format version {version}, but this release reads version {VERSION}. Upgrade "
            "bandit-planner."
        )
    naming.check_options("study", document, (*_KEYS, "version", "title", "experiments"))
    shared = {key: document[key] for key in _KEYS if key in document}
    experiments = []
    for own in checks.sequence("experiments", document.get("experiments", [{}])):
        naming.check_options("experiment", _mapping("experiments", own), _KEYS)
        merged = {
            "generate": _mapping("generate", shared.get("generate", {}))
            | _mapping("generate", own.get("generate", {}))
        }
        experiments.append(_experiment({**shared, **own, **merged}, folder))
    if not experiments or len({experiment.name for experiment in experiments}) < len(experiments):
        raise InputError('Give at least one experiment, and each its own "name".')
    return experiments


def _mapping(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f'"{key}" is {quoted(value)}. It must be a table of keys, as in [{key}].')
    return dict(value)


def _plain(key: str, value: Any) -> Any:
    if key == "family" and callable(value):
        return value
    if isinstance(value, Decimal):
        return checks.number(key, value)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not (
        isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))
    ):
        raise InputError(f'"{key}" has the value {quoted(value)}. Give a finite number or text.')
    return value


def _experiment(keys: dict[str, Any], folder: Path) -> Experiment:
    base, fixed = (
        _base_problem(keys, folder),
        {key: _plain(key, value) for key, value in keys["generate"].items()},
    )
    if base is not None and fixed:
        raise InputError('Give "problem" or [generate], not both.')
    if base is None and "kind" not in keys:
        raise InputError('"kind" is missing. Add it, or name a "problem".')
    kind = keys["kind"] if base is None else base.kind
    seed, time_limit = (
        checks.seed(keys.get("seed", 0)),
        checks.number("time_limit", keys.get("time_limit", 60)),
    )
    conditions = _conditions(keys, folder)
    identity = {"kind": kind, "seed": seed, "time_limit": time_limit}
    identity["problem"] = None if base is None else _problem_fingerprint(base)
    grid, settings = list(_grid(_mapping("sweep", keys.get("sweep", {})))), []
    reach_of = functools.cache(Reach)
    for swept in grid:
        varied = {key: swept[key] for key in _SWEPT_CONDITIONS if key in swept}
        own = conditions.varied(**varied)
        arguments = fixed | {key: value for key, value in swept.items() if key not in varied}
        if base is None:
            arguments["family"] = _family(kind, arguments)
        for key in arguments.keys() - set(keys_of(base).settings) if base else ():
            raise unknown("key to sweep", key, [*keys_of(base).settings, *_SWEPT_CONDITIONS] if base else ())
        reach = reach_of(arguments["family"]) if callable(arguments.get("family")) else None
        keyed = arguments | ({"family": reach.digest} if reach else {})
        key = fingerprint(identity | own.to_dict() | {"generate": keyed})
        shown = {key: _shown(value) for key, value in swept.items()}
        settings.append(
            Setting(
                shown, key, kind, seed, time_limit, base, arguments, own, reach.modules if reach else None
            )
        )
    runs = checks.whole(
        "runs", keys.get("runs", 100 if base is None or keys.get("policies") else 1), most=MOST_RUNS
    )
    name, subjects = str(_plain("name", keys.get("name", ""))), read_subjects(kind, keys)
    if conditions.changes and not all(subject.is_policy for subject in subjects):
        raise InputError('An offline method plans for steady means. Give "methods" or "changes", not both.')
    identity |= conditions.to_dict() | {"generate": {key: _shown(value) for key, value in fixed.items()}}
    return Experiment(name, runs, subjects, tuple(settings), identity | {"sweep": sorted(grid[0])})


def _problem_fingerprint(problem: Problem) -> str:
    """No cell depends on ``samples``. Earlier releases did not read that column, and their studies must resume."""
    return fingerprint((problem if problem.samples is None else problem.replace(samples=None)).to_dict())


def _shown(value: Any) -> Any:
    return family_name(value) if callable(value) else value


def _family(kind: str, arguments: dict[str, Any]) -> Any:
    """A user's family is loaded here, so that workers get its code and need not have its file."""
    family = checked_family(kind, arguments.get("family"), arguments.keys() - {"family"})
    if isinstance(family, str) and naming.names_a_function(family):
        return naming.import_function(family)
    return family


def _conditions(keys: dict[str, Any], folder: Path) -> Conditions:
    given = {key: keys[key] for key in Conditions._fields if key in keys}
    if isinstance(given.get("changes"), str):
        given["changes"] = folder / given["changes"]
    return checked_conditions(**given)


def _base_problem(keys: dict[str, Any], folder: Path) -> Problem | None:
    source = keys.get("problem")
    if source is None:
        return None
    if isinstance(source, Problem):
        source = source.to_dict()
    elif isinstance(source, str):
        source = folder / source
    elif isinstance(source, Mapping):
        source = {
            key: folder / value if key in ("arms", "costs") and isinstance(value, str) else value
            for key, value in source.items()
        }
    problem = load(source, kind=keys.get("kind"))
    known_means(problem)
    return problem


def _grid(sweep: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for key in sweep.keys() & set(Conditions._fields) - set(_SWEPT_CONDITIONS):
        raise InputError(f'"{key}" cannot be swept. Give each value to one of several [[experiments]].')
    lists = {
        key: list(dict.fromkeys(_plain(key, value) for value in checks.sequence(key, values)))
        for key, values in sweep.items()
    }
    if len(set(map(_shown, families := lists.get("family", [])))) < len(families):
        raise InputError("Two families in [sweep] have the same name. Give each function its own.")
    if not 0 < math.prod(map(len, lists.values())) <= MOST_SETTINGS:
        raise InputError(
            f"[sweep] must give each key a value, and at most {MOST_SETTINGS:,} settings in all."
        )
    return (dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values()))
