"""A model's default learner beside its baselines, and its optimum under a budget beside HiGHS and ``resources``."""

import collections
import math
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import optimize, sparse

import planner
from benchmarks.measuring import duration, figure, require, silenced, table
from planner.kinds.model.budgeted import all_costs
from planner.kinds.model.oracles import linear

_ROUNDS, _RUNS = 10_000, 5
#: The plain loop solves one round in this many on the clock, and the rest are counted at the same cost.
_SAMPLED = 100
_TWINS, _MATCHINGS, _HIGHS_SECONDS = 20, 10, 10
_CASES: dict[str, dict[str, Any]] = {
    "`matching`": {"family": "matching", "instances": 6},
    "`path`": {"family": "path", "arms": 40, "instances": 3},
    "`team`": {"family": "team", "instances": 3},
    "`budgeted-matching`": {"family": "budgeted-matching", "instances": 6},
    "`budgeted-team`": {"family": "budgeted-team", "instances": 4},
    "`budgeted-coverage`": {"family": "budgeted-coverage", "instances": 6},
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
    """Time HiGHS on CUCB's indices in a sample of the rounds of a run. Any budget's best price is given for free."""
    objective, program = _program(problem)
    if problem.budgets:
        price = (planner.solve(problem, "lp").duals or {})["budgets"]["cost"]
        objective = objective - price * all_costs(problem)[0]
    places = {name: arm for arm, name in enumerate(problem.names)}
    seen = np.zeros(len(places))
    totals = np.zeros(len(places))
    sign = problem.model.sign
    objectives = []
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


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = _processor_seconds()
    return function(*arguments, **options), _processor_seconds() - started


def _rows(cases: dict[str, dict[str, Any]]) -> Iterator[list[str]]:
    for label, case in cases.items():
        settings = dict(case)
        instances = settings.pop("instances")
        planner.simulate(planner.generate("model", rounds=2000, **settings), runs=2)
        found = collections.defaultdict(list)
        for run in range(instances):
            problem = planner.generate("model", seed=2, run=run, rounds=_ROUNDS, **settings)
            default, seconds = _timed(planner.simulate, problem, runs=_RUNS, seed=run)
            found["default"].append(default.policies["auto"]["regret"])
            found["default's time"].append(seconds / _RUNS)
            trace: list[dict[str, Any]] = []
            cucb, seconds = _timed(planner.simulate, problem, "cucb", runs=1, seed=run, trace=trace.append)
            found["cucb"].append(cucb.policies["cucb"]["regret"])
            found["cucb's time"].append(seconds)
            found["loop's time"].append(_loop_seconds(problem, trace))
            if problem.budgets:
                shares = planner.simulate(problem, "equal-share", runs=_RUNS, seed=run)
                found["equal-share"].append(shares.policies["equal-share"]["regret"])
        mean = {key: statistics.mean(values) for key, values in found.items()}
        regrets = [figure(mean[key]) if key in mean else "" for key in ("default", "cucb", "equal-share")]
        seconds = mean["default's time"]
        speeds = [f"{figure(mean[key] / seconds)}×" for key in ("cucb's time", "loop's time")]
        yield [f"{label} ({instances})", *regrets, duration(seconds), *speeds]


def learners(data: Path) -> str:
    header = ["model (instances)", "default's regret", "`cucb`'s", "`equal-share`'s", "default's time"]
    return table([*header, "faster than `cucb`", "than the plain loop"], _rows(_CASES))


def _at_most_three(run: int) -> tuple[Any, Any]:
    """Return one problem, three of ten arms under a budget, as a model and as ``resources``."""
    rng = np.random.default_rng([2, run])
    names = [f"a{arm}" for arm in range(10)]
    shared: dict[str, Any] = {
        "names": names,
        "means": rng.random(10).round(3),
        "budget": 1500,
        "rounds": 2000,
    }
    shared["costs"] = rng.uniform(0.05, 1, 10).round(2)
    model = {
        "sense": "max",
        "variables": [{"name": name, "upper": 1, "integer": True} for name in names],
        "constraints": [{"name": "size", "terms": dict.fromkeys(names, 1), "upper": 3}],
    }
    return planner.ModelProblem(model, **shared), planner.ResourceProblem(per_round=3, **shared)


def beside_resources(data: Path) -> str:
    regrets = []
    for run in range(_TWINS):
        twins = _at_most_three(run)
        plans = [planner.solve(problem) for problem in twins]
        require(
            {(plan.status, plan.value) for plan in plans} == {("optimal", plans[0].value)}, "the optima agree"
        )
        regrets.append([planner.simulate(one, runs=20, seed=run).policies["auto"]["regret"] for one in twins])
    ours, theirs = np.mean(regrets, axis=0)
    row = [f"{_TWINS} of {_TWINS}", figure(ours), figure(theirs), f"{ours / theirs:.2f}"]
    return table(["same proven optimum", "`model`'s regret", "`resources`'", "ratio"], [row])


def _written_out(problem: Any) -> tuple[float, bool]:
    """Solve with SciPy's HiGHS, on a copy of the matching's rows for each round. Say whether it has a proof."""
    _, one_round = _program(problem)
    matrix, _, most = one_round["constraints"]
    rounds = problem.rounds
    constraints = [
        optimize.LinearConstraint(sparse.block_diag([matrix] * rounds), ub=np.tile(most, rounds)),
        optimize.LinearConstraint(np.tile(problem.costs["cost"], rounds), ub=problem.budget),
    ]
    options = {"mip_rel_gap": 0, "time_limit": _HIGHS_SECONDS}
    with silenced():
        found = optimize.milp(
            -np.tile(problem.means, rounds),
            constraints=constraints,
            integrality=1,
            bounds=(0, 1),
            options=options,
        )
    return -found.fun, found.success


def under_a_budget(data: Path) -> str:
    """Solve 8 × 8 matchings with one budget."""
    settings = {"kind": "model", "family": "budgeted-matching", "arms": 64}
    planner.solve(planner.generate(**settings, rounds=100))
    found = collections.defaultdict(list)
    for run in range(_MATCHINGS):
        for rounds in (10**9, _ROUNDS, 100):
            problem = planner.generate(**settings, seed=2, run=run, rounds=rounds)
            started = time.perf_counter()
            plan = planner.solve(problem)
            found["`exact`", rounds].append((plan.status == "optimal", time.perf_counter() - started))
        (value, is_proven), seconds = _timed(_written_out, problem)
        require(value < plan.value + 1e-6 and (value > plan.value - 1e-6 or not is_proven), "HiGHS agrees")
        found["HiGHS, written out", 100].append((is_proven, seconds))
    rows = []
    for (solver, rounds), results in found.items():
        proofs, times = zip(*results, strict=True)
        spans = duration(statistics.median(times)), duration(max(times))
        rows.append([solver, f"{rounds:,}", f"{sum(proofs)} of {_MATCHINGS}", *spans])
    return table(["solver", "rounds", "proven", "median", "slowest"], rows)
