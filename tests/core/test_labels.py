import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import planner
from planner.core.containers import widened
from planner.core.labels import arm_numbers, some_arms
from planner.kinds import KINDS
from planner.learning.reward_checks import logged_rewards
from planner.online.live_run import LiveRun

S, F = pd.Series, pd.DataFrame
PRICED = [
    (planner.BudgetProblem, {"budget": 5, "rounds": 5}),
    (planner.AuctionProblem, {"budget": 5, "winners": 1, "max_bid": 9}),
    (planner.DeadlineProblem, {"budget": 5, "deadline": 1, "max_bid": 9}),
]


def budget(**arguments):
    return planner.BudgetProblem(**{"budget": 50, "rounds": 5} | arguments)


def zones(**arguments):
    return planner.AssignmentProblem(**{"means": [1, 1]} | arguments)


@pytest.mark.parametrize(("kind", "settings"), PRICED)
@pytest.mark.parametrize("holder", [dict, S])
@pytest.mark.parametrize(("ann", "bo"), [("ann", "bo"), (17, 4), (1, 2)])
@pytest.mark.parametrize("is_named", [True, False])
def test_columns_are_matched_by_name(kind, settings, holder, ann, bo, is_named):
    columns = {"means": {ann: 0.9, bo: 0.1}, "costs": {bo: 5, ann: 1}, "stds": {bo: 0.2, ann: 0.3}}
    names = {"names": [ann, bo]} if is_named else {}
    problem = kind(**{key: holder(values) for key, values in columns.items()}, **names, **settings)
    assert problem == kind(names=[ann, bo], means=[0.9, 0.1], costs=[1, 5], stds=[0.3, 0.2], **settings)
    assert problem.replace(costs=holder({bo: 3, ann: 2})).costs.tolist() == [2, 3]


@pytest.mark.parametrize("names", [["a", "b", "c"], [1, 2, 3], [2, 0, 1]])
@pytest.mark.parametrize("rows", [[0, 1, 2], [2, 0, 1], [2, 0]])
def test_the_columns_of_one_sorted_or_filtered_table_stay_together(names, rows, caplog):
    table = F({"name": names, "mean": [0.1, 0.2, 0.3], "cost": [1, 2, 3]}).iloc[rows]
    plain = budget(means=table["mean"].tolist(), costs=table.cost.tolist())
    unnamed = budget(means=table["mean"], costs=table.cost)
    assert unnamed == plain == unnamed.replace(costs=table.cost)
    named = budget(names=table["name"], means=table["mean"], costs=table.cost)
    assert named == plain.replace(names=table["name"].tolist())
    assert not caplog.text


def test_an_index_that_holds_no_names_keeps_its_order(caplog):
    assert budget(names=[1, 2, 3], costs=S([7, 8, 9])).costs.tolist() == [7, 8, 9]
    assert budget(names=["a", "b"], costs=S({"y": 7, "x": 8})).costs.tolist() == [7, 8]
    assert budget(costs=S([7, 8], index=["x", "x"])).names == ("0", "1")
    assert not caplog.text
    assert budget(names=[1, 0], costs=S([7, 8])).costs.tolist() == [7, 8]
    assert "read in order" in caplog.text
    assert budget(means=S([0.1, 0.2]), costs=S([8, 7]).sort_values()).costs.tolist() == [7, 8]
    assert "different orders" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"costs": S({"ann": 1, "cy": 2})}, 'Unknown arm "cy"'),
        ({"costs": S({"Bo": 1, "Ann": 2})}, 'Did you mean "bo"?'),
        ({"costs": S({"ann": 1})}, 'no value for arm "bo"'),
        ({"costs": {"ann": 1}}, 'no value for arm "bo"'),
        ({"costs": {"x": 1, "y": 2}}, 'Unknown arm "x"'),
        ({"costs": S([1, 2], index=["bo", "bo"])}, "given twice"),
        ({"limits": S({"bo": 1})}, 'no value for arm "ann"'),
        ({"means": S({"x": 1, "y": 0}), "costs": S({"y": 1, "x": 2})}, "different orders"),
        ({"names": None, "means": {"x": 1, "y": 0}, "costs": {"y": 1, "x": 2}, "stds": [0, 1]}, "unclear"),
        ({"costs": np.ma.array([1, 2], mask=[0, 1])}, 'arm "bo", "cost": the value is missing'),
        ({"means": S([1, None], dtype="Float32")}, 'arm "bo", "mean": the value is missing'),
        ({"costs": None}, '"cost" must be a list'),
    ],
)
def test_a_partial_match_or_a_missing_value_is_refused(refusal, arguments, cause):
    assert cause in refusal(budget, **{"names": ["ann", "bo"], "costs": [1, 2]} | arguments)


