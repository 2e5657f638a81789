"""A campaign's documents as they are stored: JSON, followed by any ``bytes`` that it holds.

The state is written at every step, and most of that time would go on spelling out its longer arrays as text. The
longest are stored apart, as ``blocks``.
"""

import hashlib
import json
from typing import Any

from planner.campaign.blocks import BLOCK_BYTES, Blocks

#: In the JSON, ``{"$bytes": [start, end]}`` stands for that part of what follows it.
_ATTACHED = "$bytes"
#: ``{"$blocks": [checksum, ...]}`` stands for those blocks, joined.
_IN_BLOCKS = "$blocks"
#: The JSON is padded to a multiple of this. The bytes then seldom move, and SQLite rewrites only the pages that differ.
_PADDING = 512


def encoded(document: Any, blocks: Blocks | None = None) -> str | bytes:
    """Return plain JSON if no bytes follow it. Long ones go to ``blocks``, if that is given.

    >>> decoded(encoded({"round": 3, "arrays": [b"ab", b"", b"\\0"]}))
    {'round': 3, 'arrays': [b'ab', b'', b'\\x00']}
    """
    attached: list[bytes] = []
    ends = [0]

    def stand_in(part: Any) -> dict[str, list[Any]]:
        if not isinstance(part, bytes):
            raise TypeError(f"Object of type {type(part).__name__} is not JSON serializable")
        if blocks is not None and len(part) > BLOCK_BYTES:
            return {_IN_BLOCKS: blocks.put(part)}
        attached.append(part)
        ends.append(ends[-1] + len(part))
        return {_ATTACHED: ends[-2:]}

    text = json.dumps(document, separators=(",", ":"), default=stand_in)
    if not attached:
        return text
    return b"".join([text.encode(), b" " * (-len(text) % _PADDING), b"\0", *attached])


def decoded(body: str | bytes, blocks: Blocks | None = None) -> Any:
    if isinstance(body, str) and blocks is None:
        return json.loads(body)
    text, _, attached = (body.encode() if isinstance(body, str) else body).partition(b"\0")

    def restored(found: dict[str, Any]) -> Any:
        if _ATTACHED in found:
            return attached[slice(*found[_ATTACHED])]
        if _IN_BLOCKS in found and blocks is not None:
            return blocks.get(found[_IN_BLOCKS])
        return found

    return json.loads(text, object_hook=restored)


def checksum(body: str | bytes) -> str:
    return hashlib.sha256(body.encode() if isinstance(body, str) else body).hexdigest()
