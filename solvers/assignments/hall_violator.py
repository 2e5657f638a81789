"""Explain why not every play can be placed, by a set of plays that violates Hall's condition.

They are one side of a minimum cut, so this costs one maximum flow, with a node for each distinct set of open arms.
"""

import collections

import numpy as np

from solvers.arrays import Floats, Ints


def hall_violator(costs: Floats, capacities: Ints) -> tuple[list[int], list[int]]:
    """Return plays, and all the arms open to them, which hold too few (Hall, 1935). There must be some."""
    import networkx as nx

    allowed = np.isfinite(costs)
    # Plays with the same arms are one node, which keeps a large problem's graph small.
    alike = collections.defaultdict(list)
    for play, row in enumerate(allowed):
        alike[row.tobytes()].append(play)
    graph = nx.DiGraph()
    graph.add_edges_from((arm, "sink", {"capacity": room}) for arm, room in enumerate(capacities.tolist()))
    for key, plays in alike.items():
        if not allowed[plays[0]].any():
            return plays, []
        graph.add_edge("source", key, capacity=len(plays))
        graph.add_edges_from((key, arm) for arm in np.flatnonzero(allowed[plays[0]]).tolist())
    # On the reversed graph, the side that is returned with the source is the smallest that it can be.
    _, (_, source_side) = nx.minimum_cut(graph.reverse(copy=False), "sink", "source")
    violator = sorted(play for key in alike.keys() & source_side for play in alike[key])
    return violator, np.flatnonzero(allowed[violator].any(axis=0)).tolist()
