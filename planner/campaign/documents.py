"""A campaign's documents as they are stored: JSON, followed by any ``bytes`` that it holds.

The state is written at every step, and most of that time would go on spelling out its longer arrays as text.
"""

import hashlib
import json
from typing import Any

#: In the JSON, ``{"$bytes": [start, end]}`` stands for that part of what follows it.
_MARK = "$bytes"
#: The JSON is padded to a multiple of this. The bytes then seldom move, and SQLite rewrites only the pages that differ.
_BLOCK = 512


def encoded(document: Any) -> str | bytes:
    """Return plain JSON if the document holds no bytes.

    >>> decoded(encoded({"round": 3, "arrays": [b"ab", b"", b"\\0"]}))
    {'round': 3, 'arrays': [b'ab', b'', b'\\x00']}
    """
    parts: list[bytes] = []
    ends = [0]

    def attach(part: Any) -> dict[str, list[int]]:
        if not isinstance(part, bytes):
            raise TypeError(f"Object of type {type(part).__name__} is not JSON serializable")
        parts.append(part)
        ends.append(ends[-1] + len(part))
        return {_MARK: ends[-2:]}

    text = json.dumps(document, separators=(",", ":"), default=attach)
    return b"".join([text.encode(), b" " * (-len(text) % _BLOCK), b"\0", *parts]) if parts else text


def decoded(body: str | bytes) -> Any:
    if isinstance(body, str):
        return json.loads(body)
    text, _, rest = body.partition(b"\0")
    return json.loads(text, object_hook=lambda one: rest[slice(*one[_MARK])] if _MARK in one else one)


def checksum(body: str | bytes) -> str:
    return hashlib.sha256(body.encode() if isinstance(body, str) else body).hexdigest()
