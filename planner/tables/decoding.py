"""Read a file's bytes, and decode them as text."""

import math
import os
import re
from typing import Any

from planner.core.errors import InputError, quoted
from planner.core.notices import warn

FilePath = str | os.PathLike[str]

#: Names the code page of files that are not Unicode. A few names are too little text to detect it from.
ENCODING_VARIABLE = "PLANNER_ENCODING"
#: The encodings of text that has NUL bytes, and of text that has none.
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_NARROW = ["utf_8", "cp1252"]
_FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")
_REMEDY = (
    'Save the file as UTF-8 (in Excel, "CSV UTF-8"), or name its code page in the environment, as in '
    f"{ENCODING_VARIABLE}=cp1251."
)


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
    from charset_normalizer import from_bytes

    encodings = _WIDE if b"\0" in data else _NARROW
    # Names and numbers are not prose, so no reading is too untidy, and valid UTF-8 wins whatever its score.
    readings = from_bytes(data, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False)
    reading = next((one for one in readings if one.encoding == "utf_8"), readings.best())
    page = os.environ.get(ENCODING_VARIABLE)
    if page and (reading is None or reading.encoding == "cp1252"):
        text = _decode_as(page, data, name)
    elif reading is None or "\0" in str(reading):
        raise InputError(f"{name}: this is not text, or its encoding is unknown. {_REMEDY}")
    else:
        text = str(reading)
        if reading.encoding != "utf_8" and not reading.bom and (word := _FOREIGN_WORD.search(text)):
            warn(
                f"{name} is not UTF-8, so it was read as {reading.encoding}, which gives {quoted(word[0])}. "
                f"Is that wrong? {_REMEDY}"
            )
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _decode_as(page: str, data: bytes, name: str) -> str:
    try:
        return data.decode(page)
    except (LookupError, UnicodeError):
        raise InputError(f"{name}: this is not {quoted(page)} text. Correct {ENCODING_VARIABLE}.") from None
