"""Random streams whose whole state is one integer: SplitMix64 (Steele, Lea and Flood, 2014).

Each arm needs a stream of its own, and NumPy's generators cannot be held in an array that compiled code reads.
"""

import math

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.compiling import inlined, kernel

Streams = NDArray[np.uint64]

#: The ziggurat of Marsaglia and Tsang (2000): its layers, where its tail starts, and each layer's area.
_LAYERS = 256
_TAIL = 3.6541528853610088
_AREA = 0.00492867323399


def _layer_widths() -> Floats:
    widths = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(widths) < _LAYERS:
        widths.append(math.sqrt(-2 * math.log(_AREA / widths[-1] + math.exp(-(widths[-1] ** 2) / 2))))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


@inlined
def _bits(streams: Streams, stream: int) -> np.uint64:
    bits = streams[stream] = streams[stream] + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(streams: Streams, stream: int) -> float:
    """Draw from the open interval (0, 1)."""
    return (np.int64(_bits(streams, stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def normal(streams: Streams, stream: int) -> float:
    """Draw a standard normal."""
    while True:
        bits = np.int64(_bits(streams, stream))
        layer = int(bits & (_LAYERS - 1))
        point = ((bits >> 12) + 0.5) * 2.0**-51 * _WIDTHS[layer]
        if abs(point) < _WIDTHS[layer + 1]:
            return point
        point = _past_the_core(streams, stream, layer, point)
        if not math.isnan(point):
            return point


@kernel
def _past_the_core(streams: Streams, stream: int, layer: int, point: float) -> float:
    """Draw from the tail, or accept a point of a layer's wedge. NaN rejects it."""
    while layer == 0:
        beyond = -math.log(uniform(streams, stream)) / _TAIL
        if -2 * math.log(uniform(streams, stream)) > beyond * beyond:
            return math.copysign(_TAIL + beyond, point)
    height = _HEIGHTS[layer] + uniform(streams, stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    return point if height < math.exp(-point * point / 2) else math.nan
