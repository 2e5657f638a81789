"""Modules that pickles of earlier releases name, and that have since been renamed."""

import functools
import pkgutil
import sys
from types import ModuleType
from typing import Any

#: For each former module, where each of its names is now. A plain record is converted by ``online.migrations``.
_MOVED = {
    "planner.kinds.questions": {"Point": "planner.kinds.sensitivity:Point"},
    "planner.learning.books": {"Books": "types:SimpleNamespace"},
    "planner.learning.learner": {
        "Decision": "planner.learning.decisions:Decision",
        "Learner": "planner.online.learner:Learner",
    },
    "planner.learning.records": {
        "Decision": "planner.learning.decisions:Decision",
        "Round": "types:SimpleNamespace",
        "Told": "planner.learning.decisions:RoundResults",
    },
    "planner.online.learners": {"learner": "planner.online.learner:learner"},
}


def _find(module: str, name: str) -> Any:
    if name not in _MOVED[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return pkgutil.resolve_name(_MOVED[module][name])


def install() -> None:
    """Enter a stand-in for each former module, which imports nothing until a pickle asks it for a name."""
    for name in _MOVED:
        stand_in = ModuleType(name)
        vars(stand_in)["__getattr__"] = functools.partial(_find, name)
        sys.modules[name] = stand_in
