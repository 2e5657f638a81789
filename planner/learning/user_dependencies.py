"""What a user's function depends on: its helpers, and the values that it reads from outside."""

import contextlib
import functools
import inspect
import numbers
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from planner.core.user_files import is_installed


@functools.lru_cache(256)
def names_read_by(code: CodeType) -> tuple[str, ...]:
    """Return the names of the globals and attributes that some code reads, with those of the functions inside it."""
    inner = (name for one in code.co_consts if isinstance(one, CodeType) for name in names_read_by(one))
    return *code.co_names, *inner


def is_helper(value: object, caller: FunctionType) -> bool:
    """Say whether this is a plain function of the user's: from the caller's file, or from any that is not installed."""
    if not inspect.isfunction(value):
        return False
    return (file := value.__code__.co_filename) == caller.__code__.co_filename or not is_installed(file)


class _Identity:
    """Equal only for the same object, which it keeps alive so that no other can take its ``id``."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other._value is self._value

    def __hash__(self) -> int:
        return id(self._value)


def snapshot(value: Any, attributes: tuple[str, ...] = (), within: tuple[Any, ...] = ()) -> object:
    """Return a key for all that compiling a value would fix: it changes when the code or a value that it reads does.

    ``attributes`` are the names that may be read from a module. ``within`` holds the functions and modules that led
    to this value.
    """
    if isinstance(value, numbers.Number | str | None):
        return repr(value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return type(value), *(snapshot(one, attributes, within) for one in value)
    if any(value is one for one in within):
        return _Identity(value)
    if isinstance(value, ModuleType):
        members = (vars(value)[name] for name in attributes if name in vars(value))
        return _Identity(value), *(snapshot(one, attributes, (*within, value)) for one in members)
    if inspect.isfunction(value) and (not within or is_helper(value, within[0])):
        names = names_read_by(value.__code__)
        read = [
            *map(value.__globals__.get, names),
            value.__defaults__,
            *(value.__kwdefaults__ or {}).values(),
        ]
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # The cell is still empty.
                read.append(cell.cell_contents)
        # A helper may read other names from a module that its caller has read too.
        callers = (*filter(inspect.isfunction, within), value)
        return value.__code__, *(snapshot(one, names, callers) for one in read)
    return _Identity(value)