@pytest.mark.parametrize(
    "limits", [{"bo": 3}, np.ma.array([9, 3], mask=[1, 0]), [pd.NA, 3], S([None, 3], dtype="Int64")]
)
def test_an_optional_value_may_be_left_out(limits):
    arms = {"names": ["ann", "bo"], "costs": [1, 2]}
    assert budget(**arms, limits=limits) == budget(**arms, limits=[None, 3])


@pytest.mark.parametrize("form", ["float32", "Float32", "Sparse[float32]", "category", "float32[pyarrow]"])
def test_narrow_floats_gain_no_digits(form):
    if "pyarrow" in form:
        pytest.importorskip("pyarrow")
    costs, stds = (S(values, dtype="float32").astype(form) for values in ([0.1, 0.7], [None, 0.3]))
    right = budget(costs=[0.1, 0.7], stds=[None, 0.3])
    assert budget(costs=costs, stds=stds) == right
    assert planner.load(F({"cost": costs, "std": stds}), budget=50, rounds=5) == right
    table = F({"a": costs, "b": [1, 2]})
    for problem in (zones(costs=table), zones(costs=table.assign(b=S([1, 2], dtype="float32").astype(form)))):
        assert problem.costs.tolist() == [[0.1, 1], [0.7, 2]]
    assert planner.load({"costs": table}).costs.tolist() == [[0.1, 1], [0.7, 2]]


def test_narrow_floats_widen_to_what_they_print():
    rng = np.random.default_rng(0)
    anything = rng.integers(0, 0x7F800000, 30_000, dtype=np.uint32).view(np.float32)
    usual = np.concatenate([rng.normal(size=30_000), np.arange(9_999) / 100, 2.0 ** np.arange(-60, 60)])
    for narrow in (anything, usual.astype(np.float32), usual[:30_000].astype(np.float16)):
        assert np.array_equal(widened(narrow), narrow.astype(str).astype(float))


def test_a_cost_matrix_is_matched_on_both_sides(refusal):
    table = F([[1, 2], [3, 4]], index=["ida", "jon"], columns=["air", "bay"])
    assert zones(costs=table) == zones(costs=table.to_numpy(), names=["air", "bay"], plays=["ida", "jon"])
    order = {"names": ["bay", "air"], "plays": ["jon", "ida"]}
    right = zones(costs=[[4, 3], [2, 1]], **order)
    rows = [table.loc["jon"], table.loc["ida"][::-1]]
    for costs in (table, table.astype(object), table.to_dict("index"), rows):
        assert zones(costs=costs, **order) == right == right.replace(costs=costs)
    assert zones(costs=table, means=S({"bay": 7, "air": 8})).costs.tolist() == [[2, 1], [4, 3]]
    assert zones(costs={"ida": {"air": 1}, "jon": {"bay": 2}}).costs.tolist() == [[1, np.inf], [np.inf, 2]]
    assert "Transpose" in refusal(zones, costs=table.T, names=["air", "bay"])
    assert 'Unknown arm "bay"' in refusal(zones, costs=table, names=["air", "sea"])
    assert 'Unknown play "jon"' in refusal(zones, costs=table, plays=["ida", "kim"])


def test_a_masked_record_has_an_empty_cell():
    arms = np.ma.array([(1, 2), (3, 4)], dtype=[("cost", "f8"), ("limit", "i8")], mask=[(0, 1), (0, 0)])
    assert planner.load(arms, budget=50, rounds=5) == budget(costs=[1, 3], limits=[None, 4])


