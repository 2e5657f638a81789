"""One HTML page that needs no other file. Its template extends ``base.html``, with the macros of ``parts.html``."""

import base64
import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

from planner.report.figures import draw_into
from planner.storage.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Image(NamedTuple):
    """A picture for a page, in base 64."""

    caption: str
    png: str


def embedded(caption: str, figure: "Figure | Path") -> Image:
    """Return a figure, or a PNG file, as the macro ``picture`` takes it."""
    if isinstance(figure, Path):
        return Image(caption, base64.b64encode(figure.read_bytes()).decode())
    drawn = io.BytesIO()
    draw_into(figure, drawn, "png")
    return Image(caption, base64.b64encode(drawn.getvalue()).decode())


def write_page(path: str | os.PathLike[str], template: str, /, **context: Any) -> None:
    """Fill a template of this package, with all text escaped, and write it whole or not at all."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("planner.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template(template).render(context)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
