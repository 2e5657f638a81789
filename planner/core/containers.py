"""Take the values out of arrays, data frames and sparse matrices, importing no library that the user has not."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.arrays import Floats

#: A value for each arm: in order, or by name as a Series or a mapping.
PerArm: TypeAlias = ArrayLike | Iterable[Any] | Mapping[Any, Any]
#: Names, in order.
Names: TypeAlias = ArrayLike | Iterable[Any]
#: The least and the greatest.
Range: TypeAlias = ArrayLike | Iterable[float]

#: The types of ``None``, ``pandas.NA`` and ``numpy.ma.masked``.
_MISSING = ("NoneType", "NAType", "MaskedConstant")
#: The powers of ten that a float holds exactly.
_TENS = np.array([float(10**power) for power in range(23)])


def is_missing(value: Any) -> bool:
    """Say whether this is ``None``, ``pandas.NA`` or a masked entry."""
    return type(value).__name__ in _MISSING


def is_masked(values: Any) -> bool:
    """Say whether this is a masked array. Asking ``numpy.ma`` would import it."""
    return isinstance(values, np.ndarray) and hasattr(values, "mask")


def is_pandas(values: Any) -> bool:
    """Say whether this is a Series or a DataFrame."""
    return hasattr(values, "iloc")


def is_other_frame(values: Any) -> bool:
    """Say whether this is a data frame of another library than pandas, such as polars or pyarrow."""
    if is_pandas(values) or not any(hasattr(type(values), name) for name in ("columns", "column_names")):
        return False
    import narwhals as nw

    return isinstance(nw.from_native(values, pass_through=True), nw.DataFrame | nw.LazyFrame)


def as_pandas(values: Any, *, labelled: bool = False) -> Any:
    """Return another library's data frame as pandas', and anything else as it is.

    Those libraries have no index. If the rows may be ``labelled``, a single column of text becomes the index.
    """
    if not is_other_frame(values):
        return values
    import narwhals as nw
    import pandas as pd

    frame = nw.from_native(values)
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    columns = {}
    for name, dtype in frame.schema.items():
        # Through lists, since polars needs pyarrow to make a pandas frame, and integers must stay whole beside a null.
        is_plain = dtype.is_float() or (dtype.is_integer() and not frame[name].null_count())
        columns[name] = frame[name].to_numpy() if is_plain else pd.Series(frame[name].to_list(), dtype=object)
    texts = [name for name, dtype in frame.schema.items() if dtype in (nw.String, nw.Categorical, nw.Enum)]
    converted = pd.DataFrame(columns)
    return converted.set_index(texts[0]) if labelled and len(texts) == 1 < len(columns) else converted


def is_sparse(values: Any) -> bool:
    """Say whether this is one of SciPy's sparse arrays or matrices."""
    return hasattr(values, "tocoo")


def as_array(values: Any) -> NDArray[Any]:
    """Return the values as a plain array in which a masked one is ``None``, and a narrow float is still narrow."""
    values = as_pandas(values)
    if is_masked(values) and values.dtype.names is None and np.ma.is_masked(values):
        return np.where(values.mask, np.array(None), widened(np.asarray(values)).astype(object))
    if is_sparse(values):
        return values.toarray()
    if is_pandas(values) and values.ndim == 2:
        return _frame_array(values)
    if (narrow := _narrow_type(getattr(values, "dtype", None))) is not None:
        # These types widen their floats, or turn them into objects, on the way out.
        return np.array([np.nan if is_missing(one) else one for one in values.tolist()], narrow)
    array = np.asarray(values)
    # Turned into objects by NumPy, lengths of time would become counts of nanoseconds.
    if array.dtype.kind == "m":
        return np.fromiter(array.flat, object, array.size).reshape(array.shape)
    return array


def entries(given: Any) -> Iterable[tuple[Any, Any]]:
    """Return a mapping's or a Series' labels with their values. ``Series.items`` gives a narrow float more digits."""
    if is_pandas(given) and (values := as_array(given)).dtype.kind == "f":
        return zip(given.index, widened(values).tolist(), strict=True)
    return given.items()


def _frame_array(frame: Any) -> NDArray[Any]:
    types = set(frame.dtypes.tolist())
    if len(types) <= 1 and all(isinstance(one, np.dtype) and one.kind != "m" for one in types):
        return np.asarray(frame)
    columns = [widened(as_array(column)) for _, column in frame.items()]
    are_numbers = all(column.dtype.kind in "iuf" for column in columns)
    return np.stack(columns if are_numbers else [column.astype(object) for column in columns], axis=1)


def _narrow_type(dtype: Any) -> np.dtype[Any] | None:
    """Return the float type inside a sparse, categorical, nullable or Arrow type, if it is a narrow one."""
    if isinstance(dtype, np.dtype):
        return None
    if (categories := getattr(dtype, "categories", None)) is not None:
        dtype = categories.dtype
    inner = getattr(dtype, "subtype", getattr(dtype, "numpy_dtype", dtype))
    return inner if isinstance(inner, np.dtype) and inner.kind == "f" and inner.itemsize < 8 else None


def widened(values: NDArray[Any]) -> NDArray[Any]:
    """Return narrow floats as the decimals that they print as. Any other array comes back as it is.

    >>> widened(np.array([0.1, 3], np.float32)).tolist()
    [0.1, 3.0]
    """
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return values
    narrow = values.ravel()
    wide = narrow.astype(np.float64)
    is_plain = ~np.isfinite(wide) | ((wide == np.rint(wide)) & (np.abs(wide) <= 2048))
    left = np.flatnonzero(~is_plain)
    if values.dtype.itemsize == 4:
        left = _shorten(narrow, wide, left)
    distinct, places = np.unique(narrow[left], return_inverse=True)
    wide[left] = distinct.astype(str).astype(np.float64)[places]
    return wide.reshape(values.shape)


def _shorten(narrow: NDArray[Any], wide: Floats, places: NDArray[Any]) -> NDArray[Any]:
    """Round each float32 to the fewest digits that give it back, and return the places that need printing."""
    sizes = np.abs(wide[places])
    # The floats near a power of two are unevenly spaced, so its nearest decimal may not be its shortest.
    is_usual = (sizes > 1e-13) & (sizes < 1e6) & (np.frexp(sizes)[0] != 0.5)
    left = places[is_usual]
    decimals = 5 - np.floor(np.log10(sizes[is_usual])).astype(np.int64)
    for more in range(4):  # Six digits always survive a float32, and nine always identify one.
        scale = _TENS[decimals + more]
        rounded = np.rint(wide[left] * scale) / scale
        fits = rounded.astype(np.float32) == narrow[left]
        wide[left[fits]] = rounded[fits]
        left = left[~fits]
        decimals = decimals[~fits]
    return np.concatenate([left, places[~is_usual]])
