import numpy as np
import pytest

import planner

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

NAMES = ["small", "large"]
#: The small model is as good as the large one on easy prompts, and far worse on hard ones.
MEANS = {"easy": [0.9, 0.9], "hard": [0.2, 0.8]}


def router(policy, rounds=300):
    live = planner.RequestProblem(names=NAMES, costs=[1, 2], budget=1.6 * rounds, rounds=rounds)
    return planner.Campaign.create("month.db", live, policy)


def serve(campaign, count, **context):
    """Return each request's true means, and its arm."""
    rng = np.random.default_rng(count)
    means = []
    arms = []
    for type in rng.choice(list(MEANS), count):
        decision = campaign.ask(type=type, features=[rng.normal()], **context)
        campaign.tell(decision, [MEANS[type][arm] + rng.uniform(-0.1, 0.1) for arm in decision.arms])
        means.append(MEANS[type])
        arms += decision.arms
    return np.array(means), np.array(arms)


@pytest.mark.slow
def test_a_routers_gain_is_the_true_one_in_every_form(cli, tmp_path):
    campaign = router("auto@holdout=0.3")
    means, arms = serve(campaign, 280)
    found = campaign.evaluate()
    assert found.value == pytest.approx(campaign.status()["reward"])
    for arm, name in enumerate(NAMES):
        truth = (means[np.arange(280), arms] - means[:, arm]).sum()
        assert truth - 20 < found.gains[name].low < truth < found.gains[name].high < truth + 20
    # The small model's own mean flatters it, as it was sent the easy prompts.
    assert campaign.status()["arms"]["small"]["mean"] > means[:, 0].mean() + 0.15

    assert cli("campaign", "evaluate", "month.db", "--json").json == found.to_dict()
    assert "a gain" in cli("campaign", "evaluate", "month.db").out
    campaign.report("page.html")
    assert f">{found.gains['small'].value:.4g}<" in (tmp_path / "page.html").read_text()

    campaign.tell(1, [0.5], amend=True)
    campaign.cancel(campaign.ask())
    campaign.export("ledger.csv")
    fitted = planner.fit("requests", "ledger.csv", costs={"small": 1, "large": 2}, budget=420)
    assert (fitted.problem.request_count, fitted.columns["features"]) == (280, ["feature_1"])
    plan = planner.solve(fitted.problem)
    gain = planner.evaluate(plan, "ledger.csv").gains["small"]
    assert gain.low < (means[np.arange(280), plan.choice] - means[:, 0]).sum() < gain.high


@pytest.mark.slow
def test_what_the_totals_leave_out_is_counted():
    campaign = router("auto")
    serve(campaign, 10)
    campaign.change(policy="auto@holdout=0.5")
    serve(campaign, 7, unavailable=["large"])
    serve(campaign, 100)
    campaign.change(add=[{"name": "new", "cost": 1}])
    campaign.tell(campaign.ask(unavailable=["small", "large"]), [0.5])
    campaign.cancel(campaign.ask())
    campaign.ask()
    found = campaign.evaluate()
    notes = " ".join(found.notes)
    assert (found.requests, list(found.gains)) == (108, NAMES)
    assert "10 requests routed without a hold-out" in notes
    assert "2 requests with no reward" in notes
    assert '"large" leaves out 8 requests' in notes
    assert 'no gain over "new" yet' in notes


def test_without_a_hold_out_there_is_advice_and_no_figure(cli, refusal, tmp_path):
    campaign = router("auto")
    serve(campaign, 3)
    ran = cli("campaign", "evaluate", "month.db")
    assert (ran.code, ran.out) == (2, "")
    assert "--policy auto@holdout=0.05" in ran.err
    campaign.report("page.html")
    assert "holdout=0.05" in (tmp_path / "page.html").read_text()
    campaign.export("ledger.csv")
    assert "only under a hold-out" in refusal(planner.evaluate, {1: "small"}, "ledger.csv")

    campaign.change(policy="auto@holdout=0.05")
    assert "No request has been routed under the hold-out" in refusal(campaign.evaluate)
    serve(campaign, 1)
    assert "Too few requests" in refusal(campaign.evaluate)


def test_only_a_router_has_a_gain(refusal, tmp_path):
    campaign = planner.Campaign.create("crew.db", planner.BudgetProblem(costs=[1, 2], budget=9, rounds=3))
    assert "Only a router" in refusal(campaign.evaluate)
    campaign.report("page.html")
    assert "<h2>Gain" not in (tmp_path / "page.html").read_text()
