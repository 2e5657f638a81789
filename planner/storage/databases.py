"""The SQLite files that the planner keeps: marked as ours, versioned, and never made over another file."""

import contextlib
import functools
import os
import secrets
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from planner.core.errors import InputError
from planner.storage import journals
from planner.storage.connections import SharedConnection, connect, connection_to, leave_wal_mode, make_durable

#: A file up to this size is checked whole by each handle's first transaction. That takes a few milliseconds.
_CHECKED_BYTES = 2**19


class Format(NamedTuple):
    """One sort of file. ``mark`` is the four bytes that SQLite keeps for the application."""

    name: str
    mark: bytes
    version: int
    schema: str
    #: The tables that later versions added, each with its version and its definition.
    additions: Sequence[tuple[int, str]] = ()

    def damaged(self, path: Path, cause: object) -> InputError:
        return InputError(
            f"{path}: this {self.name} is damaged ({cause}), and was left as it is. Restore a copy."
        )

    def create(self, path: Path, fill: Callable[[sqlite3.Connection], object]) -> None:
        """Make a file with this format's tables, and let ``fill`` write its first rows."""
        with self._new_file(path) as connection:
            statements = [
                "BEGIN",
                f"PRAGMA application_id = {int.from_bytes(self.mark)}",
                f"PRAGMA user_version = {self.version}",
                self.schema,
                *(f"CREATE TABLE {table}" for _, table in self.additions),
            ]
            connection.executescript("; ".join(statements))
            fill(connection)
            connection.commit()

    @contextlib.contextmanager
    def _new_file(self, path: Path) -> Iterator[sqlite3.Connection]:
        """Build the file under another name, and then give it its own, if nothing has that."""
        draft = path.with_name(f".{secrets.token_hex(6)}.new")
        try:
            with self._explaining(path):
                if os.path.lexists(path):
                    raise FileExistsError
                path.parent.mkdir(parents=True, exist_ok=True)
                with contextlib.closing(connect(draft, "mode=rwc")) as connection:
                    make_durable(connection)
                    yield connection
                journals.randomise_commit_count(draft)
                shared = connection_to(path)
                with shared.lock:
                    journals.set_aside_stale_journals(shared.path)
                    _claim(draft, path)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()

    def transaction(
        self, path: Path, *, writing: bool, check_all: bool = False
    ) -> contextlib.AbstractContextManager[sqlite3.Connection]:
        """Return one transaction on a file. For many, keep a ``Database``."""
        return Database(self, path).transaction(writing=writing, check_all=check_all)

    def upgrade(self, connection: sqlite3.Connection, *, writing: bool) -> int:
        """Add the tables that an older file lacks, and return its version.

        They are part of the caller's transaction. For a reader they are temporary, so the file stays as it is.
        """
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        create = "CREATE TABLE" if writing else "CREATE TEMP TABLE"
        for since, table in self.additions:
            if since > version:
                connection.execute(f"{create} {table}")
        if writing and version < self.version:
            connection.execute(f"PRAGMA user_version = {self.version}")
        return version

    def _foreign(self, path: Path) -> InputError:
        return InputError(f"{path}: this is not a bandit-planner {self.name}, and was left as it is.")

    def _check_header(self, path: Path) -> None:
        """Look without locking or repairing, so that another program's file is not touched."""
        if not path.exists():
            raise InputError(f"{path}: there is no such {self.name}.")
        if not path.is_file() or path.stat().st_size < journals.HEADER_BYTES:
            raise self._foreign(path)
        # Through SQLite, as closing the file any other way would drop the locks of this process's other threads.
        with contextlib.closing(connect(path, "immutable=1")) as connection:
            try:
                (mark,) = connection.execute("PRAGMA application_id").fetchone()
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
                    raise self._foreign(path) from None
                return  # A write may be under way, or wait to be undone.
        if mark != int.from_bytes(self.mark):
            raise self._foreign(path)

    def _check_marks(self, connection: sqlite3.Connection, path: Path) -> None:
        (mark,) = connection.execute("PRAGMA application_id").fetchone()
        if mark != int.from_bytes(self.mark):
            raise self._foreign(path)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > self.version:
            raise InputError(
                f"{path}: this {self.name} has format version {version}, but this release reads up to "
                f"version {self.version}. Upgrade bandit-planner."
            )

    def _check_pages(self, connection: sqlite3.Connection, path: Path) -> None:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise self.damaged(path, verdict.splitlines()[-1])

    @contextlib.contextmanager
    def _explaining(self, path: Path) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            remedies = {
                sqlite3.SQLITE_BUSY: "Another process holds it; try again.",
                sqlite3.SQLITE_FULL: "Free some space, and run the command again.",
                sqlite3.SQLITE_IOERR: "The disk may be full. Free some space, and run the command again.",
                sqlite3.SQLITE_READONLY: "The file and its folder must be writable.",
                sqlite3.SQLITE_CANTOPEN: "The file and its folder must be writable, and the disk not full.",
            }
            if code not in remedies:
                raise self.damaged(path, error) from None
            raise InputError(f"{path}: {error}. Nothing stored was lost. {remedies[code]}") from None
        except FileExistsError:
            raise InputError(
                f"{path}: a file is already there, and was left as it is. Choose another name."
            ) from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}.") from None


