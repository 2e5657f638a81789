"""Save a figure, whole or not at all."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from planner.core.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(draft, dpi=130, format=Path(path).suffix[1:].lower())
