"""Sweeps of a policy's options, the figures' axis, and the table that papers print."""

import pytest
from scipy import stats

import planner
from planner.report.conclusions import conclusion

PROBLEM = planner.BudgetProblem(means=[0.9, 0.1], costs=[1, 1], budget=10, rounds=10)


def switching(view, after=0):
    return [0] if view.round > after else [1]


def guessing(view):
    return [int(view.rng.integers(2))]


class Switching:
    def __init__(self, problem, rng, after=0):
        self.left = after

    def decide(self, view):
        self.left -= 1
        return [0] if self.left < 0 else [1]


def underpaying(view):
    return [0], [0.25]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.report.page._MOST_FIGURES", 0)
    policies = {"swept": switching, "set": planner.Policy(play=switching, after=9), "other": guessing}
    spec = {"problem": PROBLEM, "policies": policies, "runs": 5, "sweep": {"policy.after": [0, 5]}}
    return lambda **keys: planner.study(spec | keys, tmp_path / "out", 1)


def test_an_option_varies_in_the_policies_that_leave_it_open_and_the_others_run_once(run):
    result = run()
    regrets = result.to_frame().groupby(["policy", "policy.after"])["regret"].mean()
    assert regrets["swept"].tolist() == pytest.approx([0, 5 * 0.8])
    assert regrets["set"].tolist() == pytest.approx([9 * 0.8] * 2)
    assert (result.computed, regrets["other"].nunique()) == (4 * 5, 1)
    assert run(sweep={"policy": {"after": [0, 2]}}).computed == 5


def test_an_option_of_a_class_varies_and_its_inputs_do_not(run, refusal):
    regrets = run(policies=[Switching]).to_frame()["regret"].tolist()
    assert regrets == pytest.approx([0] * 5 + [5 * 0.8] * 5)
    assert "no policy takes it" in refusal(run, policies=[Switching], sweep={"policy.rng": [1]})


@pytest.mark.parametrize(
    ("problem", "cheat", "fair", "breach"),
    [
        (
            {
                "kind": "auction",
                "budget": 5,
                "winners": 1,
                "max_bid": 1,
                "arms": [{"mean": 0.9, "cost": 0.5}] * 2,
            },
            underpaying,
            lambda view: ([0], [0.5]),
            "below its bid",
        ),
        (
            {
                "kind": "resources",
                "rounds": 10,
                "per_round": 1,
                "budgets": {"cost": 99},
                "arms": [{"mean": 0.9, "cost": 1}, {"mean": 0.1, "cost": 1, "minimum": 5}],
            },
            switching,
            planner.Policy(play=switching, after=5),
            "short of its minimum",
        ),
    ],
)
def test_a_policy_that_breaks_a_rule_is_reported_and_never_ranked(
    run, tmp_path, problem, cheat, fair, breach
):
    result = run(problem=problem, policies={"cheat": cheat, "fair": fair}, sweep={}, runs=2)
    rows = result.to_frame().set_index("policy")
    assert (rows["regret"]["cheat"] < 0).all()
    assert rows["breach"]["cheat"].str.contains(breach).all()
    assert conclusion(result.to_dict()) == ["The mean regret of fair is 0."]
    result.save_table(tmp_path / "t.md", wide=True)
    assert "† broke a rule" in (tmp_path / "t.md").read_text()


def test_a_built_in_option_gives_the_rows_of_that_option_typed_out(run):
    typed = run(policies=["greedy-ucb@alpha=0.5"], sweep={})
    rewards = typed.to_frame()["reward"].tolist()
    swept = run(policies=["greedy-ucb"], sweep={"policy.alpha": [0.5]})
    assert (swept.computed, swept.to_frame()["reward"].tolist()) == (0, rewards)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sweep": {"policy.aftr": [1]}}, '"after"'),
        ({"policies": ["greedy-ucb"], "sweep": {"policy.alpha": [-1]}}, '"alpha"'),
        ({"sweep": {"after": [1]}}, 'write "policy.after"'),
        ({"x": "after"}, '"policy.after"'),
        ({"x": "budget", "sweep": {}}, "nothing is swept"),
    ],
)
def test_a_faulty_option_or_axis_is_refused(run, refusal, keys, cause):
    assert cause in refusal(run, **keys)


def test_the_wide_table_has_students_margin_and_only_a_clear_best_in_bold(run, tmp_path):
    result = run()
    result.save_table(tmp_path / "t.md", wide=True)
    header, _, first, second = (
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in (tmp_path / "t.md").read_text(encoding="utf-8").splitlines()
    )
    regrets = result.to_frame().query("policy == 'other'")["regret"][:5]
    other = f"{regrets.mean():.3f} ± {stats.t.ppf(0.975, 4) * stats.sem(regrets):.3f}"
    assert header == ["after", "swept", "set", "other"]
    assert (first, second) == (["0", "**0.000**", "7.200", other], ["5", "4.000", "7.200", other])


@pytest.mark.slow
def test_the_figures_run_along_x_and_show_regret_over_the_run(run, monkeypatch):
    monkeypatch.setattr("planner.report.page._MOST_FIGURES", 1)
    result = run(sweep={"budget": [5, 10], "policy.after": [1]}, x="policy.after", policies=[switching])
    assert sorted(path.stem for path in (result.folder / "figures").glob("*.pdf")) == [
        "1.1-regret-against-policy-after-budget-5",
        "1.2-regret-over-the-run",
    ]
