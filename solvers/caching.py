"""Where compiled code is kept. A file that is damaged or not ours counts as a cache miss."""

import contextlib
import hashlib
import os
import secrets
import stat
from collections.abc import Iterable
from pathlib import Path

import platformdirs

_DIGEST_BYTES = 32
#: Follow no link, and do not wait on a pipe.
_CAUTIOUS = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


def cache_file(name: str, key: Iterable[object]) -> Path:
    """Return the one file for this key. With no index to update, processes cannot mix up each other's files."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    return Path(root, "bandit-planner", f"{name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}")


def _digest(path: Path, payload: bytes) -> bytes:
    # With the name in it, one kernel's file cannot be passed off as another's.
    return hashlib.sha256(path.name.encode() + payload).digest()


def _is_trusted(status: os.stat_result) -> bool:
    """Say whether only this user, or the superuser, can have written a file. Loading one runs the code in it."""
    if not hasattr(os, "geteuid"):  # On Windows, the user's cache folder is private.
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def read(path: Path) -> bytes | None:
    """Return what was written, if all of it is there and no other user can have changed it."""
    try:
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | _CAUTIOUS)) as file:
            stored = file.read() if _is_trusted(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    digest = stored[:_DIGEST_BYTES]
    payload = stored[_DIGEST_BYTES:]
    return payload if _digest(path, payload) == digest else None


def write(path: Path, payload: bytes) -> None:
    """Keep the payload, if the disk allows."""
    draft = path.with_name(f".{secrets.token_hex(8)}")
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o644)) as file:
                file.write(_digest(path, payload) + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
