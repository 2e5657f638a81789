"""Run a user's method in a helper process, where a time limit holds and a crash loses one result alone."""

import contextlib
import functools
import inspect
import io
import math
import os
import pickle
import sys
import sysconfig
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

from planner.core import naming
from planner.core.errors import quoted
from planner.core.method import Outcome, restated, users_outcome
from planner.core.notices import warn_in_result
from planner.core.plan import Plan
from planner.core.problem import Problem, without_derived
from planner.offline.timing import Call, limit_error, timed_call, warm_call
from solvers.errors import NoPlanError
from solvers.knapsacks.exact import MEMORY_CAP
from solvers.programs.isolation import Helper, borrowed_helper, stop_helpers, waiting_helper
from solvers.programs.limits import LimitError

_JOB = "method"
#: The seconds in which a helper must start, and import what the method's file imports.
_LOADING_SECONDS = 120.0
#: A warm-up has the time limit, within these seconds.
_WARM_UP_SECONDS = 5.0, 60.0
#: The methods whose warm-up hung or crashed, which it would do again in each new helper.
_without_warm_up: set[tuple[bytes, str]] = set()


class UserMethod:
    """A user's function, pickled once for all of its calls. With no time limit it runs in this process."""

    def __init__(self, name: str, function: Callable[..., Any], seconds: float) -> None:
        self._name = name
        self._function = function
        self._seconds = seconds
        self._code: bytes | None = None
        self._is_warm = False
        if seconds == math.inf:
            return
        try:
            self._code = naming.pickled(function, *_own_modules(function))
        except (TypeError, ValueError, RuntimeError, pickle.PicklingError) as error:
            warn_in_result(
                f"Method {quoted(name)} cannot be sent to another process ({error}), so the time limit cannot stop it."
            )

    def call(self, problem: Problem, small: Callable[[], Problem]) -> Call:
        """Time the method on a problem. A process's first call is on the ``small`` one, and is not timed."""
        if self._code is None:
            if not self._is_warm:
                _call_here(self._name, self._function, small())
                self._is_warm = True
            return warm_call(lambda: _call_here(self._name, self._function, without_derived(problem)))
        started = time.perf_counter()
        try:
            self._warm_up(self._code, problem.kind, small)
            with borrowed_helper(_JOB, MEMORY_CAP // 2) as helper:
                self._load(helper, self._code)

                def once() -> Call:
                    nonlocal started
                    started = time.perf_counter()
                    made, printed = self._ask(helper, self._seconds, _call_in_helper, self._name, problem)
                    print(printed, end="")
                    return made

                return warm_call(once)
        except LimitError as error:
            return Call(limit_error(self._name, error.limit), time.perf_counter() - started, error.limit)
        except NoPlanError as error:
            return Call(restated(self._name, error), time.perf_counter() - started)

    def _warm_up(self, code: bytes, kind: str, small: Callable[[], Problem]) -> None:
        key = code, kind
        helper = waiting_helper(_JOB)
        if key in _without_warm_up or (helper and key in helper.loaded):
            return
        least, most = _WARM_UP_SECONDS
        try:
            with borrowed_helper(_JOB, MEMORY_CAP // 2) as helper:
                self._load(helper, code)
                self._ask(helper, min(max(self._seconds, least), most), _call_in_helper, self._name, small())
                helper.loaded.add(key)
        except NoPlanError:
            _without_warm_up.add(key)

    def _load(self, helper: Helper, code: bytes) -> None:
        if code not in helper.loaded:
            self._ask(helper, _LOADING_SECONDS, _load_in_helper, list(map(os.path.abspath, sys.path)))
            helper.loaded.add(code)

    def _ask(self, helper: Helper, seconds: float, job: Callable[..., Any], *arguments: Any) -> Any:
        deadline = time.monotonic() + seconds
        returned, result = helper.call(job, self._code, os.getcwd(), *arguments, deadline=deadline)
        if not returned:
            raise LimitError("memory") if isinstance(result, MemoryError) else result
        return result


def release_user_methods() -> None:
    """End the helpers of users' methods, so that the next batch sees any file that has been edited since."""
    stop_helpers(_JOB)
    _without_warm_up.clear()


def _own_modules(function: Callable[..., Any]) -> list[ModuleType]:
    """Return the function's module unless it is installed. The user may have set its variables since importing it."""
    module = inspect.getmodule(getattr(function, "func", function))
    file = getattr(module, "__file__", None)
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    if module is None or file is None or file.startswith(libraries) or module.__name__.startswith("planner."):
        return []
    return [module]


def _call_here(name: str, function: Callable[..., Any], problem: Problem) -> Call:
    def run() -> Outcome:
        returned = naming.call_user_function(function, problem)
        found = users_outcome(problem, returned)
        if _claims_optimum(problem, returned):
            return replace(found, status="optimal", unconfirmed=True)
        return found

    return timed_call(name, run)


def _claims_optimum(problem: Problem, returned: Any) -> bool:
    if isinstance(returned, Plan):
        return returned.status == "optimal" and returned.problem == problem
    return isinstance(returned, Mapping) and "plan" in returned and returned.get("status") == "optimal"


_unpickled = functools.cache(pickle.loads)


def _load_in_helper(code: bytes, folder: str, import_path: list[str]) -> None:
    import numba  # noqa: F401, as timing needs it, and a short time limit should not have to cover it.

    sys.path[:] = import_path
    with contextlib.chdir(folder):
        _unpickled(code)


def _call_in_helper(code: bytes, folder: str, name: str, problem: Problem) -> tuple[Call, str]:
    """Call the method in the user's working folder, and return what it printed too."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        return _call_here(name, _unpickled(code), problem), printed.getvalue()
