"""Load a package's public names on first use, from the stub that tells editors about them."""

import importlib
import re
import sys
from collections.abc import Callable

from solvers.source_fingerprints import read


def public_names(
    package: str, file: str
) -> tuple[list[str], Callable[[str], object], Callable[[], list[str]]]:
    """Return a package's ``__all__``, ``__getattr__`` and ``__dir__``."""
    stub = read(f"{file}i").decode()
    homes = {name: home for home, name in re.findall(r"from ([\w.]+) import \(?\s*(\w+)", stub)}

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        setattr(sys.modules[package], name, found := getattr(importlib.import_module(homes[name]), name))
        return found

    return sorted(homes), load, lambda: sorted(homes)
