"""Placement by NetworkX's network simplex, in integers of any size. It is slow, and rounds nothing.

The graph is that of ``flow.py``, and the method is Dantzig's (1951). A pivot takes O(pairs) at worst.
"""

import numpy as np

from solvers.arrays import Ints
from solvers.assignments.model import Placement, gain_steps
from solvers.decimals import scale

#: The most pairs that it solves in seconds.
MOST_PAIRS = 100_000


def place_exactly(problem: Placement) -> Ints:
    """Return the arm of each play in a best placement, which must exist. Gains may be fractions."""
    import networkx as nx

    plays, arms = np.nonzero(np.isfinite(problem.costs))
    gaining, gains, widths = gain_steps(problem)
    units = scale(np.concatenate([problem.costs[plays, arms], -gains])).units.tolist()
    graph = nx.MultiDiGraph()
    count = len(problem.costs)
    graph.add_nodes_from(range(count), demand=-1)
    graph.add_node("sink", demand=count)
    for play, arm, cost in zip(plays.tolist(), arms.tolist(), units, strict=False):
        graph.add_edge(play, count + arm, capacity=1, weight=cost)
    for arm, width, cost in zip(gaining.tolist(), widths.tolist(), units[len(plays) :], strict=True):
        graph.add_edge(count + arm, "sink", capacity=width, weight=cost)
    _, flow = nx.network_simplex(graph)
    return np.array([next(to for to, arcs in flow[play].items() if arcs[0]) - count for play in range(count)])
