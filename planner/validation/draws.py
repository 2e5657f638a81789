"""A NumPy generator whose draws are recorded, and can be dictated.

Every method of a generator is a function of its stream of random bits. So whatever a family does with its generator,
any stream gives a member of that family. Hypothesis searches and shrinks in the same way.
"""

import ctypes
import itertools
import operator
import threading
from collections.abc import Iterable
from functools import partial

import numpy as np

#: A draw is a whole number below this, and stands for its share of it.
DRAW_RANGE = 2**64

_Next64 = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)
_Next32 = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p)
_NextFloat = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_CAPSULE_NAME = b"BitGenerator"


class _BitGen(ctypes.Structure):
    """``bitgen_t``, of NumPy's documented interface for new bit generators."""

    _fields_ = (
        ("state", ctypes.c_void_p),
        ("next_uint64", _Next64),
        ("next_uint32", _Next32),
        ("next_double", _NextFloat),
        ("next_raw", _Next64),
    )


class DictatedBits:
    """A bit generator that gives these draws in turn, and after them those of ``rest``.

    >>> bits = DictatedBits([DRAW_RANGE // 4], np.random.default_rng(0))
    >>> float(np.random.Generator(bits).uniform(0, 8, 3)[0]), len(bits.used())
    (2.0, 3)
    """

    def __init__(self, draws: Iterable[int], rest: np.random.Generator) -> None:
        self.lock = threading.RLock()
        fresh = iter(rest.bit_generator.random_raw, None)
        stream, self._record = itertools.tee(itertools.chain(draws, fresh))
        self._count = itertools.count()
        counted = map(operator.itemgetter(0), zip(stream, self._count, strict=False))
        # These are built from iterators, since Ctrl-C would be lost in a callback written in Python.
        high_halves = map(operator.rshift, counted, itertools.repeat(32))
        shares = map(operator.truediv, counted, itertools.repeat(DRAW_RANGE))
        whole = _Next64(partial(next, counted))
        self._functions = _BitGen(
            None, whole, _Next32(partial(next, high_halves)), _NextFloat(partial(next, shares)), whole
        )
        self.capsule = _new_capsule(ctypes.addressof(self._functions), _CAPSULE_NAME, None)

    def spawn(self, children: int) -> list["DictatedBits"]:
        """Serve ``Generator.spawn``. The children take their draws from this same stream, so those are recorded too."""
        return [self] * children

    def used(self) -> list[int]:
        """Return the draws that were taken. Call it once, at the end."""
        return list(itertools.islice(self._record, next(self._count)))
