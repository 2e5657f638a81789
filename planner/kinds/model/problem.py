"""The model problem's data."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import numpy as np

from planner.core import checks
from planner.core.containers import Names, PerArm, Range, is_pandas
from planner.core.contract import display_of, rules_of
from planner.core.errors import InputError, counted, quoted, unknown
from planner.core.file_keys import ARM_COLUMNS, FileKeys
from planner.core.labels import Labelled, Places, some_arms
from planner.core.notices import collecting_notes, warn_in_result
from planner.core.problem import Problem, with_notes
from planner.kinds.model.base import Model, one_of
from planner.kinds.model.graphs import STRUCTURES, GraphModel
from planner.kinds.model.importing import edge_values, plain_label, read_graph, read_model, variable_name

_KEYS = FileKeys(
    columns=ARM_COLUMNS | {"variable": "arms"},
    settings=("rounds", "reward_range", "model"),
    required=("model",),
    inferred_from=("model",),
    paths=("model",),
    advice=dict.fromkeys(
        ("budget", "budgets"),
        'A budget for each round is a constraint of the model. One across rounds is for the kind "resources".',
    ),
)


class ModelProblem(Problem):
    """Each round plays one solution of your own model, and earns its objective plus the rewards of the arms at 1.

    A plan's value is that of one round. If the model minimises, the means are losses, and the value is minus
    the total. The constraints hold within each round: for a budget across rounds, use ``ResourceProblem``.

    Args:
        model: A ``pulp.LpProblem``, which is copied, or the path of an MPS file. Its objective is the known part.
        arms: The binary variables, or their names, by arm. By default each arm's name is its variable's.
        means: Each arm's expected reward, or loss. A learner or a campaign does without.
        rounds: The length of an online run.
        names: The arms' names. By default the keys of ``arms``, or else the variables' names.
        stds: The standard deviation of each arm's results. Without it, a result is at one end of ``reward_range``.
        samples: The number of results behind each mean, which gives each plan an ``estimate``.
        reward_range: The least and the greatest result of one arm. By default 0 and 1.

    >>> import pulp
    >>> model = pulp.LpProblem(sense=pulp.LpMaximize)
    >>> hire = model.add_variable_dicts("hire", ["ann", "bo"], cat="Binary")
    >>> model += hire["ann"] + hire["bo"] <= 1
    >>> ModelProblem(model, arms=hire, means={"ann": 0.9, "bo": 0.4}, rounds=5000)
    ModelProblem(2 arms, maximising, rounds=5000)
    """

    kind = "model"
    _keys = _KEYS

    #: The copy of the model, in which the arms' variables come first.
    model: Model
    #: The name of each arm's variable.
    arms: tuple[str, ...]
    rounds: int | None

    def __init__(
        self,
        model: Any,
        arms: PerArm | None = None,
        *,
        means: PerArm | None = None,
        rounds: int | None = None,
        names: Names | None = None,
        stds: PerArm | None = None,
        samples: PerArm | None = None,
        reward_range: Range | None = None,
    ) -> None:
        arms = list(arms) if isinstance(arms, Iterator) else arms
        with collecting_notes() as notes:
            model = read_model(model, _variables_in(arms, means))
        arms, means, stds, samples = map(_with_plain_keys, (arms, means, stds, samples))
        names = None if type(names) is list and not any(name is not None for name in names) else names
        if arms is None and (arms := names) is None:
            if means is None or not (labelled := Labelled.read("means", means)).has_labels:
                raise InputError('Say which variables are the arms: give "arms", or the arms\' names.')
            arms = labelled.labels
        if names is None and not (variables := Labelled.read("arms", arms)).has_labels:
            names = [variable_name(variable) for variable in variables.values]
        given = {"variable": arms, "mean": means, "std": stds}
        columns, ordered = self._set_arms(names, given, reward_range, ("variable", "mean"), samples)
        self.arms = _arm_variables(model, columns, columns.aligned("arms", ordered["variable"]))
        self.model = model.starting_with(self.arms)
        self.rounds = None if rounds is None else checks.whole("rounds", rounds)
        with collecting_notes() as later_notes:
            self._warn_if_counted_twice()
            self._warn_if_nothing_is_matched()
        with_notes(self, [*notes, *later_notes])
        if isinstance(model, GraphModel):
            if len(self.arms) < len(model.variables):
                raise InputError(f"Edge {quoted(self.model.variables[-1])} has no arm. Every edge needs one.")
            if model.structure == "path" and self.means is not None:
                columns.refuse(
                    "mean", self.means, self.means < 0, "is negative. A path's losses are 0 or more."
                )

    def _warn_if_counted_twice(self) -> None:
        """A model that was written for known means has them in its objective already."""
        own_terms = self.model.sign * self.model.objective[: len(self.names)]
        if self.means is not None and own_terms.any() and np.allclose(own_terms, self.means, atol=0):
            warn_in_result(
                "The objective gives each arm its mean, and the means are added to the objective, so they count "
                "twice. Take the arms' means out of the objective, and leave only the part that is known."
            )

    def _warn_if_nothing_is_matched(self) -> None:
        is_matching = self.model.document.get("structure") == "matching"
        if is_matching and self.model.sign < 0 and (self.means is None or (self.means >= 0).all()):
            warn_in_result(
                "A matching may leave nodes out, so the one of least loss has no edges. To match as many as can be "
                'at the least loss, use sense="max" with a large number less each loss as its mean.'
            )

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        structure: str,
        *,
        mean: str | None = "weight",
        std: str | None = None,
        source: Any = None,
        target: Any = None,
        sense: str | None = None,
        rounds: int | None = None,
        reward_range: Range | None = None,
    ) -> Self:
        """Make each edge of a NetworkX graph an arm, named ``u-v``, in the order of ``graph.edges``.

        Args:
            graph: Any NetworkX graph, which is copied. Only a path's may be directed.
            structure: ``"matching"``, ``"tree"`` for a spanning tree, or ``"path"``.
            mean: The edges' attribute that holds their means, or ``None`` if they are still to be learnt.
            std: The attribute that holds their standard deviations.
            source: The node at which a path starts.
            target: The node at which it ends.
            sense: ``"min"`` if the means are losses, as a path's always are. Otherwise ``"max"``.
            rounds: The length of an online run.
            reward_range: The least and the greatest result of one edge. By default 0 and 1.

        Returns:
            The problem.

        Raises:
            InfeasibleError: The graph has no such tree or path.

        >>> import networkx as nx
        >>> ModelProblem.from_graph(nx.path_graph(4), "path", mean=None, source=0, target=3)
        ModelProblem(3 arms, path, minimising)
        """
        structure = one_of("structure", structure, STRUCTURES)
        if sense is None:
            sense = "min" if structure == "path" else "max"
        settings = {"structure": structure, "sense": sense, "source": source, "target": target}
        model, attributes = read_graph(graph, settings)
        means = None if mean is None else edge_values(model, attributes, "mean", mean)
        stds = None if std is None else edge_values(model, attributes, "std", std)
        problem = cls(
            model, model.variables, means=means, stds=stds, rounds=rounds, reward_range=reward_range
        )
        if structure != "matching" and model.best(model.objective, model.is_binary) is None:
            raise model.infeasible()
        return problem

    def variables_for(self, arms: Any) -> dict[str, Any]:
        """Return the best values of the other variables in a round that plays these arms.

        Args:
            arms: The arms at 1, by name or by position, such as a decision's.

        Returns:
            The value of each variable that is not an arm, by name.
        """
        from planner.kinds.model.oracles import with_arms

        solution = with_arms(self.model, len(self.names), some_arms(self.names, "arms", arms))
        if broken := rules_of(self).violations(solution):
            raise InputError(f"No solution has just these arms: {broken[0]}.")
        return display_of(self).variables(solution) or {}

    def __repr__(self) -> str:
        shown = [counted(len(self.names), "arm"), self.model.document.get("structure")]
        shown += [
            "maximising" if self.model.sign > 0 else "minimising",
            self.rounds and f"rounds={self.rounds}",
        ]
        return f"ModelProblem({', '.join(filter(None, shown))})"

    def to_dict(self) -> dict[str, Any]:
        """Return the problem with the keys of a problem file, as strict JSON."""
        return super().to_dict() | {"model": copy.deepcopy(self.model.document)}


def _with_plain_keys(column: Any) -> Any:
    """Turn keys that are tuples or variables into names, so that they are matched as any others are."""
    if (
        not (isinstance(column, Mapping) or is_pandas(column))
        or not (given := Labelled.read("arms", column)).has_labels
    ):
        return column
    return dataclasses.replace(given, labels=[variable_name(plain_label(key)) for key in given.labels or ()])


def _variables_in(arms: Any, means: Any) -> Iterable[Any]:
    """Return what may be the arms' variables: the entries of ``arms``, or else the keys of ``means``."""
    if arms is not None:
        return Labelled.read("arms", arms).values
    return means if isinstance(means, Mapping) else ()


def _arm_variables(model: Model, columns: checks.ArmColumns, given: Any) -> tuple[str, ...]:
    places, found = Places(model.variables), dict[str, None]()
    for arm, variable in enumerate(given):
        name = columns.names[arm] if variable is None else variable_name(variable)
        if not isinstance(name, str | int | np.integer):
            cause = f"{quoted(name)} is not a variable. Give a binary variable of the model."
        elif (place := places.get(name)) is None:
            cause = str(unknown("variable", name, model.variables))
        elif not model.is_binary[place]:
            cause = (
                f'variable {quoted(name)} is not binary. An arm is an integer from 0 to 1: use cat="Binary".'
            )
        elif model.variables[place] in found:
            cause = f"variable {quoted(name)} is another arm's too. Give each arm its own."
        else:
            found[model.variables[place]] = None
            continue
        raise columns.error("name" if str(name) == columns.names[arm] else "variable", arm, cause)
    return tuple(found)
