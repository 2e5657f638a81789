"""A router's arrays in a snapshot. A campaign stores them at every step, so the long ones are bytes, and not lists."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.kinds.requests.online.state import SAMPLE, Router, Sample

#: The fields that pass from one request to the next. The rest follow from the problem, or are about one request.
_COUNTERS = ("varying", "round", "first_unserved", "types", "sampled", "remembered", "refreshed", "due")
_ARMS = ("retired", "pulls", "waiting", "unbilled")
_ROWS = ("price", "need", "squares", "variance", "doubt", "headroom", "below_stated", "drawn_use")

_triangle = functools.cache(np.tril_indices)


def _arrays(router: Router) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield views of the parts that are in use, except for the symmetric ``gram``."""
    counters, model = router.counters[0], router.regression
    types, count = counters["types"], min(counters["sampled"], SAMPLE)
    yield from ((name, getattr(model, name)) for name in ("by_arm", "by_feature", "centres", "priors"))
    yield from ((name, getattr(model, name)[:, :, :types]) for name in ("by_type", "type_features"))
    yield from ((f"sample_{name}", getattr(router.sample, name)[:count]) for name in Sample._fields)


def _encoded(array: NDArray[Any]) -> bytes:
    """An array whose rows are all alike is stored as its first."""
    whole = array.tobytes()
    first = whole[: len(whole) // len(array)]
    return first if first * len(array) == whole else whole


def _decoded(data: bytes, like: NDArray[Any]) -> NDArray[Any]:
    return np.frombuffer(data, like.dtype).reshape(-1, *like.shape[1:])


def stored(router: Router) -> dict[str, Any]:
    rows, columns = _triangle(len(router.features))
    arrays = [*_arrays(router), ("gram", router.regression.gram[:, :, rows, columns])]
    return {
        "counters": {name: int(router.counters[0][name]) for name in _COUNTERS},
        "stream": int(router.stream[0]),
        "arms": {name: router.arms[name].tolist() for name in _ARMS},
        "rows": {name: router.rows[name].tolist() for name in _ROWS},
        "costs": {name: router.costs[name].tolist() for name in ("reserved", "floor")},
        "arrays": {name: _encoded(array) for name, array in arrays if array.size},
    }


def load(router: Router, snapshot: Mapping[str, Any]) -> None:
    """Fill in a router that has room for the snapshot's types and features."""
    for group in ("counters", "arms", "rows", "costs"):
        for name, values in snapshot[group].items():
            getattr(router, group)[name] = values
    router.stream[0] = snapshot["stream"]
    router.factors[:] = np.nan
    model, parts = router.regression, snapshot["arrays"]
    model.by_type[:], model.type_features[:] = 0, 0
    for name, array in _arrays(router):
        if array.size:
            array[...] = _decoded(parts[name], array)
    if len(router.features):
        rows, columns = _triangle(len(router.features))
        lower = _decoded(parts["gram"], model.gram[:, :, rows, columns])
        model.gram[:, :, rows, columns] = model.gram[:, :, columns, rows] = lower
