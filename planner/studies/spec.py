"""Read and check what a study is to run."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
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
from planner.studies.instances import INSTANCE_KEYS, Instance, read_instances
from planner.studies.subjects import Subject, read_subjects, sweepable_options, with_options
from planner.studies.sweeps import (
    MOST_SETTINGS,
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
    *INSTANCE_KEYS,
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
    #: The benchmark instance that ``base`` is, if the study has ``instances``.
    instance: Instance | None = None

    def value(self, key: str) -> Any:
        """Return what a key that some experiment sweeps is here, as a table shows it."""
        if key in SWEPT_CONDITIONS:
            value = getattr(self.conditions, key)
            return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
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

    @property
    def compares_solvers(self) -> bool:
        """Whether it runs methods alone, on benchmark instances."""
        return self.settings[0].instance is not None and not self.subjects[0].is_policy


def read_experiments(document: Mapping[str, Any], file: Path | None) -> list[Experiment]:
    """Return the experiments of a study, which may have a file. Each takes the top-level keys that it lacks."""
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
        experiments.append(_experiment({**shared, **own, "generate": settings}, file))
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


def _experiment(keys: dict[str, Any], file: Path | None) -> Experiment:
    folder = file.parent if file else Path()
    _check_one_source(keys)
    base = _base_problem(keys, folder)
    instances = read_instances(keys, file) if "instances" in keys else []
    given = instances[0].problem if instances else base
    fixed = {key: plain_value(key, value) for key, value in keys["generate"].items()}
    identity: dict[str, Any] = {
        "kind": keys["kind"] if given is None else given.kind,
        "seed": checks.seed(keys.get("seed", 0)),
        "time_limit": checks.number("time_limit", keys.get("time_limit", 60)),
        "problem": None if base is None else _problem_fingerprint(base),
    }
    conditions = _conditions(keys, folder)
    subjects = read_subjects(identity["kind"], keys)
    if conditions.changes and not all(subject.is_policy for subject in subjects):
        raise InputError('An offline method plans for steady means. Give "methods" or "changes", not both.')
    grid = _Grid(read_grid(keys.get("sweep", {})), fixed, conditions, subjects, identity)
    settings = list(grid.over_instances(instances) if instances else grid.settings(base))
    may_sleep = settings[0].conditions.may_sleep
    if may_sleep and not all(subject.is_policy for subject in subjects):
        raise InputError(
            'An offline method plans for arms that never sleep. Give "methods" or "availability", not both.'
        )
    if "known" in keys and (settings[0].arguments or may_sleep):
        raise InputError(
            'The "known" values are those of the instances as they are. Sweep nothing that changes them.'
        )
    is_random = given is None or subjects[0].is_policy
    runs = checks.whole("runs", keys.get("runs", 100 if is_random else 1), most=MOST_RUNS)
    swept = list(settings[0].swept)
    identity = identity | conditions.to_dict()
    identity["generate"] = {key: shown(value) for key, value in fixed.items()}
    identity["sweep"] = sorted(key for key in swept if not is_option(key))
    x = keys["x"] if keys.get("x") in swept else None
    return Experiment(str(plain_value("name", keys.get("name", ""))), runs, tuple(settings), identity, x)


def _check_one_source(keys: dict[str, Any]) -> None:
    """Problems come from one of ``instances``, ``problem`` and ``[generate]``."""
    has_problem = keys.get("problem") is not None
    if has_problem and keys["generate"]:
        raise InputError('Give "problem" or [generate], not both.')
    if "instances" in keys:
        if has_problem or keys["generate"]:
            raise InputError('"instances" takes the place of "problem" and [generate]. Give one of them.')
    elif stray := [key for key in INSTANCE_KEYS if key in keys]:
        raise InputError(
            f'"{stray[0]}" describes "instances", which are missing. Name a folder, a file or a pattern.'
        )
    elif not has_problem and "kind" not in keys:
        raise InputError('"kind" is missing. Add it, or name a "problem" or "instances".')


@dataclass
class _Grid:
    """Makes a setting of each combination of swept values. A swept key is a condition, an option or the problem's."""

    points: list[dict[str, Any]]
    #: The keys of ``[generate]``.
    fixed: dict[str, Any]
    conditions: Conditions
    subjects: tuple[Subject, ...]
    identity: dict[str, Any]
    _varied_subjects: dict[Any, tuple[Subject, ...]] = field(default_factory=dict)
    _family_digests: dict[int, str] = field(default_factory=dict)

    def over_instances(self, instances: list[Instance]) -> Iterator[Setting]:
        if len(instances) * len(self.points) > MOST_SETTINGS:
            raise InputError(
                f"The instances and [sweep] make more than {MOST_SETTINGS:,} settings. Give fewer."
            )
        for instance in instances:
            # By content, so that a renamed file keeps its rows, and an edited one does not.
            content = _problem_fingerprint(instance.problem)
            for setting in self.settings(instance.problem):
                yield replace(
                    setting,
                    swept={"instance": instance.name} | setting.swept,
                    key=fingerprint([setting.key, content]),
                    instance=instance._replace(known=None) if setting.arguments else instance,
                )

    def settings(self, base: Problem | None) -> Iterator[Setting]:
        kind = self.identity["kind"]
        for point in self.points:
            varied = {key: point[key] for key in SWEPT_CONDITIONS if key in point}
            conditions = self.conditions.varied(**varied)
            arguments = self.fixed | {
                key: point[key] for key in point if key not in varied and not is_option(key)
            }
            try:
                if base is None:
                    arguments["family"] = _family(kind, arguments)
                else:
                    check_known("key to sweep", arguments, [*keys_of(base).settings, *SWEPT_CONDITIONS])
            except InputError as error:
                if options := sorted(sweepable_options(kind, self.subjects) & point.keys()):
                    hint = f"To sweep a policy's option, write {quoted(OPTION_PREFIX + options[0])}."
                    raise InputError(f"{error} {hint}") from None
                raise
            yield Setting(
                swept={key: shown(value) for key, value in point.items()},
                key=fingerprint(self.identity | conditions.to_dict() | {"generate": self._keyed(arguments)}),
                kind=kind,
                seed=self.identity["seed"],
                time_limit=self.identity["time_limit"],
                base=base,
                arguments=arguments,
                conditions=conditions,
                subjects=self._subjects_at(point),
            )

    def _keyed(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments with a digest in place of a user's family."""
        family = arguments.get("family")
        if not callable(family):
            return arguments
        if id(family) not in self._family_digests:
            self._family_digests[id(family)] = Reach(family).digest
        return arguments | {"family": self._family_digests[id(family)]}

    def _subjects_at(self, point: dict[str, Any]) -> tuple[Subject, ...]:
        options = tuple((key.removeprefix(OPTION_PREFIX), point[key]) for key in point if is_option(key))
        if options not in self._varied_subjects:
            self._varied_subjects[options] = with_options(self.identity["kind"], self.subjects, dict(options))
        return self._varied_subjects[options]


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
