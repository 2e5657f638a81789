"""Set aside a ``-journal`` or ``-wal`` file that was written for another database of the same name.

SQLite pairs them by name alone, so it would write the pages that a killed process left into a new or restored file.
"""

import contextlib
import logging
import os
import secrets
import struct
import sys
from typing import BinaryIO

HEADER_BYTES = 100
#: Where a database's header holds its number of commits, that number again, and its number of pages.
_COMMITS, _COMMITS_AGAIN, _PAGES = 24, 92, 28
_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
#: The magic bytes, the number of records, a nonce, the pages before the write, and the sizes of a sector and a page.
_JOURNAL_HEADER = struct.Struct(">8s5I")


def is_in_wal_mode(header: bytes) -> bool:
    return header[18:19] == b"\2"


def read_header(path: str) -> bytes:
    """Return a database's header, if there is one. This drops any lock that the process has on the file."""
    with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
        return file.read(HEADER_BYTES)
    return b""


def is_at(file: BinaryIO, path: str) -> bool:
    """Say whether an open file still has this name."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), os.stat(path))
    except OSError:
        return False


def randomise_commit_count(path: str | os.PathLike[str]) -> None:
    """Give a database that is not open a count of commits which no other file's journal will match."""
    count = secrets.randbits(31).to_bytes(4)
    with open(path, "r+b") as file:
        for place in (_COMMITS, _COMMITS_AGAIN):
            file.seek(place)
            file.write(count)
        file.flush()
        os.fsync(file.fileno())


def set_aside_stale_journals(path: str) -> None:
    """Rename each journal that cannot belong to the file now at ``path``, which this process must not have open."""
    for suffix, is_stale in (("-journal", _is_stale_journal), ("-wal", _is_stale_wal)):
        name = path + suffix
        with contextlib.suppress(FileNotFoundError), open(name, "rb") as journal:
            if sys.platform != "win32":
                import fcntl

                # Of two processes that find it stale, the second must not rename the first one's new journal.
                with contextlib.suppress(OSError):
                    fcntl.flock(journal, fcntl.LOCK_EX)
            # A journal that has kept its name was there when the header was read, whatever other processes did.
            if not (is_stale(journal, read_header(path)) and is_at(journal, name)):
                continue
            if sys.platform == "win32":
                journal.close()
            if suffix == "-wal":
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(f"{path}-shm")
            os.replace(name, f"{name}.stale")
            logging.getLogger("planner").warning(
                f"{name} was left by an earlier file of this name. It was not used, and now ends in .stale."
            )


def _is_stale_wal(wal: BinaryIO, header: bytes) -> bool:
    # New files, backups and files at rest are never in WAL mode.
    return not is_in_wal_mode(header) and bool(wal.read(1))


def _is_stale_journal(journal: BinaryIO, header: bytes) -> bool:
    if len(header) < HEADER_BYTES:
        return True
    start = pages = 0
    while True:
        journal.seek(start)
        magic, records, _, pages_before, sector, page = _JOURNAL_HEADER.unpack(
            journal.read(_JOURNAL_HEADER.size).ljust(_JOURNAL_HEADER.size)
        )
        if magic != _JOURNAL_MAGIC or not sector:
            # The write did not reach the first page, so that still gives the size from before it.
            return pages not in (0, _number(header, _PAGES))
        pages, start = pages_before, start + sector
        for _ in range(records):
            journal.seek(start)
            if len(record := journal.read(4 + HEADER_BYTES)) < 4 + HEADER_BYTES:
                return False
            if _number(record, 0) == 1:
                return (_number(header, _COMMITS) - _number(record, 4 + _COMMITS)) % 2**32 > 1
            start += 4 + page + 4
        start += -start % sector


def _number(data: bytes, place: int) -> int:
    return int.from_bytes(data[place : place + 4])
