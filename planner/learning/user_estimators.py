"""A user's estimator: a plain function of one arm's numbers, compiled where that gives the same results."""

import collections
import contextlib
import functools
import inspect
import logging
import math
import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from types import CodeType, FrameType
from typing import Any, NoReturn

import numpy as np

from planner.core import checks, naming
from planner.core.errors import InputError, listed, quoted
from planner.learning.state import Beliefs, Run
from planner.learning.user_compiling import INPUTS as INPUTS
from planner.learning.user_compiling import CompiledEstimator, NotCompiledError, compile_estimator, index_loop
from planner.learning.user_dependencies import snapshot
from solvers.compiling import inlined, interpreted

_MOST_COMPILED = 64
#: By the snapshot of a function and its options. ``None`` is for one that runs in Python.
_compiled: dict[object, CompiledEstimator | None] = {}
#: How often each function has gone stale between rounds. Past the limit, compiling again would cost more than it saves.
_live_changes: collections.Counter[CodeType] = collections.Counter()
_MOST_LIVE_CHANGES = 2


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
    # With a default, "cost" is an option, as it was before it could be an input.
    return {
        name: value
        for name, value in naming.defaults(function).items()
        if name == "cost" or name not in INPUTS
    }


def _with_every_input(function: Callable[..., Any], callee: object, options: Mapping[str, Any]) -> Any:
    """Return a function of all the ``INPUTS`` that calls ``callee`` with those that ``function`` takes."""
    values = {f"_option_{name}": value for name, value in (options_of(function) | dict(options)).items()}
    passed = []
    for name, parameter in naming.parameters(function).items():
        source = f"_option_{name}" if f"_option_{name}" in values else name
        if source in values or name in INPUTS:
            passed.append(f"{name}={source}" if parameter.kind is parameter.KEYWORD_ONLY else source)
    # Numba needs the call written out. The text holds nothing but the names of parameters.
    text = f"lambda {', '.join(INPUTS)}: _callee({', '.join(passed)})"
    return eval(text, values | {"_callee": callee})


@inlined
def _rank_unseen_arms_first(beliefs: Beliefs) -> None:
    """Give the top index to each arm with no result, or an infinite index. Without a range, that is infinity."""
    seen = beliefs.seen
    indices = beliefs.indices
    unusual = 0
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
def _compiled_estimator_kernel() -> Callable[..., None]:
    """Return the one kernel that serves every compiled estimator, so that no loop is compiled again for one."""
    from solvers.numba_internals import call_at

    @inlined
    def estimate(run: Run, rng: np.random.Generator, address: int) -> None:
        counters = run.counters[0]
        if not call_at(address, (run.beliefs, counters["round"] + 1, counters["rounds_left"], rng)):
            raise EstimatorError
        _rank_unseen_arms_first(run.beliefs)

    return estimate


class UserEstimator:
    """A user's function as a policy's estimator. ``function`` and ``settings`` are like those of a built-in part."""

    def __init__(
        self,
        function: Callable[..., Any],
        options: Mapping[str, Any],
        beliefs: Beliefs,
        rng: np.random.Generator,
    ) -> None:
        self._function = getattr(function, "py_func", function)
        self._options = options
        self._inputs = (set(naming.parameters(self._function)) & set(INPUTS)) - set(
            options_of(self._function)
        )
        self._title = (
            f"Estimator {quoted(naming.function_name(self._function))} ({naming.place_of(self._function)})"
        )
        if "cost" in self._inputs and np.isnan(beliefs.costs).all():
            raise InputError(
                f'{self._title} takes "cost", which this kind does not give: an assignment has no one cost for an '
                "arm, and an index that knew the bids would not be truthful."
            )
        self._key = self._snapshot()
        self._compiled = None
        if not isinstance(self._function, AbsentEstimator):
            self._compiled = self._cached_or_compiled(beliefs)
        self.function = self._in_python if self._compiled is None else _compiled_estimator_kernel()
        self.settings = () if self._compiled is None else (self._compiled.address,)

    def is_stale(self) -> bool:
        """Say whether a value that was compiled in has changed since, so that the estimator must be built again."""
        if self._compiled is None or (key := self._snapshot()) == self._key:
            return False
        _live_changes[code := self._function.__code__] += 1
        if _live_changes[code] > _MOST_LIVE_CHANGES and key not in _compiled:
            _compiled[key] = None
            logging.getLogger("planner").warning(
                f"{self._title} runs in Python, which is far slower, as a value that it reads keeps changing."
            )
        return True

    def _snapshot(self) -> object:
        # Only a plain function is compiled, so all copies of a callable object can share a key.
        code = self._function if inspect.isfunction(self._function) else type(self._function)
        return snapshot(code), *((name, snapshot(value)) for name, value in self._options.items())

    def _cached_or_compiled(self, beliefs: Beliefs) -> CompiledEstimator | None:
        with contextlib.suppress(KeyError):
            return _compiled[self._key]
        if len(_compiled) >= _MOST_COMPILED:
            _compiled.pop(next(iter(_compiled)), None)
        return _compiled.setdefault(self._key, self._compile(beliefs))

    def _compile(self, beliefs: Beliefs) -> CompiledEstimator | None:
        from planner.learning.python_semantics import compiled

        log = logging.getLogger("planner").warning
        notice = (
            f"{self._title} runs in Python in some rounds, which is far slower, as compiled code cannot hold a number "
            "that it makes. If that is a whole number of over 64 bits, use floats."
        )
        _compiled_estimator_kernel()  # This also teaches Numba the type of the generator.
        try:
            if not inspect.isfunction(self._function):
                raise NotCompiledError("it is not a plain function.")
            return compile_estimator(
                _with_every_input(self._function, compiled(self._function), self._options),
                self._index_of,
                beliefs,
                is_random="rng" in self._inputs,
                warn=functools.cache(lambda: log(notice)),
            )
        except NotCompiledError as error:
            log(f"{self._title} runs in Python, which is far slower, as {error}")
            return None

    @functools.cached_property
    def _call(self) -> Callable[..., Any]:
        return _with_every_input(
            self._function, functools.partial(naming.call_user_function, self._function), self._options
        )

    def _index_of(self, *inputs: Any) -> float:
        # Python's own numbers, which raise where NumPy's would only warn.
        inputs = tuple(one.item() if isinstance(one, np.generic) else one for one in inputs)
        index = self._call(*inputs)
        if isinstance(index, int) and abs(index) > sys.float_info.max:
            return math.inf if index > 0 else -math.inf
        if isinstance(index, numbers.Real | np.bool_) and not math.isnan(index):
            return float(index)
        named = zip(INPUTS[:-1], inputs, strict=False)
        shown = [f"{name}={one:.6g}" for name, one in named if name in self._inputs]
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
        index_loop(self._index_of)(run.beliefs, counters["round"] + 1, counters["rounds_left"], rng)
        interpreted(_rank_unseen_arms_first)(run.beliefs)

    def explain_failure(self, run: Run, rng: np.random.Generator) -> NoReturn:
        """Raise the error that the compiled code met. One that depends on a random draw may take some tries."""
        if self._compiled and self._compiled.interrupts:
            raise self._compiled.interrupts.pop()
        for _ in range(1000 if "rng" in self._inputs else 1):
            self._in_python(run, rng)
        raise InputError(
            f"{self._title} failed, gave NaN or made a whole number of over 64 bits in round "
            f"{run.counters[0]['round'] + 1}."
        )
