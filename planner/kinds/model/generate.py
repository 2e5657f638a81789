"""Random models: graphs, maximum coverage, and a team with conflicts and fees."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from planner.core import checks
from planner.kinds.families import HARD_STARTS, without_each_arm
from planner.kinds.model.graphs import GraphModel
from planner.kinds.model.oracles import coverage_of
from planner.kinds.model.problem import ModelProblem
from solvers.arrays import Flags, Floats

_MOST_ARMS = 10**5
_BINARY = {"upper": 1, "integer": True}


def _problem(model: dict[str, Any], means: Any, rounds: int) -> ModelProblem:
    arms = [variable["name"] for variable in model.get("edges") or model["variables"]][: len(means)]
    return ModelProblem(model, arms, means=np.round(means, 3), rounds=rounds)


def _graph(structure: str) -> Callable[..., ModelProblem]:
    def family(rng: np.random.Generator, *, arms: int = 25, rounds: int = 5000) -> ModelProblem:
        """The edges are drawn from the least graph that has enough: bipartite, complete, or a grid for a path."""
        arms = checks.whole("arms", arms, most=_MOST_ARMS)
        ends = dict[str, int]()
        side = next(side for side in itertools.count(1) if _edge_count(structure, side) >= arms)
        if structure == "matching":
            pairs = list(itertools.product(range(side), range(side, 2 * side)))
            needed = []
        elif structure == "tree":
            pairs = list(itertools.combinations(range(side), 2))
            needed = [(int(rng.integers(node)), node) for node in range(1, side)]
        else:
            right = [(node, node + 1) for node in range(side**2) if (node + 1) % side]
            pairs = sorted(right + [(node, node + side) for node in range(side**2 - side)])
            steps = rng.permutation([1, side] * (side - 1))[:arms]
            needed = list(itertools.pairwise([0, *np.cumsum(steps).tolist()]))
            ends = {"source": 0, "target": needed[-1][1]}
        chosen = sorted(list(dict.fromkeys([*needed, *map(tuple, rng.permutation(pairs).tolist())]))[:arms])
        edges = [{"name": f"{tail}-{head}", "from": tail, "to": head} for tail, head in chosen]
        model = {"structure": structure, "sense": "min" if ends else "max", "directed": bool(ends), **ends}
        return _problem(
            model | {"nodes": np.unique(chosen).tolist(), "edges": edges}, rng.random(arms), rounds
        )

    return family


def _edge_count(structure: str, side: int) -> int:
    return {"matching": side**2, "tree": side * (side - 1) // 2, "path": 2 * side * (side - 1)}[structure]


def _covering(holds: Flags, chosen: int, means: Any, rounds: int) -> ModelProblem:
    sets = [f"s{number}" for number in range(holds.shape[0])]
    elements = [f"e{number}" for number in range(holds.shape[1])]
    rows: list[dict[str, Any]] = [{"name": "sets", "terms": dict.fromkeys(sets, 1), "upper": chosen}]
    for element, column in zip(elements, holds.T, strict=True):
        terms = {element: 1} | dict.fromkeys(itertools.compress(sets, column), -1)
        rows.append({"name": f"cover {element}", "terms": terms, "upper": 0})
    variables = [{"name": name, **_BINARY} for name in elements + sets]
    return _problem({"sense": "max", "variables": variables, "constraints": rows}, means, rounds)


def _coverage(
    rng: np.random.Generator, *, arms: int = 25, sets: int = 10, chosen: int = 3, rounds: int = 5000
) -> ModelProblem:
    arms = checks.whole("arms", arms, most=_MOST_ARMS)
    chosen = checks.whole("chosen", chosen)
    holds = rng.random((checks.whole("sets", sets, most=1000), arms)) < 1 / (chosen + 1)
    return _covering(holds, chosen, rng.random(arms), rounds)


def _team(rng: np.random.Generator, *, arms: int = 20, fee: float = 0.25, rounds: int = 5000) -> ModelProblem:
    """Hire up to a quarter of the workers. Some pairs cannot work together, and each agency of four has a fee."""
    workers = [f"w{worker}" for worker in range(checks.whole("arms", arms, most=_MOST_ARMS))]
    agencies = [f"agency{place // 4}" for place in range(len(workers))]
    rows = [{"name": "size", "terms": dict.fromkeys(workers, 1), "upper": max(len(workers) // 4, 2)}]
    for worker, agency, rival in zip(
        workers, agencies, rng.choice(workers, len(workers)).tolist(), strict=True
    ):
        rows.append({"name": f"fee {worker}", "terms": {worker: 1, agency: -1}, "upper": 0})
        rows.append({"name": f"conflict {worker}", "terms": {worker: 1} | {rival: 1}, "upper": 1})
    variables = [{"name": name, **_BINARY} for name in workers]
    variables += [
        {"name": name, "objective": -checks.number("fee", fee), **_BINARY} for name in agencies[::4]
    ]
    return _problem(
        {"sense": "max", "variables": variables, "constraints": rows}, rng.random(len(workers)), rounds
    )


def _budgeted(
    rng: np.random.Generator, problem: ModelProblem, priced: Sequence[str], size: float, budget: float | None
) -> ModelProblem:
    """Give these variables costs from 0.05 to 0.95. The default budget is half of what ``size`` of them cost."""
    assert problem.rounds is not None
    costs = dict(zip(priced, np.round(0.05 + 0.9 * rng.random(len(priced)), 2).tolist(), strict=True))
    return problem.replace(costs=costs, budget=size * problem.rounds / 4 if budget is None else budget)


def _budgeted_matching(
    rng: np.random.Generator, *, arms: int = 25, budget: float | None = None, rounds: int = 5000
) -> ModelProblem:
    problem = _graph("matching")(rng, arms=arms, rounds=rounds)
    return _budgeted(rng, problem, problem.names, math.isqrt(len(problem.names)), budget)


def _budgeted_team(
    rng: np.random.Generator,
    *,
    arms: int = 20,
    fee: float = 0.25,
    budget: float | None = None,
    rounds: int = 5000,
) -> ModelProblem:
    problem = _team(rng, arms=arms, fee=fee, rounds=rounds)
    return _budgeted(rng, problem, problem.names, max(len(problem.names) // 4, 2), budget)


def _budgeted_coverage(
    rng: np.random.Generator,
    *,
    arms: int = 25,
    sets: int = 10,
    chosen: int = 3,
    budget: float | None = None,
    rounds: int = 5000,
) -> ModelProblem:
    """The sets cost money, and the elements that they cover earn rewards."""
    problem = _coverage(rng, arms=arms, sets=sets, chosen=chosen, rounds=rounds)
    return _budgeted(rng, problem, problem.model.variables[len(problem.names) :], int(chosen), budget)


FAMILIES: dict[str, Callable[..., ModelProblem]] = {
    **{name: _graph(name) for name in ("matching", "tree", "path")},
    "coverage": _coverage,
    "team": _team,
    "budgeted-matching": _budgeted_matching,
    "budgeted-team": _budgeted_team,
    "budgeted-coverage": _budgeted_coverage,
}


def _grid(rng: np.random.Generator) -> tuple[Flags, Floats]:
    """Return sets that are hard for greedy rules when half of them are chosen, and their elements' means.

    The sets are the rows and the columns of a grid. Heavy first columns draw a method away from the rows, which cover
    everything.
    """
    side = int(rng.integers(2, 7))
    rows, columns = np.divmod(np.arange(side * (side + 1)), side + 1)
    holds = np.vstack([columns == np.arange(side)[:, None], rows == np.arange(side)[:, None]])
    decay = 1 - rng.uniform(0.9, 1.2) / side
    return holds, decay**columns / np.where(columns < side, side, 1)


def _draws_of_grid(rng: np.random.Generator) -> tuple[dict[str, Any], Floats]:
    """Return the settings and the draws with which ``_coverage`` makes a grid."""
    holds, means = _grid(rng)
    sets, arms = holds.shape
    draws = np.append(np.where(holds, 0.0, 1.0), means / means.max())
    return {"arms": arms, "sets": sets, "chosen": sets // 2}, draws


HARD_STARTS[_coverage] = _draws_of_grid


def search_start(known: ModelProblem, rng: np.random.Generator, is_held: bool) -> ModelProblem:
    """Return a small problem of the same structure or, failing that, the same model with other means."""
    model = known.model
    rounds = known.rounds or 1
    may_change = not is_held and not known.budgets
    if may_change and isinstance(model, GraphModel) and (model.sign > 0) != bool(model.terminals):
        return FAMILIES[model.structure](rng, arms=int(rng.integers(3, 9)), rounds=rounds)
    coverage = coverage_of(model, len(known.names))
    if may_change and coverage and np.ptp(coverage.costs) == 0:
        holds, means = _grid(rng)
        return _covering(holds, len(holds) // 2, means, rounds)
    return known.replace(means=np.round(rng.random(len(known.names)), 3))


def simplifications(problem: ModelProblem) -> Iterator[dict[str, Any]]:
    """Yield the changes that remove one edge of a graph."""
    if isinstance(problem.model, GraphModel):
        document = problem.model.document
        edges = problem.model.document["edges"]
        for edge, changes in enumerate(without_each_arm(problem)):
            costs = {name: np.delete(column, edge) for name, column in problem.costs.items()}
            yield changes | {"costs": costs, "model": document | {"edges": edges[:edge] + edges[edge + 1 :]}}
