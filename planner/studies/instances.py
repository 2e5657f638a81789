"""A study's benchmark instances, each with its group and its best known value."""

import collections
import glob
import os
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from planner.core import checks
from planner.core.errors import InputError, counted, listed, quoted
from planner.core.notices import warn_in_result
from planner.core.problem import Problem, known_means
from planner.files.documents import is_document
from planner.files.folders import Loaded, files_in, load_files
from planner.files.known_values import read_known_values
from planner.kinds import kind_of
from planner.tables.decoding import path_text

#: The keys of a study that describe its instances.
INSTANCE_KEYS = ("instances", "format", "known", "select", "group")
#: The formats that state costs to minimise. A plan's value is minus its cost.
_COST_FORMATS = ("gap", "assign", "matrix")
#: With more sizes than this, the instances are not grouped by size.
_MOST_SIZES = 12


class Known(NamedTuple):
    """An instance's best known value, as a whole run's."""

    value: float
    #: Half a unit of its last decimal, as a published value may have been rounded.
    rounding: float


class Instance(NamedTuple):
    name: str
    problem: Problem
    group: str
    known: Known | None


def read_instances(keys: Mapping[str, Any], study_file: Path | None) -> list[Instance]:
    """Load what the key ``instances`` names. Paths are looked for beside the study's file."""
    folder = study_file.parent if study_file else Path()
    known = keys.get("known")
    if isinstance(known, str | os.PathLike):
        known = folder / known
    own_files = {path.resolve() for path in (study_file, known) if isinstance(path, Path)}
    files = [file for file in _files(keys, folder) if file.resolve() not in own_files]
    if not files:
        raise InputError(f'"instances" is {quoted(keys["instances"])}, which names no file of instances.')
    loaded = load_files(files, keys.get("format"), {"kind": keys.get("kind")})
    table = None if known is None else _by_name(read_known_values(known), loaded)
    if "select" in keys:
        matches = _matches("select", keys["select"], loaded)
        loaded = {name: one for name, one in loaded.items() if matches[name]}
    _check_problems(loaded)
    values = {name: one.optimum for name, one in loaded.items() if one.optimum is not None}
    if table is not None:
        values |= _matched(loaded, table)
    groups = _groups(loaded, keys.get("group"))
    return [
        Instance(name, one.problem, groups[name], _known(values.get(name), one.problem, keys.get("format")))
        for name, one in loaded.items()
    ]


def _files(keys: Mapping[str, Any], folder: Path) -> list[Path]:
    """Return the files of each folder, file or pattern."""
    given = keys["instances"]
    places = [given] if isinstance(given, str | os.PathLike) else checks.sequence("instances", given)
    files: list[Path] = []
    for place in map(path_text, places):
        if (folder / place).exists():
            paths = [folder / place]
        else:
            paths = [folder / match for match in sorted(glob.glob(place, root_dir=folder, recursive=True))]
        if not paths:
            raise InputError(
                f'"instances": there is no file or folder {quoted(place)} in {folder.resolve()}.'
            )
        for path in paths:
            inside = files_in(path)
            if path.is_dir() and "format" not in keys:
                if inside and not any(map(is_document, inside)):
                    raise InputError(f'{path}: the folder has no .toml or .json files. Name its "format".')
                inside = list(filter(is_document, inside))
            files += inside
    return list(dict.fromkeys(files))


def _check_problems(loaded: Mapping[str, Loaded]) -> None:
    kinds = sorted({one.problem.kind for one in loaded.values()})
    if len(kinds) > 1:
        raise InputError(f"The instances are of the kinds {listed(kinds)}. Give each kind an experiment.")
    for name, one in loaded.items():
        try:
            known_means(one.problem)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


def _by_name(values: dict[str, float] | list[float], loaded: Mapping[str, Loaded]) -> dict[str, float]:
    """Name a bare list of values. Only the instances of one file have an order that such a list could follow."""
    if isinstance(values, dict):
        return values
    if len({one.file for one in loaded.values()}) > 1 or len(values) != len(loaded):
        raise InputError(
            f'"known" has {counted(len(values), "value")} and no names, so "instances" must be one file of as '
            'many. Or head one column "name", and one "optimum".'
        )
    return dict(zip(loaded, values, strict=True))


def _spellings(name: str, loaded: Loaded) -> list[str]:
    """Return the names that a table may have for an instance: with or without its folder and its ending."""
    path = PurePosixPath(loaded.file)
    number = name.removeprefix(loaded.file)
    files = [loaded.file, str(path.with_suffix("")), path.name, path.stem]
    return list(dict.fromkeys([*(file + number for file in files), *filter(None, [loaded.own_name])]))


def _matched(loaded: Mapping[str, Loaded], table: Mapping[str, float]) -> dict[str, float]:
    """Return the table's values by instance. A name that fits several instances is used for none."""
    spellings = {name: _spellings(name, one) for name, one in loaded.items()}
    counts = collections.Counter(spelling for own in spellings.values() for spelling in own)
    values = {}
    for name, own in spellings.items():
        fitting = [one for one in own if one in table and (one == name or counts[one] == 1)]
        if fitting:
            values[name] = table[fitting[0]]
    if not values:
        raise InputError(
            f'"known" names none of the instances, such as {listed(loaded, 2)}. It has {listed(table, 2)}.'
        )
    if missing := [name for name, one in loaded.items() if name not in values and one.optimum is None]:
        warn_in_result(f'"known" has no value for {counted(len(missing), "instance")}: {listed(missing, 3)}.')
    return values


def _known(stated: float | None, problem: Problem, format: str | None) -> Known | None:
    if stated is None:
        return None
    kind = kind_of(problem)
    value = -stated if kind.minimises(problem) else stated
    if format in _COST_FORMATS:
        value = -abs(stated)
    last_place = int(Decimal(repr(stated)).as_tuple().exponent)
    rounding = 0.0 if stated % 1 == 0 else 10.0**last_place / 2
    return Known(float(value) * kind.repeats(problem), rounding * kind.repeats(problem))


def _groups(loaded: Mapping[str, Loaded], pattern: Any) -> dict[str, str]:
    """Group by the user's pattern; or else by the file or folder that holds several; or else by size."""
    if pattern is not None:
        return {name: _matched_text(match) for name, match in _matches("group", pattern, loaded).items()}
    holders = {
        name: one.file if name != one.file else str(PurePosixPath(one.file).parent)
        for name, one in loaded.items()
    }
    if len(set(holders.values())) > 1:
        return holders
    sizes = {name: counted(len(one.problem.names), "arm") for name, one in loaded.items()}
    if len(set(sizes.values())) <= min(_MOST_SIZES, len(sizes) / 2):
        return sizes
    return dict.fromkeys(loaded, "")


def _matched_text(match: re.Match[str] | None) -> str:
    """Return what the pattern's brackets matched or, if it has none, all that it did."""
    if match is None:
        return "others"
    return " ".join(filter(None, match.groups())) or match[0]


def _matches(key: str, pattern: Any, names: Collection[str]) -> dict[str, re.Match[str] | None]:
    try:
        matches = {name: re.search(pattern, name) for name in names}
    except (re.error, TypeError) as error:
        raise InputError(f'"{key}" is {quoted(pattern)}, which is no regular expression: {error}.') from None
    if not any(matches.values()):
        raise InputError(f'"{key}" is {quoted(pattern)}, which matches no name, such as {listed(names, 2)}.')
    return matches
