"""The results of a simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.core.errors import InputError, counted
from planner.core.notebook import policies_html
from planner.core.problem import Problem
from planner.files.summaries import POLICY_COLUMNS, write_summary
from planner.kinds.benchmarks import Benchmark
from planner.online.bidders import Bidding
from planner.online.conditions import Conditions
from planner.online.curves import LossCurves
from planner.online.runs import CHECKPOINTS, RunResult
from planner.online.statistics import average, percentile_95, regret_interval
from planner.tables.decoding import FilePath
from solvers.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_RUN_FIGURES = ("reward", "spend", "rounds", "capped")
_PROGRESS = np.append(0.0, CHECKPOINTS)


@dataclass
class Tally:
    """One policy's runs: a few numbers each, and running totals of the rest."""

    paper: dict[str, float]
    runs: dict[str, list[float]] = field(default_factory=lambda: {name: [] for name in _RUN_FIGURES})
    per_arm: dict[str, Floats] = field(default_factory=dict)
    #: A pickle of version 0.1 has none.
    losses: LossCurves | None = field(default=None, compare=False)
    #: Where strategic bidders took their bids, and the mean reward at the bids that they began with.
    bidding: Bidding | None = None
    honest_reward: float = 0.0
    #: The first rule that a run broke, and the runs that broke one.
    breach: str | None = None
    breached_runs: list[int] | None = None

    def add(self, benchmark: Benchmark, result: RunResult) -> None:
        for name in _RUN_FIGURES:
            self.runs[name].append(getattr(result, name))
        for name, figure in result.figures.items():
            self.runs.setdefault(name, []).append(figure)
        for name, amounts in result.per_arm.items():
            self.per_arm[name] = self.per_arm.get(name, 0.0) + amounts
        if result.breach:
            self.breach = self.breach or result.breach
            self.breached_runs = self.breached_runs or []
            self.breached_runs.append(len(self.runs["reward"]) - 1)
        if self.losses:
            self.losses.add(benchmark, result)


class ByPolicy(dict[str, dict[str, Any]]):
    """Results by label, which a name that was given for the policy, such as ``auto``, finds too."""

    def __init__(self, results: Mapping[str, dict[str, Any]], labels: Mapping[str, str]) -> None:
        super().__init__(results)
        self._labels = {name: label for name, label in labels.items() if name not in results}

    def __missing__(self, name: str) -> dict[str, Any]:
        if not super().__contains__(label := self._labels[name]):
            raise KeyError(name)
        return self[label]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or super().__contains__(self._labels.get(str(name)))

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(self._labels.get(name, name), default)


