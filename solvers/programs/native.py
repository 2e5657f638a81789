"""Run a native solver without losing Ctrl-C or the process's standard output."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")

_stdout_lock = threading.RLock()


def interruptibly(work: Callable[[], Result], cancel: Callable[[], object] = lambda: None) -> Result:
    """Run ``work`` on a thread, so that this one can still take Ctrl-C."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        while not outcome.done():
            wait([outcome], timeout=0.1)
    except KeyboardInterrupt:
        cancel()
        raise
    return outcome.result()


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard what native code prints to standard output, where it would corrupt JSON."""
    with _stdout_lock, open(os.devnull, "wb") as nowhere:
        saved = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)
