"""A random generator that kernels borrow.

Numba takes a reference to each plain generator that it is passed, and a kernel, which has no reference counting,
would never give that back. So every run's generator, and a little for every round, would stay in memory.
"""

from typing import Any

import numpy as np
from numba import extending, typeof, types
from numba.core import cgutils

_BITS = typeof(np.random.PCG64(0))


class LentGenerator(np.random.Generator):
    """Draws as NumPy's own generator does. The caller keeps it alive while a kernel uses it."""


class _Lent(types.NumPyRandomGeneratorType):
    def __init__(self) -> None:
        super().__init__("LentGenerator")
        self.name = "LentGenerator"


@extending.register_model(_Lent)
class _Layout(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("bit_generator", _BITS)])


@extending.unbox(_Lent)
def _borrow(kind: Any, generator: Any, native: Any) -> Any:
    lent = cgutils.create_struct_proxy(kind)(native.context, native.builder)
    bits = native.pyapi.object_getattr_string(generator, "bit_generator")
    unboxed = native.unbox(_BITS, bits)
    native.pyapi.decref(bits)
    lent.bit_generator = unboxed.value
    return extending.NativeValue(lent._getvalue(), is_error=unboxed.is_error)


_LENT = _Lent()
extending.typeof_impl.register(LentGenerator)(lambda generator, context: _LENT)
