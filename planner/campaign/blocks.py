"""The long arrays of a campaign's state, cut into blocks, so that a step writes only the blocks that it has changed.

A block is stored under its checksum, and the state lists the checksums of each array's blocks. So the state's own
checksum covers them all, and the file always holds the whole state, with nothing to replay.
"""

import hashlib
import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

BLOCK_BYTES = 2**15


class LongArray(NamedTuple):
    data: bytes
    checksums: list[str]

    def block(self, place: int) -> memoryview:
        return memoryview(self.data)[place * BLOCK_BYTES : (place + 1) * BLOCK_BYTES]


def _checksum(block: bytes | memoryview) -> str:
    return hashlib.sha256(block).hexdigest()[:32]


class Blocks:
    """One reading or one writing of the state, whose long arrays collect in ``arrays``.

    ``earlier`` are those of an earlier state. To write, it must be the state that the file holds.
    """

    def __init__(self, connection: sqlite3.Connection, earlier: Sequence[LongArray]) -> None:
        self._connection = connection
        self._earlier = earlier
        self.arrays: list[LongArray] = []

    def _counterpart(self) -> LongArray:
        """Return the earlier array in the place of the next one. It is most likely the same array, a step ago."""
        place = len(self.arrays)
        return self._earlier[place] if place < len(self._earlier) else LongArray(b"", [])

    def put(self, data: bytes) -> list[str]:
        """Store an array, and return its blocks' checksums."""
        old = self._counterpart()
        new = old if data is old.data else self._stored(data, old)
        self.arrays.append(new)
        return new.checksums

    def _stored(self, data: bytes, old: LongArray) -> LongArray:
        new = LongArray(data, [])
        for place, start in enumerate(range(0, len(data), BLOCK_BYTES)):
            block = new.block(place)
            old_block = old.block(place)
            # `startswith` compares in place, and far sooner than `==` on views.
            if len(block) == len(old_block) and data.startswith(old_block, start):
                checksum = old.checksums[place]
            else:
                checksum = _checksum(block)
                self._connection.execute("INSERT OR IGNORE INTO blocks VALUES (?, ?)", (checksum, block))
            new.checksums.append(checksum)
        return new

    def delete_unused(self) -> None:
        """End a writing."""
        unused = {checksum for array in self._earlier for checksum in array.checksums}
        unused.difference_update(*(array.checksums for array in self.arrays))
        for checksum in sorted(unused):
            self._connection.execute("DELETE FROM blocks WHERE checksum = ?", (checksum,))

    def get(self, checksums: list[str]) -> bytes:
        """Return an array, or raise a ``KeyError`` if one of its blocks is lost or damaged."""
        old = self._counterpart()
        if checksums == old.checksums:
            data = old.data
        else:
            known = {checksum: old.block(place) for place, checksum in enumerate(old.checksums)}
            data = b"".join([known.get(checksum) or self._read(checksum) for checksum in checksums])
        self.arrays.append(LongArray(data, checksums))
        return data

    def _read(self, checksum: str) -> bytes:
        row = self._connection.execute("SELECT body FROM blocks WHERE checksum = ?", (checksum,)).fetchone()
        if row is None or not isinstance(row[0], bytes) or _checksum(row[0]) != checksum:
            raise KeyError(checksum)
        return row[0]
