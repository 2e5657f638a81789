"""What the presets share in setting a claim beside a measurement."""

from typing import Any

import numpy as np

from solvers.arrays import Floats

#: Each experiment's summaries, one for each setting, by the experiment's name.
Results = dict[str, list[dict[str, Any]]]


def series(settings: list[dict[str, Any]], policy: str, measure: str) -> Floats:
    """Return a policy's mean in each setting."""
    return np.array([setting["policies"][policy].get(measure, np.nan) for setting in settings])


def claim(published: str, measured: str, holds: Any) -> dict[str, Any]:
    return {"published": published, "measured": measured, "reproduces": bool(holds)}


def count(holds: Any) -> str:
    return f"in {np.count_nonzero(holds)} of {len(holds)} settings"
