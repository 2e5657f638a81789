"""The digests under which results are stored, so that a result is reused only for what would give it again."""

import contextlib
import functools
import hashlib
import inspect
import json
from collections.abc import Callable
from types import CodeType
from typing import Any

import numpy as np

from planner.core import naming
from planner.core.containers import is_pandas
from planner.core.problem import Problem
from planner.learning.user_dependencies import names_read_by


def fingerprint(document: Any) -> str:
    """Return a short digest that is the same for equal documents, such as those with 100 and 100.0."""
    text = json.dumps(json.loads(json.dumps(document, default=_held), parse_int=_as_float), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _as_float(digits: str) -> float | int:
    return float(digits) if len(digits) <= 15 else int(digits)


def source_of(part: Any) -> Any:
    """Return a user's function's own text, or a built-in part's name. Format 1 keyed every function so."""
    if isinstance(part, str) and naming.names_a_function(part):
        part = naming.import_function(part)
    if not callable(part):
        return part
    try:
        return inspect.getsource(part)
    except (OSError, TypeError):
        return naming.function_name(part)


def makeup_of(function: Callable[..., Any], within: tuple[object, ...] = ()) -> list[Any]:
    """Return a user's function's text, with the values that it reads and the helpers from its file that it calls."""
    function, within = getattr(function, "py_func", function), (*within, function)
    if isinstance(function, functools.partial):
        return [makeup_of(function.func, within), _held(function.args), _held(function.keywords)]
    if inspect.ismethod(function):
        return [makeup_of(function.__func__, within), _held(getattr(function.__self__, "__dict__", None))]
    if not inspect.isfunction(function):
        return [source_of(type(function)), _held(getattr(function, "__dict__", None))]
    code, names = function.__code__, function.__globals__
    read = {name: names[name] for name in names_read_by(code) if name in names} | naming.defaults(function)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The cell is still empty.
            read[name] = cell.cell_contents
    for name, value in read.items():
        is_helper = inspect.isfunction(value) and value.__code__.co_filename == code.co_filename
        is_new = not any(value is one for one in within)
        read[name] = makeup_of(value, within) if is_helper and is_new else _held(value)
    try:
        # Lambdas on one line have the same text.
        return [inspect.getsource(code), read, _held(code) if code.co_name == "<lambda>" else None]
    except OSError:  # It was typed at a prompt.
        return [_held(code), read]


def _held(value: Any, depth: int = 8) -> Any:
    """Return plain data as JSON, and for anything else a name that is the same in every process."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Problem) or (is_pandas(value) and hasattr(value, "to_dict")):
        value = value.to_dict()
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, CodeType):
        value = value.co_code.hex(), value.co_names, value.co_consts
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple) and depth:
        return [_held(one, depth - 1) for one in value]
    return value if isinstance(value, int | float | str | None) else naming.function_name(value)
