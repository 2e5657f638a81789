"""A backup is whole, and what a kill leaves beside a campaign spoils no other file of that name."""

import os
import shutil

import pytest

from planner import Campaign
from tests.campaign.playing import PROBLEMS

KILLED_WHILE_BUSY = """
import os, signal
from planner import Campaign
from planner.storage import connections
connections.PAUSE_SECONDS = 600
campaign = Campaign("c.db")
for _ in range(12):
    campaign.tell(decision := campaign.ask(), [1] * len(decision.arms))
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_backup_goes_on_as_the_campaign_does_and_overwrites_nothing(cli):
    campaign = Campaign.create("c.db", PROBLEMS["budget"])
    for _ in range(10):
        campaign.tell(decision := campaign.ask(), [1] * len(decision.arms))
    assert cli("campaign", "backup", "c.db", "old/copy.db").code == 0
    assert os.listdir("old") == ["copy.db"]
    assert Campaign("old/copy.db").ask().to_dict() == campaign.ask().to_dict()
    assert "already there" in cli("campaign", "backup", "c.db", "old/copy.db").err
    assert "the campaign itself" in cli("campaign", "backup", "c.db", "c.db").err


@pytest.mark.slow
def test_a_killed_campaigns_log_serves_it_but_not_a_backup_or_a_new_campaign(spawn, tmp_path):
    campaign = Campaign.create(tmp_path / "c.db", PROBLEMS["budget"])
    campaign.ask()
    campaign.backup(tmp_path / "backup.db")
    assert spawn("-c", KILLED_WHILE_BUSY).wait() == -9
    for name in ("restored", "new"):
        (tmp_path / name).mkdir()
        shutil.copy(tmp_path / "c.db-wal", tmp_path / name)
    shutil.copy(tmp_path / "backup.db", tmp_path / "restored/c.db")
    assert Campaign(tmp_path / "restored/c.db").status()["rounds"] == 1
    assert Campaign.create(tmp_path / "new/c.db", PROBLEMS["budget"]).status()["rounds"] == 0
    assert campaign.status()["rounds"] == 12
