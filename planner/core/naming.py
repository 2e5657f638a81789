"""How users name a method or policy: ``name@option=value,…``, or ``module:function`` for their own."""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import math
import operator
import os
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from planner.core import checks
from planner.core.errors import InputError, PlannerError, quoted, unknown
from planner.core.user_files import USERS_MODULES, bring_up_to_date

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CONSTANTS = {"True": True, "true": True, "False": False, "false": False, "None": None}


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split a name from its options.

    >>> split_options("eps-first@epsilon=0.2")
    ('eps-first', {'epsilon': 0.2})
    """
    return text.partition("@")[0], {key: typed_value(value) for key, value in spelt_options(text).items()}


def spelt_options(text: str) -> dict[str, str]:
    """Return the options after a name, as they were typed.

    >>> spelt_options("mine.py:rule@version=1.10")
    {'version': '1.10'}
    """
    rest = text.partition("@")[2]
    return dict(map(_key_and_text, rest.split(","))) if rest else {}


def is_single(given: Any) -> bool:
    """Say whether this is one method, policy or family, and not a collection of them."""
    return isinstance(given, str) or callable(given) or not isinstance(given, Iterable)


def labelled(what: str, given: Any) -> list[tuple[str | None, Any]]:
    """Pair each method, policy or family with its label, which is its key in a mapping or comes before ``=``.

    >>> labelled("policies", ["Ours=auto", "eps-first@epsilon=0.2"])
    [('Ours', 'auto'), (None, 'eps-first@epsilon=0.2')]
    """
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = list(map(_split_label, [given] if is_single(given) else checks.sequence(what, given)))
    for label, one in pairs:
        if (label is not None or isinstance(given, Mapping)) and not (
            isinstance(label, str) and label.strip()
        ):
            raise InputError(f"The label of {quoted(one)} is {quoted(label)}. Give some text.")
    return pairs


def _split_label(given: Any) -> tuple[str | None, Any]:
    name = given.partition("@")[0] if isinstance(given, str) else ""
    if "=" not in name or os.path.isfile(name.rpartition(":")[0]):
        return None, given
    # A label may hold "=" itself, and a name may not.
    label = name.rpartition("=")[0]
    return label.strip(), given[len(label) + 1 :].strip()


def key_and_value(text: str) -> tuple[str, Any]:
    """Read ``key=value``, where the value is a number, or else text."""
    key, value = _key_and_text(text)
    return key, typed_value(value)


def _key_and_text(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{quoted(text)} is not an option. Write it as key=value.")
    return key.strip(), value.strip()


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


def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """Return a user's function's parameters, or none if it does not tell."""
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def defaults(function: Callable[..., Any]) -> dict[str, Any]:
    """Return the parameters that have defaults, which are a part's or a family's options."""
    return {name: one.default for name, one in parameters(function).items() if one.default is not one.empty}


def as_declared(
    function: Callable[..., Any], options: Mapping[str, Any], spelt: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Give the options of a user's function the types of their defaults. ``spelt`` has any that were typed.

    >>> as_declared(lambda eta=0.1, greedy=True: None, {"eta": 1, "greedy": "no"}, {"greedy": "no"})
    {'eta': 1.0, 'greedy': False}
    """
    if not options:  # A search calls a family thousands of times, and reading a signature is slow.
        return {}
    found = dict(options)
    for key, parameter in parameters(function).items():
        if key not in found:
            continue
        if spelt and key in spelt:
            found[key] = _read_as(parameter, spelt[key], found[key])
        # An array that is filled with a whole number would round all that is put in it later.
        if _wants_float(parameter) and type(found[key]) is int and abs(found[key]) <= checks.MOST_PULLS:
            found[key] = float(found[key])
    return found


def _wants_float(parameter: inspect.Parameter) -> bool:
    """Infinity is no sign of that, as it often stands for no limit on a count."""
    return isinstance(parameter.default, float) and math.isfinite(parameter.default)


def _wants_text(parameter: inspect.Parameter) -> bool:
    """A default of text is not enough, as a word such as "auto" often stands for a number."""
    default = parameter.default
    is_numeral = isinstance(default, str) and not isinstance(typed_value(default), str)
    return is_numeral or parameter.annotation in (str, "str")


