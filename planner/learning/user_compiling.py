"""Compile a user's estimator into a loop over the arms, if it then gives what it gives in Python."""

import ctypes
import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from planner.core.errors import PlannerError
from planner.learning.state import Beliefs
from solvers.compiling import LentGenerator

#: What an estimator may take, by name.
INPUTS = ("mean", "seen", "variance", "std", "cost", "round", "rounds_left", "rng")
#: A function of all the ``INPUTS``, in order.
IndexFunction = Callable[..., float]


class NotCompiledError(Exception):
    """An estimator must run in Python. The message says why."""


class CompiledEstimator(NamedTuple):
    """``address`` is that of a C function like the one that ``index_loop`` returns."""

    address: int
    #: A Ctrl-C that arrived while compiled code was calling Python, and has yet to be raised.
    interrupts: list[BaseException]
    #: Holds the machine code.
    owner: object


def index_loop(index_of: IndexFunction) -> Callable[..., bool]:
    """Return the loop over the arms, which runs both in Python and compiled."""

    def set_indices(beliefs: Beliefs, round: int, rounds_left: int, rng: np.random.Generator) -> bool:
        """Set the index of each arm that has a result, and return whether all are numbers."""
        are_numbers = True
        # The means get a loop of their own, which is vectorised, as one that may raise cannot be.
        for arm in range(len(beliefs.seen)):
            beliefs.indices[arm] = beliefs.totals[arm] / (beliefs.seen[arm] + (beliefs.seen[arm] == 0))
        for arm in range(len(beliefs.seen)):
            seen = beliefs.seen[arm]
            if seen > 0:
                mean = beliefs.indices[arm]
                std = beliefs.stds[arm]
                cost = beliefs.costs[arm]
                variance = max(beliefs.squares[arm] / seen - mean * mean, 0.0)
                index = float(index_of(mean, seen, variance, std, cost, round, rounds_left, rng))
                beliefs.indices[arm] = index
                are_numbers &= not math.isnan(index)
        return are_numbers

    return set_indices


def compile_estimator(
    index_of: IndexFunction,
    in_python: IndexFunction,
    beliefs: Beliefs,
    *,
    is_random: bool,
    warn: Callable[[], None],
) -> CompiledEstimator:
    """Compile ``index_of`` and compare it with ``in_python`` on sample inputs, or raise ``NotCompiledError``.

    A round in which the compiled code raises is done again by ``in_python``, and ``warn`` is called if that succeeds.
    That is not so for a function that ``is_random``: its second try would make other draws, and could hide an error.
    """
    import numba

    from planner.learning.python_semantics import compiled

    interrupts: list[BaseException] = []

    @ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * 5, ctypes.c_int64, ctypes.c_int64)
    def call_python(*inputs: float) -> float:
        try:
            index = math.nan if is_random or interrupts else in_python(*inputs, None)
            if not math.isnan(index):
                warn()
            return index
        except PlannerError:
            return math.nan
        except BaseException as interrupt:  # No exception can pass through compiled code.
            interrupts.append(interrupt)
            return math.nan

    def second_try(*inputs: Any) -> float:
        return call_python(inputs[0], inputs[1], inputs[2], inputs[3], inputs[4], inputs[5], inputs[6])

    try:
        fast_index = compiled(index_of)
        fast, slow = (
            numba.njit(index_loop(one), error_model="numpy", forceinline=True)
            for one in (fast_index, numba.njit(second_try))
        )

        def set_indices(beliefs: Beliefs, round: int, rounds_left: int, rng: np.random.Generator) -> bool:
            try:
                if fast(beliefs, round, rounds_left, rng):
                    return True
            except Exception:
                pass
            return slow(beliefs, round, rounds_left, rng)

        signature = numba.boolean(*map(numba.typeof, (beliefs, 1, 1, _generator())))
        function = numba.cfunc(signature)(set_indices)
    except Exception as error:
        lines = [line.strip() for line in re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()]
        causes = (line for line in lines if line and not line.startswith("Failed in"))
        raise NotCompiledError(
            f"Numba cannot compile it: {next(causes, type(error).__name__)[:200]}"
        ) from None
    _compare(fast_index, in_python, beliefs, is_random)
    return CompiledEstimator(function.address, interrupts, (function, call_python))


def _generator(seed: int = 0) -> LentGenerator:
    return LentGenerator(np.random.PCG64(seed))


def _sample_inputs(beliefs: Beliefs) -> Iterator[tuple[float, ...]]:
    """Yield all but the generator of inputs that a run could give: early and late, with few results and many."""
    low, width = (beliefs.low, beliefs.width) if math.isfinite(beliefs.low) else (-1.0, 3.0)
    stages = (2, 1), (3, 2), (7, 3), (20, 1), (64, 16), (999, 400), (100_001, 5000)
    for number, ((round, seen), share) in enumerate(itertools.product(stages, (0.0, 0.3, 0.85, 1.0))):
        arm = number % len(beliefs.seen)
        variance = share * (1 - share) * width**2 * (seen > 1)
        std = float(beliefs.stds[arm])
        cost = float(beliefs.costs[arm])
        yield low + share * width, float(seen), variance, std, cost, round, 1 + 37 * (number % 3)


def _compare(fast: IndexFunction, in_python: IndexFunction, beliefs: Beliefs, is_random: bool) -> None:
    def outcome(function: IndexFunction, *inputs: Any) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(function(*inputs))
        except Exception:
            return math.nan

    for seed, inputs in enumerate(_sample_inputs(beliefs)):
        found, right = (outcome(one, *inputs, _generator(seed)) for one in (fast, in_python))
        if math.isnan(found) and (math.isnan(right) or not is_random):
            continue  # Such a round is left to Python.
        if not math.isclose(found, right, rel_tol=1e-9, abs_tol=1e-15):
            found_text, right_text = (
                "no number" if math.isnan(one) else f"{one:.10g}" for one in (found, right)
            )
            raise NotCompiledError(f"compiled it gives {found_text} where Python gives {right_text}.")
