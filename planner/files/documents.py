"""Read a TOML or JSON document."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

from planner.core.errors import InputError


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the keys of a TOML or JSON file."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        return json.loads(text) if Path(path).suffix == ".json" else tomllib.loads(text)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
