"""Placement as a bipartite matching of plays to the slots of arms (Chen and Xie, 2022).

A matching is an array with one row per play: its arm, and its slot on that arm, counted from 0. Every play
is matched, which the paper calls U-saturated. It is V-monotone if each arm's slots in use are its first ones.

The graph has an edge for each play and slot, and a best matching takes O(plays² × slots).
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Floats, Ints
from solvers.assignments.model import NoPlacementError, Placement, slot_gains
from solvers.decimals import scale
from solvers.errors import RefusedError

#: The most edges, plays times slots, that each library is given.
MOST_EDGES = {"SciPy": 100_000_000, "NetworkX": 500_000}


def profile_to_matching(arm_of: ArrayLike) -> Ints:
    """Give each arm's plays its first slots, in the order of the plays (Chen and Xie's Lemma 2).

    Args:
        arm_of: The arm of each play, counted from 0.

    Returns:
        The matching: a row for each play, with its arm and its slot on that arm.

    >>> profile_to_matching([1, 0, 1]).tolist()
    [[1, 0], [0, 0], [1, 1]]
    """
    arms = np.asarray(arm_of, dtype=np.int64)
    order = np.argsort(arms, kind="stable")
    slots = np.empty_like(arms)
    slots[order] = np.arange(len(arms)) - np.searchsorted(arms[order], arms[order])
    return np.column_stack([arms, slots])


def matching_to_profile(matching: ArrayLike) -> Ints:
    """Return the arm of each play (Chen and Xie's Lemma 3).

    Args:
        matching: A row for each play, with its arm and its slot on that arm, counted from 0.

    Returns:
        The arms, in the order of the plays.
    """
    return np.asarray(matching, dtype=np.int64).reshape(-1, 2)[:, 0].copy()


def make_v_monotone(matching: ArrayLike) -> Ints:
    """Move each arm's plays to its first slots. No weight is lost while gains do not increase (Lemma 4).

    Args:
        matching: A row for each play, with its arm and its slot on that arm, counted from 0.

    Returns:
        A matching with the same arms, in which no arm has a free slot before one that is in use.

    >>> make_v_monotone([[0, 2], [1, 1], [0, 0]]).tolist()
    [[0, 0], [1, 0], [0, 1]]
    """
    return profile_to_matching(matching_to_profile(matching))


def _slots(problem: Placement, library: str) -> tuple[Ints, Ints, Floats]:
    edges = len(problem.costs) * int(problem.capacities.sum())
    if edges > MOST_EDGES[library]:
        raise RefusedError(
            f"The matching's graph would have {edges:,} edges, past the limit of {MOST_EDGES[library]:,} for "
            f'{library}. Use method "exact" or "flow".'
        )
    gains = slot_gains(problem)
    arms, slots = np.nonzero(gains > -np.inf)
    if len(arms) < len(problem.costs):
        raise NoPlacementError
    return arms, slots, gains[arms, slots]


def match_with_scipy(problem: Placement) -> Ints:
    """Return a best matching, found in floats by the Jonker-Volgenant algorithm."""
    from scipy.optimize import linear_sum_assignment

    arms, slots, gains = _slots(problem, "SciPy")
    net_costs = problem.costs.take(arms, axis=1)
    net_costs -= gains
    try:
        _, chosen = linear_sum_assignment(net_costs)
    except ValueError:
        raise NoPlacementError from None
    return np.column_stack([arms[chosen], slots[chosen]])


def match_with_networkx(problem: Placement) -> Ints:
    """Return a best matching, found in exact integers, on which the network simplex cannot hang."""
    import networkx as nx

    arms, slots, gains = _slots(problem, "NetworkX")
    allowed = np.isfinite(problem.costs)
    units: Any = scale(np.concatenate([gains, np.where(allowed, problem.costs, 0.0).ravel()])).units.astype(
        object
    )
    costs = units[len(gains) :].reshape(allowed.shape)
    graph = nx.DiGraph()
    graph.add_node("sink", demand=len(costs))
    graph.add_edges_from(((slot, "sink") for slot in range(len(arms))), capacity=1, weight=0)
    for play in range(len(costs)):
        graph.add_node(("play", play), demand=-1)
        for slot in np.flatnonzero(allowed[play, arms]).tolist():
            graph.add_edge(("play", play), slot, capacity=1, weight=costs[play, arms[slot]] - units[slot])
    try:
        _, flow = nx.network_simplex(graph)
    except nx.NetworkXUnfeasible:
        raise NoPlacementError from None
    chosen = [max(flow["play", play], key=flow["play", play].get) for play in range(len(costs))]
    return np.column_stack([arms[chosen], slots[chosen]])
