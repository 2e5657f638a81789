"""The source of the installed packages, in a folder or a zip, and whether it is still what this process loaded."""

import functools
import os
import re
import sys
from typing import Any

_LOADER: Any = sys.modules[__name__].__loader__
_ROOT = os.path.dirname(os.path.dirname(__file__))
#: A kernel can read only what its module imports at the top.
_IMPORT = re.compile(rb"^from ((?:planner|solvers)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _stamp(path: str) -> tuple[int, ...] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _stamps_now() -> dict[str, tuple[int, ...] | None]:
    if archive := getattr(_LOADER, "archive", None):
        return {archive: _stamp(archive)}
    folders = (found for package in ("planner", "solvers") for found in os.walk(os.path.join(_ROOT, package)))
    stamps: dict[str, tuple[int, ...] | None] = {}
    for folder, inner, names in folders:
        inner[:] = (name for name in inner if name != "__pycache__")
        stamps |= {(path := os.path.join(folder, name)): _stamp(path) for name in names}
    return stamps


#: Taken before any other module of either package is loaded.
_stamps = _stamps_now()


def read(path: str) -> bytes:
    """Return a file of these packages, which may be inside a zip."""
    return _LOADER.get_data(path)


@functools.cache
def _source(module: str) -> tuple[str | None, bytes, list[str]]:
    """Return a module's file, its source, and the names that it imports, some of which are modules."""
    loaded: Any = sys.modules.get(module)
    if not (path := getattr(loaded, "__file__", None)):
        return None, b"", []
    archive = getattr(loaded.__loader__, "archive", None)
    _stamps.setdefault(archive or path, _stamp(archive or path))
    if not path.endswith(".py"):
        raise FileNotFoundError(path)
    if archive:
        text = loaded.__loader__.get_data(path)
    else:
        with open(path, "rb") as file:
            text = file.read()
    imports = []
    for home, names in _IMPORT.findall(text):
        imports += [home, *(home + b"." + name for name in re.findall(rb"\w+", names))]
    return archive or path, text, [name.decode() for name in imports]


@functools.cache
def _digest_and_files(modules: frozenset[str]) -> tuple[str, set[str]]:
    import hashlib

    found = set()
    waiting = list(modules)
    while waiting:
        if (module := waiting.pop()) not in found:
            found.add(module)
            waiting += _source(module)[2]
    sources = [_source(module) for module in sorted(found)]
    digest = hashlib.sha256(b"\0".join(text for _, text, _ in sources)).hexdigest()
    return digest, {file for file, _, _ in sources if file}


def source_key(modules: frozenset[str]) -> str | None:
    """Return a digest of these loaded modules and all that they import, as a kernel holds its callees and constants.

    It is ``None`` if the source is missing, or has changed since the process began, as it does in an upgrade. The
    source then no longer describes the code that is running.
    """
    try:
        digest, files = _digest_and_files(modules)
    except Exception:  # A zip that was replaced fails in many ways.
        return None
    return digest if all(_stamp(file) == _stamps[file] for file in files) else None
