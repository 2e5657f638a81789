"""Copy a PuLP problem, an MPS file or a NetworkX graph into plain numbers."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from planner.core.errors import InputError, quoted, unknown
from planner.core.notices import warn_in_result
from planner.kinds.model.base import Model
from planner.kinds.model.cancellation import as_typed
from planner.kinds.model.graphs import GraphModel
from planner.kinds.model.linear import LinearModel
from planner.tables.decoding import path_text

#: PuLP adds a variable of this name, fixed at 0, to a problem with no objective.
_PLACEHOLDER = "__dummy"


def read_model(given: Any, arms: Iterable[Any] = ()) -> Model:
    """Return the model in a PuLP problem, an MPS file, or the ``model`` of a problem file.

    Any PuLP variables among ``arms`` belong to it, even if they stand in no constraint.
    """
    if isinstance(given, Model):
        return given
    if isinstance(given, Mapping):
        return GraphModel(given) if "structure" in given else LinearModel(given)
    if isinstance(given, str | os.PathLike):
        from planner.kinds.model.mps import read_mps

        return _without_placeholder(read_mps(path_text(given)))
    import pulp

    if not isinstance(given, pulp.LpProblem):
        raise InputError(
            f'"model" is a {type(given).__name__}. Give a pulp.LpProblem or the path of an MPS file. '
            "For a graph, use ModelProblem.from_graph."
        )
    if isinstance(given.objective, pulp.LpVariable):
        raise InputError("The model's objective is a bare variable. Set it with model += variable.")
    if given.has_sos() if hasattr(given, "has_sos") else given.sos1 or given.sos2:
        raise InputError("The model has special ordered sets. Write them as constraints on binary variables.")
    # Even listing its variables changes a problem, so a copy is read.
    document = _from_pulp(given.copy(), [arm for arm in arms if isinstance(arm, pulp.LpVariable)])
    return _without_placeholder(document | {"sense": "max" if given.sense == pulp.LpMaximize else "min"})


def _without_placeholder(document: dict[str, Any]) -> LinearModel:
    for constraint in document["constraints"]:
        constraint["terms"].pop(_PLACEHOLDER, None)
    variables = [variable for variable in document["variables"] if variable["name"] != _PLACEHOLDER]
    return LinearModel(document | {"variables": variables})


def variable_name(variable: Any) -> Any:
    """Return the name of a PuLP variable, and anything else as it is."""
    try:
        return variable.name if hasattr(variable, "lowBound") else variable
    except ValueError as error:  # PuLP 4's variables die with their problem.
        raise InputError(f"An arm is not a variable of the model: {error}") from None


def _is_integer(variable: Any) -> bool:
    """PuLP 3 takes any category, and solves all that it does not know as continuous."""
    if variable.cat in ("Integer", "Binary"):
        return True
    if variable.cat is None or str(variable.cat).lower() == "continuous":
        return False
    raise InputError(
        f"Variable {quoted(variable.name)} has the category {quoted(variable.cat)}, which PuLP solves as "
        'continuous. Write "Binary", "Integer" or "Continuous".'
    )


def _terms(expression: Any) -> dict[str, float]:
    return {variable.name: factor for variable, factor in expression.items()}


def _constraint(name: str, constraint: Any) -> dict[str, Any]:
    terms, limit = as_typed(name, _terms(constraint), -constraint.constant)
    lower = limit if constraint.sense >= 0 else None
    upper = limit if constraint.sense <= 0 else None
    return {"name": name, "terms": terms, "lower": lower, "upper": upper}


def _from_pulp(program: Any, arms: list[Any]) -> dict[str, Any]:
    objective = {} if program.objective is None else _terms(program.objective)
    own = program.variables()
    own_names = {variable.name for variable in own}
    free = {variable_name(arm): arm for arm in arms if variable_name(arm) not in own_names}
    if free and len(free) == len(arms) and program.constraints():
        warn_in_result("No arm stands in any constraint. Check that the arms are this model's variables.")
    variables = [
        {
            "name": variable.name,
            "lower": variable.lowBound,
            "upper": variable.upBound,
            "integer": _is_integer(variable),
            "objective": objective.get(variable.name, 0),
        }
        for variable in sorted([*own, *free.values()], key=lambda variable: variable.name)
    ]
    constraints = [
        _constraint(constraint.name or f"_C{number}", constraint)
        for number, constraint in enumerate(program.constraints(), 1)
    ]
    constant = getattr(program.objective, "constant", 0)
    return {"constant": constant, "variables": variables, "constraints": constraints}


def plain_label(label: Any) -> Any:
    """Return a tuple, such as the key of ``x[i, j]``, as the name ``i-j``."""
    return "-".join(map(str, label)) if isinstance(label, tuple) else label


def read_graph(graph: Any, settings: Mapping[str, Any]) -> tuple[GraphModel, list[Mapping[str, Any]]]:
    """Return the model of a NetworkX graph, and each edge's attributes."""
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f'"graph" is a {type(graph).__name__}. Give a NetworkX graph.')
    if not graph.number_of_edges():
        raise InputError("The graph has no edges, so there are no arms.")
    edges = list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True))
    # Equal nodes may be written differently, as 1 and 1.0 are.
    names = {node: str(node) for node in graph}
    ends = [(names[tail], names[head], *key) for tail, head, *key, _ in edges]
    named = [{"name": plain_label(key), "from": key[0], "to": key[1]} for key in ends]
    if len({edge["name"] for edge in named}) < len(named):  # The names of nodes may hold hyphens.
        named = [edge | {"name": f"{edge['name']} #{number}"} for number, edge in enumerate(named, 1)]
    document = {"directed": graph.is_directed(), "nodes": list(names.values()), "edges": named}
    document |= {end: names[settings[end]] for end in ("source", "target") if settings[end] in graph}
    return GraphModel({**settings, **document}), [edge[-1] for edge in edges]


def edge_values(
    model: GraphModel, edges: list[Mapping[Any, Any]], argument: str, attribute: Any
) -> list[Any]:
    """Return each edge's value of the attribute that an argument names, with ``None`` where it has none."""
    if not isinstance(attribute, str | int) or isinstance(attribute, bool):
        raise InputError(
            f'"{argument}" is {quoted(attribute)}. Give the name of an attribute of the edges, such as "weight".'
        )
    values = [edge.get(attribute) for edge in edges]
    lacking = [place for place, edge in enumerate(edges) if attribute not in edge]
    if lacking and (argument == "mean" or len(lacking) == len(edges)):
        cause = unknown("attribute", attribute, map(str, edges[lacking[0]]))
        raise InputError(f"edge {quoted(model.variables[lacking[0]])}: {cause}")
    return values
