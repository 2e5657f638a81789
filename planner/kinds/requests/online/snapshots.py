"""A router's own arrays in a snapshot. A campaign stores them at every step, so the long ones are bytes, not lists."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.kinds.requests.online.context import FeatureLayout
from planner.kinds.requests.online.features import LEAST_VALUES
from planner.kinds.requests.online.regression import BY_ARM, BY_FEATURE, REWARD, Regression
from planner.kinds.requests.online.state import SAMPLE, FeatureRanges, Router
from planner.kinds.requests.problem import RequestProblem
from solvers.arrays import Floats

_triangle = functools.cache(np.tril_indices)


def short_arrays(router: Router) -> dict[str, NDArray[Any]]:
    """Return what passes from one request to the next, besides the base's state and the long arrays."""
    return {
        "stream": router.stream,
        "price": router.prices["price"],
        "drawn_use": router.prices["drawn_use"],
        "log_offset": router.costs["log_offset"],
        "outlier": router.costs["outlier"],
        "least_use": router.least_use.view(np.float64),
        "backlog_count": router.regression.backlog["count"],
        "backlog_decay": router.regression.backlog["decay"],
    }


def _long_arrays(router: Router) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield views of the parts that are in use, except for the symmetric ``gram``."""
    model = router.regression
    types = router.counters["types"].item()
    sampled = min(router.counters["sampled"].item(), SAMPLE)
    for name in ("by_arm", "by_feature", "centres", "priors"):
        yield name, getattr(model, name)
    for name in ("by_type", "type_features"):
        yield name, getattr(model, name)[:, :, :types]
    for name, array in router.sample._asdict().items():
        yield f"sample_{name}", array[:sampled]
    yield from router.ranges._asdict().items()
    for name in ("waiting", "waiting_features"):
        yield f"backlog_{name}", getattr(model, name)[: model.backlog["count"].item()]


def _encoded(array: NDArray[Any]) -> bytes:
    """An array whose rows are all alike is stored as its first."""
    if array.flags.c_contiguous:
        whole = array.tobytes()
    else:  # NumPy would copy such a view one entry at a time, which takes ten times as long as arm by arm.
        whole = b"".join(np.ascontiguousarray(arm).view(np.uint8).data for target in array for arm in target)
    first = whole[: len(whole) // len(array)]
    return first if first * len(array) == whole else whole


def _decoded(data: bytes, like: NDArray[Any]) -> NDArray[Any]:
    return np.frombuffer(data, like.dtype).reshape(-1, *like.shape[1:])


class GramBytes:
    """The lower triangles of a model's ``gram``. They may be megabytes, so they are converted only after a change."""

    def __init__(self, model: Regression) -> None:
        self._gram = model.gram
        self._changes = model.backlog["changes"]
        self._data = b""
        #: The value of ``_changes`` at which the bytes and the array last agreed.
        self._agreed_at = -1

    def read(self) -> bytes:
        if self._agreed_at != self._changes.item():
            rows, columns = _triangle(self._gram.shape[2])
            self._data = _encoded(self._gram[:, :, rows, columns])
            self._agreed_at = self._changes.item()
        return self._data

    def write(self, data: bytes) -> None:
        if self._agreed_at != self._changes.item() or data != self._data:
            rows, columns = _triangle(self._gram.shape[2])
            lower = np.frombuffer(data).reshape(-1, self._gram.shape[1], len(rows))
            self._gram[:, :, rows, columns] = lower
            self._gram[:, :, columns, rows] = lower
            self._data = data
            self._agreed_at = self._changes.item()


def packed(router: Router, gram: GramBytes) -> dict[str, bytes]:
    arrays = {name: _encoded(array) for name, array in _long_arrays(router) if array.size}
    # A campaign compares long arrays by their places, so the longest comes before those that come and go.
    return {"gram": gram.read()} | arrays if len(router.features) else arrays


def unpack(router: Router, gram: GramBytes, stored: Mapping[str, bytes]) -> None:
    """Fill in a router that has the snapshot's counters, and room for its types and features."""
    model = router.regression
    model.by_type[:] = 0
    model.type_features[:] = 0
    router.arms["is_factored"] = 0
    for name, array in _long_arrays(router):
        if array.size:
            array[...] = _decoded(stored[name], array)
    if len(router.features):
        gram.write(stored["gram"])


