"""Compile kernels with Numba, cached under a key made of every kernel's source.

Numba's own key covers one file, so a cached function goes stale when a function that it calls changes in
another. Constants and tuples that kernels read must therefore live in a file that defines a kernel.
"""

import functools
import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_kernels: set[Any] = set()


@functools.cache
def _source_key(package: str) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for name in sorted({package, "solvers"}):
        for path in sorted(Path(sys.modules[name].__path__[0]).rglob("*.py")):
            source = path.read_bytes()
            if any(mark in source for mark in (b"@kernel", b"@inlined", b"@intrinsic", b"@extending")):
                digest.update(source)
    return digest.hexdigest()[:16]


@functools.cache
def _cache_folder(package: str) -> str | None:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    folder = Path(root, "bandit-planner", _source_key(package))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def _compile(function: Function, **options: Any) -> Function:
    folder = _cache_folder(function.__module__.partition(".")[0])
    # The folder is read when a function is decorated, so other users of Numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        # Kernels allocate nothing. Reference counting would cost more than a whole round does.
        compiled = numba.njit(
            cache=folder is not None,
            error_model="numpy",
            nogil=True,
            no_cfunc_wrapper=True,
            _nrt=False,
            **options,
        )(function)
    finally:
        numba.config.CACHE_DIR = theirs
    _kernels.add(compiled)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that works in arrays which its caller owns."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a small kernel that runs in inner loops, where a call would cost more than its body."""
    return _compile(function, forceinline=True)


def interpreted(function: Function) -> Function:
    """Return a kernel as plain Python, in which integers have any size."""
    return getattr(function, "py_func", function)


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, happening: Any) -> None:
        if not self.told and happening.data["dispatcher"] in _kernels:
            self.told = True
            logging.getLogger("solvers").warning("Compiling for this machine; later runs start at once.")

    def on_end(self, happening: Any) -> None:
        """Numba requires this hook."""


event.register("numba:compile", _CompileNotice())
