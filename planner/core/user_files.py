"""The user's own Python files: telling them from libraries, and loading them again after an edit."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

#: The user's modules that a named or studied function needs. Other processes are sent their code.
USERS_MODULES: set[ModuleType] = set()

_OUR_PACKAGES = ("planner", "solvers")
#: A digest of each file, with the files that it imports, as they were when it was loaded.
_loaded_digests: dict[Path, str] = {}
_up_to_date: set[ModuleType] = set()


@functools.cache
def is_installed(file: str) -> bool:
    """Say whether a file belongs to the standard library or to an installed package."""
    folders = set(file.split(os.sep))
    is_standard = file.startswith((sysconfig.get_path("stdlib") + os.sep, "<frozen"))
    return is_standard or not folders.isdisjoint({"site-packages", "dist-packages"})


@functools.cache
def is_library(file: str) -> bool:
    """Say whether a file is installed, or is the planner's own, which may be run from a checkout."""
    root = Path(__file__).parents[2]
    return is_installed(file) or any(Path(file).is_relative_to(root / name) for name in _OUR_PACKAGES)


def look_for_edits() -> None:
    """Have ``bring_up_to_date`` read each file once more. Between two calls, a batch of work sees one version."""
    _up_to_date.clear()


def bring_up_to_date(module: ModuleType) -> None:
    """Run a user's module again if it, or a file of the user's that it imports, was edited since it was loaded."""
    file = getattr(module, "__file__", None) or ""
    if module in _up_to_date or module.__name__ == "__main__" or not _is_users_source(file):
        return
    _refresh(module, Path(file), module.__package__ or "", {})
    _up_to_date.add(module)


def _is_users_source(file: str) -> bool:
    return file.endswith(".py") and not is_library(file) and os.path.isfile(file)


def _refresh(module: ModuleType | None, path: Path, package: str, digests: dict[Path, str]) -> str:
    """Refresh what a file imports, and then its module if that is loaded. Return the digest of them all."""
    if path in digests:
        return digests[path]
    digests[path] = ""  # Files may import one another in a circle.
    source = path.read_bytes()
    reached = {path: source}
    for name, file, parent in _own_imports(source, package):
        reached[file] = _refresh(sys.modules.get(name), file, parent, digests).encode()
    digest = hashlib.sha256(b"".join(reached.values())).hexdigest()
    if _loaded_digests.setdefault(path, digest) != digest:
        # Python trusts its compiled copy after an edit that keeps the size and falls within the same second.
        with contextlib.suppress(OSError):
            os.unlink(importlib.util.cache_from_source(str(path)))
        if module is not None:
            _run_again(module, source, path)
        _loaded_digests[path] = digest
    if module is not None and sys.modules.get(module.__name__) is module:
        USERS_MODULES.add(module)
    digests[path] = digest
    return digest


def _run_again(module: ModuleType, source: bytes, path: Path) -> None:
    """Do as ``importlib.reload`` does, but forget the names that the edit removed."""
    code = compile(source, path, "exec")
    members = vars(module)
    for name, value in list(members.items()):
        if not name.startswith("__") and not isinstance(value, ModuleType):
            del members[name]
    exec(code, members)


def _own_imports(source: bytes, package: str) -> Iterator[tuple[str, Path, str]]:
    """Yield the name, file and package of each module of the user's that the source imports, in a function too."""
    for name in _imported_names(source, package):
        parts = name.split(".")
        # From the top down, as finding a submodule imports its package, and a library's must be left alone.
        for length in range(1, len(parts) + 1):
            try:
                spec = importlib.util.find_spec(".".join(parts[:length]))
            except (ImportError, ValueError):
                break
            if spec is None or (spec.origin and not _is_users_source(spec.origin)):
                break
            if spec.origin and spec.name != "__main__":
                yield spec.name, Path(spec.origin), spec.parent or ""


def _imported_names(source: bytes, package: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (str(name.value) for name in node.args[:1] if isinstance(name, ast.Constant))
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)
