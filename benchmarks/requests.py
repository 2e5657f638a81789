"""One arm for each request: the exact search beside a NumPy bisection, CP-SAT and HiGHS.

Times are the processor's, with those of helper processes. The baselines are called directly, and only their own
solve is timed. Ours is ``planner.solve``, with its scaling and its exact checks.
"""

import multiprocessing
import signal
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from ortools.sat.python import cp_model
from scipy import optimize, sparse

import planner
from benchmarks.measuring import PEER_CP_SAT, duration, figure, isolated, require, silenced, table
from planner.kinds.requests.linear import model_of
from solvers.multiple_choice.model import ChoiceModel, whole_model

#: Builds a solver's model, and returns the function that proves its optimum.
Baseline = Callable[[ChoiceModel], Callable[[], int]]

#: The search was tuned on other seeds.
_SEED = 2026
_FAMILIES = ("uncorrelated", "weakly-correlated", "strongly-correlated", "subset-sum")
_SHAPES = ("coupons at fixed prices", "rewards and costs in cents", "correlated floats of 17 digits")
_SIZES = ((100, 10), (1000, 10), (10_000, 10), (100, 100), (100, 1000))
#: A baseline is stopped once it has taken this many times as long as ``exact``, which understates the ratio.
_PATIENCE = 150


def _helper_seconds() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def _timed(work: Callable[[], Any], calls: int = 1) -> tuple[float, Any]:
    """Return the median seconds of some calls, and the last result."""
    times, helped = [], _helper_seconds()
    for _ in range(calls):
        started, result = time.process_time(), work()
        times.append(time.process_time() - started)
    return statistics.median(times) + max(_helper_seconds() - helped, 0) / calls, result


def _warm_up() -> None:
    for family in _FAMILIES:
        planner.solve(planner.generate("requests", family, requests=20_000))
        planner.solve(planner.generate("requests", family, levels=10_000))
    small = whole_model(model_of(planner.generate("requests", requests=3))).model
    _cp_sat(small)(), _highs(small)()


def _bisection(means: np.ndarray, costs: np.ndarray, budget: float) -> float:
    """Find the LP's price as an analyst would, and return the bound that it gives."""
    low, high, rows = 0.0, 1000.0, np.arange(len(means))
    for _ in range(40):
        price = (low + high) / 2
        spend = costs[rows, (means - price * costs).argmax(axis=1)].sum()
        low, high = (price, high) if spend > budget else (low, price)
    return (means - high * costs).max(axis=1).sum() + high * budget


def _customers(shape: str, requests: int, arms: int) -> tuple[np.ndarray, np.ndarray, float]:
    rng, size = np.random.default_rng(_SEED), (requests, arms)
    if shape == "coupons at fixed prices":
        means, costs = np.sort(rng.random(size)), np.tile(2.5 * np.arange(arms), (requests, 1))
    elif shape == "rewards and costs in cents":
        means, costs = (10 * rng.random(size)).round(2), (5 * rng.random(size)).round(2)
    else:
        costs = rng.random(size)
        means = np.sqrt(costs) + 0.1 * rng.random(size)
    return means, costs, round(0.8 * costs.min(axis=1).sum() + 0.2 * costs.max(axis=1).sum()) - 0.37


def _built_and_solved(means: np.ndarray, costs: np.ndarray, budget: float) -> tuple[str, float]:
    plan = planner.solve(planner.RequestProblem(means=means, costs=costs, budget=budget))
    return plan.status, plan.value


def large(data: Path) -> str:
    """Building the problem and proving its optimum, beside 40 steps of a bisection on the LP's price."""

    def row(shape: str, requests: int, arms: int) -> list[str]:
        given = _customers(shape, requests, arms)
        theirs, bound = _timed(lambda: _bisection(*given))
        found = isolated(lambda: _timed(lambda: _built_and_solved(*given), 3), 300)
        require(found, f"{shape} is solved in time")
        (ours, (status, value)), megabytes = found
        require(status == "optimal" and -1e-9 <= 1 - value / bound < 1e-4, f"{shape} is proven, near the LP")
        times = duration(ours), duration(theirs), f"{figure(theirs / ours)}×"
        return [shape, f"{requests:,} × {arms}", *times, f"{figure(megabytes)} MB"]

    _warm_up()
    header = ["numbers", "size", "built and proven", "bisection for the LP", "ratio", "memory added"]
    return table(header, (row(shape, *size) for shape in _SHAPES for size in ((200_000, 4), (1_000_000, 5))))