def _read_as(parameter: inspect.Parameter, text: str, usual: Any) -> Any:
    """Return what typed text means to this parameter, or else its ``usual`` reading as a number or text."""
    if _wants_text(parameter):
        return text
    if isinstance(parameter.default, str):
        return usual
    if isinstance(parameter.default, bool) and text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    return _CONSTANTS.get(text, usual)


def check_options(owner: str, options: Any, known: Any) -> None:
    """Refuse an option that ``owner`` does not have."""
    for option in options:
        if option not in known:
            raise unknown(f"{owner} option", option, known)


def with_options(function: Callable[..., Any], options: Mapping[str, Any]) -> Callable[..., Any]:
    """Bind options to a user's function, which must have them among the parameters after its first."""
    taken = list(parameters(function).values())
    if taken and not any(one.kind is one.VAR_KEYWORD for one in taken):
        check_options(function_name(function), options, [one.name for one in taken[1:]])
    if not options:
        return function
    return functools.update_wrapper(functools.partial(function, **options), function, ("__name__",), ())


def names_a_function(text: str) -> bool:
    """Say whether the text has the form ``module:function``."""
    return ":" in text and re.fullmatch(r"[^@]+:[\w.]+", text) is not None


def import_function(text: str) -> Callable[..., Any]:
    """Import ``module:function``, looking in the working folder too, or ``path.py:function``."""
    source, _, name = text.rpartition(":")
    is_file = source.endswith(".py")
    if (folder := os.path.abspath(Path(source).parent if is_file else "")) not in sys.path:
        sys.path.insert(0, folder)
    try:
        importlib.invalidate_caches()
        module = _module_at(Path(source).resolve()) if is_file else importlib.import_module(source)
        bring_up_to_date(module)
        function = operator.attrgetter(name)(module)
    except Exception as error:
        raise InputError(f"Cannot load {quoted(text)}: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(f"{quoted(text)} is not a function.")
    return function


@functools.cache
def _module_at(path: Path) -> ModuleType:
    """Import the file at this path, even if a module of the same name may be loaded from another folder."""
    found = None if "." in path.stem else sys.modules.get(path.stem) or importlib.util.find_spec(path.stem)
    origin = getattr(found, "__file__", None) or getattr(found, "origin", None)
    # A worker on another machine may have the module, but not at this path.
    if origin and (Path(origin).resolve() == path or (path.stem not in sys.modules and not path.exists())):
        return importlib.import_module(path.stem)
    module = ModuleType(f"{path.stem} at {path.parent}")
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def pickled(thing: Any, *modules: ModuleType) -> bytes:
    """Pickle something with the code of the files that the user named, and of ``modules``.

    The process that loads it then needs none of those files, and sees their variables as they are now.
    """
    import cloudpickle

    by_value = {module for module in (*USERS_MODULES, *modules) if sys.modules.get(module.__name__) is module}
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(thing)
    except (TypeError, pickle.PicklingError):
        pass  # The code uses an open file or the like, so the other process must import it.
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(thing)


def function_name(function: Any) -> str:
    """Return a name for a user's function, to label its results."""
    return getattr(function, "__name__", type(function).__name__)


def place_of(function: Any, line: int | None = None) -> str:
    """Return the file of a user's function or class, with this line or else its first."""
    function = getattr(function, "func", function)
    try:
        if (code := getattr(function, "__code__", None)) is not None:
            return f"{Path(code.co_filename).name}, line {line or code.co_firstlineno}"
        kind = function if inspect.isclass(function) else type(function)
        return f"{Path(inspect.getfile(kind)).name}, line {inspect.getsourcelines(kind)[1]}"
    except (OSError, TypeError):
        return "source not found"


def call_user_function(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Call a user's function, and say at which of their own lines it failed, if it does."""
    try:
        return function(*arguments, **options)
    except PlannerError:
        raise
    except Exception as error:
        # Pickled code has lost its file's name, but its globals have not.
        frames = [
            (frame.f_globals.get("__file__") or frame.f_code.co_filename, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
        ][1:]
        own = [f"{Path(file).name}, line {line}" for file, line in frames if file == frames[0][0]]
        place = own[-1] if own else place_of(function)
        raise InputError(
            f"{function_name(function)} failed ({place}): {type(error).__name__}: {error}"
        ) from error
