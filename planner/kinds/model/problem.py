"""The model problem's data."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from planner.core import checks
from planner.core.containers import Names, PerArm, Range, is_pandas
from planner.core.errors import InputError, counted, quoted, unknown
from planner.core.labels import Labelled, Places, some_arms
from planner.core.notices import collecting_notes, warn_in_result
from planner.core.problem import Problem, derived, with_notes
from planner.kinds.model.base import Model, one_of
from planner.kinds.model.costs import KEYS, CostReader, checked_budgets
from planner.kinds.model.description import Constraint, Variable, constraints_of, variables_of
from planner.kinds.model.graphs import STRUCTURES, GraphModel
from planner.kinds.model.importing import edge_values, plain_label, read_graph, read_model, variable_name
from planner.kinds.model.linear import LinearModel
from planner.kinds.named_budgets import MONEY, by_name
from solvers.arrays import Floats


class ModelProblem(Problem):
    """Each round plays one solution of your own model, and earns its objective plus the rewards of the arms at 1.

    The constraints hold within each round, and a plan's value is one round's. With a budget, which holds over all
    the rounds, it is the whole run's. If the model minimises, the means are losses, and the value is minus the total.

    Args:
        model: A ``pulp.LpProblem``, which is copied, or the path of an MPS file. Its objective is the known part.
        arms: The binary variables, or their names, by arm. By default each arm's name is its variable's.
        means: Each arm's expected reward, or loss. A learner or a campaign does without.
        rounds: The length of a run.
        costs: What one unit of an arm or of any other variable costs, by name, and 0 if it is not given. With
            several budgets, a mapping of those for each resource. A list is the arms' costs, in order.
        budget: The most to spend in the whole run. It is short for ``budgets={"cost": budget}``.
        budgets: The most to use of each resource. The main resource is ``cost``, or else the first.
        variable_costs: The costs of the variables that are not arms, apart from ``costs``, as a file has them.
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
    _keys = KEYS

    #: The copy of the model, in which the arms' variables come first.
    model: Model
    #: The name of each arm's variable.
    arms: tuple[str, ...]
    rounds: int | None
    #: For each resource, its budget, each arm's cost, and by name those of the other variables that have one.
    budgets: Mapping[str, float]
    costs: Mapping[str, Floats]
    variable_costs: Mapping[str, Mapping[str, float]]
    #: The budget of the main resource, whose use is a plan's ``spend``. Only a model with ``budgets`` has it.
    budget: float

    def __init__(
        self,
        model: Any,
        arms: PerArm | None = None,
        *,
        means: PerArm | None = None,
        rounds: int | None = None,
        costs: Mapping[Any, Any] | PerArm | None = None,
        budget: float | Mapping[str, float] | None = None,
        budgets: Mapping[str, float] | None = None,
        variable_costs: Mapping[Any, Any] | None = None,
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
            self._set_budgets(checked_budgets(budgets, budget), costs, variable_costs)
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

    def _set_budgets(self, budgets: dict[str, float], costs: Any, variable_costs: Any) -> None:
        if budgets and self.rounds is None:
            raise InputError(
                'A budget is for the whole run, so it needs "rounds". Set that, or pass --rounds.'
            )
        count = len(self.names)
        columns = CostReader(self.model, self.names, budgets).read(costs, variable_costs)
        others = {
            resource: {
                name: cost
                for name, cost in zip(self.model.variables[count:], column[count:].tolist(), strict=True)
                if cost
            }
            for resource, column in columns.items()
        }
        self.budgets = MappingProxyType(budgets)
        if budgets:
            self.budget = next(iter(budgets.values()))
        self.costs = MappingProxyType({resource: column[:count] for resource, column in columns.items()})
        self.variable_costs = MappingProxyType(
            {
                resource: MappingProxyType(by_variable)
                for resource, by_variable in others.items()
                if by_variable
            }
        )

    @property
    def sense(self) -> str:
        """``"max"``, or ``"min"`` if the means are losses."""
        return str(self.model.document["sense"])

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The model's variables, the arms' first. A tree or a path also has a flow on each edge."""
        return _variables(self)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The rows that every round keeps. A graph's are those of its integer program."""
        return _constraints(self)

    @property
    def edges(self) -> dict[str, tuple[str, str]] | None:
        """The two nodes of each arm, by the arm's name, if the model is a graph."""
        if not isinstance(self.model, GraphModel):
            return None
        edges = self.model.document["edges"]
        return {name: (edge["from"], edge["to"]) for name, edge in zip(self.names, edges, strict=True)}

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
        cost: str | Mapping[str, str] | None = None,
        budget: float | Mapping[str, float] | None = None,
        budgets: Mapping[str, float] | None = None,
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
            cost: The attribute that holds their costs, or one for each resource. An edge without it costs 0.
            budget: The most to spend in the whole run.
            budgets: The most to use of each resource. Without ``cost``, each is the name of an attribute too.
            source: The node at which a path starts.
            target: The node at which it ends.
            sense: ``"min"`` if the means are losses, as a path's always are. Otherwise ``"max"``.
            rounds: The length of a run.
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
        budgets = checked_budgets(budgets, budget)
        costs = {
            resource: edge_values(model, attributes, "cost", attribute)
            for resource, attribute in _cost_attributes(cost, budgets).items()
        }
        problem = cls(
            model,
            model.variables,
            means=means,
            stds=stds,
            rounds=rounds,
            costs=costs,
            budgets=budgets,
            reward_range=reward_range,
        )
        if structure != "matching" and model.best(model.objective, model.is_binary) is None:
            raise model.infeasible()
        return problem

    def variables_for(self, arms: Any) -> dict[str, Any]:
        """Return the best values of the other variables in a round that plays these arms.

        Under budgets they are the cheapest values. A decision has the ``variables`` that were paid for.

        Args:
            arms: The arms at 1, by name or by position, such as a decision's.

        Returns:
            The value of each variable that is not an arm, by name.
        """
        from planner.kinds.model.plan_reading import solution_with
        from planner.kinds.model.rules import ModelDisplay, solution_violations

        solution = solution_with(self, some_arms(self.names, "arms", arms))
        if broken := solution_violations(self.model, solution):
            raise InputError(f"No solution has just these arms: {broken[0]}.")
        return ModelDisplay(self).variables(solution)

    def __repr__(self) -> str:
        shown = [counted(len(self.names), "arm"), self.model.document.get("structure")]
        shown.append("maximising" if self.model.sign > 0 else "minimising")
        shown += [
            f"{name if name.isidentifier() else quoted(name)}={most}" for name, most in self.budgets.items()
        ]
        if self.rounds:
            shown.append(f"rounds={self.rounds}")
        return f"ModelProblem({', '.join(filter(None, shown))})"

    def _arguments(self) -> dict[str, Any]:
        others = {resource: dict(costs) for resource, costs in self.variable_costs.items()}
        plain = {"costs": dict(self.costs), "budgets": dict(self.budgets), "variable_costs": others}
        held = {
            key: getattr(self, key) for key in (*KEYS.columns.values(), "rounds", "reward_range", "model")
        }
        return held | {key: value or None for key, value in plain.items()} | {"budget": None}

    def to_dict(self) -> dict[str, Any]:
        """Return the problem with the keys of a problem file, as strict JSON."""
        return super().to_dict() | {"model": copy.deepcopy(self.model.document)}


def _program_of(problem: ModelProblem) -> LinearModel:
    model = problem.model.formulation if isinstance(problem.model, GraphModel) else problem.model
    assert isinstance(model, LinearModel)
    return model


@derived
def _variables(problem: ModelProblem) -> tuple[Variable, ...]:
    return variables_of(_program_of(problem), problem.names)


@derived
def _constraints(problem: ModelProblem) -> tuple[Constraint, ...]:
    return constraints_of(_program_of(problem))


def _cost_attributes(cost: Any, budgets: Mapping[str, float]) -> dict[str, Any]:
    """Return the edges' attribute for each resource."""
    if cost is None or isinstance(cost, Mapping):
        return {name: name for name in budgets} | by_name("cost", cost, "")
    return {name: name for name in budgets} | {next(iter(budgets), MONEY): cost}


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
    places = Places(model.variables)
    found = dict[str, None]()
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