def test_a_masked_pair_is_forbidden():
    masked = np.ma.array([[1, 5], [5, 1]], mask=[[1, 0], [0, 0]])
    for costs in (masked, list(masked), masked.astype(object), [list(row) for row in masked]):
        assert zones(costs=costs).costs.tolist() == [[np.inf, 5], [5, 1]]
    assert planner.solve(zones(costs=masked, capacities=[1, 1])).spend == 10


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, sparse.dok_array])
def test_an_absent_entry_of_a_sparse_matrix_is_a_cost_of_zero(form, caplog):
    assert zones(costs=form(np.array([[0, np.inf], [5, 1]]))).costs.tolist() == [[0, np.inf], [5, 1]]
    assert "an absent entry is a cost of 0" in caplog.text


def test_a_problem_keeps_its_own_copy_of_the_costs():
    costs = np.asfortranarray([[1.0, 2], [3, 4]])
    problem = zones(costs=costs)
    costs[0, 0] = 9
    assert (problem.costs[0, 0], problem.costs.flags.c_contiguous) == (1, True)


@pytest.fixture(params=["learner", "campaign"])
def told(request, tmp_path):
    """Play one round, and return the rewards and demand as the learner or the campaign took them."""

    def told(problem, rewards, demand=None):
        if request.param == "campaign":
            player = planner.Campaign.create(tmp_path / f"{len(list(tmp_path.iterdir()))}.db", problem)
        else:
            player = planner.learner(problem)
        seen, settle = [], LiveRun.settle
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(LiveRun, "settle", lambda *given: seen.append(given[-1]) or settle(*given))
            player.tell(decision := player.ask(), rewards, demand)
        values, units = seen[0].rewards, seen[0].demand
        if len(units) == 0:
            return dict(zip(decision.names, values.tolist(), strict=True))
        return np.nan_to_num(values, nan=-1).tolist(), units.tolist()

    return told


def test_rewards_are_matched_by_name(told, refusal):
    crew, numbered = budget(names=["ann", "bo"], costs=[1, 1]), budget(names=[1, 2, 3], costs=[1, 1, 1])
    assert told(crew, S({"bo": 0, "ann": 1})) == told(crew, S([True, False])) == {"ann": 1, "bo": 0}
    for rewards in ({3: 0, 2: 0, 1: 1}, S({3: 0, 2: 0, 1: 1}), S([1, 0, 0]), [0.1 * 3 / 0.3, 0, 0]):
        assert told(numbered, rewards) == {"1": 1, "2": 0, "3": 0}
    assert "1.000001 is outside" in refusal(told, crew, [1.000001, 0])
    assert "missing" in refusal(told, crew, np.ma.array([1, 0], mask=[1, 0]))
    assert 'Unknown arm "bo"' in refusal(told, crew.replace(limits=[1, 0]), S({"bo": 1}))


def test_demand_is_matched_by_name_and_rewards_by_play(told, refusal):
    arms = {"costs": [[0, None], [None, 0]], "rounds": 2, "stds": [1, 1], "plays": ["ida", "jon"]}
    problem = zones(names=["air", "bay"], **arms)
    for rewards in (S({"jon": 7}), np.ma.array([5, 7], mask=[1, 0]), S({"air": None, "bay": 7})):
        assert told(problem, rewards, S({"bay": 3, "air": 0})) == ([-1, 7], [0, 3])
    assert told(problem, [None, 7], {1: 3, 0: 0}) == ([-1, 7], [0, 3])
    assert told(zones(names=[1, 0], **arms), [None, 7], {0: 3, 1: 0}) == ([-1, 7], [0, 3])
    assert 'Unknown play "bay"' in refusal(told, problem, S({"bay": 7, "air": 5}), [1, 1])


