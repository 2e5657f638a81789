"""Run a solver in a helper process, where it can be stopped whatever it is doing.

Native solvers overrun their time limits, have no memory limit, and print. A helper that finishes its call is
kept for the next, so its libraries load once.
"""

import atexit
import contextlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import psutil

from solvers.errors import NoPlanError
from solvers.knapsacks.exact import MEMORY_CAP
from solvers.programs.limits import LimitError
from solvers.programs.worker import READY, descendants, kill

Result = TypeVar("Result")

#: The seconds past its deadline in which a solver may still hand in what it has.
GRACE = 0.5
#: The seconds between checks of the clock and the memory.
_POLL_SECONDS = 0.02
#: The share of the cap at which a helper is stopped. The rest is for growth between checks.
_MEMORY_SHARE = 0.85
#: A helper that holds more bytes than this after its call is not kept.
_MAX_IDLE_BYTES = 300 * 2**20
#: The job of the helpers that run other projects' solvers.
SOLVING = "solver"
_START = (
    "import sys; sys.path[:] = sys.argv[2:]; from solvers.programs.worker import serve; serve(sys.argv[1])"
)


class Helper:
    """A process that runs calls one at a time. It serves one ``job``, so that no other's libraries are loaded in it."""

    def __init__(self, job: str) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError(
                "sys.executable names no Python interpreter, as this program is frozen or embeds Python."
            )
        self.job = job
        self.folder = tempfile.mkdtemp(prefix="planner-")
        #: What its callers have had it load, in their own terms.
        self.loaded: set[Any] = set()
        self._has_started = False
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115, as it lasts as long as the process.
        try:
            # In a session of its own it takes no Ctrl-C, and lives to clean up if the caller's group is killed.
            self.process = psutil.Popen(
                [sys.executable, "-c", _START, self.folder, *map(os.path.abspath, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self.errors,
                start_new_session=True,
            )
        except OSError:
            self.errors.close()
            os.rmdir(self.folder)
            raise

    def call(self, function: Callable[..., Any], *arguments: Any, deadline: float) -> tuple[bool, Any]:
        """Return whether the call returned, and its result or error. After raising, the helper must be stopped."""
        request = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        replies: queue.SimpleQueue[tuple[bool, Any] | None] = queue.SimpleQueue()

        def exchange() -> None:
            try:
                if not self._has_started:
                    self._has_started = any(line.endswith(READY) for line in self.process.stdout)
                pickle.dump(request, self.process.stdin)
                self.process.stdin.flush()
                replies.put(pickle.load(self.process.stdout))
            except Exception:
                replies.put(None)

        threading.Thread(target=exchange, daemon=True).start()
        while True:
            try:
                reply = replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if time.monotonic() > deadline + GRACE:
                    raise LimitError("time") from None
                # The caller holds the problem twice: as arrays, and as this request.
                if self.resident_bytes() + 2 * len(request) > _MEMORY_SHARE * MEMORY_CAP:
                    raise LimitError("memory") from None
                continue
            if reply is None:
                raise NoPlanError(self._failure())
            return reply

    def _failure(self) -> str:
        """Say how the process ended, with the last line of its error output."""
        code = None
        with contextlib.suppress(psutil.TimeoutExpired):
            code = self.process.wait(1)
        if code is None:
            cause = "its output could not be read"
        elif code >= 0:
            cause = f"it exited with status {code}"
        elif -code == signal.SIGKILL:
            cause = "it was killed, perhaps for lack of memory"
        else:
            cause = f"it got signal {-code} ({signal.strsignal(-code)})"
        self.errors.seek(max(self.errors.seek(0, os.SEEK_END) - 2000, 0))
        lines = self.errors.read().decode(errors="replace").strip().splitlines()
        output = f" Its last message was {lines[-1][:300]!r}." if lines else ""
        event = "ended without an answer" if self._has_started else f"could not start with {sys.executable}"
        return f"The {self.job}'s process {event}: {cause}.{output}"

    def resident_bytes(self, with_children: bool = True) -> int:
        total = 0
        for process in (self.process, *(descendants(self.process) if with_children else ())):
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def stop(self) -> None:
        with contextlib.suppress(psutil.Error):
            self.process.suspend()  # Or it could start a solver after the list is made.
        kill([*descendants(self.process), self.process])
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout, self.errors):
            with contextlib.suppress(OSError):
                pipe.close()
        shutil.rmtree(self.folder, ignore_errors=True)


_idle: list[Helper] = []


def waiting_helper(job: str = SOLVING) -> Helper | None:
    """Return the helper that the job's next call would use, if one is running."""
    return next((helper for helper in reversed(_idle) if helper.job == job), None)


def _take_helper(job: str) -> Helper:
    while helper := waiting_helper(job):
        with contextlib.suppress(ValueError):  # Another thread took it first.
            _idle.remove(helper)
            if helper.process.poll() is None:
                return helper
            helper.stop()
    try:
        return Helper(job)
    except OSError as error:
        raise NoPlanError(f"The {job}'s process could not start: {error}") from None


@contextlib.contextmanager
def borrowed_helper(job: str = SOLVING, most_bytes_kept: int = _MAX_IDLE_BYTES) -> Iterator[Helper]:
    """Lend a helper, and keep it afterwards. Any exception, Ctrl-C included, ends it and all that it started."""
    helper = _take_helper(job)
    is_kept = False
    try:
        yield helper
        is_kept = helper.resident_bytes(with_children=False) <= most_bytes_kept
    finally:
        if is_kept:
            _idle.append(helper)
        else:
            helper.stop()


def run_isolated(function: Callable[..., Result], *arguments: Any, deadline: float) -> Result:
    """Return ``function(*arguments)``, or raise ``LimitError`` at the memory cap or ``GRACE`` past the deadline.

    The function must be importable. Whatever cuts a call short, Ctrl-C included, ends all that it started.
    """
    if time.monotonic() > deadline + GRACE:
        raise LimitError("time")
    with borrowed_helper() as helper:
        returned, result = helper.call(function, *arguments, deadline=deadline)
    if not returned:
        raise LimitError("memory") if isinstance(result, MemoryError) else result
    return result


@atexit.register
def stop_helpers(job: str | None = None) -> None:
    """End the helpers that are waiting for a call: those of one job, or all."""
    for helper in [helper for helper in _idle if job in (None, helper.job)]:
        with contextlib.suppress(ValueError):  # Another thread took it first.
            _idle.remove(helper)
            helper.stop()


def _forget_parents_helpers() -> None:
    while _idle:
        helper = _idle.pop()
        process = helper.process
        helper.errors.close()
        process.stdin.close()
        process.stdout.close()
        process.poll()  # It is not this process's child, which marks it as ended here.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_helpers)
