"""The matchings, spanning trees and paths of a graph, whose edges are the variables.

NetworkX finds the best of each: a matching by Edmonds' blossom algorithm (1965) in O(nodes³), and a tree by Kruskal's
(1956) or a path by Dijkstra's (1959) in O(edges × log nodes). In floats, SciPy matches a bipartite graph by shortest
augmenting paths (Crouse, 2016).
"""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from planner.core import checks
from planner.core.errors import InfeasibleError, InputError, quoted, unknown
from planner.kinds.model.base import Model, checked_table, checked_tables, one_of, sign_of
from planner.kinds.model.linear import LinearModel
from solvers.arrays import Flags, Floats, Ints
from solvers.decimals import scale

STRUCTURES = ("matching", "tree", "path")
_MOST_TABLED = 4000


class GraphModel(Model):
    """Nodes are known by their positions. Two nodes may share several edges."""

    variables_key = "edges"

    def __init__(self, document: Any) -> None:
        defaults = {"directed": False, "source": None, "target": None}
        given = checked_table('"model"', document, ("structure", "sense", "nodes", "edges"), defaults)
        self.structure = one_of("structure", given["structure"], STRUCTURES)
        self.sign = sign_of(given["sense"])
        self.is_directed = one_of("directed", given["directed"], (True, False))
        edges = checked_tables("edges", given["edges"], ("name", "from", "to"), {})
        nodes = checks.sequence("nodes", given["nodes"])
        self.nodes = checks.distinct_names("node", nodes, len(nodes))
        self.variables = checks.distinct_names("edge", [edge["name"] for edge in edges], len(edges))
        places = {node: place for place, node in enumerate(self.nodes)}

        def place_of(node: Any) -> int:
            if str(node) not in places:
                raise unknown("node", node, places)
            return places[str(node)]

        self.ends = [(place_of(edge["from"]), place_of(edge["to"])) for edge in edges]
        terminals = {key: str(given[key]) for key in ("source", "target") if given[key] is not None}
        if self.structure != "path" and (terminals or self.is_directed):
            raise InputError(
                f'A {self.structure} needs an undirected graph, and has no "source" or "target".'
            )
        if self.structure == "path" and (len(set(terminals.values())) < 2 or self.sign > 0):
            raise InputError(
                'A path needs a "source" and another node as its "target", and its sense is "min".'
            )
        self.terminals = list(map(place_of, terminals.values()))
        self.objective = np.zeros(len(edges))
        self.is_integer = self.is_binary = np.ones(len(edges), bool)
        self.document = {key: given[key] for key in ("structure", "sense", "directed")} | terminals
        self.document["nodes"] = list(self.nodes)
        self.document["edges"] = [{key: str(edge[key]) for key in ("name", "from", "to")} for edge in edges]

    def violations(self, solution: Floats, relaxed: bool = False) -> list[str]:
        if self.structure == "matching":
            return self.formulation.violations(solution, relaxed)
        if len(split := np.flatnonzero((solution != 0) & (solution != 1))):
            edge = split[0]
            return [f"edge {quoted(self.variables[edge])} is {solution[edge]:.15g}, but must be 0 or 1"]
        # The edges are one tree or one path if they hold one, and it needs them all.
        if (within := self.best(-solution, solution == 1)) is None:
            return [f"the edges hold no {self.describe()}"]
        spare = np.flatnonzero(within != solution)
        return [
            f"edge {quoted(self.variables[edge])} is more than the {self.structure} needs" for edge in spare
        ]

    def describe(self) -> str:
        if self.structure == "path":
            return "path from {} to {}".format(*(quoted(self.nodes[end]) for end in self.terminals))
        return "tree that joins every node" if self.structure == "tree" else "matching"

    def infeasible(self) -> InfeasibleError:
        return InfeasibleError(
            f"The graph has no {self.describe()}. Add edges, or leave out the nodes cut off."
        )

    def best(self, gains: Floats, allowed: Flags, exactly: bool = True) -> Floats | None:
        """Return the best solution on the allowed edges, if there is one. Integer weights keep NetworkX exact."""
        import networkx as nx

        if not exactly and self.structure == "matching" and self._table is not None:
            from scipy.optimize import linear_sum_assignment

            weights = np.append(np.maximum(gains, 0) * allowed, 0.0)[self._table]
            cells = linear_sum_assignment(weights, maximize=True)
            return self._solution(self._table[cells][weights[cells] > 0])
        graph = nx.DiGraph() if self.is_directed else nx.Graph()
        units = scale(gains).units.tolist()
        graph.add_nodes_from(range(len(self.nodes)))
        for edge in self._by_gain(gains, allowed):
            if not graph.has_edge(*self.ends[edge]):
                graph.add_edge(*self.ends[edge], gain=units[edge], loss=max(-units[edge], 0), number=edge)
        if self.structure == "matching":
            pairs = nx.max_weight_matching(graph, weight="gain")
        elif self.structure == "tree":
            pairs = list(nx.maximum_spanning_edges(graph, weight="gain", data=False))
            if len(pairs) < len(self.nodes) - 1:
                return None
        else:
            try:
                pairs = nx.utils.pairwise(nx.dijkstra_path(graph, *self.terminals, weight="loss"))
            except nx.NetworkXNoPath:
                return None
        return self._solution(graph.edges[pair]["number"] for pair in pairs)

    def best_holding(self, gains: Floats, held: Flags, allowed: Flags, exactly: bool) -> Floats | None:
        """Return the best solution that has the ``held`` edges.

        That is NP-hard for a path, so there the best on the allowed edges is returned, which is at least as good.
        """
        if self.structure == "path" or not held.any():
            return self.best(gains, allowed, exactly)
        if (held & ~allowed).any():
            return None
        if self.structure == "tree":
            # Kruskal's algorithm goes only by the order of the gains.
            tree = self.best(np.where(held, 2 * np.abs(gains).max() + 1, gains), allowed, exactly)
            return tree if tree is not None and tree[held].all() else None
        degrees = np.bincount(self._end_array[held].ravel(), minlength=len(self.nodes))
        if degrees.max() > 1:
            return None
        rest = self.best(gains, allowed & ~degrees[self._end_array].any(axis=1), exactly)
        return None if rest is None else rest + held

    @functools.cached_property
    def _end_array(self) -> Ints:
        return np.array(self.ends)

    @functools.cached_property
    def _table(self) -> Ints | None:
        """Each pair's edge, or -1, if the graph is simple and bipartite. SciPy matches those far faster, in floats."""
        import networkx as nx

        graph = nx.Graph(self.ends)
        if (
            graph.number_of_edges() < len(self.ends)
            or len(graph) > _MOST_TABLED
            or not nx.is_bipartite(graph)
        ):
            return None
        sides = nx.bipartite.color(graph)
        pairs = np.array([ends[::-1] if sides[ends[0]] else ends for ends in self.ends])
        rows, columns = (np.unique(side, return_inverse=True)[1] for side in pairs.T)
        table = np.full((rows.max() + 1, columns.max() + 1), -1)
        table[rows, columns] = np.arange(len(pairs))
        return table

    def greedy(self, gains: Floats, allowed: Flags) -> Floats | None:
        """Take the best edges while a solution remains or, for a path, drop the worst while one remains."""
        import networkx as nx

        order = self._by_gain(gains, allowed)
        taken = []
        if self.structure == "tree":
            return self.best(gains, allowed)  # Kruskal's algorithm is this rule.
        if self.structure == "matching":
            matched: set[int] = set()
            for edge in order:
                if gains[edge] > 0 and matched.isdisjoint(self.ends[edge]):
                    matched.update(self.ends[edge])
                    taken.append(edge)
            return self._solution(taken)
        if (path := self.best(gains, allowed)) is None:
            return None
        graph = nx.MultiDiGraph() if self.is_directed else nx.MultiGraph()
        graph.add_edges_from((*self.ends[edge], edge) for edge in order)
        for edge in reversed(order):
            graph.remove_edge(*self.ends[edge], edge)
            if path[edge] and not nx.has_path(graph, *self.terminals):
                graph.add_edge(*self.ends[edge], edge)
            elif path[edge]:
                pairs = nx.utils.pairwise(nx.shortest_path(graph, *self.terminals))
                path = self._solution(next(iter(graph[tail][head])) for tail, head in pairs)
        return path

    def _by_gain(self, gains: Floats, allowed: Flags) -> list[int]:
        order = np.argsort(-gains, kind="stable")
        return [edge for edge in order[allowed[order]].tolist() if self.ends[edge][0] != self.ends[edge][1]]

    def _solution(self, edges: Iterable[int]) -> Floats:
        return np.bincount(np.fromiter(edges, np.int64), minlength=len(self.ends)).astype(float)

    @functools.cached_property
    def formulation(self) -> LinearModel:
        """The same solutions as an integer program. A tree or a path carries a flow, on further variables."""
        last = len(self.nodes) - 1
        is_tree = self.structure == "tree"
        edges = []
        flows = []
        rows = []
        at_node: dict[int, Counter[str]] = defaultdict(Counter)
        for name, (tail, head) in zip(self.variables, self.ends, strict=True):
            edges.append({"name": name, "upper": int(tail != head), "integer": True})
            if self.structure == "matching":
                at_node[tail][name] = at_node[head][name] = 1
                continue
            flow = f"flow on {name}"
            most = last if is_tree else 1
            flows.append(
                {"name": flow, "lower": 0 if self.is_directed else -most, "upper": most, "integer": True}
            )
            rows += [{"name": flow, "terms": {flow: way, name: -most}, "upper": 0} for way in (1, -1)]
            at_node[tail][flow] -= 1
            at_node[head][flow] += 1
        inflows = (
            dict(enumerate([-last, *[1] * last]))
            if is_tree
            else dict(zip(self.terminals, (-1, 1), strict=False))
        )
        for place, node in enumerate(self.nodes):
            ends = dict.fromkeys(("lower", "upper"), inflows.get(place, 0)) if flows else {"upper": 1}
            rows.append({"name": f"node {node}", "terms": at_node[place], **ends})
        if is_tree:
            rows.append({"name": "edges", "terms": dict.fromkeys(self.variables, 1), "upper": last})
        return LinearModel({"sense": self.document["sense"], "variables": edges + flows, "constraints": rows})