def test_an_integer_among_arms_is_a_position_unless_it_can_only_be_a_name(caplog, refusal):
    problem = budget(names=[1, 2, 3], costs=[1, 1, 1])
    assert planner.learner(problem).ask(unavailable=[3]).names == ["1", "2"]
    assert planner.learner(problem).ask(unavailable=np.int64(0)).names == ["2", "3"]
    assert arm_numbers(problem.names, [1, 2]).tolist() == [1, 2]
    assert not caplog.text
    assert planner.learner(problem).ask(unavailable=[1]).names == ["1", "3"]
    assert 'position, which is arm "2". For the arm named "1"' in caplog.text
    assert "from 0 to 2" in refusal(planner.learner(problem).ask, [4])


def test_a_mask_of_arms_is_read_as_one(refusal):
    names = ("a", "b", "c")
    for mask in ([False, False, True], np.arange(3) > 1, S({"c": True, "a": False, "b": False}), {"c": True}):
        assert some_arms(names, "unavailable", mask).tolist() == [2]
    assert "mask of 2 values" in refusal(some_arms, names, "unavailable", [True, False])
    for wrong in (True, [True, 2, 0], np.ma.array([True, True, False], mask=[1, 0, 0])):
        assert '"unavailable"' in refusal(some_arms, names, "unavailable", wrong)
    assert "list of arms" in refusal(arm_numbers, names, [True, False, True], masks=False)


def test_plans_payments_and_duals_are_matched_by_name(refusal):
    problem = budget(names=[7, 8], means=[0.9, 0.1], costs=[1, 5], budget=5)
    for holder in (dict, S):
        stated = {"plan": holder({7: 5}), "payments": holder({8: 5, 7: 1})}
        stated["duals"] = {"budget": 0.02, "arms": holder({8: 0, 7: 0.88})}
        found = planner.verify(problem, stated, optimum=False)
        assert (found.violations, found.value, found.dual_bound) == ([], 4.5, 4.5)
    assert planner.solve(problem, lambda _: S({8: 0, 7: 5})).value == 4.5
    assert "missing" in refusal(planner.verify, problem, {"plan": np.ma.array([1, 0], mask=[1, 0])})
    sent = zones(costs=[[1, 2], [4, 8]], names=[5, 0], plays=["ida", "jon"])
    for plan in (
        {"jon": 5, "ida": 0},
        S({"jon": "5", "ida": "0"}),
        S({"jon": 0, "ida": 1}),
        ["0", "5"],
        [1, 0],
    ):
        assert planner.verify(sent, {"plan": plan}, optimum=False).spend == 6
    assert "list of arms" in refusal(planner.verify, sent, {"plan": [True, False]})


def test_logged_rewards_are_matched_by_name(refusal):
    problem, log = budget(names=[7, 8], costs=[1, 1]), {8.0: [False], 7: [0.5, 0.1 * 3 / 0.3], 9: [4]}
    for given in (log, S(log), F({8: [0, None], 7: [0.5, 1]})):
        assert [one.tolist() for one in logged_rewards(problem, "replay", given)] == [[0.5, 1], [0]]
    assert 'no rewards for "8"' in refusal(logged_rewards, problem, "replay", {7: [1]})
    assert [len(one) for one in logged_rewards(problem, "history", {7: [1]}, every_arm=False)] == [1, 0]


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_copies_of_problems_and_fits_behave_as_the_originals(clone, examples):
    problems = [planner.load(examples / f"{kind}.toml") for kind in KINDS]
    problems.append(zones(costs=[[0, 1]], demand=[[0.33] * 3, None], mean_demand=[None, 2.5]))
    for problem in problems:
        twin = clone(problem)
        assert (twin, hash(twin), twin.to_dict()) == (problem, hash(problem), problem.to_dict())
        assert not twin.stds.flags.writeable
    market = clone(planner.AuctionProblem(costs=[1, 2], bids=[None, 3], **PRICED[1][1]))
    assert market.replace(costs=[2, 2]).bids.tolist() == [2, 3]
    fitted = planner.fit("assignment", examples / "logs/trips.csv", slot="1D", plays=2)
    assert (clone(fitted), clone(fitted).to_dict()) == (fitted, fitted.to_dict())
