"""The helper process: it runs the calls that arrive on its standard input, and ends when that closes."""

import contextlib
import os
import pickle
import queue
import shutil
import threading
from typing import Any

import psutil

from solvers.errors import NoPlanError, RefusedError

#: The helper's first output. Anything before it was printed while Python started.
READY = b"the solver's helper is ready\n"


def descendants(process: psutil.Process) -> list[psutil.Process]:
    """Return the programs that a process has started, such as CBC."""
    try:
        return process.children(recursive=True)
    except psutil.Error:
        return []


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def serve(folder: str) -> None:
    """Answer each call with whether it returned, and its result or error. ``folder`` is for scratch files."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # Solvers print even when told not to.
    with open(os.devnull, "r+b") as nowhere:
        os.dup2(nowhere.fileno(), 0)
        os.dup2(nowhere.fileno(), 1)
    # PuLP splits CBC's command at spaces, so the folder's own name must stay out of it.
    os.chdir(folder)
    os.environ.update(dict.fromkeys(("TMPDIR", "TMP", "TEMP"), os.curdir))
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def clean_up_and_exit() -> None:
        kill(descendants(psutil.Process()))
        os.chdir(os.pardir)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    def read_calls() -> None:
        # This goes on during a call, so that a solver does not outlive a caller that was killed.
        try:
            while True:
                calls.put(pickle.load(requests))
        finally:
            clean_up_and_exit()

    threading.Thread(target=read_calls, daemon=True).start()
    with contextlib.suppress(OSError):
        os.write(replies.fileno(), READY)
    while True:
        reply = _outcome(calls.get())
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except OSError:
            clean_up_and_exit()


def _outcome(call: bytes) -> tuple[bool, Any]:
    try:
        function, arguments = pickle.loads(call)
        return True, function(*arguments)
    except (NoPlanError, RefusedError, MemoryError) as error:
        return False, error
    except Exception as error:
        return False, NoPlanError(f"The solver failed with {type(error).__name__}: {error}")
