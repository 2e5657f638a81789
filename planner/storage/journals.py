"""Set aside a ``-journal`` or ``-wal`` file that was written for another database of the same name.

SQLite pairs them by name alone, so it would write the pages that a killed process left into a new or restored file.
"""

import contextlib
import logging
import os
import secrets
import struct
import sys
from typing import BinaryIO, NamedTuple

HEADER_BYTES = 100
# The places of fields in a database's header, from https://sqlite.org/fileformat.html.
_WRITE_VERSION = 18
_COMMITS = 24
_PAGES = 28
_COMMITS_AGAIN = 92

_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_SEGMENT_LAYOUT = struct.Struct(">8s5I")


class _Segment(NamedTuple):
    """The header of a part of a rollback journal. Each record after it is a page's number, content and checksum."""

    magic: bytes
    records: int
    nonce: int
    pages_before: int
    sector_size: int
    page_size: int


def is_in_wal_mode(header: bytes) -> bool:
    return header[_WRITE_VERSION : _WRITE_VERSION + 1] == b"\2"


def read_header(path: str) -> bytes:
    """Return a database's header, if there is one. This drops any lock that the process has on the file."""
    with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
        return file.read(HEADER_BYTES)
    return b""


def _is_at(file: BinaryIO, path: str) -> bool:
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
    """Rename each journal that cannot belong to the file now at ``path``, on which this process must hold no lock."""
    for suffix, is_stale in (("-journal", _is_stale_journal), ("-wal", _is_stale_wal)):
        name = path + suffix
        with contextlib.suppress(FileNotFoundError), open(name, "rb") as journal:
            if sys.platform != "win32":
                import fcntl

                # Of two processes that find it stale, the second must not rename the first one's new journal.
                with contextlib.suppress(OSError):
                    fcntl.flock(journal, fcntl.LOCK_EX)
            # A journal that has kept its name was there when the header was read, whatever other processes did.
            if not (is_stale(journal, read_header(path)) and _is_at(journal, name)):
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
    # Only version 0.2 used a log, and a file stayed in WAL mode for as long as it had one.
    return not is_in_wal_mode(header) and bool(wal.read(1))


def _is_stale_journal(journal: BinaryIO, header: bytes) -> bool:
    """A file's own journal holds its first page as it was at most one commit ago, if it holds that page at all."""
    if len(header) < HEADER_BYTES:
        return True
    start = 0
    pages_before = 0
    while True:
        journal.seek(start)
        segment = _Segment(
            *_SEGMENT_LAYOUT.unpack(journal.read(_SEGMENT_LAYOUT.size).ljust(_SEGMENT_LAYOUT.size))
        )
        if segment.magic != _JOURNAL_MAGIC or not segment.sector_size:
            # The write did not reach the first page, so that still gives the size from before it.
            return pages_before not in (0, _number(header, _PAGES))
        pages_before = segment.pages_before
        start += segment.sector_size
        for _ in range(segment.records):
            journal.seek(start)
            record = journal.read(4 + HEADER_BYTES)
            if len(record) < 4 + HEADER_BYTES:
                return False
            if _number(record, 0) == 1:
                commits_since = (_number(header, _COMMITS) - _number(record, 4 + _COMMITS)) % 2**32
                return commits_since > 1
            start += 4 + segment.page_size + 4
        start += -start % segment.sector_size


def _number(data: bytes, place: int) -> int:
    return int.from_bytes(data[place : place + 4])