# Format 3, which version 0.2 wrote

#: Its names for the counters, and for the fields of ``LEAST_USE`` in their order.
_FORMER_COUNTERS = {
    "round": "round",
    "first_unserved": "first_unserved",
    "types": "types",
    "costs_vary": "varying",
    "sampled": "sampled",
    "last_sampled": "remembered",
    "last_refresh": "refreshed",
    "next_refresh": "due",
}
_FORMER_LEAST_USE = ("need", "squares", "variance", "doubt", "headroom", "below_stated")
#: It had no bounds on features. They begin this many standard deviations from the mean.
_FIRST_DEVIATIONS = 10.0


def from_format_3(
    old: Mapping[str, Any], problem: RequestProblem, rng: np.random.Generator
) -> dict[str, Any]:
    """Return a router's snapshot in today's form. What it lacks takes its initial value."""
    resources = len(problem.costs)
    zeros = np.zeros(len(old["rows"]["price"]))
    rows = {"below_stated": zeros} | old["rows"]
    arrays = {name: old["counters"][former] for name, former in _FORMER_COUNTERS.items()} | old["arms"]
    arrays |= {
        "has_origins": old["origin"] is not None,
        "reserved": old["costs"]["reserved"],
        "stream": old["stream"],
        "price": rows["price"],
        "drawn_use": zeros,
        "backlog_count": 0,
        "backlog_decay": 1.0,
        "log_offset": old["costs"]["floor"],
        "outlier": np.zeros((len(problem.names), resources)),
        "least_use": np.column_stack([rows[name] for name in _FORMER_LEAST_USE]),
    }
    renamed = {"sample_offers": "sample_mosts", "sample_given": "sample_given_means"}
    long_arrays = {renamed.get(name, name): data for name, data in old["arrays"].items()}
    layout = FeatureLayout.of(problem)
    if old["origin"] is not None:
        layout = layout.after({"features": old["origin"]})
        long_arrays |= _features_of_format_3(long_arrays, np.array(old["origin"]), len(problem.names))
    return {
        "arrays": arrays,
        "rng": rng.bit_generator.state,
        # It listed each resource's use, and then each arm's spend and pulls in turn.
        "corrections": old["used"][:resources],
        "arm_spend": old["used"][resources::2],
        "features": layout.to_dict(),
        "types": old["types"],
        "long_arrays": long_arrays,
    }


def _features_of_format_3(stored: Mapping[str, bytes], origins: Floats, arms: int) -> dict[str, bytes]:
    """Its sample had the features less their origins, in single precision."""
    width = len(origins) + 1
    sample = (
        np.frombuffer(stored.get("sample_features", b""), np.float32).reshape(-1, width).astype(np.float64)
    )
    sample = np.nan_to_num(sample, posinf=0.0, neginf=0.0)
    offsets = sample[:, :-1].copy()
    sample[:, :-1] += origins * sample[:, -1:]

    seen = np.frombuffer(stored["by_arm"], BY_ARM).reshape(-1, arms)[REWARD]["seen"].sum()
    sums = np.frombuffer(stored["by_feature"], BY_FEATURE).reshape(-1, arms, width)[REWARD]["sum"]
    rows, columns = _triangle(width)
    squares = np.frombuffer(stored["gram"]).reshape(-1, arms, len(rows))[REWARD][:, rows == columns]
    means = sums.sum(axis=0)[:-1] / max(seen, 1.0)
    variances = squares.sum(axis=0)[:-1] / max(seen, 1.0) - means * means
    is_bounded = (variances > 0) & (seen >= LEAST_VALUES)
    radii = _FIRST_DEVIATIONS * np.sqrt(np.where(is_bounded, variances, 0.0))
    ranges = FeatureRanges(
        origins=origins,
        lows=origins + np.minimum(means - radii, offsets.min(axis=0, initial=0.0)),
        highs=origins + np.maximum(means + radii, offsets.max(axis=0, initial=0.0)),
        is_bounded=is_bounded,
    )
    return {"sample_features": sample.tobytes()} | {
        name: one.tobytes() for name, one in ranges._asdict().items()
    }
