"""Read a file's bytes, and turn them into text whatever saved them."""

import codecs
import logging
import os
import re
from typing import Any

from planner.core.errors import InputError, quoted

FilePath = str | os.PathLike[str]

#: UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp874", "cp932", "gbk", "cp949", "cp950"]
#: Western text has its accents one or two at a time, and no signs inside its words.
_NOT_WESTERN = re.compile(
    rb"[\x80-\x9f\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbe\xbf]|[\xa3\xaf\xb3\xb9][a-z]"
    rb"|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{3}"
)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,60}")
_REMEDY = 'Save the file as UTF-8 (in Excel, "CSV UTF-8").'


def path_text(path: Any) -> str:
    """Return a path as messages show it."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"{quoted(path)} is not the path of a file. Give a file's name.")
    return os.fsdecode(path)


def read_bytes(path: FilePath, most: int) -> bytes:
    """Return a file's contents, refusing more than ``most`` bytes."""
    name = path_text(path)
    too_large = InputError(f"{name}: the file is larger than {most // 10**6:,} MB, the limit. Split it.")
    try:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > most:
                raise too_large
            # A pipe does not know its size.
            data = file.read() if size else file.read(most + 1)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot read this file: {cause}. Check its path.") from None
    if len(data) > most:
        raise too_large
    return data


def decode(data: bytes, name: str) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page."""
    declared = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), _unmarked_utf16(data))
    try:
        text = data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        page = None if declared or b"\0" in data else _code_page(data)
        if page is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name}, line {line}: the text's encoding is unclear. {_REMEDY}") from None
        text = data.decode(page)
        word = next(_FOREIGN_WORD.finditer(data))[0].decode(page, errors="ignore")
        logging.getLogger("planner").warning(
            f"{name} is not UTF-8, so it was read as {page}, which gives {quoted(word)}. "
            f"Is that wrong? {_REMEDY}"
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: there is a NUL byte, which text does not have. {_REMEDY}")
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if 4 * abs(even - odd) <= len(data[:200]):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes) -> str | None:
    """Return the code page of text that is not UTF-8, or ``None`` if a guess would be wild."""
    lenient = data.decode(errors="replace")
    damaged = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", errors="ignore")) >= 2 * damaged:
        return None  # Mostly UTF-8, so any code page would garble it.
    if not _NOT_WESTERN.search(data):
        return _WESTERN
    from charset_normalizer import from_bytes

    # Digits and English headers would drown the few words that tell the pages apart.
    words = dict.fromkeys(word[0] for word in _FOREIGN_WORD.finditer(data))
    for guess in from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES):
        try:
            data.decode(guess.encoding)
        except UnicodeDecodeError:
            continue
        return guess.encoding if guess.coherence else None
    return None
