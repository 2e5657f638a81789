"""Call a run's kernels once a round, where the cost of the call itself matters more than the kernel's work."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.compiling import interpreted_throughout, is_kernel, worth_compiling

#: Plain Python decides a round in a fraction of a second while no array of the state is longer than this.
_SMALL = 2048
#: Each kernel's entry point.
Found = dict[Any, Callable[..., Any]]


def _arrays_in(group: Any) -> Iterator[NDArray[Any]]:
    if isinstance(group, np.ndarray):
        yield group
    elif isinstance(group, tuple):
        for member in group:
            yield from _arrays_in(member)


class EntryPoints:
    """Calls kernels without working out their arguments' types again. Each must get the same types in every call.

    Runs whose arguments are all of the same types may share their ``found`` entry points.
    """

    def __init__(self, found: Found | None = None) -> None:
        self._entry_points = {} if found is None else found

    def compiled(self, kernel: Any, *arguments: Any) -> Any:
        if (call := self._entry_points.get(kernel)) is None:
            call = kernel.entry_point(*arguments) if is_kernel(kernel) else kernel
            self._entry_points[kernel] = call
        return call(*arguments)


class KernelCalls(EntryPoints):
    """For kernels that change only ``state`` and ``rng``, and so can be run again if plain Python fails on them."""

    def __init__(
        self, state: Any, rng: np.random.Generator, small: int = _SMALL, found: Found | None = None
    ) -> None:
        super().__init__(found)
        self._state = state
        self._rng = rng
        self._small = small

    def without_compiling(self, kernel: Any, *arguments: Any) -> Any:
        """Run a small problem's kernel as plain Python, until such calls have cost as much as loading Numba."""
        if not is_kernel(kernel) or kernel in self._entry_points or worth_compiling(0.0):
            return self.compiled(kernel, *arguments)
        arrays = [array for array in _arrays_in(self._state) if array.flags.writeable]
        if max(array.size for array in arrays) > self._small:
            return self.compiled(kernel, *arguments)
        copies = [array.copy() for array in arrays]
        random = self._rng.bit_generator.state
        started = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                return interpreted_throughout(kernel)(*arguments)
        except (ArithmeticError, ValueError):
            # Python raises an error where compiled code gives infinity or wraps round, so that code decides.
            for array, copy in zip(arrays, copies, strict=True):
                array[...] = copy
            self._rng.bit_generator.state = random
            return self.compiled(kernel, *arguments)
        finally:
            worth_compiling(time.perf_counter() - started)
