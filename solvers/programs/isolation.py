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
from collections.abc import Callable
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
_START = (
    "import sys; sys.path[:] = sys.argv[2:]; from solvers.programs.worker import serve; serve(sys.argv[1])"
)


class _Helper:
    def __init__(self) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError(
                "sys.executable names no Python interpreter, as this program is frozen or embeds Python."
            )
        self.folder, self._has_started = tempfile.mkdtemp(prefix="planner-"), False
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

    def call(self, request: bytes, until: float) -> tuple[bool, Any]:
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
                if time.monotonic() > until:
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
        return f"The solver's process {event}: {cause}.{output}"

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


_idle: list[_Helper] = []


def _take_helper() -> _Helper:
    with contextlib.suppress(IndexError):
        while (helper := _idle.pop()).process.poll() is not None:
            helper.stop()
        return helper
    try:
        return _Helper()
    except OSError as error:
        raise NoPlanError(f"The solver's process could not start: {error}") from None


def run_isolated(function: Callable[..., Result], *arguments: Any, deadline: float) -> Result:
    """Return ``function(*arguments)``, or raise ``LimitError`` at the memory cap or ``GRACE`` past the deadline.

    The function must be importable. Whatever cuts a call short, Ctrl-C included, ends all that it started.
    """
    if time.monotonic() > deadline + GRACE:
        raise LimitError("time")
    request = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
    helper, is_kept = _take_helper(), False
    try:
        returned, result = helper.call(request, deadline + GRACE)
        is_kept = helper.resident_bytes(with_children=False) <= _MAX_IDLE_BYTES
    finally:
        if is_kept:
            _idle.append(helper)
        else:
            helper.stop()
    if not returned:
        raise LimitError("memory") if isinstance(result, MemoryError) else result
    return result


@atexit.register
def stop_helpers() -> None:
    """End the helpers that are waiting for a call."""
    while _idle:
        _idle.pop().stop()


def _forget_parents_helpers() -> None:
    while _idle:
        process = (helper := _idle.pop()).process
        helper.errors.close()
        process.stdin.close()
        process.stdout.close()
        process.poll()  # It is not this process's child, which marks it as ended here.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_helpers)
