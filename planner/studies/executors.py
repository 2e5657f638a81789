"""Run tasks in this process, on local cores or on a Dask cluster, and recover from a worker that dies."""

import collections
import contextlib
import logging
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any, Self

from planner.core import naming
from planner.core.errors import InputError, PlannerError, quoted
from planner.offline.attempts import release_user_methods
from planner.studies.cells import Task, TaskResult, failed_result, run_task

_CONNECT_SECONDS = 10
#: The longest wait, at a stop, for the pool's thread to take up the last task.
_HANDOVER_SECONDS = 2.0


def in_this_process(tasks: Iterator[Task]) -> Iterator[TaskResult]:
    try:
        for task in tasks:
            yield run_task(task)._replace(task=task)
    finally:
        release_user_methods()


def _exit_with_parent(parent: int) -> None:
    """End a worker whose study was killed, which would otherwise wait for tasks for ever."""

    import psutil

    # On Windows a process keeps its parent's number after the parent has gone.
    study = psutil.Process(parent)

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            while study.is_running() and study.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _LocalPool:
    """Worker processes, which are killed when the block ends."""

    def __init__(self, count: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._pool = ProcessPoolExecutor(
            count, initializer=_start_worker, initargs=(os.getpid(),), env=one_thread
        )
        self._last: futures.Future[Any] | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self._last = self._pool.submit(function, *arguments)
        return self._last

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        # loky's thread fails with a traceback on a task that it has not handed out when the workers are killed.
        # It hands them out in order, and has room for the two for each worker that a study submits.
        deadline = time.monotonic() + _HANDOVER_SECONDS
        while self._last and not (self._last.running() or self._last.done()) and time.monotonic() < deadline:
            time.sleep(0.001)
        self._pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The study hears Ctrl-C, and stops its workers.
    os.dup2(2, 1)  # What a user's function prints must not end up in the JSON.
    _exit_with_parent(parent)


def _run_pickled(task: bytes) -> TaskResult:
    return run_task(pickle.loads(task))


def _as_completed(
    pool: Any, tasks: Iterator[Task], pending: dict[Any, Task], most_pending: Callable[[], int]
) -> Iterator[tuple[Task, Any]]:
    """Keep ``most_pending()`` tasks in ``pending``, and yield each with its future as it ends."""
    while True:
        while len(pending) < most_pending() and (task := next(tasks, None)):
            pending[object()] = task  # So that it is not lost if the pool is broken already.
            future = pool.submit(_run_pickled, naming.pickled(task))
            pending[future] = pending.popitem()[1]
        if not pending:
            return
        for future in futures.wait(pending, timeout=1, return_when=futures.FIRST_COMPLETED).done:
            yield pending[future], future
            del pending[future]


def on_local_cores(tasks: Iterator[Task], jobs: int) -> Iterator[TaskResult]:
    """When a worker dies, the cells under way are tried again one at a time, and one whose worker dies again fails."""
    while True:
        interrupted: dict[Any, Task] = {}
        yield from _until_a_worker_dies(tasks, jobs, 2 * jobs, interrupted)
        if not interrupted:
            return
        yield from _one_at_a_time(
            single for task in interrupted.values() for single in task.one_task_per_cell()
        )


def _one_at_a_time(tasks: Iterator[Task]) -> Iterator[TaskResult]:
    """With one task under way, a death is that task's own."""
    while True:
        fatal: dict[Any, Task] = {}
        yield from _until_a_worker_dies(tasks, 1, 1, fatal)
        if not fatal:
            return
        for task in fatal.values():
            yield failed_result(task, "its process died twice, perhaps for lack of memory.")


def _until_a_worker_dies(
    tasks: Iterator[Task], jobs: int, most_pending: int, pending: dict[Any, Task]
) -> Iterator[TaskResult]:
    """Run tasks on a new pool. If a worker dies, those that were under way are left in ``pending``."""
    with contextlib.suppress(futures.BrokenExecutor), _LocalPool(jobs) as pool:
        for task, future in _as_completed(pool, tasks, pending, lambda: most_pending):
            yield future.result()._replace(task=task, jobs=jobs)


def on_cluster(tasks: Iterator[Task], address: str) -> Iterator[TaskResult]:
    """Dask itself moves a dead worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra "cluster" of bandit-planner.') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {quoted(address)}: {error}") from None

    threads: collections.Counter[str] = collections.Counter()

    def most_pending() -> int:
        """Count each machine's threads anew, as workers come and go."""
        threads.clear()
        for worker, count in client.nthreads().items():
            threads[worker.rpartition(":")[0]] += count
        if not threads and not waiting.is_set():
            logging.getLogger("planner").warning("The cluster has no workers. Waiting for one.")
            waiting.set()
        return 2 * max(threads.total(), 1)

    waiting = threading.Event()
    retries: list[Task] = []
    with client:
        try:
            for source in (tasks, iter(retries)):
                for task, future in _as_completed(client.get_executor(pure=False), source, {}, most_pending):
                    try:
                        yield future.result()._replace(task=task, jobs=max(threads.values(), default=1))
                    except distributed.KilledWorker:
                        if task.size == 1:
                            yield failed_result(task, "it killed the workers that tried it.")
                        else:
                            retries += task.one_task_per_cell()
        except Exception as error:
            raise PlannerError(
                f"The cluster failed: {type(error).__name__}: {error}. Its workers need this release of "
                "bandit-planner, and the libraries that your code imports. "
                "Finished work is stored; run the same command to go on."
            ) from error