@dataclass(frozen=True, repr=False)
class Simulation:
    """Policies' expected rewards, set against the exact offline optimum.

    Attributes:
        problem: The problem that was simulated.
        benchmark: The optimum or, if that was not proven in time, the best plan's value. Where
            ``benchmark_is_bound``, it is an upper bound, and regret is at most what is shown. If arms may sleep, each
            run has its own, and this is their mean.
        benchmark_bound: No plan is worth more. It equals ``benchmark`` unless a proof is lacking.
        runs: The number of runs of each policy.
        seed: The seed of the runs.
    """

    problem: Problem
    benchmark: float
    benchmark_bound: float
    runs: int
    seed: int
    _horizon: str
    _tallies: dict[str, Tally]
    _best: Benchmark = field(default=Benchmark(0.0, 0.0), compare=False)
    _conditions: Conditions = field(default_factory=Conditions)
    #: The label of each name that was given.
    _labels: dict[str, str] = field(default_factory=dict)
    #: Each run's benchmark, if they differ.
    _run_benchmarks: tuple[float, ...] = ()

    def __repr__(self) -> str:
        regrets = ", ".join(
            f"{name}: {found['regret']:.6g}" for name, found in self._marked(self.policies).items()
        )
        return f"Simulation(benchmark={self.benchmark:.10g}, {counted(self.runs, 'run')}, regret {regrets})"

    def _repr_html_(self) -> str:
        standing = " (an upper bound)" if self.benchmark_is_bound else ""
        caption = f"Benchmark {self.benchmark:,.10g}{standing}, {counted(self.runs, 'run')}"
        return policies_html(caption, self._marked(self.policies))

    def _marked(self, by_policy: Mapping[str, Any]) -> dict[str, Any]:
        """Return the same entries, under names that say which policies broke a rule."""
        return {
            f"(broke a rule) {name}" if self._tallies[name].breach else name: entry
            for name, entry in by_policy.items()
        }

    @property
    def benchmark_is_bound(self) -> bool:
        """Whether the benchmark is only an upper bound, which no run need be able to reach."""
        return self._best.is_bound

    @property
    def best_mix(self) -> float | None:
        """For requests, the LP's value on each arm's averages: the most that a rule with no context can expect."""
        return self._best.references.get("best_mix")

    @property
    def best_by_type(self) -> float | None:
        """For requests, the LP's value on each type's averages: the most that a rule on types alone can expect."""
        return self._best.references.get("best_by_type")

    @property
    def conditions(self) -> dict[str, Any]:
        """Those of ``changes``, ``delay``, ``availability``, ``bidders`` and ``sweeps`` that were set."""
        return self._conditions.to_dict()

    @property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's means over the runs, with a 95% interval and the 95th percentile for its regret.

        One that underpaid a bid or missed a minimum has the first such ``breach``, and its ``breached_runs``.
        """
        return ByPolicy({name: self._summary(tally) for name, tally in self._tallies.items()}, self._labels)

    def _regrets(self, tally: Tally) -> Floats:
        return np.subtract(self._run_benchmarks or self.benchmark, tally.runs["reward"])

    def _summary(self, tally: Tally) -> dict[str, Any]:
        reward = average(tally.runs["reward"])
        regret = self.benchmark - reward
        regrets = self._regrets(tally)
        low, high = regret_interval(regrets)
        summary: dict[str, Any] = {
            "reward": reward,
            "regret": regret,
            "regret_ci": [min(low, regret), max(high, regret)] if low < high else [regret, regret],
            "regret_p95": percentile_95(regrets),
            "spend": average(tally.runs["spend"]),
            "rounds": average(tally.runs["rounds"]),
            "capped_rounds": sum(tally.runs["capped"]),
        }
        summary |= {name: average(values) for name, values in tally.runs.items() if name not in _RUN_FIGURES}
        if tally.breached_runs:
            summary |= {"breach": tally.breach, "breached_runs": len(tally.breached_runs)}
        if tally.paper:
            summary["paper"] = tally.paper | {"regret": tally.paper["benchmark"] - reward}
        if tally.bidding:
            bids, settled, sweeps = tally.bidding
            summary["bids"] = dict(zip(self.problem.names, bids.tolist(), strict=True))
            summary |= {"settled": settled, "sweeps": sweeps, "honest_reward": tally.honest_reward}
        means = {name: (totals / self.runs).tolist() for name, totals in tally.per_arm.items()}
        arms = enumerate(self.problem.names)
        return summary | {"arms": {name: {key: means[key][arm] for key in means} for arm, name in arms}}

    def to_dict(self) -> dict[str, Any]:
        """Return the results as strict JSON."""
        fields = ("benchmark", "benchmark_bound", "benchmark_is_bound", "runs", "seed")
        found = {"kind": self.problem.kind} | {name: getattr(self, name) for name in fields}
        return found | dict(self._best.references) | self.conditions | {"policies": dict(self.policies)}

    def to_frame(self) -> "pd.DataFrame":
        """Return one row per policy and run. If some run broke a rule, the column ``broke_a_rule`` says which."""
        import pandas as pd

        rows = [
            (
                name,
                run,
                tally.runs["reward"][run],
                regret,
                tally.runs["spend"][run],
                tally.runs["rounds"][run],
            )
            for name, tally in self._tallies.items()
            for run, regret in enumerate(self._regrets(tally).tolist())
        ]
        frame = pd.DataFrame(rows, columns=["policy", "run", "reward", "regret", "spend", "rounds"])
        breached = {(name, run) for name, tally in self._tallies.items() for run in tally.breached_runs or ()}
        if breached:
            frame["broke_a_rule"] = [row[:2] in breached for row in rows]
        return frame

    def _bands(self) -> dict[str, Floats]:
        """Return each policy's mean loss, and the ends of its interval, as three rows that start at 0."""
        bands = {}
        for name, tally in self._tallies.items():
            if tally.losses:
                found = self._summary(tally)
                bands[name] = np.column_stack([np.zeros(3), np.array(tally.losses.mean().band())])
                bands[name][:, -1] = found["regret"], *found["regret_ci"]
        return bands

    def curves(self) -> "pd.DataFrame":
        """Return regret over the run, as the loss that can no longer be made up.

        That is the benchmark, less what is earned, less the most that the remaining budget and rounds could earn.

        Returns:
            A row for each ``policy`` and each of 41 values of ``progress``, the share of the rounds that is played, or
            in an auction or a deadline problem of the budget that is spent. ``regret`` is the mean over the runs, and
            ``low`` and ``high`` are the ends of its 95% interval.
        """
        import pandas as pd

        if not (bands := self._bands()):
            raise InputError(
                "This result was saved by version 0.1, which kept no such curves. Simulate it again."
            )
        rows = [
            (name, *point) for name, band in bands.items() for point in zip(_PROGRESS, *band, strict=True)
        ]
        return pd.DataFrame(rows, columns=["policy", "progress", "regret", "low", "high"])

    def save_table(self, path: FilePath) -> None:
        """Write a row per policy to ``path``, which ends in .tex, .md, .csv, .tsv or .xlsx."""
        write_summary(
            path, POLICY_COLUMNS, ({"policy": name} | found for name, found in self.policies.items())
        )

    def plot(self) -> "Figure":
        """Draw each policy's final regret, beside its ``curves``."""
        from planner.plots.regret import plot_regret

        against = "an upper bound" if self.benchmark_is_bound else "the exact optimum"
        finals = {name: (found["regret"], *found["regret_ci"]) for name, found in self.policies.items()}
        title = f"Regret against {against}, over {counted(self.runs, 'run')}"
        return plot_regret(_PROGRESS, self._marked(self._bands()), self._marked(finals), self._horizon, title)
