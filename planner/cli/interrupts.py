"""Ctrl-C ends a running command with one line and exit code 130."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import NoReturn

from planner.cli.shared import complain

_EXIT_CODE = 130
#: The time that a command has to tidy up. What it stores is whole even if it is killed.
_GRACE_SECONDS = 3


def _exit_interrupted() -> NoReturn:
    complain("Interrupted.")
    os._exit(_EXIT_CODE)  # A native solver may still be running, and would hold up or crash a normal exit.


def _interrupt(*_: object) -> NoReturn:
    # A library may swallow the exception, or hang while it tidies up.
    timer = threading.Timer(_GRACE_SECONDS, _exit_interrupted)
    timer.daemon = True
    timer.start()
    raise KeyboardInterrupt


def _is_from_ctrl_c(error: BaseException | None) -> bool:
    # Typer turns it into an exit, and an extension that is being imported into an error of its own.
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextlib.contextmanager
def ending_at_ctrl_c() -> Iterator[None]:
    """End the process if Ctrl-C is pressed inside the block, even where a library swallows the exception."""
    previous_hook = sys.unraisablehook
    # In a finaliser or one of LLVM's callbacks, Python would print the interruption and carry on.
    sys.unraisablehook = lambda lost: (
        _exit_interrupted() if _is_from_ctrl_c(lost.exc_value) else previous_hook(lost)
    )
    owns_signal = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if owns_signal:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    except BaseException as error:
        if _is_from_ctrl_c(error):
            _exit_interrupted()
        raise
    finally:
        sys.unraisablehook = previous_hook
        if owns_signal:
            signal.signal(signal.SIGINT, signal.default_int_handler)
