"""What every problem has: named arms, their rewards, and the rules that a plan must keep."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from planner.core import checks
from planner.core.errors import InputError, counted, quoted, unknown
from solvers.arrays import Floats
from solvers.decimals import decimal_text, exact, exact_dot

#: The version of the problem file format.
FORMAT_VERSION = 1

#: A plan as an array: pulls per arm, or for assignment each play's arm.
Choice = NDArray[Any]


class Problem(ABC):
    """A checked, unchangeable problem. Use ``replace`` to make a variant."""

    kind: ClassVar[str]
    #: Arm columns of a problem file, each with its constructor argument.
    _columns: ClassVar[dict[str, str]] = {"name": "names", "mean": "means", "std": "stds"}
    #: Top-level keys of a problem file, which are also constructor arguments.
    _settings: ClassVar[tuple[str, ...]]
    #: The columns and keys that a file must give.
    _required: ClassVar[tuple[str, ...]]
    _default_range: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def _set_arms(self, count: int, names: Any, means: Any, stds: Any, limits: Any) -> checks.ArmColumns:
        if count == 0:
            raise InputError("There are no arms. Give at least one.")
        self.names = checks.distinct_names("arm", names, count)
        columns = checks.ArmColumns(self.names)
        self.means = None if means is None else columns.numbers("mean", means)
        self.stds = columns.numbers("std", stds, optional=True)
        columns.refuse("std", self.stds, self.stds < 0, "is negative. A standard deviation is 0 or more.")
        self.reward_range = _reward_range(limits, self._default_range)
        return columns

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"A problem cannot be changed. Use problem.replace({name}=...).")
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        # Arrays come back from a pickle writeable, so rebuild through the constructor.
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        values = ((key, getattr(self, key)) for key in self._settings)
        settings = "".join(f", {key}={value!r}" for key, value in values if isinstance(value, int | float))
        return f"{type(self).__name__}({counted(len(self.names), 'arm')}{settings})"

    def _arguments(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in (*self._columns.values(), *self._settings)}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some constructor arguments changed."""
        arguments = self._arguments()
        for key in changes.keys() - arguments.keys():
            raise unknown(f"{self.kind} setting", key, arguments)
        return type(self)(**arguments | changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the problem with the keys of a problem file, as strict JSON."""
        arguments = self._arguments()
        if self.reward_range == self._default_range:
            del arguments["reward_range"]
        settings = {key: _plain(arguments[key]) for key in self._settings if arguments.get(key) is not None}
        columns = {column: _plain(arguments[key]) for column, key in self._columns.items()}
        arms = [
            {column: values[arm] for column, values in columns.items() if values and values[arm] is not None}
            for arm in range(len(self.names))
        ]
        return {"version": FORMAT_VERSION, "kind": self.kind, **settings, "arms": arms}

    def _without_arm(self, arm: int) -> dict[str, Any]:
        """Return the changes that remove an arm."""
        columns = {key: self._arguments()[key] for key in self._columns.values()}
        return {
            key: [*values[:arm], *values[arm + 1 :]] for key, values in columns.items() if values is not None
        }

    def _simplifications(self) -> Iterator[dict[str, Any]]:
        """Yield changes that would each make the problem easier to read."""
        for arm in range(len(self.names)):
            yield self._without_arm(arm)

    @property
    def _known_means(self) -> Floats:
        if self.means is None:
            raise InputError('The arms have no "mean", which this needs. Add it, or run a campaign.')
        return self.means

    def _arm_numbers(self, names: Any) -> list[int]:
        """Look arms up by name."""
        numbers = {name: arm for arm, name in enumerate(self.names)}
        for name in names:
            if not isinstance(name, str) or name not in numbers:
                raise unknown("arm", name, self.names)
        return [numbers[name] for name in names]

    @abstractmethod
    def _violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        """Name each limit that the plan breaks. A relaxed plan may be fractional."""

    @abstractmethod
    def _exact_value(self, choice: Choice) -> Fraction:
        """Return the plan's expected reward."""

    def _value(self, choice: Choice) -> float:
        return float(self._exact_value(choice))

    @abstractmethod
    def _spend(self, choice: Choice, payments: Floats | None = None) -> float:
        """Return what the plan pays out."""

    @abstractmethod
    def _named(self, choice: Choice) -> dict[str, Any]:
        """Return the plan by name, as it stands in JSON."""

    @abstractmethod
    def _choice(self, plan: Any) -> Choice:
        """Read anyone's plan: a mapping by name, or a list in order."""

    @abstractmethod
    def _table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        """Return the plan as columns."""

    @abstractmethod
    def _pull_count(self, choice: Choice) -> float:
        """Return the number of pulls in the plan."""

    @abstractmethod
    def _profile(self, choice: Choice) -> dict[str, Any]:
        """Return labelled numbers per arm to draw: the plan's own, then any to set beside them."""

    @abstractmethod
    def _schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        """Lay the plan out in time, one row per pull."""


class PricedProblem(Problem):
    """A problem whose plan is a number of pulls per arm, paid for from one budget."""

    costs: Floats
    budget: float

    def _exact_value(self, choice: Choice) -> Fraction:
        return exact_dot(choice.tolist(), self._known_means.tolist())

    def _exact_spend(self, choice: Choice, payments: Floats | None = None) -> Fraction:
        return exact_dot(choice.tolist(), (self.costs if payments is None else payments).tolist())

    def _spend(self, choice: Choice, payments: Floats | None = None) -> float:
        return float(self._exact_spend(choice, payments))

    @property
    def _least_payments(self) -> Floats:
        """What each arm asks for a pull."""
        return self.costs

    def _overspend(self, choice: Choice, payments: Floats | None = None) -> list[str]:
        spend, budget = self._exact_spend(choice, payments), exact(self.budget)
        if spend <= budget:
            return []
        return [f"budget: the plan spends {decimal_text(spend)}, but the budget is {decimal_text(budget)}"]

    def _violations(self, choice: Choice, payments: Floats | None = None, relaxed: bool = False) -> list[str]:
        wrong = (choice < 0) | ((choice % 1 != 0) & (not relaxed))
        malformed = [
            f"pulls: arm {quoted(self.names[arm])} has {choice[arm]}, but pulls are whole numbers, 0 or more"
            for arm in np.flatnonzero(wrong)
        ]
        return self._overspend(choice, payments) + (malformed or self._broken_limits(choice))

    @abstractmethod
    def _broken_limits(self, pulls: Choice) -> list[str]:
        """Name each limit of this kind, besides the budget, that the pulls break."""

    def _named(self, choice: Choice) -> dict[str, Any]:
        return dict(zip(self.names, choice.tolist(), strict=True))

    def _pull_count(self, choice: Choice) -> float:
        return sum(choice.tolist())

    def _profile(self, choice: Choice) -> dict[str, Any]:
        return {"pulls": choice}

    def _per_arm(self, column: str, values: Any) -> Floats:
        """Read numbers given by name (0 for an arm left out) or in order."""
        if isinstance(values, Mapping):
            given = dict(zip(self._arm_numbers(values), values.values(), strict=True))
            values = [given.get(arm, 0.0) for arm in range(len(self.names))]
        return checks.ArmColumns(self.names).numbers(column, values, money=True)

    def _choice(self, plan: Any) -> Choice:
        pulls = self._per_arm("pulls", plan)
        is_whole = (pulls % 1 == 0).all() and np.abs(pulls).max() <= checks.MOST_PULLS
        return pulls.astype(np.int64) if is_whole else pulls

    def _table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        def times_pulls(amounts: Floats) -> list[float]:
            pairs = zip(choice.tolist(), amounts.tolist(), strict=True)
            return [float(exact_dot([pulls], [amount])) if pulls else 0.0 for pulls, amount in pairs]

        table = {"arm": list(self.names), "pulls": choice, "mean": self._known_means, "cost": self.costs}
        if payments is not None:
            table["payment"] = payments
        prices = self.costs if payments is None else payments
        return table | {"spend": times_pulls(prices), "value": times_pulls(self._known_means)}


def _rebuild(kind: type[Problem], arguments: dict[str, Any]) -> Problem:
    return kind(**arguments)


def _reward_range(limits: Any, default: tuple[float, float]) -> tuple[float, float]:
    if limits is None:
        return default
    error = InputError(
        f'"reward_range" is {quoted(limits)}. Give two numbers, the lower first, as in [0, 5].'
    )
    ends = checks.floats(checks.sequence("reward_range", limits), lambda *_: error).tolist()
    is_bounded = len(ends) == 2 and -checks.LARGEST <= ends[0] < ends[1] <= checks.LARGEST
    if not is_bounded and tuple(ends) != default:
        raise error
    return ends[0], ends[1]


def _plain(value: Any) -> Any:
    """Return lists and numbers that strict JSON can hold, with ``None`` for what is not finite."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
