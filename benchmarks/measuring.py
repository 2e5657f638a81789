"""Timing, isolation and Markdown, shared by the benchmarks."""

import contextlib
import multiprocessing
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

#: The address space of an isolated call, which stops a baseline's table from filling the machine.
_MOST_BYTES = 12 * 2**30

#: CP-SAT as a peer keeps its whole presolve, of which the planner's own back end switches a part off.
PEER_CP_SAT = {"num_workers": 1, "linearization_level": 2, "catch_sigint_signal": False}

ALL_CORES = os.sched_getaffinity(0)


def use_one_core() -> None:
    os.sched_setaffinity(0, {max(ALL_CORES)})


def timed(work: Callable[[], Any], least: float = 0.5, most_calls: int = 200) -> tuple[float, Any]:
    """Return the median seconds of ``work``, repeated for ``least`` seconds, and its result."""
    times: list[float] = []
    while not times or (sum(times) < least and len(times) < most_calls):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return statistics.median(times), result


def warm(work: Callable[[], Any]) -> tuple[float, Any]:
    """Time ``work`` after one call that is not counted."""
    work()
    return timed(work)


def side_by_side(ours: Callable[[], Any], theirs: Callable[[], Any], least: float) -> list[tuple[float, Any]]:
    """Time each in turn for ``least`` seconds in all, so that a machine whose speed drifts treats them alike."""
    ours()
    started, turns = time.perf_counter(), []
    while time.perf_counter() - started < least:
        turns.append([timed(work, least / 20) for work in (ours, theirs)])
    return [
        (statistics.median(seconds for seconds, _ in side), side[0][1]) for side in zip(*turns, strict=True)
    ]


def _resident(field: str) -> float:
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1024


def isolated(work: Callable[[], Any], seconds: float) -> tuple[Any, float] | None:
    """Run ``work`` in a child. Return its result and the MB that it added, or ``None`` if it died or overran."""
    reader, writer = multiprocessing.Pipe(duplex=False)

    def child() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        before = _resident("VmRSS")
        writer.send((work(), _resident("VmHWM") - before))

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    writer.close()
    try:
        return reader.recv() if reader.poll(seconds) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard what a native solver prints."""
    with open(os.devnull, "wb") as nowhere:
        saved = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


def require(holds: Any, claim: str) -> None:
    """Stop if the answers do not agree, as no time is worth reporting then."""
    if not holds:
        sys.exit(f"Not true: {claim}.")


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e6)} µs"


def figure(number: float) -> str:
    """Write three significant digits, with no exponent."""
    rounded = float(f"{number:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a Markdown table, showing each row as it comes."""
    lines = [f"| {' | '.join(header)} |", "|---" * len(header) + "|"]
    for row in rows:
        lines.append(f"| {' | '.join(map(str, row))} |")
        print(lines[-1], file=sys.stderr, flush=True)
    return "\n".join(lines)
