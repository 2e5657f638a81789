"""The default learner for a model, beside CUCB and beside a plain loop that calls HiGHS in every round."""

import math
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import optimize, sparse

import planner
from benchmarks.measuring import duration, figure, require, silenced, table
from planner.kinds.model.oracles import linear

_ROUNDS, _RUNS = 10_000, 5
#: The plain loop solves one round in this many on the clock, and the rest are counted at the same cost.
_SAMPLED = 100
_CASES = {
    "5 × 5 matching": {"family": "matching", "arms": 25, "instances": 6},
    "8 × 8 matching": {"family": "matching", "arms": 64, "instances": 2},
    "Path on a 5 × 5 grid": {"family": "path", "arms": 40, "instances": 3},
    "Team of 20, enumerated": {"family": "team", "arms": 20, "instances": 3},
    "Team of 32, on HiGHS": {"family": "team", "arms": 32, "instances": 1, "rival": "auto"},
}


def _processor_seconds() -> float:
    """Count the solver's helper process too."""
    processes = [psutil.Process(), *psutil.Process().children()]
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _program(problem: Any) -> tuple[Any, dict[str, Any]]:
    """Return the known objective and the constraints, as a user would write them for SciPy."""
    model = problem.model
    if model.document.get("structure") == "path":  # One row for each node, and no further variables.
        matrix = np.zeros((len(model.nodes), len(model.ends)))
        matrix[np.transpose(model.ends), np.arange(len(model.ends))] = [[-1], [1]]
        least = most = np.bincount(model.terminals, [-1, 1], len(model.nodes))
    else:
        model = linear(model)
        matrix, least, most = (
            sparse.csr_array((model.factors, (model.rows, model.columns))),
            model.least,
            model.most,
        )
    return model.objective, {"constraints": (matrix, least, most), "integrality": 1, "bounds": (0, 1)}


def _loop_seconds(problem: Any, trace: list[dict[str, Any]]) -> float:
    """Time HiGHS on CUCB's indices in a sample of the rounds of a run."""
    (objective, program), places = _program(problem), {name: arm for arm, name in enumerate(problem.names)}
    seen, totals, sign, objectives = np.zeros(len(places)), np.zeros(len(places)), problem.model.sign, []
    for row in trace:
        if row["round"] % _SAMPLED == 0:
            gains = sign * totals / np.maximum(seen, 1) + np.sqrt(
                1.5 * math.log(row["round"]) / np.maximum(seen, 1)
            )
            objectives.append(objective + np.pad(gains, (0, len(objective) - len(gains))))
        arms = [places[name] for name in row["arms"]]
        seen[arms] += 1
        totals[arms] += row["rewards"]
    started = _processor_seconds()
    with silenced():
        require(
            all(optimize.milp(-gains, **program).success for gains in objectives), "HiGHS solves every round"
        )
    return (_processor_seconds() - started) * _SAMPLED


def _rows() -> Iterator[list[str]]:
    for label, case in _CASES.items():
        settings: dict[str, Any] = dict(case)
        # With HiGHS as its oracle, ``cucb`` takes minutes, so the default's own run supplies the indices to time.
        instances, rival = settings.pop("instances"), settings.pop("rival", "cucb")
        regrets, ours, theirs = [], [], []
        planner.simulate(planner.generate("model", rounds=10, **settings), runs=1)
        for run in range(instances):
            problem, trace = planner.generate("model", seed=2, run=run, rounds=_ROUNDS, **settings), []
            started = _processor_seconds()
            default = planner.simulate(problem, runs=_RUNS, seed=run)
            ours.append((_processor_seconds() - started) / _RUNS)
            cucb = planner.simulate(problem, rival, runs=1, seed=run, trace=trace.append)
            regrets.append((default.policies["auto"]["regret"], cucb.policies[rival]["regret"]))
            theirs.append(_loop_seconds(problem, trace))
        (regret, baseline), times = np.mean(regrets, axis=0), (statistics.mean(ours), statistics.mean(theirs))
        shares = [figure(baseline), f"{regret / baseline:.2f}"] if rival == "cucb" else ["not run", ""]
        speed = *map(duration, times), f"{figure(times[1] / times[0])}×"
        yield [label, str(instances), figure(regret), *shares, *speed]


def learners(data: Path) -> str:
    header = [
        "model",
        "instances",
        "default's regret",
        "`cucb`'s",
        "share",
        "default's time",
        "HiGHS each round",
        "faster by",
    ]
    return table(header, _rows())