class Database:
    """A handle on an existing file. Threads may share it, and it survives a fork, a copy and a pickle.

    Each transaction is on the file that has the name at that time. Making a handle does not open the file.
    """

    def __init__(self, format: Format, path: Path) -> None:
        self.format = format
        self.path = path
        self._shared = connection_to(path)
        self._is_checked = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Database, (self.format, self.path)

    def _connection(self) -> SharedConnection:
        if self._shared.process != os.getpid():
            self._shared = connection_to(self.path)
        return self._shared

    @property
    def lock(self) -> contextlib.AbstractContextManager[Any]:
        """Keeps this process's other threads from the file. A transaction takes it too."""
        return self._connection().lock

    @contextlib.contextmanager
    def transaction(self, *, writing: bool, check_all: bool = False) -> Iterator[sqlite3.Connection]:
        """Yield a connection whose changes are all on disk when the block ends, or else are not made.

        With ``check_all``, every page is checked first. A small file always is, in a handle's first transaction.
        """
        check_header = functools.partial(self.format._check_header, self.path)
        with self.format._explaining(self.path), self._connection().use(check_header) as connection:
            connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            self.format._check_marks(connection, self.path)
            if check_all or (not self._is_checked and self.path.stat().st_size <= _CHECKED_BYTES):
                self.format._check_pages(connection, self.path)
            self._is_checked = True
            yield connection
            # A reader's temporary tables must not outlive it.
            connection.execute("COMMIT" if writing else "ROLLBACK")

    @contextlib.contextmanager
    def private_copy(self) -> Iterator[sqlite3.Connection]:
        """Yield a connection to a temporary copy, checked whole. A long read of the file itself would stop writers."""
        with self.format._explaining(self.path), contextlib.closing(sqlite3.connect("")) as copy:
            with self.transaction(writing=False) as source:
                source.backup(copy)
            self.format._check_pages(copy, self.path)
            yield copy

    def backup(self, target: Path) -> None:
        """Check the file, and write a complete copy under a new name. Other processes may go on using it."""
        with self.format._new_file(target) as copy:
            with self.transaction(writing=False) as source, self.format._explaining(target):
                source.backup(copy)
            with self.format._explaining(self.path):
                self.format._check_pages(copy, self.path)
            leave_wal_mode(copy)

    def close(self) -> None:
        """Let go of the file. The handle stays usable."""
        self._connection().close()


def _claim(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except FileExistsError:
        raise
    except OSError:  # Some file systems have no links.
        path.touch(exist_ok=False)
        draft.replace(path)
    # The new name must survive a power cut. Not every system can sync a folder.
    with contextlib.suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
