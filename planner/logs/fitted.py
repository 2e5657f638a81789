"""The result of fitting a problem to a log."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from planner.core.errors import listed, quoted
from planner.core.estimates import FEW_RESULTS, Z_95, confidence_intervals
from planner.core.problem import Problem, keys_of, notes_of
from solvers.arrays import Floats


def left_out_text(left_out: Mapping[str, int], total: int) -> str:
    """Say how many rows were left out, and why.

    >>> left_out_text({"no arm": 2, "no reward": 1}, 40)
    'Left out 3 of 40 rows: 2 with no arm, 1 with no reward.'
    """
    reasons = ", ".join(f"{count:,} with {reason}" for reason, count in left_out.items())
    return f"Left out {sum(left_out.values()):,} of {total:,} rows: {reasons}."


def logged_range(kind: type[Problem], rewards: Floats) -> tuple[float, float] | None:
    """Return the range of the rewards, widened to include 0, or ``None`` if the kind's usual range holds them."""
    low, high = keys_of(kind).default_range
    if low <= rewards.min() and rewards.max() <= high:
        return None
    return min(float(rewards.min()), 0.0), max(float(rewards.max()), 0.0)


@dataclasses.dataclass(frozen=True)
class Estimate:
    """What the log says of one arm.

    Attributes:
        rows: The arm's rows in the log.
        mean: The mean of its rewards.
        std: Their standard deviation, or ``None`` for a single result.
        standard_error: That of the mean, or ``None`` for a single result.
        cost: Its mean cost, if it has one.
        mean_demand: Its mean demand in a slot, for a kind with demand.
        uses: Its mean use of each resource besides the cost.
        pulls: The pulls that the rows stand for, where a column of counts or trials makes that another number.
        low: The lower end of the mean's 95% confidence interval, which has some width even if all results agree.
        high: The upper end of that interval.
    """

    rows: int
    mean: float
    std: float | None
    standard_error: float | None
    cost: float | None = None
    mean_demand: float | None = None
    uses: dict[str, float] = dataclasses.field(default_factory=dict)
    pulls: int | None = None
    low: float | None = None
    high: float | None = None

    @property
    def samples(self) -> int:
        """The number of results behind the mean."""
        return self.rows if self.pulls is None else self.pulls


def with_intervals(problem: Problem, estimates: list[Estimate]) -> list[Estimate]:
    """Add each arm's interval. Results that all agree do not make a mean certain, so no standard error stays 0."""
    return [
        dataclasses.replace(
            one,
            low=low,
            high=high,
            standard_error=(high - low) / (2 * Z_95) if one.standard_error == 0 else one.standard_error,
        )
        for one, (low, high) in zip(estimates, confidence_intervals(problem).tolist(), strict=True)
    ]


@dataclasses.dataclass(frozen=True, repr=False)
class Fit:
    """A problem that was fitted to a log, with the evidence for it.

    Attributes:
        problem: The problem, ready to solve or simulate.
        arms: Each arm's ``Estimate``, by name.
        rows: The log's rows, used or not. In a wide log, each filled cell counts as one.
        left_out: How many rows were left out, for each reason.
        slots: How many slots the log spans, for a kind with demand.
        period: The log's first and last times, which show a stray date.
        columns: The header of the column that was used for each role. A wide log has the list of its ``arms``,
            and a log of requests that of its ``features``.
    """

    problem: Problem
    arms: dict[str, Estimate]
    rows: int
    left_out: dict[str, int]
    slots: int | None = None
    period: tuple[str, str] | None = None
    columns: dict[str, str | list[str]] = dataclasses.field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Fit({self.problem!r}, from {self.rows_used:,} of {self.rows:,} rows, {self.columns_text()})"

    def columns_text(self) -> str:
        """Say which column played which role."""
        return "; ".join(
            f"{role}: {quoted(used) if isinstance(used, str) else listed(used)}"
            for role, used in self.columns.items()
        )

    @property
    def rows_used(self) -> int:
        """The number of rows that were not left out."""
        return self.rows - sum(self.left_out.values())

    @property
    def too_little_data(self) -> list[str]:
        """The arms whose estimates rest on few results. They stay in the problem."""
        return [name for name, arm in self.arms.items() if arm.samples < FEW_RESULTS]

    def notes(self) -> list[str]:
        """Say what was left out, which arms have too little data, and what else may make the problem wrong."""
        notes = [left_out_text(self.left_out, self.rows)] if self.left_out else []
        if thin := self.too_little_data:
            notes.append(f"Too little data (fewer than {FEW_RESULTS} rows) for {listed(thin)}.")
        return [*notes, *notes_of(self.problem)]

    def to_dict(self) -> dict[str, Any]:
        """Return the evidence as strict JSON. ``problem.to_dict()`` has the problem itself."""
        return {
            "kind": self.problem.kind,
            "columns": dict(self.columns),
            "rows": self.rows,
            "rows_used": self.rows_used,
            "left_out": dict(self.left_out),
            "too_little_data": self.too_little_data,
            "slots": self.slots,
            "period": self.period and list(self.period),
            "arms": {
                name: {
                    key: value
                    for key, value in dataclasses.asdict(arm).items()
                    if value or key not in ("uses", "pulls")
                }
                for name, arm in self.arms.items()
            },
        } | ({"notes": list(notes)} if (notes := notes_of(self.problem)) else {})

    def to_frame(self) -> Any:
        """Return the estimates as a DataFrame with a row for each arm."""
        import pandas as pd

        rows: list[dict[str, Any]] = [
            {"arm": name} | dataclasses.asdict(arm) for name, arm in self.arms.items()
        ]
        has_weights = any(arm.pulls for arm in self.arms.values())
        for row, arm in zip(rows, self.arms.values(), strict=True):
            row["pulls"] = arm.samples if has_weights else None
            row |= {f"{name} used" if name in row else name: use for name, use in row.pop("uses").items()}
        return pd.DataFrame(rows).dropna(axis="columns", how="all")
