"""Read DataFrames, record arrays and Parquet files."""

import io
from typing import Any

import numpy as np

from planner.core.containers import as_array, as_pandas, is_masked, is_other_frame, widened
from planner.core.errors import InputError, quoted
from planner.tables import grids


def is_frame(source: Any) -> bool:
    """Say whether this is a data frame of any library, or a record array."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None and source.ndim == 1
    return (hasattr(source, "iloc") and hasattr(source, "columns")) or is_other_frame(source)


def read_frame(frame: Any, source: str = "DataFrame", first_row: int = 0) -> grids.Grid:
    """Take a frame's cells. A missing value is empty, and an index of labels is the first column."""
    import pandas as pd

    if is_masked(frame):
        frame = {name: as_array(frame[name]) for name in frame.dtype.names}
    frame = pd.DataFrame(as_pandas(frame))
    grids.check_size(source, *frame.shape)
    columns = list(frame.items())
    # Unnamed integers are only the row numbers that sorting or filtering left behind.
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        levels = enumerate(frame.index.names)
        columns[:0] = [(name or "", pd.Series(frame.index.get_level_values(at))) for at, name in levels]
    cells = np.empty((len(frame), len(columns)), dtype=object)
    filled = np.zeros(len(frame), dtype=bool)
    for at, (_, column) in enumerate(columns):
        missing = column.isna().to_numpy(dtype=bool)
        cells[:, at] = np.fromiter(_values(column), dtype=object, count=len(frame))
        cells[missing, at] = ""
        filled |= ~missing
    rows = np.flatnonzero(filled)
    labels = [label for label, _ in columns]
    index_columns = len(columns) - frame.shape[1]
    return grids.Grid(source, cells[rows], rows + first_row, labels=labels, index_columns=index_columns)


def _values(column: Any) -> list[Any]:
    if "_view" in str(column.dtype):  # pandas holds Arrow's string_view and its like, but cannot read them.
        import pyarrow

        return pyarrow.array(column.array).to_pylist()
    values = None if column.dtype.kind in "iubMm" else as_array(column)
    if values is not None and values.dtype.kind == "f" and values.dtype.itemsize < 8:
        return widened(values).tolist()
    return column.tolist()


def read_parquet(data: bytes, source: str) -> grids.Grid:
    """Read a Parquet file, numbering its rows from 1."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f'{source}: reading Parquet needs an extra. Run: pip install "bandit-planner[parquet]"'
        ) from None
    import pandas as pd

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        grids.check_size(source, file.metadata.num_rows, file.metadata.num_columns)
        # Arrow's types keep NaN apart from null, and integers whole beside a null.
        frame = file.read(use_threads=False).to_pandas(types_mapper=pd.ArrowDtype, use_threads=False)
        return read_frame(frame, source, first_row=1)
    except InputError:
        raise
    except Exception as error:  # Damage shows as any of Arrow's, Thrift's or pandas' errors.
        raise InputError(
            f"{source}: this is not a readable Parquet file ({quoted(error)}). Export it again."
        ) from None
