"""A process's one connection to each SQLite file.

At rest, a database is one complete file, which can be copied, or read in a read-only folder. During a burst of writes,
the connection stays open in WAL mode, where a durable commit takes one sync in place of five. The burst ends, and the
log is merged into the file, when the writes pause, or when this process exits, forks or is about to handle the file.
"""

import contextlib
import functools
import math
import os
import sqlite3
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any, BinaryIO

from planner.storage import journals

#: How long to wait for another process to finish its turn.
_WAIT_SECONDS = 60
#: A burst is this many writes in a row, with no pause of ``PAUSE_SECONDS`` between them.
BURST_WRITES = 8
PAUSE_SECONDS = 0.2
#: WAL mode needs memory that all users of the file share, which these file systems may not give.
_REMOTE = ("nfs", "cifs", "smb", "afp", "afs", "9p", "fuse", "lustre", "gpfs", "ceph", "virtiofs", "vboxsf")


def file_address(path: PurePath) -> str:
    """Return an absolute path as SQLite's URI, in which the server of a network share is part of the path."""
    server_and_path = path.as_uri().removeprefix("file://")
    return f"file://{server_and_path}" if server_and_path.startswith("/") else f"file:////{server_and_path}"


def connect(path: str | os.PathLike[str], options: str = "mode=rw") -> sqlite3.Connection:
    address = f"{file_address(Path(path).absolute())}?{options}"
    return sqlite3.connect(address, _WAIT_SECONDS, isolation_level=None, check_same_thread=False, uri=True)


def make_durable(connection: sqlite3.Connection) -> None:
    # In WAL mode, EXTRA is the same as FULL.
    connection.execute("PRAGMA synchronous = EXTRA")
    # On macOS, a plain fsync leaves the data in the drive's own cache. Elsewhere this does nothing.
    connection.execute("PRAGMA fullfsync = ON")


class SharedConnection:
    """Serves every handle and thread of this process, one at a time. Get it from ``connection_to``."""

    def __init__(self, path: str) -> None:
        self.path, self.lock, self.is_in_use = path, threading.RLock(), False
        self._connection: sqlite3.Connection | None = None
        #: The database and its log, during a burst. They show whether either has been replaced.
        self._files: tuple[BinaryIO, BinaryIO] | None = None
        self._on_close = contextlib.ExitStack()
        self._writes, self._last_write = 0, -math.inf

    @contextlib.contextmanager
    def use(
        self, *, writing: bool, check_file: Callable[[], None]
    ) -> Iterator[tuple[sqlite3.Connection, bool]]:
        """Yield the connection, and whether it is new. ``check_file`` is called before the file is opened."""
        with self.lock:
            if self.is_in_use:  # One transaction inside another.
                with contextlib.closing(connect(self.path)) as inner:
                    make_durable(inner)
                    yield inner, True
                return
            if self._files and not self._is_current(*self._files):
                self.close()
            if writing:
                self._writes = 1 + self._writes * (time.monotonic() - self._last_write < PAUSE_SECONDS)
            try:
                self.is_in_use, is_new = True, self._connection is None
                if self._connection is None:
                    check_file()
                    journals.set_aside_stale_journals(self.path)
                    self._connection = connect(self.path, self._options())
                    make_durable(self._connection)
                yield self._connection, is_new
                has_written = writing and is_new and self._connection.total_changes > 0
                if has_written and self._writes >= BURST_WRITES and _is_local(self.path):
                    self._begin_burst(self._connection)
            except BaseException:
                self._disconnect(merge=self._files is not None)
                raise
            else:
                if not self._files:
                    self._disconnect(merge=True)
            finally:
                self.is_in_use = False
                if writing:
                    self._last_write = time.monotonic()

    def close(self, *, wait: bool = True) -> None:
        """End a burst. The next transaction connects again. Without ``wait``, a connection in use is left open."""
        if self.lock.acquire(timeout=_WAIT_SECONDS if wait else 0):
            try:
                if not self.is_in_use:
                    self._disconnect(merge=True)
            finally:
                self.lock.release()

    def _options(self) -> str:
        if os.access(os.path.dirname(self.path), os.W_OK) or os.path.exists(f"{self.path}-wal"):
            return "mode=rw"
        # SQLite cannot otherwise read a file that was left in WAL mode, as it may not make the log.
        return "immutable=1" if journals.is_in_wal_mode(journals.read_header(self.path)) else "mode=rw"

    def _begin_burst(self, connection: sqlite3.Connection) -> None:
        from multiprocessing.util import Finalize

        # The caller's work is committed, so nothing may fail here. If the file is busy, the next write tries again.
        with contextlib.suppress(sqlite3.Error, OSError, RuntimeError):
            if connection.execute("PRAGMA journal_mode = WAL").fetchone() != ("wal",):
                return
            connection.execute("PRAGMA user_version").fetchone()  # The first read makes the log.
            # This runs last, so that a thread which is about to read the file waits for the merge.
            self._on_close.callback(_in_burst.discard, self)
            database = self._on_close.enter_context(open(self.path, "rb", 0))  # noqa: SIM115
            wal = self._on_close.enter_context(open(f"{self.path}-wal", "r+b", 0))  # noqa: SIM115
            # Unlike `atexit`, this also runs in the workers of `multiprocessing`.
            self._on_close.callback(Finalize(None, self.close, exitpriority=0).cancel)
            _watch_file_operations()
            threading.Thread(target=self._close_at_pause, args=(connection,), daemon=True).start()
            self._files = database, wal
            _in_burst.add(self)

    def _close_at_pause(self, connection: sqlite3.Connection) -> None:
        while True:
            time.sleep(max(self._last_write + PAUSE_SECONDS - time.monotonic(), 0.0))
            with self.lock:
                if self._connection is not connection:
                    return
                if time.monotonic() - self._last_write >= PAUSE_SECONDS:
                    self.close()

    def _is_current(self, database: BinaryIO, wal: BinaryIO) -> bool:
        is_in_place = journals.is_at(database, self.path) and journals.is_at(wal, f"{self.path}-wal")
        return is_in_place and not _is_overwritten(database)

    def _disconnect(self, *, merge: bool) -> None:
        connection, files, self._connection, self._files = self._connection, self._files, None, None
        if connection is None:
            return
        # The files close last, as closing one drops the connection's locks. A log that fails to merge is still safe.
        with self._on_close, contextlib.closing(connection), contextlib.suppress(sqlite3.Error, OSError):
            connection.rollback()
            if files and _is_overwritten(files[0]):
                files[1].truncate(0)  # Or closing would merge the log into the file that was restored.
            elif files and not self._is_current(*files):
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # This follows a file that was moved.
            elif merge and connection.execute("PRAGMA journal_mode").fetchone() == ("wal",):
                connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
                # This fails at once while another process has the file open. The last to leave succeeds.
                connection.execute("PRAGMA busy_timeout = 0")
                connection.execute("PRAGMA journal_mode = DELETE")


