"""Compile a user's function so that it means what it does in Python."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def names_read_by(code: CodeType) -> tuple[str, ...]:
    inner = (name for one in code.co_consts if isinstance(one, CodeType) for name in names_read_by(one))
    return *code.co_names, *inner


def _is_helper(value: object, function: FunctionType) -> bool:
    """Say whether this is a plain function from the same file."""
    return inspect.isfunction(value) and value.__code__.co_filename == function.__code__.co_filename


def frozen(value: Any, attributes: tuple[str, ...] = (), within: tuple[FunctionType, ...] = ()) -> object:
    """Return what compiling would fix for good, so that a global which has since changed is not served stale."""
    if inspect.isfunction(value) and value not in within and (not within or _is_helper(value, within[0])):
        names, cells = names_read_by(value.__code__), [cell.cell_contents for cell in value.__closure__ or ()]
        read = (
            *map(value.__globals__.get, names),
            *cells,
            value.__defaults__,
            *(value.__kwdefaults__ or {}).values(),
        )
        return value.__code__, *(frozen(one, names, (*within, value)) for one in read)
    if isinstance(value, ModuleType):
        members = (vars(value).get(name) for name in attributes)
        return value.__name__, *(
            frozen(one, (), within) for one in members if not isinstance(one, ModuleType)
        )
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return tuple(frozen(one, (), within) for one in value)
    return repr(value) if isinstance(value, numbers.Number | str | None) else id(value)


@functools.cache
def _strict_math() -> ModuleType:
    """Return ``math`` with a root and a logarithm that raise, as Numba's give a NaN that ``min`` could hide."""
    import numba

    def sqrt(number: float) -> float:
        if number < 0:
            raise ValueError
        return math.sqrt(number)

    def log(number: float) -> float:
        if number <= 0:
            raise ValueError
        return math.log(number)

    strict, inline = ModuleType("strict math"), numba.njit(forceinline=True)
    vars(strict).update(vars(math) | {"sqrt": inline(sqrt), "log": inline(log), "__name__": "strict math"})
    return strict


def compiled(function: Any, within: tuple[FunctionType, ...] = ()) -> Callable[..., Any]:
    """Return the function for Numba, with the helpers from its file that it calls. Its own globals are not touched."""
    import numba

    if not inspect.isfunction(function):
        raise TypeError("it is not a plain function")
    within = (*within, function)

    def stand_in(value: object) -> object:
        if value is math:
            return _strict_math()
        if value is math.sqrt or value is math.log:
            return getattr(_strict_math(), value.__name__)
        return compiled(value, within) if _is_helper(value, function) and value not in within else value

    names = function.__globals__
    names = names | {
        name: stand_in(names[name]) for name in names_read_by(function.__code__) if name in names
    }
    cells = tuple(CellType(stand_in(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = FunctionType(function.__code__, names, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return numba.njit(copy, boundscheck=True, error_model="python", forceinline=True)
