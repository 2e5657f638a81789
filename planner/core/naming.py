"""How users name a method or policy: ``name@option=value,…``, or ``module:function`` for their own."""

import contextlib
import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from planner.core.errors import InputError, PlannerError, quoted, unknown


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split a name from its options.

    >>> split_options("eps-first@epsilon=0.2")
    ('eps-first', {'epsilon': 0.2})
    """
    name, _, rest = text.partition("@")
    return name, dict(key_and_value(part) for part in rest.split(",") if rest)


def key_and_value(text: str) -> tuple[str, Any]:
    """Read ``key=value``, where the value is a number, or else text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{quoted(text)} is not an option. Write it as key=value.")
    return key.strip(), typed_value(value)


def typed_value(text: str) -> int | float | str:
    """Return the number that the text spells, or else the text."""
    for read in (int, float):
        with contextlib.suppress(ValueError):
            return read(text)
    return text.strip()


def keywords(function: Callable[..., Any]) -> dict[str, Any]:
    """Return a function's keyword-only options, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {option.name: option.default for option in parameters if option.kind is option.KEYWORD_ONLY}


def check_options(owner: str, options: Any, known: Any) -> None:
    """Refuse an option that ``owner`` does not have."""
    for option in options:
        if option not in known:
            raise unknown(f"{owner} option", option, known)


def names_a_function(text: str) -> bool:
    """Say whether the text has the form ``module:function``."""
    return ":" in text and re.fullmatch(r"[^@]+:[\w.]+", text) is not None


def import_function(text: str) -> Callable[..., Any]:
    """Import ``module:function``, looking in the working folder too, or ``path.py:function``."""
    source, _, name = text.rpartition(":")
    folder, module = (str(Path(source).parent), Path(source).stem) if source.endswith(".py") else ("", source)
    if (folder := os.path.abspath(folder)) not in sys.path:
        sys.path.insert(0, folder)
    try:
        importlib.invalidate_caches()
        function = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"Cannot load {quoted(text)}: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(f"{quoted(text)} is not a function.")
    return function


def function_name(function: Any) -> str:
    """Return a name for a user's function, to label its results."""
    return getattr(function, "__name__", type(function).__name__)


def call_theirs(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function, and say where it failed if it does."""
    try:
        return function(*arguments)
    except PlannerError:
        raise
    except Exception as error:
        frame = inspect.trace()[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}"
        raise InputError(
            f"{function_name(function)} failed ({place}): {type(error).__name__}: {error}"
        ) from error
