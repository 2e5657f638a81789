"""A request problem as a change sees it: a list of arms, each with its cost and, for a random cost, its most."""

import math
from collections.abc import Mapping
from typing import Any

from planner.core import checks
from planner.core.errors import InputError, listed, quoted
from planner.kinds.requests.loading import most_columns
from planner.kinds.requests.online.prior_knowledge import stated
from planner.kinds.requests.problem import RequestProblem
from planner.learning.abilities import ArmDocument, Edits

#: The keys that describe the requests of a table.
_TABLE_KEYS = ("pairs", "requests", "types", "means", "features")


def arm_document(problem: RequestProblem) -> ArmDocument:
    """A table's costs become each arm's average."""
    left_out = (*_TABLE_KEYS, "costs", "random_costs")
    document = {key: value for key, value in problem.to_dict().items() if key not in left_out}
    document.setdefault("rounds", problem.request_count)
    most_column = most_columns(list(problem.costs))
    amounts = dict(zip(problem.costs, stated(problem).means.T, strict=True))
    amounts |= {most_column[name]: most for name, most in problem.random_costs.items()}
    for column, values in amounts.items():
        for arm, amount in zip(document["arms"], values.tolist(), strict=True):
            if not math.isnan(amount):
                arm[column] = amount
    return ArmDocument(
        document, {name: name in problem.costs and name not in problem.random_costs for name in amounts}
    )


def apply(problem: RequestProblem, edits: Edits) -> None:
    """Turn an edited ``arm_document`` back into a problem file. A table stays unless the arms' costs have changed."""
    if fixed := [key for key in (*_TABLE_KEYS, "feature_names") if edits.settings.get(key) is not None]:
        raise InputError(f'"{fixed[0]}" is set at the start, and cannot be changed.')
    if edits.costs is not None or edits.drop_plays is not None:
        raise InputError('A requests problem has no plays. To change what its arms cost, give "prices".')
    document = edits.document
    before, columns = arm_document(problem)
    arms = document["arms"]
    amounts = {column: [arm.pop(column, None) for arm in arms] for column in columns}
    if amounts == {column: [arm.get(column) for arm in before["arms"]] for column in columns}:
        document |= {key: value for key, value in problem.to_dict().items() if key != "arms"}
        return
    if varying := stated(problem).varying:
        raise InputError(
            f"The arms have no prices to change, as {listed(varying)} differs by request. To add arms as you go, "
            "start from a problem that has a cost for each arm, and no table."
        )
    document["costs"] = {name: amounts[name] for name in problem.costs}
    most_column = most_columns(list(problem.costs))
    for name, most in problem.random_costs.items():
        # An arm that states no most has the greatest of the others'.
        given = amounts[most_column[name]]
        filled = [float(most.max()) if one is None else one for one in given]
        for arm, usual, highest in zip(arms, amounts[name], filled, strict=True):
            _check_within(arm, name, most_column[name], usual, highest)
        document.setdefault("random_costs", {})[name] = filled


def _check_within(arm: Mapping[str, Any], name: str, column: str, usual: Any, most: Any) -> None:
    label = f"arm {quoted(arm['name'])}"
    if usual is not None and checks.number(f"{label}, {name}", usual) > checks.number(
        f"{label}, {column}", most
    ):
        raise InputError(
            f"The {name} of {label} would be {usual}, above its most of {most}. Give its {quoted(column)} too."
        )