def _is_overwritten(database: BinaryIO) -> bool:
    database.seek(0)
    return not journals.is_in_wal_mode(database.read(journals.HEADER_BYTES))


@functools.lru_cache(64)
def _is_local(path: str) -> bool:
    import psutil

    mounts = [one for one in psutil.disk_partitions(all=True) if Path(path).is_relative_to(one.mountpoint)]
    mount = max(reversed(mounts), key=lambda one: len(one.mountpoint), default=None)
    if mount is None:
        return not path.startswith("\\\\")
    return not mount.fstype.startswith(_REMOTE) and "remote" not in mount.opts.split(",")


_connections: weakref.WeakValueDictionary[str, SharedConnection] = weakref.WeakValueDictionary()
_in_burst: set[SharedConnection] = set()
_registering = threading.RLock()
_held_for_fork: list[SharedConnection] = []


def connection_to(path: str | os.PathLike[str]) -> SharedConnection:
    if (found := _connections.get(real := os.path.realpath(path))) is not None:
        return found
    with _registering:
        return _connections.setdefault(real, SharedConnection(real))


@functools.cache
def _watch_file_operations() -> None:
    """End a burst before this process reads, copies, moves or deletes the file, or starts a program that might.

    A copy would otherwise lack the last commits, and closing the file would drop SQLite's locks on it.
    """
    by_name = {"open", "os.rename", "os.remove"}
    events = by_name | {"os.system", "subprocess.Popen", "shutil.copytree", "shutil.move", "shutil.rmtree"}

    def before(event: str, arguments: tuple[Any, ...]) -> None:
        if _in_burst and event in events:
            paths = (one for one in arguments[:2] if isinstance(one, str | bytes | os.PathLike))
            names = {os.path.basename(os.fsdecode(one)) for one in paths}
            for shared in list(_in_burst):
                if event not in by_name or os.path.basename(shared.path) in names:
                    shared.close(wait=not shared.is_in_use)

    sys.addaudithook(before)


def _before_fork() -> None:
    """Close every connection, as a child must neither use nor close one that it inherits."""
    _registering.acquire()
    for shared in list(_connections.values()):
        shared.lock.acquire()
        _held_for_fork.append(shared)
        shared.close()


def _after_fork() -> None:
    while _held_for_fork:
        _held_for_fork.pop().lock.release()
    _registering.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
