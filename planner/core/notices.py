"""Warnings about the input. They go to the logger ``planner``, and the serious ones also stay with the result."""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn(text: str) -> None:
    """Log a warning."""
    logging.getLogger("planner").warning(text)


def warn_in_result(text: str) -> None:
    """Log a warning that the result may answer another question than the user's, and add it to the result's notes."""
    for notes in _collectors.get():
        if text not in notes:
            notes.append(text)
    logging.getLogger("planner").warning(text, extra={"is_in_result": True})


@contextlib.contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Yield a list that receives each text given to ``warn_in_result`` inside the block."""
    notes: list[str] = []
    token = _collectors.set((*_collectors.get(), notes))
    try:
        yield notes
    finally:
        _collectors.reset(token)
