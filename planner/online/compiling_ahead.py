"""Compile a simulation's later policies in other processes, while this one compiles the first.

Numba compiles one function at a time in a process. A helper is a fresh interpreter that plays one round of some
policies, which leaves their kernels in the cache on disk. Nothing waits for it or reads its results, so one that fails
or is late costs only the time that it would have saved. Helpers start at the first kernel that the cache lacks, run
none of the user's code, and are stopped when the simulation ends.
"""

import contextlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from planner.core.problem import Problem
from planner.learning.abilities import Compiled
from planner.learning.environment import AnyEnvironment
from planner.learning.policy import Policy
from planner.online.runs import start

#: Each helper holds its own compiler, and a copy of the problem.
_MOST_HELPERS = 3
_MOST_BYTES = 20 * 2**20
_START = "import sys; sys.path[:] = sys.argv[1:]; from planner.online.compiling_ahead import serve; serve()"


def while_compiling(notice: Callable[[], None]) -> contextlib.AbstractContextManager[Any]:
    """Call ``notice``, inside the block, whenever Numba begins to compile a function that is not in the cache."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            notice()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


@contextlib.contextmanager
def compiling_ahead(
    problem: Problem, environment: AnyEnvironment, policies: Sequence[Policy], compiled: Sequence[Policy]
) -> Iterator[Iterator[Policy]]:
    """Yield an iterator over the policies, to be run in turn. Those that are ``compiled`` may be compiled ahead."""
    # A worker of a pool leaves the other cores to its siblings.
    if len(compiled) < 2 or multiprocessing.parent_process() is not None:
        yield iter(policies)
        return
    to_come = list(policies)
    has_started = False

    def in_turn() -> Iterator[Policy]:
        while to_come:
            yield to_come.pop(0)

    def start_helpers() -> None:
        nonlocal has_started
        if not has_started:
            has_started = True
            wanted = [policy for policy in to_come if policy in compiled and _is_built_in(policy)]
            for share in _shares(wanted):
                helpers.enter_context(_helper(problem, environment, share))

    with contextlib.ExitStack() as helpers, while_compiling(start_helpers):
        yield in_turn()


def _is_built_in(policy: Policy) -> bool:
    return not any(map(callable, (policy.estimator, policy.oracle, policy.play)))


def _shares(policies: list[Policy]) -> list[list[Policy]]:
    """Deal the policies out to the spare cores. Helpers begin at the last, which this process would reach last."""
    if not policies:
        return []
    import joblib

    count = min(joblib.cpu_count() - 1, len(policies), _MOST_HELPERS)
    return [policies[::-1][first::count] for first in range(count)]


@contextlib.contextmanager
def _helper(problem: Problem, environment: AnyEnvironment, policies: list[Policy]) -> Iterator[None]:
    process = None
    # A full disk, or a problem that cannot be pickled, must not fail a simulation that needs no helper.
    with contextlib.suppress(Exception), tempfile.TemporaryFile() as work:
        pickle.dump((problem, environment, policies), work)
        # In a frozen program, ``sys.executable`` is that program.
        if work.tell() <= _MOST_BYTES and not getattr(sys, "frozen", False):
            work.seek(0)
            command = [sys.executable, "-c", _START, *map(os.path.abspath, sys.path)]
            process = subprocess.Popen(
                command, stdin=work, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
    try:
        yield
    finally:
        if process is not None:
            process.kill()
            process.wait()


def serve() -> None:
    """Be a helper: read the work from the standard input."""
    problem, environment, policies = pickle.load(sys.stdin.buffer)
    for policy in policies:
        agent, played = start(problem, policy, environment, 0, 0)
        assert isinstance(agent, Compiled)
        agent.run(played, 1)