def time_limit(data: Path) -> str:
    """A million requests with three budgets, at a limit of 1 s: the time on the clock, and the gap to the bound."""

    def row(shape: str) -> list[str]:
        means, money, budget = _customers(shape, 1_000_000, 5)
        rng = np.random.default_rng(_SEED + 1)
        costs = {"cost": money} | {name: rng.random(means.shape).round(2) for name in ("hours", "calls")}
        budgets = {"cost": budget, "hours": 450_000, "calls": 450_000}
        problem = planner.RequestProblem(means=means, costs=costs, budgets=budgets)
        planner.solve(problem, time_limit=1)  # It compiles what this size needs.
        cells = [shape]
        for method in methods:
            started = time.perf_counter()
            plan = planner.solve(problem, method, time_limit=1)
            cells.append(f"{duration(time.perf_counter() - started)}, {1 - plan.value / plan.bound:.1e}")
        return cells

    methods = "exact", "lp", "greedy"
    return table(["numbers", *methods], map(row, _SHAPES))


def _highs(model: ChoiceModel) -> Callable[[], int]:
    count, arms = model.values.shape
    one_each = sparse.kron(sparse.eye_array(count), np.ones((1, arms)))
    weights = sparse.csr_array(np.array([row.table(arms).ravel() for row in model.rows]))
    rows = [
        optimize.LinearConstraint(one_each, 1, 1),
        optimize.LinearConstraint(weights, ub=[row.capacity for row in model.rows]),
    ]
    settings = {"integrality": 1, "bounds": (0, 1), "constraints": rows, "options": {"mip_rel_gap": 0}}
    return lambda: round(-optimize.milp(-model.values.ravel(), **settings).fun)


def _cp_sat(model: ChoiceModel) -> Callable[[], int]:
    program, solver, total = cp_model.CpModel(), cp_model.CpSolver(), cp_model.LinearExpr.weighted_sum
    pairs = np.array([[program.new_bool_var("") for _ in row] for row in model.values], object)
    for row in pairs:
        program.add_exactly_one(row.tolist())
    for row in model.rows:
        program.add(total(row.column(pairs).ravel().tolist(), row.weights.ravel().tolist()) <= row.capacity)
    program.maximize(total(pairs.ravel().tolist(), model.values.ravel().tolist()))
    for name, setting in PEER_CP_SAT.items():
        setattr(solver.parameters, name, setting)

    def solve() -> int:
        solver.solve(program)
        return round(solver.objective_value)

    return solve


def _within(baseline: Baseline, model: ChoiceModel, seconds: float) -> tuple[float, int | None]:
    """Return a baseline's seconds and its optimum, or ``None`` if it used up its time first.

    The solvers' own limits go by the clock, and HiGHS overruns its own, so a child process is ended by a timer.
    """
    reader, writer = multiprocessing.Pipe(duplex=False)

    def child() -> None:
        solve = baseline(model)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        with silenced():
            started, optimum = time.process_time(), solve()
        signal.setitimer(signal.ITIMER_PROF, 0)
        writer.send((time.process_time() - started, optimum))

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    require(process.exitcode in (0, -signal.SIGPROF), "a baseline finishes or runs out of time")
    return reader.recv() if process.exitcode == 0 else (seconds, None)


def _better_baseline(problem: Any, value: float, seconds: float) -> tuple[float, bool]:
    """Return the seconds of the quicker proof, or those allowed, and whether there was a proof."""
    whole, is_proven = whole_model(model_of(problem)), False
    for baseline in (_highs, _cp_sat):
        taken, optimum = _within(baseline, whole.model, seconds)
        if optimum is not None:
            require(optimum == round(value * whole.factor), f"{value} is the optimum")
            seconds, is_proven = min(seconds, taken), True
    return seconds, is_proven


def classical(data: Path, instances: int = 3) -> str:
    """Pisinger's families with costs up to 10,000: the median time of ``exact``, and the median ratio."""

    def cell(family: str, requests: int, arms: int) -> str:
        ours, ratios = [], []
        for run in range(instances if requests * arms <= 10_000 else 1):
            size = {"requests": requests, "arms": arms, "levels": 10_000}
            problem = planner.generate("requests", family, seed=_SEED, run=run, **size)
            seconds, plan = _timed(lambda problem=problem: planner.solve(problem), 9)
            require(plan.status == "optimal", f"{family}, {requests} × {arms}, is proven")
            theirs, is_proven = _better_baseline(problem, plan.value, _PATIENCE * seconds)
            ours.append(seconds)
            ratios.append((theirs / seconds, is_proven))
        ratio, is_proven = statistics.median_low(ratios)
        return f"{duration(statistics.median(ours))}, {'over ' * (not is_proven)}{figure(ratio)}×"

    _warm_up()
    header = ["family", *(f"{requests:,} × {arms:,}" for requests, arms in _SIZES)]
    return table(header, ([family, *(cell(family, *size) for size in _SIZES)] for family in _FAMILIES))
