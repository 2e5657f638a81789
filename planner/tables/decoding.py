"""Read a file's bytes, and decode them as text in whichever encoding they have."""

import codecs
import os
import re
from typing import Any

from planner.core.errors import InputError, quoted
from planner.core.notices import warn

FilePath = str | os.PathLike[str]

#: UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: Names the code page of files that are not Unicode. A few names are too little text to detect it from.
ENCODING_VARIABLE = "PLANNER_ENCODING"
#: Western text has its accents one or two at a time, no signs inside its words, and hardly any ð, ý or þ,
#: which is where Turkish keeps its letters.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d\xd0\xdd\xde\xf0\xfd\xfe]|[\x80-\x9f\xa1-\xff]{4}"
    rb"|(?<![A-Za-z])[\xa1-\xff]{2}(?![A-Za-z0-9])|[a-z][\xb3\xb9\xbe\xbf]|[\xa3\xaf\xb3\xb9][a-z]"
)
_FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")
_REMEDY = 'Save the file as UTF-8 (in Excel, "CSV UTF-8")'
_CODE_PAGE_REMEDY = f"or name its code page in the environment, as in {ENCODING_VARIABLE}=cp1251"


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
    declared = next(
        (codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), _unmarked_utf16(data)
    )
    try:
        text = data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        is_broken = declared or b"\0" in data or _is_mostly_utf8(data)
        legacy = None if is_broken else _decode_code_page(data, name)
        if legacy is None:
            line = data.count(b"\n", 0, error.start) + 1
            cause = (
                f"is damaged. {_REMEDY}"
                if is_broken
                else f"has an unknown encoding. {_REMEDY}, {_CODE_PAGE_REMEDY}"
            )
            raise InputError(f"{name}, line {line}: the text {cause}.") from None
        text = legacy
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: there is a NUL byte, which text does not have. {_REMEDY}.")
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if 4 * abs(even - odd) <= len(data[:200]):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_mostly_utf8(data: bytes) -> bool:
    """Say whether this is UTF-8 with a few stray bytes, which any code page would garble."""
    lenient = data.decode(errors="replace")
    foreign = len(lenient) - len(lenient.encode("ascii", errors="ignore"))
    return foreign >= 2 * lenient.count("\ufffd") and not os.environ.get(ENCODING_VARIABLE)


def _decode_code_page(data: bytes, name: str) -> str | None:
    """Decode by the code page that the user named, or else as Western text if that is what it looks like."""
    if page := os.environ.get(ENCODING_VARIABLE):
        try:
            return data.decode(page)
        except (LookupError, UnicodeError):
            raise InputError(
                f"{name}: this is not {quoted(page)} text. Correct {ENCODING_VARIABLE}."
            ) from None
    if _NOT_WESTERN.search(data):
        return None
    text = data.decode("cp1252")
    word = next(_FOREIGN_WORD.finditer(text))[0]
    warn(
        f"{name} is not UTF-8, so it was read as Western (cp1252), which gives {quoted(word)}. "
        f"Is that wrong? {_REMEDY}, {_CODE_PAGE_REMEDY}."
    )
    return text
