"""What the commands say beside a result, so that nobody misreads it."""

import pytest

from planner import Campaign, ResourceProblem

ARMS = "name,mean,cost\nAna,1,3\nBo,1,1\nCy,0.5,0.1\n"
REQUESTS = "request,arm,mean,cost\n1,a,0.2,1\n1,b,0.9,4\n2,a,0.6,1\n2,b,0.7,4\n"


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("command", [["solve"], ["frontier"], ["export", "t.lp"]])
def test_a_plan_for_a_table_of_requests_says_that_it_did_not_use_rounds(cli, write, command):
    arguments = [command[0], write(REQUESTS), *command[1:], "--budget", 5]
    ran, plain = cli(*arguments, "--rounds", 9), cli(*arguments)
    assert ran.code == 0
    assert "--rounds is for live runs, and was not used" in words(ran.out + ran.err)
    assert "--rounds" not in plain.out + plain.err


def test_a_best_plan_that_spends_more_than_it_must_says_so(cli, write):
    flags = [write(ARMS), "--budget", 100, "--rounds", 10, "--per-round", 1]
    write(
        "def dear(problem):\n    return [10, 0, 0]\n\ndef cheap(problem):\n    return [0, 10, 0]\n", "mine.py"
    )
    assert "spends only 10: see --target 10." in words(cli("solve", *flags, "--method", "mine.py:dear").out)
    assert "spends only" not in words(cli("solve", *flags, "--method", "mine.py:cheap").out)


def test_a_target_that_costs_more_than_the_budget_says_so(cli, write):
    for budget, is_over in ((1, True), (50, False)):
        ran = cli("solve", write(ARMS), "--budget", budget, "--rounds", 10, "--target", 12)
        assert ("spends more than your --budget" in ran.out) == is_over


def test_a_solver_without_pulp_is_refused(cli, write):
    ran = cli("solve", write(ARMS), "--budget", 5, "--rounds", 3, "--solver", "CBC")
    assert (ran.code, "Add --method pulp" in words(ran.err)) == (2, True)


def test_the_forecast_allows_for_minimums_that_were_met_early(cli, tmp_path):
    means = {"Ana": 0.9, "Bo": 0.7, "Cy": 0.2, "Di": 0.5}
    problem = ResourceProblem(
        names=list(means), costs=[1, 0.3, 0.8, 0.5], budget=60, rounds=50, minimums=[0, 0, 20, 5]
    )
    campaign = Campaign.create(tmp_path / "c.db", problem)
    for _ in range(20):
        decision = campaign.ask()
        campaign.tell(decision, [means[name] for name in decision.names])
    status = campaign.status()
    assert status["minimums"] == {"Cy": 20, "Di": 5}
    assert status["pace"]["rounds_left"] == 30
    assert "minimum" in cli("campaign", "status", "c.db").out


@pytest.mark.parametrize("flags", [["--rounds", 3], ["--rounds", 0]], ids=["solved", "refused"])
def test_a_warning_is_said_once(cli, tmp_path, flags):
    (tmp_path / "crew.csv").write_text("name,mean,cost,setup_fee\na,0.5,1,2\n")
    ran = cli("solve", "crew.csv", "--budget", 2, *flags)
    assert (ran.out + ran.err).count("looks like a fee") == 1
