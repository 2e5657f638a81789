"""Modules that pickles of version 0.1 name, and that have since been renamed. They exist again when asked for."""

import importlib
import sys
from importlib.machinery import ModuleSpec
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


class _Importer:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in _MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name, place in _MOVED[module.__name__].items():
            home, _, attribute = place.partition(":")
            setattr(module, name, getattr(importlib.import_module(home), attribute))


def install() -> None:
    sys.meta_path.append(_Importer())
