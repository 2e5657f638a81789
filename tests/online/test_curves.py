"""The regret curve, against linear programs that are built from a run's trace."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import planner
from planner.online.conditions import Conditions

ROUNDS = 40
MEANS, COSTS, HOURS = (
    np.array([0.9, 0.7, 0.5, 0.3, 0.2]),
    [1.0, 0.5, 0.2, 0.4, 0.0],
    [0.1, 0.6, 0.3, 0.0, 0.5],
)
LIMITS, GROUPS = [30, 40, 12, 40, 25], ["a", "a", "b", "b", None]
BUDGET = planner.BudgetProblem(means=MEANS, costs=COSTS, limits=LIMITS, budget=25, rounds=ROUNDS)
RESOURCES = planner.ResourceProblem(
    means=MEANS,
    costs={"cost": COSTS, "hours": HOURS},
    budgets={"cost": 25, "hours": 20},
    limits=LIMITS,
    groups=GROUPS,
    group_limits={"a": 1},
    per_round=2,
    rounds=ROUNDS,
)
CHANGES = [{"round": 11, "arm": "3", "mean": 0.95}, {"round": 26, "arm": "0", "mean": 0.1}]


def first_that_fit(view):
    """Spend at once, on the dearest arm."""
    return [0] if view.available[0] and view.budget_left >= 1 else []


def best_rest(problem, means, pulls, minimums=0):
    """Solve the relaxation with a variable for each arm in each round that is left."""
    rounds, is_budget = len(means), problem.kind == "budget"
    if not rounds:
        return 0.0
    limits = [(COSTS, 25), *[(HOURS, 20)] * (not is_budget), *zip(np.eye(5), LIMITS, strict=True)]
    limits += zip(-np.eye(5), -np.broadcast_to(minimums, 5), strict=True)
    rows, room = [np.tile(row, rounds) for row, _ in limits], [most - pulls @ row for row, most in limits]
    for row, most in () if is_budget else (([1, 1, 0, 0, 0], 1), ([1] * 5, 2)):
        rows, room = [*rows, *np.kron(np.eye(rounds), row)], room + [most] * rounds
    return -optimize.linprog(-means.ravel(), rows, np.add(room, 1e-9), bounds=(0, 1)).fun


@pytest.mark.slow
@pytest.mark.parametrize("changes", [[], CHANGES])
@pytest.mark.parametrize("problem", [BUDGET, RESOURCES], ids=["budget", "resources"])
def test_the_curve_is_the_benchmark_less_what_is_earned_and_what_could_still_be(problem, changes):
    rows, means = [], np.tile(MEANS, (ROUNDS, 1))
    for change in changes:
        means[change["round"] - 1 :, int(change["arm"])] = change["mean"]
    traced = planner.simulate(problem, "auto", 1, changes=changes, trace=rows.append)
    expected = []
    for played in range(4, ROUNDS + 1, 4):
        pulls = np.bincount([int(arm) for row in rows[:played] for arm in row["arms"]], minlength=5)
        earned = sum(row["expected_reward"] for row in rows[:played])
        expected.append(max(traced.benchmark - earned - best_rest(problem, means[played:], pulls), 0))
    for result in (traced, planner.simulate(problem, "auto", 1, changes=changes)):
        assert result.curves().regret[4::4].tolist() == pytest.approx(expected, abs=1e-6)


def test_what_is_left_must_still_meet_the_minimums():
    minimums = np.array([0, 0, 0, 30, 0])
    environment = Conditions().environment(problem := RESOURCES.replace(minimums=minimums))
    pulls = np.outer(np.minimum(np.arange(1, ROUNDS + 1), 8), [1, 0, 1, 0, 0]).astype(float)
    pulls[8:, 3] = np.arange(1, ROUNDS - 7)
    _, found = environment.attainable((np.column_stack([np.zeros(ROUNDS), pulls]),))
    for played in (1, 8, 20):
        rest = best_rest(problem, np.tile(MEANS, (ROUNDS - played, 1)), pulls[played - 1], minimums)
        assert found[played - 1] == pytest.approx(rest, abs=1e-6)


def test_spending_early_is_charged_at_once():
    curve = planner.simulate(BUDGET, first_that_fit, 1).curves().regret
    assert curve[20] > curve.iloc[-1] / 2 > 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["budget", "resources", "assignment"])
def test_the_curve_only_rises_and_ends_at_the_regret_and_its_interval(kind, examples):
    result = planner.simulate(planner.load(examples / f"{kind}.toml"), {"Ours": "auto"}, 5)
    curve, found = result.curves(), result.policies["Ours"]
    assert list(curve) == ["policy", "progress", "regret", "low", "high"]
    assert np.diff(curve.regret).min() >= -1e-6
    assert curve.iloc[-1].tolist() == ["Ours", 1, found["regret"], *found["regret_ci"]]
    assert pickle.loads(pickle.dumps(result)).curves().equals(curve)


@pytest.mark.slow
def test_the_band_is_students_interval_and_a_study_has_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.online.curves._MOST_BYTES", 5000)
    monkeypatch.setattr("planner.report.page.write_report", lambda *arguments: None)
    curves = [planner.simulate(BUDGET, "auto", runs).curves() for runs in range(1, 7)]
    each = np.diff([0, *(runs * curve.regret[30] for runs, curve in enumerate(curves, start=1))])
    assert curves[-1].high[30] == pytest.approx(stats.t.interval(0.95, 5, each.mean(), stats.sem(each))[1])
    study = planner.study({"problem": BUDGET, "policies": {"Ours": "auto"}, "runs": 6}, tmp_path, 1)
    found = study.to_dict()["experiments"][0]["settings"][0]["policies"]["Ours"]
    for key, column in (
        ("regret_curve", "regret"),
        ("regret_curve_low", "low"),
        ("regret_curve_high", "high"),
    ):
        assert found[key] == pytest.approx(curves[-1][column][1:].tolist())


@pytest.mark.slow
def test_labels_name_results_and_change_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.report.page.write_report", lambda *arguments: None)
    plain, labelled = (planner.simulate(BUDGET, policy, 2) for policy in ("auto", "R&D=auto"))
    assert labelled.policies == {"R&D": plain.policies["auto"]}
    labelled.save_table(tmp_path / "t.tex")
    assert r"R\&D" in (tmp_path / "t.tex").read_text()
    spec = {"problem": BUDGET, "runs": 2}
    planner.study(spec | {"policies": ["auto"], "methods": ["greedy"]}, tmp_path / "out", 1)
    again = planner.study(spec | {"policies": ["A=auto"], "methods": {"B": "greedy"}}, tmp_path / "out", 1)
    again.save_table(tmp_path / "t.csv")
    assert again.computed == 0
    assert [line[0] for line in (tmp_path / "t.csv").read_text().splitlines()[1:]] == ["A", "B"]
    with pytest.raises(planner.InputError, match='Two policies are named "A"'):
        planner.simulate(BUDGET, ["A=auto", "A=greedy-ucb"])
