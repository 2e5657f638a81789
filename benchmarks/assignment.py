"""Offline assignment beside SciPy's matching, OR-Tools' minimum-cost flow, LAPJV and POT's network simplex."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy.optimize import linear_sum_assignment

import planner
from benchmarks.datasets import assignment_costs
from benchmarks.measuring import duration, figure, isolated, require, side_by_side, table, timed
from planner.core.problem import known_means
from planner.kinds.assignment.problem import AssignmentProblem
from solvers.arrays import Floats

_LARGER_SIZES = (200, 30), (1000, 50), (1000, 1000), (5000, 100), (20_000, 10), (20_000, 300)


def marginal_gains(problem: AssignmentProblem) -> Floats:
    """What each arm's first, second, … play adds. The baselines are given these, untimed."""
    gains = np.zeros(problem.costs.shape[::-1])
    for arm, chances in enumerate(problem.demand):
        tail = np.cumsum(chances[::-1])[::-1][1 : len(problem.plays) + 1]
        gains[arm, : len(tail)] = known_means(problem)[arm] * tail
    return gains


def papers_graph(costs: Floats, gains: Floats) -> tuple[Floats, float]:
    """Return each play's arm in a best matching of plays to slots, and its weight."""
    net_costs = (costs[:, :, None] - gains).reshape(len(costs), -1)
    plays, slots = linear_sum_assignment(net_costs)
    return slots // len(costs), -net_costs[plays, slots].sum()


def _or_tools(costs: Floats, gains: Floats) -> float:
    (plays, arms), solver, scale = costs.shape, SimpleMinCostFlow(), 1e9
    sink, (gaining, slots) = plays + arms, np.nonzero(gains)
    # One wide arc for each arm stands for all its slots that gain nothing.
    tails = np.concatenate([np.repeat(np.arange(plays), arms), plays + gaining, plays + np.arange(arms)])
    heads = np.concatenate([np.tile(plays + np.arange(arms), plays), np.full(len(gaining) + arms, sink)])
    widths = np.concatenate([np.ones(costs.size + len(gaining), np.int64), np.full(arms, plays)])
    prices = np.rint(scale * np.concatenate([costs.ravel(), -gains[gaining, slots], np.zeros(arms)])).astype(
        np.int64
    )
    solver.add_arcs_with_capacity_and_unit_cost(tails, heads, widths, prices)
    solver.set_nodes_supplies(np.append(np.arange(plays), sink), np.append(np.ones(plays, np.int64), -plays))
    require(solver.solve() == solver.OPTIMAL, "OR-Tools finds a flow")
    solver.flows(np.arange(costs.size))
    return -solver.optimal_cost() / scale


def _edge_servers(data: Path) -> AssignmentProblem:
    """Melbourne's users and sites, with kilometres as cost and up to 13 units of demand at each site."""
    import pandas as pd

    def kilometres(name: str) -> Floats:
        degrees = (
            pd.read_csv(data / "edge" / name).rename(columns=str.lower)[["latitude", "longitude"]].to_numpy()
        )
        return degrees * [111.2, 111.2 * math.cos(math.radians(37.8))]

    users, sites = kilometres("users-melbcbd-generated.csv"), kilometres("site-optus-melbCBD.csv")
    costs = np.linalg.norm(users[:, None] - sites, axis=2)
    return AssignmentProblem(
        means=np.ones(len(sites)), demand=[np.full(14, 1 / 14)] * len(sites), costs=costs
    )


def _compare(label: str, problem: AssignmentProblem, use_graph: bool) -> list[str]:
    gains = marginal_gains(problem)

    def theirs() -> float:
        return papers_graph(problem.costs, gains)[1] if use_graph else _or_tools(problem.costs, gains)

    (our_seconds, plan), (their_seconds, value) = side_by_side(
        lambda: planner.solve(problem), theirs, least=3
    )
    require(math.isclose(plan.value, value, rel_tol=1e-7), f"the answers agree at {label}")
    added = (isolated(work, 600) for work in (lambda: planner.solve(problem).value, theirs))
    memory = " / ".join(f"{found[1]:,.0f}" if found else "?" for found in added)
    speed_up, baseline = (
        their_seconds / our_seconds,
        "the paper's graph in SciPy" if use_graph else "OR-Tools flow",
    )
    times = duration(our_seconds), duration(their_seconds), f"{figure(speed_up)}×"
    return [label, baseline, *times, memory]


