import pytest

import planner


@pytest.mark.slow
@pytest.mark.parametrize("command", [["solve"], ["solve", "--target", "48"], ["frontier"]])
def test_an_optimum_for_requests_is_labelled_as_hindsight_once(command, cli, examples):
    assert cli(*command, examples / "requests/prompts.csv", "--budget", "0.12").out.count("in hindsight") == 1


@pytest.mark.slow
def test_figures_of_requests_carry_the_label_and_others_do_not(examples):
    problem = planner.load(examples / "requests/prompts.csv", budget=0.12)
    for result in (planner.solve(problem), planner.frontier(problem, [0.1, 0.2])):
        assert "in hindsight" in result.plot().get_supxlabel()
    assert not planner.solve(planner.load(examples / "budget.toml")).plot().get_supxlabel()


def test_what_to_expect_of_an_assignment_says_that_it_leaves_out_demand(cli, examples):
    cli(
        "fit",
        "assignment",
        examples / "logs/trips.csv",
        "--slot",
        "1D",
        "--plays",
        "2",
        "--out",
        "trips.toml",
    )
    (line,) = (line for line in cli("solve", "trips.toml").out.splitlines() if line.startswith("expect"))
    assert line.endswith("leaves out the error in demand")


def test_fit_says_each_of_its_notes_once(cli, examples):
    limits = ["--price", "1", "--budget", "9", "--rounds", "3"]
    ran = cli("fit", "budget", examples / "logs/answers.csv", *limits, "--out", "crew.toml")
    assert (ran.out + ran.err).count("Too little data") == 1
