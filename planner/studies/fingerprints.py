"""The digests under which results are stored, so that a result is reused only for what would give it again."""

import contextlib
import dis
import functools
import hashlib
import importlib
import importlib.util
import inspect
import json
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from planner.core.containers import is_pandas
from planner.core.problem import Problem
from planner.core.user_files import USERS_MODULES, is_library

_DIGITS = 24
#: A function that uses one of these may read any name of its module.
_READS_ANY_NAME = {"globals", "eval", "exec", "modules"}
#: A function that uses one of these may import the module that any of its strings names.
_IMPORTS_BY_NAME = {"import_module", "__import__"}
#: What Python keeps in a class for itself. Some of it changes with a comment, or at the first copy.
_CLASS_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *(
        "__annotations__",
        "__annotations_cache__",
        "__dataclass_fields__",
        "__dataclass_params__",
        "_abc_impl",
    ),
}


def fingerprint(document: Any) -> str:
    """Return a short digest that is the same for equal documents, such as those with 100 and 100.0."""
    text = json.dumps(json.loads(json.dumps(document, default=_as_json), parse_int=_as_float), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]


def _as_float(digits: str) -> float | int:
    return float(digits) if len(digits) <= 15 else int(digits)


def _as_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else Reach(value).digest


class Reach:
    """All of the user's own code and data that a function, a class or an object can reach.

    It follows the objects in memory, which are what will run, and not the files, which may have changed since.
    A function leads to the globals that it names, its closure, its defaults and what it imports. A class or a module
    leads to all of its members, and any other object to what a pickle of it would hold. A library's code counts by
    its name alone. Comments and line numbers do not count.

    The modules that it meets join ``USERS_MODULES``, so that other processes are sent the same code.

    Attributes:
        digest: It is the same in every process for the same code and values.
    """

    def __init__(self, start: Any) -> None:
        # The user may have installed the package that holds the function.
        module = getattr(getattr(start, "func", start), "__module__", None) or ""
        self._package = module.partition(".")[0] if callable(start) else ""
        #: Each object's number in order of meeting. It is held too, so that no other can take its ``id``.
        self._met: dict[int, tuple[int, Any]] = {}
        self.digest = self._digest(start)

    def _digest(self, start: Any) -> str:
        digest = hashlib.sha256()
        waiting = [start]
        while waiting:
            value = waiting.pop()
            if type(value) in (type(None), bool, int, float, complex, str):
                digest.update(f"{value!r},".encode())
            elif type(value) is bytes:
                digest.update(b"%d:%b" % (len(value), value))
            elif id(value) in self._met:
                digest.update(b"again %d," % self._met[id(value)][0])
            else:
                # Whether two equal constants are one object depends on how their file was loaded.
                if not isinstance(value, tuple | frozenset | CodeType):
                    self._met[id(value)] = len(self._met), value
                parts = self._parts(value)
                digest.update(f"{type(value).__name__} of {len(parts)},".encode())
                waiting.extend(reversed(parts))
        return digest.hexdigest()[:_DIGITS]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (set, frozenset):
            return sorted(Reach(one).digest for one in value)
        if type(value) is dict:
            return list(value.items())
        if isinstance(value, CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars
            return [value.co_code, value.co_exceptiontable, value.co_names, value.co_consts, shape]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, ModuleType):
            return _members(vars(value)) if self._is_users(value.__name__, value) else [value.__name__]
        return _object_parts(value)

    def _is_users(self, name: str, module: ModuleType | None = None) -> bool:
        module = module or sys.modules.get(name)
        if module is None or name == "__main__":
            return True  # It was typed at a prompt, or loaded from a path.
        # A folder with no __init__.py has no file.
        place = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
        if place is None:
            return name not in sys.stdlib_module_names and name not in sys.builtin_module_names
        if not is_library(place):
            USERS_MODULES.add(module)
            return True
        package = name.partition(".")[0]
        return package == self._package and package not in ("planner", *sys.stdlib_module_names)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        enclosed = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # The cell is still empty.
                enclosed.append(cell.cell_contents)
        names = function.__globals__
        if not self._is_users(names.get("__name__", "")):
            # A library's decorator may hold a function of the user's.
            return [names.get("__name__"), function.__qualname__, enclosed]
        codes = list(_with_inner_code(function.__code__))
        used = {name for code in codes for name in code.co_names}
        if used & _READS_ANY_NAME:
            read = _members(names)
        else:
            read = [(name, names[name]) for code in codes for name in _globals_read(code) if name in names]
        wanted = [name for code in codes for name in _modules_imported(code, names.get("__package__"))]
        if used & _IMPORTS_BY_NAME:
            wanted += [text for code in codes for text in code.co_consts if isinstance(text, str)]
        imported = list(filter(None, map(_users_module, wanted)))
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, read, imported, enclosed, defaults, _members(vars(function))]

    def _class_parts(self, kind: type) -> list[Any]:
        if not self._is_users(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        members = [(name, value) for name, value in vars(kind).items() if name not in _CLASS_BOOKKEEPING]
        return [kind.__name__, kind.__bases__, members]


def _members(names: Mapping[str, Any]) -> list[Any]:
    return [(name, names[name]) for name in sorted(names) if not name.startswith("__")]


def _object_parts(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return [str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()]
    if isinstance(value, Problem) or (is_pandas(value) and hasattr(value, "to_dict")):
        return [value.to_dict()]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    # Numba, caches and static methods name the function that they wrap. A class of the user's may do more.
    if inspect.getattr_static(value, "__wrapped__", None) is not None and _is_of_a_library(value):
        return [type(value), value.__wrapped__]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # Such as an open file, or a lock.
        return [type(value), list(value.items()) if isinstance(value, Mapping) else None]
    if isinstance(reduced, str):
        return [type(value), reduced]
    return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in reduced)]


def _is_of_a_library(value: Any) -> bool:
    module = sys.modules.get(type(value).__module__)
    return type(value).__module__ == "builtins" or is_library(getattr(module, "__file__", None) or "")


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _globals_read(code: CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]


def _modules_imported(code: CodeType, package: str | None) -> Iterator[str]:
    """Yield the names that the import statements inside a function may load."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (package or not level.argval):
            name = importlib.util.resolve_name("." * level.argval + step.argval, package)
            yield name.partition(".")[0]
            yield name
            yield from (f"{name}.{member}" for member in members.argval or ())


def _users_module(name: str) -> ModuleType | None:
    """Import a module if it is the user's. If that fails, the function will fail too, and say why."""
    with contextlib.suppress(Exception):
        spec = importlib.util.find_spec(name.partition(".")[0])
        if spec and not (spec.origin and (not spec.has_location or is_library(spec.origin))):
            return importlib.import_module(name)
    return None
