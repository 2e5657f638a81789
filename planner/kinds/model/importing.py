"""Copy a PuLP problem, an MPS file or a NetworkX graph into plain numbers."""

import os
import re
from collections.abc import Mapping
from typing import Any

from planner.core.errors import InputError, listed, quoted
from planner.core.notices import warn_in_result
from planner.kinds.model.base import Model
from planner.kinds.model.graphs import GraphModel
from planner.kinds.model.linear import LinearModel
from planner.tables.decoding import decode, path_text, read_bytes

_MOST_BYTES = 200 * 10**6
#: PuLP adds a variable of this name, fixed at 0, to a problem with no objective.
_PLACEHOLDER = "__dummy"


def read_model(given: Any) -> Model:
    """Return the model in a PuLP problem, an MPS file, or the ``model`` of a problem file."""
    if isinstance(given, Model):
        return given
    if isinstance(given, Mapping):
        return GraphModel(given) if "structure" in given else LinearModel(given)
    if isinstance(given, str | os.PathLike):
        return _from_mps(path_text(given))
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
    return _from_pulp(
        given.copy(), given.sense == pulp.LpMaximize
    )  # Even listing its variables changes a problem.


def _from_pulp(program: Any, maximise: bool) -> LinearModel:
    def terms(expression: Any) -> dict[str, float]:
        return {
            variable.name: factor for variable, factor in expression.items() if variable.name != _PLACEHOLDER
        }

    objective = {} if program.objective is None else terms(program.objective)
    variables = [
        {"name": one.name, "lower": one.lowBound, "upper": one.upBound, "integer": one.cat != "Continuous"}
        | {"objective": objective.get(one.name, 0)}
        for one in sorted(program.variables(), key=lambda one: one.name)
        if one.name != _PLACEHOLDER
    ]
    constraints = [
        {"name": one.name or f"_C{number}", "terms": terms(one)}
        | {
            "lower": -one.constant if one.sense >= 0 else None,
            "upper": -one.constant if one.sense <= 0 else None,
        }
        for number, one in enumerate(program.constraints(), 1)
    ]
    sense, constant = "max" if maximise else "min", getattr(program.objective, "constant", 0)
    return LinearModel(
        {"sense": sense, "constant": constant, "variables": variables, "constraints": constraints}
    )


def _from_mps(path: str) -> LinearModel:
    """OR-Tools reads the file, as PuLP's reader drops the sense and ranges, and misreads some bounds."""
    from ortools.linear_solver.python import model_builder_helper as helper

    text, reader = decode(read_bytes(path, _MOST_BYTES), path), helper.ModelBuilderHelper()
    # OR-Tools takes the sense only from a line of its own.
    text = re.sub(r"(?m)^OBJSENSE\s+(MAX|MIN)\w*", r"OBJSENSE\n \1", text)
    is_read = re.search(r"(?m)^ENDATA", text) and reader.import_from_mps_string(text)
    if not is_read or (program := helper.to_mpmodel_proto(reader)).general_constraint:
        raise InputError(
            f"{path}: this is not a whole MPS file of linear constraints, with no special ordered sets, indicators "
            "or quadratic terms. In PuLP, write one with model.writeMPS()."
        )
    _check_declared(path, text, program)
    # PuLP states the sense in a comment, which the section outranks.
    senses = re.findall(r"(?m)^OBJSENSE\n (MAX|MIN)", text) or re.findall(r"(?m)^\*SENSE:(Max|Min)", text)
    # Under that comment PuLP 4 negates an objective to maximise, and PuLP 3 does not. Only 4 writes e0 for e+00.
    sign = -1 if senses[:1] == ["Max"] and re.search(r"\.\d{12}e(\d+|-\d)\s", text) else 1
    if not senses:
        warn_in_result(f"{path} has no OBJSENSE section, so it minimises, and the means are losses.")
    names = [one.name or f"_X{number}" for number, one in enumerate(program.variable, 1)]
    variables = [
        {"name": name, "lower": one.lower_bound, "upper": one.upper_bound, "integer": one.is_integer}
        | {"objective": sign * one.objective_coefficient}
        for name, one in zip(names, program.variable, strict=True)
        if name != _PLACEHOLDER
    ]
    constraints = []
    for number, one in enumerate(program.constraint, 1):
        terms = {names[place]: factor for place, factor in zip(one.var_index, one.coefficient, strict=True)}
        if len(terms) < len(one.var_index):
            raise InputError(f"{path}: row {quoted(one.name)} has two entries for one column. Keep one.")
        terms.pop(_PLACEHOLDER, None)
        name = one.name or f"_C{number}"
        constraints.append({"name": name, "terms": terms, "lower": one.lower_bound, "upper": one.upper_bound})
    document = {"sense": (senses or ["min"])[0].lower(), "constant": sign * program.objective_offset}
    return LinearModel(document | {"variables": variables, "constraints": constraints})


def _check_declared(path: str, text: str, program: Any) -> None:
    """OR-Tools makes up a row or a column for a name that is misspelt, which would give another model."""
    sections: dict[str, list[str]] = {"ROWS": [], "COLUMNS": []}
    lines: list[str] = []
    for line in text.splitlines():
        if line[:1] in (" ", "\t"):
            lines.append(line)
        elif line.strip() and not line.startswith("*"):
            # Lazy constraints are rows too.
            lines = sections.setdefault(line.split()[0].replace("LAZYCONS", "ROWS"), [])

    def undeclared(entries: Any, section: str, field: int) -> list[str]:
        # The fixed format finds a name by its place in the line, and allows spaces in it.
        names = {
            name for line in sections[section] for name in (*line.split()[field:][:1], line[4:12].strip())
        }
        return [one.name for one in entries if one.name and one.name not in names]

    if rows := undeclared(program.constraint, "ROWS", 1):
        raise InputError(
            f"{path}: the section ROWS lacks {listed(rows)}. Check the spelling, or add the row."
        )
    # That is no error, as PuLP 3 writes the bounds of a variable that nothing uses.
    if columns := undeclared(program.variable, "COLUMNS", 0):
        warn_in_result(
            f"{path}: the section COLUMNS lacks {listed(columns)}, whose bounds therefore limit nothing. "
            "Check the spelling."
        )


def plain_label(label: Any) -> Any:
    """Return a tuple, such as the key of ``x[i, j]``, as the name ``i-j``."""
    return "-".join(map(str, label)) if isinstance(label, tuple) else label


def read_graph(graph: Any, settings: Mapping[str, Any]) -> tuple[GraphModel, list[Mapping[str, Any]]]:
    """Return the model of a NetworkX graph, and each edge's attributes."""
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f'"graph" is a {type(graph).__name__}. Give a NetworkX graph.')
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
