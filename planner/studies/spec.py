"""Read and check what a study is to run."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from planner.core import checks, naming
from planner.core.errors import InputError, check_known, quoted, unknown
from planner.core.problem import Problem, keys_of, known_means
from planner.files.problems import load
from planner.offline.instances import checked_family, generate
from planner.online.conditions import Conditions, checked_conditions
from planner.online.simulation import MOST_RUNS
from planner.studies.fingerprints import Reach, fingerprint
from planner.studies.subjects import Subject, read_subjects, with_options
from planner.studies.sweeps import (
    OPTION_PREFIX,
    SWEPT_CONDITIONS,
    is_option,
    plain_value,
    read_grid,
    shown,
    table_of_keys,
)

#: The version of the study file format.
VERSION = 1
_KEYS = (
    *(
        "name",
        "kind",
        "policies",
        "methods",
        "runs",
        "seed",
        "time_limit",
        "generate",
        "problem",
        "sweep",
        "x",
    ),
    *Conditions._fields,
)


@dataclass(frozen=True)
class Setting:
    """One point of the grid."""

    #: The values that set it apart, as a table shows them.
    swept: dict[str, Any]
    #: It stands for everything but the run that its problems depend on. Policies' options are in their own keys.
    key: str
    kind: str
    seed: int
    time_limit: float
    #: The given problem, if it is not generated.
    base: Problem | None
    #: The family and its settings, or the keys to replace in ``base``.
    arguments: dict[str, Any]
    conditions: Conditions
    #: The policies, with the options that are swept here, and the methods.
    subjects: tuple[Subject, ...]
    #: The names of the user's modules that its family reaches. ``None`` if that is not the user's.
    modules: frozenset[str] | None = None

    def value(self, key: str) -> Any:
        """Return what a key that some experiment sweeps is here, as a table shows it."""
        if key in SWEPT_CONDITIONS:
            return getattr(self.conditions, key)
        return self.swept.get(key, shown(self.arguments.get(key)))

    def problem(self, run: int) -> Problem:
        if self.base is not None:
            return self.base.replace(**self.arguments) if self.arguments else self.base
        return generate(self.kind, seed=self.seed, run=run, **self.arguments)


@dataclass(frozen=True)
class Experiment:
    """A grid of settings, subjects and runs."""

    name: str
    runs: int
    settings: tuple[Setting, ...]
    #: What may not change once results are stored.
    identity: dict[str, Any]
    #: The swept key along the figures' axis, if the user chose one.
    x: str | None

    @property
    def subjects(self) -> tuple[Subject, ...]:
        """Those of the first setting. The others have the same labels, and differ only in swept options."""
        return self.settings[0].subjects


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
    shared_settings = table_of_keys("generate", shared.get("generate", {}))
    experiments = []
    for own in checks.sequence("experiments", document.get("experiments", [{}])):
        naming.check_options("experiment", table_of_keys("experiments", own), _KEYS)
        settings = shared_settings | table_of_keys("generate", own.get("generate", {}))
        experiments.append(_experiment({**shared, **own, "generate": settings}, folder))
        _check_x(own, experiments[-1:])
    if not experiments or len({experiment.name for experiment in experiments}) < len(experiments):
        raise InputError('Give at least one experiment, and each its own "name".')
    _check_x(shared, experiments)
    return experiments


def _check_x(keys: Mapping[str, Any], experiments: list[Experiment]) -> None:
    """Refuse an axis that none of these experiments sweeps."""
    swept = list(dict.fromkeys(key for one in experiments for key in one.settings[0].swept))
    if "x" in keys and not swept:
        raise InputError(f'"x" is {quoted(keys["x"])}, but nothing is swept. Add that key to [sweep].')
    if "x" in keys and keys["x"] not in swept:
        raise unknown('swept key for "x"', keys["x"], swept)


def _experiment(keys: dict[str, Any], folder: Path) -> Experiment:
    base = _base_problem(keys, folder)
    fixed = {key: plain_value(key, value) for key, value in keys["generate"].items()}
    if base is not None and fixed:
        raise InputError('Give "problem" or [generate], not both.')
    if base is None and "kind" not in keys:
        raise InputError('"kind" is missing. Add it, or name a "problem".')
    identity: dict[str, Any] = {
        "kind": keys["kind"] if base is None else base.kind,
        "seed": checks.seed(keys.get("seed", 0)),
        "time_limit": checks.number("time_limit", keys.get("time_limit", 60)),
        "problem": None if base is None else _problem_fingerprint(base),
    }
    conditions = _conditions(keys, folder)
    subjects = read_subjects(identity["kind"], keys)
    if conditions.changes and not all(subject.is_policy for subject in subjects):
        raise InputError('An offline method plans for steady means. Give "methods" or "changes", not both.')
    grid = read_grid(keys.get("sweep", {}))
    settings = tuple(_settings(identity, base, fixed, conditions, subjects, grid))
    is_random = base is None or subjects[0].is_policy
    runs = checks.whole("runs", keys.get("runs", 100 if is_random else 1), most=MOST_RUNS)
    identity |= conditions.to_dict()
    identity["generate"] = {key: shown(value) for key, value in fixed.items()}
    identity["sweep"] = sorted(key for key in grid[0] if not is_option(key))
    x = keys["x"] if keys.get("x") in list(grid[0]) else None
    return Experiment(str(plain_value("name", keys.get("name", ""))), runs, settings, identity, x)


def _settings(
    identity: dict[str, Any],
    base: Problem | None,
    fixed: dict[str, Any],
    conditions: Conditions,
    subjects: tuple[Subject, ...],
    grid: list[dict[str, Any]],
) -> Iterator[Setting]:
    """Yield a setting for each point of the grid. A swept key is a condition, an option, or the problem's own."""
    kind = identity["kind"]
    reaches: dict[int, Reach] = {}
    subjects_with = functools.cache(lambda options: with_options(kind, subjects, dict(options)))
    for swept in grid:
        varied = {key: swept[key] for key in SWEPT_CONDITIONS if key in swept}
        options = tuple((key.removeprefix(OPTION_PREFIX), swept[key]) for key in swept if is_option(key))
        arguments = fixed | {key: swept[key] for key in swept if key not in varied and not is_option(key)}
        if base is None:
            arguments["family"] = _family(kind, arguments)
        else:
            check_known("key to sweep", arguments, [*keys_of(base).settings, *SWEPT_CONDITIONS])
        family = arguments.get("family")
        if callable(family) and id(family) not in reaches:
            reaches[id(family)] = Reach(family)
        reach = reaches.get(id(family))
        keyed = arguments | {"family": reach.digest} if reach else arguments
        own_conditions = conditions.varied(**varied)
        yield Setting(
            swept={key: shown(value) for key, value in swept.items()},
            key=fingerprint(identity | own_conditions.to_dict() | {"generate": keyed}),
            kind=kind,
            seed=identity["seed"],
            time_limit=identity["time_limit"],
            base=base,
            arguments=arguments,
            conditions=own_conditions,
            subjects=subjects_with(options),
            modules=reach.modules if reach else None,
        )


def _problem_fingerprint(problem: Problem) -> str:
    """No cell depends on ``samples``. Earlier releases did not read that column, and their studies must resume."""
    return fingerprint((problem if problem.samples is None else problem.replace(samples=None)).to_dict())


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
