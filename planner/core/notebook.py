"""Results as tables in a notebook. Users' text stays text, and long tables are cut."""

import html
import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from planner.core.wording import interval_text, number, printable

MOST_ROWS = 30
_MOST_ENTRIES = 6
_LONGEST_TEXT = 300


def _escaped(text: str) -> str:
    shown = printable(text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…")
    # A notebook would set whatever lies between two dollar signs as mathematics.
    return html.escape(shown).replace("$", "<span>$</span>")


def _text(cell: Any) -> str:
    if isinstance(cell, list | tuple | np.ndarray):
        shown = ", ".join(map(_text, cell[:_MOST_ENTRIES]))
        return f"{shown}, …" if len(cell) > _MOST_ENTRIES else shown
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, numbers.Real):
        return "" if math.isnan(cell) else number(cell, 8)
    return "" if cell is None else str(cell)


def html_table(
    caption: str, rows: Iterable[Mapping[str, Any]], notes: Iterable[str] = (), total: int | None = None
) -> str:
    """Return the first rows as a table, less its empty columns. Given their ``total``, the rest are not read."""
    rows = iter(rows)
    shown = [{key: _text(cell) for key, cell in row.items()} for row in itertools.islice(rows, MOST_ROWS)]
    hidden = sum(1 for _ in rows) if total is None else total - len(shown)
    header = [
        key
        for key in dict.fromkeys(itertools.chain.from_iterable(shown))
        if any(row.get(key) for row in shown)
    ]
    head = "".join(f"<th>{_escaped(key)}</th>" for key in header)
    body = "".join(
        "<tr>" + "".join(f"<td>{_escaped(row.get(key, ''))}</td>" for key in header) + "</tr>"
        for row in shown
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if shown else ""
    lines = [f"… and {hidden:,} more.", *notes] if hidden > 0 else notes
    below = "".join(f"<p>{_escaped(line)}</p>" for line in lines)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_escaped(caption)}</b></p>{table}{below}</div>'


def rows_at(columns: Mapping[str, Any], places: Iterable[int]) -> Iterable[dict[str, Any]]:
    """Return some rows of a table that is held as columns."""
    return ({name: cells[place] for name, cells in columns.items()} for place in places)


def policies_html(caption: str, policies: Mapping[str, Mapping[str, Any]]) -> str:
    """Return a table of simulated policies, given their summaries."""
    rows = (
        {"policy": name, "reward": found["reward"], "regret": number(found["regret"])}
        | {"95% interval": interval_text(found["regret_ci"])}
        | {
            "95th percentile": number(found.get("regret_p95")),
            "spend": found["spend"],
            "rounds": found["rounds"],
        }
        for name, found in policies.items()
    )
    return html_table(caption, rows)
