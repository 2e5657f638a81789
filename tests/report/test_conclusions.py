import numpy as np
import pytest
from scipy import stats

import planner
from planner.report.conclusions import conclusion
from planner.report.studies import means_table
from planner.studies.cells import Cell
from planner.studies.summaries import summarise

NOISE = np.random.default_rng(0).normal(size=(2, 40))
NOISE -= NOISE.mean(axis=1, keepdims=True)


def setting(budget, **regrets):
    """Sum up learners' runs that had these regrets."""
    runs = (
        {
            name: Cell(run, name, 100 - one, 1, 100, 100, rounds=5)
            for name, one in zip(regrets, each, strict=True)
        }
        for run, each in enumerate(zip(*regrets.values(), strict=True))
    )
    return {"setting": {"budget": budget}} | summarise(list(regrets), runs)


def concluded(*settings):
    return conclusion({"experiments": [{"name": "", "problem": None, "settings": settings}]})


def test_the_conclusion_says_who_is_best_where_and_where_the_runs_cannot_tell():
    assert concluded(
        setting(1, ann=10 + NOISE[0], bo=20 + NOISE[1]),
        setting(2, ann=10 + NOISE[0], bo=40 + NOISE[1]),
        setting(3, ann=10.1 + NOISE[0], bo=10 + NOISE[1]),
        setting(4, ann=[0, 0], bo=[0, 0]),
        setting(5, ann=10 + NOISE[0], bo=5 + NOISE[1]),
    ) == [
        "Of 5 settings, ann is best in 2 and bo in 1; the leaders tie in 1; "
        "more runs are needed to tell the best in 1.",
        "The best at budget = 1 and 2 is ann, with 50% to 75% less regret than bo.",
        "The runs cannot tell which of ann and bo is best at budget = 3.",
        "There is a tie at budget = 4: ann and bo earn the same in every run, with a regret of 0.",
        "The best at budget = 5 is bo, with 50% less regret than ann.",
    ]


def test_pairing_finds_a_small_lead_under_large_shared_noise():
    shared = 50 + 10 * NOISE[0]
    assert concluded(setting(1, ann=shared + 1 + NOISE[1] / 10, bo=shared))[0].startswith("The best is bo")


def test_one_run_of_a_learner_settles_nothing():
    assert concluded(setting(1, ann=[1], bo=[50])) == ["The runs cannot tell which of ann and bo is best."]


def test_a_skewed_regret_has_an_interval_from_0_and_its_95th_percentile():
    regrets = [0] * 8 + [1, 30]
    found = setting(1, ann=regrets, bo=[one - 2 for one in regrets])["policies"]
    low, high = stats.t.interval(0.95, 9, np.mean(regrets), stats.sem(regrets))
    assert low < 0
    assert found["ann"]["regret_ci"] == pytest.approx([0, high])
    assert found["bo"]["regret_ci"] == pytest.approx([low - 2, high - 2])
    assert found["ann"]["regret_p95"] == pytest.approx(1 + 29 * 0.55)


def test_methods_on_one_problem_are_judged_from_one_run_and_show_no_interval(examples, tmp_path):
    spec = {"problem": str(examples / "budget.toml"), "methods": ["exact", "lp", "greedy", "per-round"]}
    study = planner.study(spec, tmp_path, 1)
    summary, page = study.to_dict(), (tmp_path / "report.html").read_text()
    assert conclusion(summary)[0].startswith("The best is greedy, with")
    assert (
        page.index(conclusion(summary)[0].replace("'", "&#39;")) < page.index("<img") < page.index("<table")
    )
    header = means_table(summary["experiments"][0]).header
    assert header == ["policy", "regret", "mean ratio", "least ratio", "reward", "spend", "runs"]
    assert "regret_p95" in (tmp_path / "summary.csv").read_text()


@pytest.mark.slow
def test_a_sweep_opens_with_one_figure_and_folds_its_long_tables(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.report.page._MOST_FIGURES", 1)
    spec = {
        "kind": "budget",
        "methods": ["greedy", "per-round"],
        "runs": 2,
        "generate": {"arms": 3, "rounds": 5},
    }
    planner.study(spec | {"sweep": {"budget": list(range(1, 8))}}, tmp_path, 1)
    page = (tmp_path / "report.html").read_text()
    assert page[: page.index("<h2>")].count('<img alt="Which is best where"') == 1
    assert "<details open" not in page


def test_a_study_of_methods_has_the_ratios_that_ratio_gives_and_no_figure_of_coinciding_lines(tmp_path):
    settings, methods = {"arms": 6, "rounds": 20}, ["greedy", "greedy-half"]
    spec = {
        "kind": "budget",
        "methods": methods,
        "runs": 5,
        "generate": settings,
        "sweep": {"budget": [7, 30]},
    }
    found = planner.study(spec, tmp_path, 1).to_dict()["experiments"][0]["settings"][0]["policies"]["greedy"]
    alone = planner.ratio("budget", "greedy", instances=5, budget=7, **settings).to_dict()["ratio"]
    assert [found[key] for key in ("ratio_min", "ratio_median", "ratio")] == pytest.approx(
        [alone[key] for key in ("min", "median", "mean")]
    )
    assert alone["min"] < 1
    assert not list((tmp_path / "figures").glob("*reward*"))


def test_a_studys_ratio_for_losses_is_the_least_loss_over_the_methods():
    runs = [{"rule": Cell(0, "rule", -8.0, 0.0, -6.0, -6.0)}]
    assert summarise(["rule"], runs, lambda run: True)["policies"]["rule"]["ratio"] == 0.75
    assert "ratio" not in summarise(["rule"], runs)["policies"]["rule"]