def offline(data: Path) -> str:
    """``planner.solve``, with its recheck, on the paper's experiment and on random cities."""

    def rows() -> Iterator[list[str]]:
        for family, plays, arms, use_graph in (
            *((family, 1000, 50, True) for family in ("chen2022", "city")),
            *((family, 30, 15, False) for family in ("chen2022", "city")),
            *(
                (family, plays, arms, False)
                for plays, arms in _LARGER_SIZES
                for family in ("chen2022", "city")
            ),
        ):
            problem = planner.generate("assignment", family, plays=plays, arms=arms)
            yield _compare(f"{plays:,} × {arms:,}, {family}", problem, use_graph)
        yield _compare("816 × 125, Melbourne", _edge_servers(data), False)

    return table(
        [
            "plays × arms",
            "baseline",
            "planner",
            "its time",
            "speed-up",
            "MB added, planner / baseline",
        ],
        rows(),
    )


def _squares(data: Path) -> Iterator[tuple[str, Floats]]:
    for name in ("300", "500", "800", "p800"):
        yield f"OR-Library assign{name}", assignment_costs(data / "assign" / f"assign{name}.txt")
    rng = np.random.default_rng(0)
    for size in (200, 1000):
        yield f"uniform floats, {size:,}", rng.random((size, size))
        yield f"whole numbers below 100, {size:,}", rng.integers(100, size=(size, size)).astype(float)
        yield f"distances, {size:,}", np.linalg.norm(rng.random((size, 1, 2)) - rng.random((size, 2)), axis=2)
        yield f"i × j, {size:,}", np.outer(*[np.arange(1.0, size + 1)] * 2)
    for size in (200, 1000):
        yield f"i × j, shuffled, {size:,}", np.outer(rng.permutation(size) + 1.0, rng.permutation(size) + 1.0)
        for rank in (2, 5):
            yield f"rank {rank}, {size:,}", rng.random((size, rank)) @ rng.random((rank, size))


def _classical_row(label: str, costs: Floats) -> list[str]:
    import lap
    import ot

    size, plays = len(costs), np.arange(len(costs))
    build = functools.partial(
        planner.AssignmentProblem, means=np.zeros(size), costs=costs, capacities=np.ones(size)
    )
    # These two peers take no forbidden pair, so they are given a cost that no best plan would pay.
    finite, problem = np.minimum(costs, size * costs.max(where=np.isfinite(costs), initial=0)), build()
    solvers: list[Callable[[], float]] = [
        lambda: -planner.solve(problem).value,
        lambda: -planner.solve(build()).value,
        lambda: costs[linear_sum_assignment(costs)].sum(),
        lambda: lap.lapjv(finite)[0],
        lambda: costs[
            plays, ot.emd(np.ones(size), np.ones(size), finite, numItermax=10**9).argmax(axis=1)
        ].sum(),
    ]
    least, times, started = solvers[0](), [], time.perf_counter()
    while not times or time.perf_counter() - started < 1:
        turn = [timed(work, 0.02) for work in solvers]
        require(all(math.isclose(cost, least) for _, cost in turn), f"the answers agree on {label}")
        times.append([seconds for seconds, _ in turn])
    ours, with_building, *theirs = np.median(times, axis=0)
    ratios = (f"{figure(seconds / min(theirs))}×" for seconds in (ours, with_building))
    return [label, *map(duration, (ours, *theirs)), *ratios]


def classical(data: Path) -> str:
    """Square matrices. ``planner.solve`` includes its proof and recheck; the peers get the bare matrix."""
    header = "costs", "planner", "SciPy", "lap", "POT", "planner ÷ the best peer", "with building the problem"
    return table(header, (_classical_row(label, costs) for label, costs in _squares(data)))
