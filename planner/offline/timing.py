"""Time one call of a method, and notice whether it had to load anything first."""

import math
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from planner.core.errors import PlannerError
from planner.core.method import Outcome, restated
from solvers.box_branching import Limit
from solvers.compiling import worth_compiling
from solvers.errors import NoPlanError, RefusedError
from solvers.programs.isolation import waiting_helper
from solvers.programs.limits import EmptyHandedError, LimitError

#: A call that loaded something is made again, up to this many times in all.
_MOST_CALLS = 3
#: Beside this many seconds of work, the loading of a library is too little to be worth another call.
_LONG_SECONDS = 30.0


class Call(NamedTuple):
    """One call of a method: what it found or why it failed, unchecked."""

    found: Outcome | PlannerError
    seconds: float
    #: The limit that ended it before it had a plan.
    stopped: Limit | None = None
    #: Its seconds include an import, a kernel's loading or a helper's start, and are worth measuring again.
    was_cold: bool = False


def timed_call(name: str, run: Callable[[], Outcome]) -> Call:
    """Make a call in this process. Whatever it raises, but for Ctrl-C, is its result."""
    from numba.core import event

    worth_compiling(math.inf)  # Or the first small problems would be timed as plain Python.
    modules = len(sys.modules)
    helper = waiting_helper()
    compiling: list[float] = []
    found: Outcome | PlannerError
    stopped: Limit | None = None
    with event.install_timer("numba:compiler_lock", compiling.append):
        started = time.perf_counter()
        try:
            found = run()
        except (LimitError, EmptyHandedError) as error:
            stopped = error.limit
            found = limit_error(name, stopped)
        except MemoryError:
            stopped = "memory"
            found = limit_error(name, stopped)
        except (RefusedError, NoPlanError) as error:
            found = restated(name, error)
        except PlannerError as error:
            found = error.with_traceback(None)
        except (Exception, SystemExit) as error:
            found = restated(name, NoPlanError(f"It failed with {type(error).__name__}: {error}"))
        seconds = time.perf_counter() - started
    has_loaded = bool(compiling) or len(sys.modules) > modules or waiting_helper() not in (helper, None)
    return Call(found, seconds, stopped, has_loaded and seconds - sum(compiling) < _LONG_SECONDS)


def warm_call(call: Callable[[], Call]) -> Call:
    """Repeat a call until it loads nothing. No small problem reaches every kernel that a hard one needs."""
    for _ in range(_MOST_CALLS):
        made = call()
        if not made.was_cold:
            break
    return made


def limit_error(name: str, limit: Limit) -> PlannerError:
    """Say that a method was stopped before it had a plan."""
    cause = "It gave up" if limit == "rounding" else f"It reached its {limit} limit"
    return restated(name, NoPlanError(f"{cause} before it had a plan."))
