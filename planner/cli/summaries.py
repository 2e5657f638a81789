"""``--table``, which writes a result's summary for a paper."""

from collections.abc import Callable
from typing import Annotated

from planner.cli.shared import check_output, option

Table = Annotated[str | None, option("Write the summary table, as .tex, .md, .csv or .xlsx.", "FILE")]


def table_saver(path: str | None, *inputs: str | None) -> Callable[..., object]:
    """Check the table's path now, and return a function that writes a result's table there."""
    from planner.files.summaries import SUMMARY_SUFFIXES

    check_output(path, SUMMARY_SUFFIXES, *inputs)
    return lambda result, **shape: result.save_table(path, **shape) if path else None
