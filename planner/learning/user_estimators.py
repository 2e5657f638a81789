"""A user's estimator: a plain function of one arm's numbers, compiled where Numba can compile it."""

import functools
import inspect
import logging
import math
import numbers
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from planner.core import checks, naming
from planner.core.errors import InputError, listed, quoted
from planner.learning.state import Beliefs, Run
from planner.learning.user_compiling import compiled, frozen
from solvers.compiling import inlined, interpreted

#: What an estimator may take, by name.
INPUTS = ("mean", "seen", "variance", "std", "round", "rounds_left", "rng")
_MOST_COMPILED = 64
_compiled: dict[object, Any] = {}


class EstimatorError(Exception):
    """A compiled estimator raised, or gave NaN. Running it in Python shows where."""


class AbsentEstimator:
    """Stands for a stored run's own estimator until the user gives it again. It equals any function of that name."""

    def __init__(self, name: str, options: Sequence[str]) -> None:
        self.__name__ = name
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None) for key in options]
        )

    def __eq__(self, other: object) -> bool:
        return callable(other) and naming.function_name(other) == self.__name__

    def __call__(self, **options: Any) -> NoReturn:
        raise InputError(
            f"This campaign decides with your estimator {quoted(self.__name__)}, and its file holds no code. Give it "
            f"again, as in --estimator FILE.py:{self.__name__}, or Campaign(path, estimator={self.__name__})."
        )


def options_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Check an estimator's parameters, and return its options with their defaults."""
    for name, parameter in naming.parameters(function).items():
        is_variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if name not in INPUTS and parameter.default is parameter.empty and not is_variadic:
            raise InputError(
                f"Estimator {quoted(naming.function_name(function))} ({naming.place_of(function)}) takes "
                f"{quoted(name)}. It may take {listed(INPUTS)}, and options that have defaults."
            )
    return {name: value for name, value in naming.defaults(function).items() if name not in INPUTS}


def _with_every_input(function: Callable[..., Any], callee: object, options: Mapping[str, Any]) -> Any:
    """Return a function of all the ``INPUTS`` that calls ``callee`` with those that ``function`` takes."""
    values = options_of(function) | dict(options)
    passed = [
        f"{name}=" * (parameter.kind is parameter.KEYWORD_ONLY) + name
        for name, parameter in naming.parameters(function).items()
        if name in INPUTS or name in values
    ]
    # Numba needs the call written out. The text holds nothing but the names of parameters.
    return eval(f"lambda {', '.join(INPUTS)}: _callee_({', '.join(passed)})", values | {"_callee_": callee})


def _for_every_arm(index_of: Callable[..., float]) -> Callable[..., bool]:
    def fill(beliefs: Beliefs, round: int, rounds_left: int, rng: np.random.Generator) -> bool:
        """Set the index of each arm that has a result, and return whether all are numbers."""
        sound = True
        # The means get a loop of their own, which is vectorised, as one that may raise cannot be.
        for arm in range(len(beliefs.seen)):
            beliefs.indices[arm] = beliefs.totals[arm] / (beliefs.seen[arm] + (beliefs.seen[arm] == 0))
        for arm in range(len(beliefs.seen)):
            seen = beliefs.seen[arm]
            if seen > 0:
                mean = beliefs.indices[arm]
                variance = max(beliefs.squares[arm] / seen - mean * mean, 0.0)
                index = float(index_of(mean, seen, variance, beliefs.stds[arm], round, rounds_left, rng))
                beliefs.indices[arm] = index
                sound &= not math.isnan(index)
        return sound

    return fill


@inlined
def _put_the_unseen_first(beliefs: Beliefs) -> None:
    """Give the top index to each arm with no result, or an infinite index. Without a range, that is infinity."""
    seen, indices, unusual = beliefs.seen, beliefs.indices, 0
    for arm in range(len(seen)):
        unusual += (seen[arm] == 0) | (abs(indices[arm]) > checks.LARGEST)
    if unusual:
        top = beliefs.low + beliefs.width if math.isfinite(beliefs.low) else math.inf
        for arm in range(len(seen)):
            top = max(top, indices[arm]) if seen[arm] and indices[arm] <= checks.LARGEST else top
        for arm in range(len(seen)):
            is_usual = seen[arm] and indices[arm] <= checks.LARGEST
            indices[arm] = max(indices[arm], -checks.LARGEST) if is_usual else top


@functools.cache
def _by_address() -> Callable[..., None]:
    """Return the one kernel that serves every compiled estimator, so that no loop is compiled again for one."""
    from solvers.numba_internals import call_at

    @inlined
    def estimate(run: Run, rng: np.random.Generator, address: int) -> None:
        counters = run.counters[0]
        if not call_at(address, (run.beliefs, counters["round"] + 1, counters["rounds_left"], rng)):
            raise EstimatorError
        _put_the_unseen_first(run.beliefs)

    return estimate


