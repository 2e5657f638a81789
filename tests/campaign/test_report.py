import re
import shutil
from pathlib import Path

import pytest

import planner

pytestmark = pytest.mark.slow


def paid_in_order(campaign, page):
    campaign.report(page)
    arms = re.findall(r"<span><b>(.*?)</b>.*?paid ([\d.,]+)", page.read_text(), re.DOTALL)
    return [(name, float(paid.replace(",", ""))) for name, paid in arms]


def test_the_report_lists_first_who_was_paid_most_and_the_forecast_allows_for_missing_results(tmp_path):
    problem = planner.BudgetProblem(names=["cheap", "dear"], costs=[0.1, 0.7], budget=100, rounds=40)
    campaign = planner.Campaign.create(tmp_path / "c.db", problem, "greedy-ucb")
    for number in range(40):
        if number == 8:
            forecast = campaign.status()["expected_reward"]
            assert paid_in_order(campaign, tmp_path / "c.html") == [("dear", 5.6), ("cheap", 0.8)]
        if number % 2:
            campaign.tell(campaign.ask(), {"cheap": 1}, missing=["dear"])
        else:
            campaign.tell(campaign.ask(), {"cheap": 1, "dear": 1})
    assert forecast == pytest.approx(campaign.status()["reward"]) == 60


def test_an_older_campaigns_payments_add_up_to_its_spend(tmp_path):
    campaign = planner.Campaign(shutil.copy(Path(__file__).parent / "version2" / "auction.db", tmp_path))
    amounts = [paid for _, paid in paid_in_order(campaign, tmp_path / "c.html")]
    assert amounts == sorted(amounts, reverse=True)
    assert sum(amounts) == pytest.approx(campaign.status()["spend"], rel=1e-6)
