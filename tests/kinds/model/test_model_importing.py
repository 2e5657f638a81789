import networkx as nx
import numpy as np
import pulp
import pytest

import planner
from planner import ModelProblem
from tests.kinds.model.programs import MEANS, team

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")


def _solved(constraint):
    model = pulp.LpProblem("one", pulp.LpMaximize)
    arm = model.add_variable("a", cat="Binary")
    model += constraint(arm)
    return planner.solve(ModelProblem(model, [arm], means=[1]))


def test_a_limit_is_the_difference_of_the_decimals_that_were_typed():
    rng = np.random.default_rng(0)
    for _ in range(60):
        base, cents, short = (int(rng.integers(1, top)) for top in (10 ** rng.integers(2, 11), 500, 3))
        cap = base + cents - (short - 1)
        plan = _solved(lambda a, base=base, cents=cents, cap=cap: base / 100 + cents / 100 * a <= cap / 100)
        assert (plan.value, plan.notes) == (2 - short, ())


@pytest.mark.parametrize(
    ("constraint", "value"),
    [
        (lambda a: 9999.7 + 0.3 * a <= 10000, 1),
        (lambda a: 9999.7 + 0.3 * a == 10000, 1),
        (lambda a: 0.1 + 0.2 + a <= 0.3, 0),
        (lambda a: 29999 / 3 + (1 / 3) * a == 10000, 1),
        (lambda a: 10000.3 * a - 10000 * a == 0.3, 1),
        (lambda a: 0.3 * a <= 0.2999999999, 0),
        (lambda a: a <= 1 - 2**-20, 0),
        (lambda a: 2**-30 * a <= 0, 0),
        (lambda a: 2**-30 * a <= 2**-30, 1),
    ],
)
def test_only_the_error_of_a_subtraction_is_undone(constraint, value):
    assert _solved(constraint).value == value


def test_an_error_too_large_to_undo_is_named():
    assert "may be 0.3 after a subtraction" in _solved(lambda a: 1e11 + 0.7 + 0.3 * a <= 1e11 + 1).notes[0]


@pytest.mark.skipif(not pulp.__version__.startswith("3"), reason="PuLP 4 checks categories itself")
def test_a_category_means_what_it_does_to_pulp_or_is_refused():
    def with_category(category):
        model, hire, _ = team()
        model.objective += model.add_variable("share", 0, 0.5, category)
        return ModelProblem(model, hire, means=MEANS)

    assert with_category("continuous") == with_category(None) == with_category("Continuous")
    with pytest.raises(planner.InputError, match='"share" has the category "binary"'):
        with_category("binary")


def test_an_arm_in_no_constraint_is_free():
    model, hire, _ = team()
    eve = model.add_variable("eve", cat="Binary")
    assert planner.solve(ModelProblem(model, hire | {"eve": eve}, means=MEANS | {"eve": 0.5})).value == 2.1
    assert planner.solve(ModelProblem(model, means={hire["ann"]: 1, eve: 0.5})).value == 1.5


def test_a_matching_of_least_loss_says_why_it_is_empty():
    plan = planner.solve(ModelProblem.from_graph(nx.Graph([(1, 2, {"weight": 1})]), "matching", sense="min"))
    assert "has no edges" in plan.notes[0]


@pytest.mark.slow
def test_a_row_that_holds_only_within_a_solvers_tolerance_is_known_not_to():
    model = pulp.LpProblem("near", pulp.LpMaximize)
    a, b = (model.add_variable(name, cat="Binary") for name in "ab")
    share = model.add_variable("share", 0, 1)
    model += 0.1 * share
    model += a - 1e6 * model.add_variable("v", 0, cat="Integer") == -1e6
    model += share + b <= 1.5
    problem = ModelProblem(model, [a, b], means=[0.9, 0.5], rounds=5)
    assert planner.solve(problem, "greedy").plan == {"a": 0, "b": 1}
    assert not planner.verify(problem, {"plan": {"a": 1}}).feasible
    assert planner.simulate(problem, "greedy-ucb", runs=1).benchmark == 2.75
