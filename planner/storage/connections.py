"""A process's one connection to each SQLite file, with SQLite's default rollback journal (``DELETE``).

Between transactions no lock is held, and a database is one complete file. It can then be copied, moved or replaced,
and the process can fork. The price is five syncs for each commit, where a write-ahead log would take one.
"""

import contextlib
import os
import sqlite3
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath

from planner.core.errors import InputError
from planner.storage import journals

#: How long to wait for another process to finish its turn.
_WAIT_SECONDS = 60


def file_address(path: PurePath) -> str:
    """Return an absolute path as SQLite's URI, in which the server of a network share is part of the path."""
    server_and_path = path.as_uri().removeprefix("file://")
    return f"file://{server_and_path}" if server_and_path.startswith("/") else f"file:////{server_and_path}"


def connect(path: str | os.PathLike[str], options: str = "mode=rw") -> sqlite3.Connection:
    address = f"{file_address(Path(path).absolute())}?{options}"
    return sqlite3.connect(
        address, timeout=_WAIT_SECONDS, isolation_level=None, check_same_thread=False, uri=True
    )


def make_durable(connection: sqlite3.Connection) -> None:
    # A commit is the deletion of the journal, and only EXTRA makes that survive a power cut.
    connection.execute("PRAGMA synchronous = EXTRA")
    # On macOS, a plain fsync leaves the data in the drive's own cache. Elsewhere this does nothing.
    connection.execute("PRAGMA fullfsync = ON")


def leave_wal_mode(connection: sqlite3.Connection) -> bool:
    """Merge the write-ahead log that version 0.2 may have left, and return whether the file is now without one.

    SQLite refuses while another process has the file open. The log then serves, and a later transaction tries again.
    """
    if connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
        return True
    try:
        return connection.execute("PRAGMA journal_mode = DELETE").fetchone() == ("delete",)
    except sqlite3.OperationalError:
        return False


class SharedConnection:
    """Serves every handle and thread of one process, one at a time. Get it from ``connection_to``.

    The connection is kept between transactions, which saves about a quarter of a small one's time, but only while the
    file is just as the last transaction left it.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.process = os.getpid()
        self.lock = threading.RLock()
        self.is_in_use = False
        self._connection: sqlite3.Connection | None = None
        self._may_keep = False
        self._left_as: tuple[int, ...] | None = None

    def __del__(self) -> None:
        self.close()

    @contextlib.contextmanager
    def use(self, check_file: Callable[[], None]) -> Iterator[sqlite3.Connection]:
        """Yield the connection. ``check_file`` is called before the file is opened."""
        with self.lock:
            if self.is_in_use:  # One transaction inside another.
                with contextlib.closing(connect(self.path)) as inner:
                    make_durable(inner)
                    yield inner
                return
            if _stamp(self.path) != self._left_as:
                self.close()
            self._left_as = None
            self.is_in_use = True
            try:
                yield self._connection or self._open(check_file)
                if self._may_keep:
                    self._left_as = _stamp(self.path)
            finally:
                if self._left_as is None:
                    self._disconnect()
                self.is_in_use = False

    def close(self) -> None:
        """Let go of the file, unless a transaction is under way. The next one connects again."""
        # Without waiting, as in the child of a fork the lock may belong to a thread that is gone.
        if self.lock.acquire(blocking=False):
            try:
                if not self.is_in_use:
                    self._disconnect()
            finally:
                self.lock.release()

    def _open(self, check_file: Callable[[], None]) -> sqlite3.Connection:
        check_file()
        journals.set_aside_stale_journals(self.path)
        is_frozen = _lacks_room_for_its_log(self.path)
        self._connection = connect(self.path, "immutable=1" if is_frozen else "mode=rw")
        make_durable(self._connection)
        has_rollback_journal = not is_frozen and leave_wal_mode(self._connection)
        # Windows cannot move or delete a file that is open.
        self._may_keep = has_rollback_journal and sys.platform != "win32"
        return self._connection

    def _disconnect(self) -> None:
        """Close the connection, which undoes a transaction that was not committed."""
        connection = self._connection
        self._connection = None
        if connection is not None:
            with contextlib.closing(connection), contextlib.suppress(sqlite3.Error):
                connection.rollback()


def _stamp(path: str) -> tuple[int, ...] | None:
    """Return what changes when the file of this name is written to or replaced."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_dev, found.st_ino, found.st_size, found.st_ctime_ns


def _lacks_room_for_its_log(path: str) -> bool:
    """SQLite reads a file that was left in WAL mode in a read-only folder only if told that it cannot change."""
    if os.access(os.path.dirname(path), os.W_OK) or os.path.exists(f"{path}-wal"):
        return False
    return journals.is_in_wal_mode(journals.read_header(path))


_connections: weakref.WeakValueDictionary[str, SharedConnection] = weakref.WeakValueDictionary()
_registering: dict[int, threading.Lock] = {}


def connection_to(path: str | os.PathLike[str]) -> SharedConnection:
    """Return this process's connection. The child of a fork gets its own, as SQLite's locks are not inherited."""
    real_path = os.path.realpath(path)
    with _registering.setdefault(os.getpid(), threading.Lock()):
        shared = _connections.get(real_path)
        if shared is not None and shared.process == os.getpid():
            return shared
        if shared is not None and shared.is_in_use:
            # SQLite would take the parent's locks for this process's own.
            raise InputError(
                f"{path}: this process was forked while another thread was using the file, so it cannot use it "
                'safely. Fork before starting threads, or start processes with "spawn".'
            )
        shared = _connections[real_path] = SharedConnection(real_path)
        return shared