class UserEstimator:
    """``function`` and ``settings`` stand in for those of a built-in part."""

    def __init__(
        self,
        users: Callable[..., Any],
        options: Mapping[str, Any],
        beliefs: Beliefs,
        rng: np.random.Generator,
    ) -> None:
        self._function = users = getattr(users, "py_func", users)
        self._options = options
        self._native = None if isinstance(users, AbsentEstimator) else _native(users, options, beliefs, rng)
        self.function = self._in_python if self._native is None else _by_address()
        self.settings = () if self._native is None else (self._native.address,)

    @functools.cached_property
    def _call(self) -> Callable[..., Any]:
        return _with_every_input(
            self._function, functools.partial(naming.call_theirs, self._function), self._options
        )

    def _index_of(self, *inputs: Any) -> float:
        # Python's own numbers, which raise where NumPy's would only warn.
        inputs = tuple(one.item() if isinstance(one, np.generic) else one for one in inputs)
        index = self._call(*inputs)
        if isinstance(index, numbers.Real | np.bool_) and not math.isnan(index):
            return float(index)
        taken = naming.parameters(self._function)
        shown = [f"{name}={one:.6g}" for name, one in zip(INPUTS[:-1], inputs, strict=False) if name in taken]
        raise InputError(
            f"{naming.function_name(self._function)} returned {quoted(index)} ({self._place_of_return(inputs)}) "
            f"for {', '.join(shown) or 'an arm'}. An index must be a number."
        )

    def _place_of_return(self, inputs: tuple[Any, ...]) -> str:
        lines: list[int] = []

        def watch(frame: FrameType, event: str, result: object) -> None:
            if event == "return" and frame.f_code is getattr(self._function, "__code__", None):
                lines.append(frame.f_lineno)

        earlier = sys.getprofile()
        sys.setprofile(watch)
        try:
            self._call(*inputs)
        finally:
            sys.setprofile(earlier)
        return naming.place_of(self._function, *lines[-1:])

    def _in_python(self, run: Run, rng: np.random.Generator, *unused: int) -> None:
        counters = run.counters[0]
        _for_every_arm(self._index_of)(run.beliefs, counters["round"] + 1, counters["rounds_left"], rng)
        interpreted(_put_the_unseen_first)(run.beliefs)

    def explain_failure(self, run: Run, rng: np.random.Generator) -> NoReturn:
        """Raise the error that the compiled code met. One that depends on a random draw may take some tries."""
        for _ in range(1000 if "rng" in naming.parameters(self._function) else 1):
            self._in_python(run, rng)
        raise InputError(
            f"{naming.function_name(self._function)} ({naming.place_of(self._function)}) failed or gave NaN in round "
            f"{run.counters[0]['round'] + 1}."
        )


def _native(
    function: Callable[..., Any], options: Mapping[str, Any], beliefs: Beliefs, rng: np.random.Generator
) -> Any:
    """Return the compiled loop over the arms, or ``None``, having said once why there is none."""
    key = frozen(function), tuple((name, frozen(value)) for name, value in options.items())
    if key not in _compiled:
        if len(_compiled) >= _MOST_COMPILED:
            del _compiled[next(iter(_compiled))]
        # The function is held so that the ids in its key stay its own.
        _compiled[key] = _compile(function, options, beliefs, rng), function
    return _compiled[key][0]


def _compile(
    function: Callable[..., Any], options: Mapping[str, Any], beliefs: Beliefs, rng: np.random.Generator
) -> Any:
    import numba

    _by_address()  # This also teaches Numba the type of the generator.
    try:
        index_of = _with_every_input(function, compiled(function), options)
        fill = numba.njit(
            _for_every_arm(numba.njit(index_of, forceinline=True)), error_model="numpy", forceinline=True
        )

        def guarded(beliefs: Beliefs, round: int, rounds_left: int, rng: np.random.Generator) -> bool:
            try:
                return fill(beliefs, round, rounds_left, rng)
            except Exception:
                return False

        return numba.cfunc(numba.boolean(*map(numba.typeof, (beliefs, 1, 1, rng))))(guarded)
    except Exception as error:
        lines = [line.strip() for line in re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()]
        cause = next(
            (line for line in lines if line and not line.startswith("Failed in")), type(error).__name__
        )
        logging.getLogger("planner").warning(
            f"Estimator {quoted(naming.function_name(function))} ({naming.place_of(function)}) runs in Python, "
            f"which is far slower, as Numba cannot compile it: {cause[:200]}"
        )
        return None
