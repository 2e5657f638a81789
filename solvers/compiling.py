"""Kernels: functions on arrays that Numba compiles when they are first needed. Numba is not imported before."""

import ctypes
import functools
import threading
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group", bound=type)

BY_REFERENCE: set[type] = set()
#: About the seconds that it takes to import Numba and load a cached kernel.
_LOADING_SECONDS = 0.4
_building = threading.RLock()
_interpreted_seconds = 0.0


class LentGenerator(np.random.Generator):
    """Draws as NumPy's own generator does. The caller keeps it alive while a kernel uses it.

    Numba takes a reference to a plain generator, which a kernel, having no reference counting, never gives back.
    """

    @functools.cached_property
    def addresses(self) -> tuple[int | None, ...]:
        """Where its state is, and the functions that draw 64 bits, 32 bits and a float. Numba finds them slowly."""
        found = self.bit_generator.ctypes
        pointers = found.state, found.next_uint64, found.next_uint32, found.next_double
        return tuple(ctypes.cast(pointer, ctypes.c_void_p).value for pointer in pointers)


class Kernel:
    """One function, compiled separately for calls from Python and for calls from other kernels.

    The second needs no code to unpack Python's objects, which takes as long to compile as most kernels do.
    """

    def __init__(self, function: Callable[..., Any], inline: bool, *parts: "Kernel | bool") -> None:
        functools.update_wrapper(self, function)
        self.function = self.plain = function
        self.inline = inline
        labels = ",".join(part.name if isinstance(part, Kernel) else str(part) for part in parts)
        self.name: str = f"{function.__module__}.{function.__qualname__}" + (f"({labels})" if parts else "")
        #: The modules whose source, with all that they import, decides the compiled code.
        self.modules: frozenset[str] = frozenset([function.__module__]).union(
            *(part.modules for part in parts if isinstance(part, Kernel))
        )
        self._dispatchers: dict[bool, Any] = {}

    def _dispatcher(self, from_python: bool) -> Any:
        from solvers.numba_internals import dispatcher

        with _building:
            if from_python not in self._dispatchers:
                self._dispatchers[from_python] = dispatcher(self, from_python)
            return self._dispatchers[from_python]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._dispatchers.get(True) or self._dispatcher(True))(*arguments, **keywords)

    def entry_point(self, *arguments: Any) -> Callable[..., Any]:
        """Return the code for arguments of just these types. It does not check them, which saves most of a call."""
        compiled = self._dispatcher(True)
        return compiled.compile(tuple(map(compiled.typeof_pyval, arguments)))

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher(False)._numba_type_


def kernel(function: Function) -> Function:
    """Compile a function that works in arrays which its caller owns."""
    return cast(Function, Kernel(function, False))


def inlined(function: Function) -> Function:
    """Compile a small kernel that runs in inner loops, where a call would cost more than its body."""
    return cast(Function, Kernel(function, True))


def by_reference(group: Group) -> Group:
    """Pass this named tuple to kernels as one pointer, which compiles far sooner. Kernels can only read its members."""
    BY_REFERENCE.add(group)
    return group


@functools.cache
def specialised(factory: Callable[..., Function], *parts: Any) -> Function:
    """Compile the function that ``factory`` builds from these kernels and flags, as if it had been written out."""
    return cast(Function, Kernel(factory(*parts), True, *parts))


def is_kernel(function: object) -> bool:
    return isinstance(function, Kernel)


def interpreted(function: Function) -> Function:
    """Return a kernel as plain Python, in which integers have any size. The kernels that it calls stay compiled."""
    return getattr(function, "plain", function)


def interpreted_as(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a kernel whose body only Numba understands a version for Python."""

    def attach(function: Function) -> Function:
        cast(Kernel, function).plain = plain
        return function

    return attach


@functools.cache
def interpreted_throughout(function: Function) -> Function:
    """Return a kernel, with every kernel that it calls by name or was built from, as plain Python."""
    plain = interpreted(function)
    callees = {
        name: interpreted_throughout(callee)
        for name in plain.__code__.co_names
        if is_kernel(callee := plain.__globals__.get(name))
    }
    parts = (cell.cell_contents for cell in plain.__closure__ or ())
    cells = tuple(types.CellType(interpreted_throughout(part) if is_kernel(part) else part) for part in parts)
    names = plain.__globals__ | callees
    return cast(Function, types.FunctionType(plain.__code__, names, None, plain.__defaults__, cells))


def copied(function: Callable[..., Any], names: dict[str, Any]) -> types.FunctionType:
    """Return a function with the same code, which looks its globals up in ``names``."""
    return types.FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


def worth_compiling(seconds_if_interpreted: float) -> bool:
    """Say whether work of this size should run compiled. Small jobs need not, until they have added up."""
    global _interpreted_seconds
    _interpreted_seconds += seconds_if_interpreted
    return _interpreted_seconds > _LOADING_SECONDS
