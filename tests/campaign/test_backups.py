"""A backup is whole, and what a kill leaves beside a campaign spoils no other file of that name."""

import contextlib
import os
import shutil
import sqlite3
from pathlib import Path

import pytest

from planner import Campaign, InputError
from tests.campaign.playing import PROBLEMS

#: Version 0.2 was killed after it had asked for round 7. The last five of its commits are in the log alone.
LEFT_IN_WAL_MODE = Path(__file__).parents[1] / "storage" / "left_in_wal_mode"


@pytest.fixture
def killed(tmp_path):
    return Path(shutil.copytree(LEFT_IN_WAL_MODE, tmp_path / "killed"), "killed.db")


def standing(path):
    status = Campaign(path).status()
    return status["rounds"], status["open_rounds"], status["spend"], status["reward"]


def test_a_backup_goes_on_as_the_campaign_does_and_overwrites_nothing(cli):
    campaign = Campaign.create("c.db", PROBLEMS["budget"])
    for _ in range(10):
        campaign.tell(decision := campaign.ask(), [1] * len(decision.arms))
    assert cli("campaign", "backup", "c.db", "old/copy.db").code == 0
    assert os.listdir("old") == ["copy.db"]
    assert Campaign("old/copy.db").ask().to_dict() == campaign.ask().to_dict()
    assert "already there" in cli("campaign", "backup", "c.db", "old/copy.db").err
    assert "the campaign itself" in cli("campaign", "backup", "c.db", "c.db").err


@pytest.mark.parametrize("has_index", [True, False])
def test_a_file_that_version_0_2_left_in_wal_mode_opens_whole_and_becomes_one_file(killed, has_index):
    if not has_index:
        os.remove(f"{killed}-shm")
    assert standing(killed) == (7, [7], 7.7, 12)
    assert (os.listdir(killed.parent), killed.read_bytes()[18]) == (["killed.db"], 1)
    Campaign(killed).tell(7, [1, 0])
    assert standing(killed) == (7, [], 7.7, 13)


def test_a_file_stays_in_wal_mode_only_while_another_program_has_it_open(killed, tmp_path):
    with contextlib.closing(sqlite3.connect(killed)) as other:
        other.execute("SELECT * FROM decisions").fetchall()
        campaign = Campaign(killed)
        campaign.tell(7, [1, 0])
        campaign.backup(tmp_path / "backup.db")
        campaign.export(tmp_path / "ledger.csv")
        assert other.execute("SELECT count(*) FROM open_rounds").fetchall() == [(0,)]
    assert (tmp_path / "backup.db").read_bytes()[18] == 1
    assert standing(killed) == standing(tmp_path / "backup.db") == (7, [], 7.7, 13)
    assert killed.read_bytes()[18] == 1


def test_a_file_in_wal_mode_without_a_log_is_read_in_a_read_only_folder(killed, monkeypatch):
    with contextlib.closing(sqlite3.connect(killed)) as other:
        other.execute("SELECT * FROM decisions").fetchall()
    monkeypatch.setattr(os, "access", lambda *_: False)  # Permissions do not bind the superuser.
    assert standing(killed) == (7, [7], 7.7, 12)
    with pytest.raises(InputError, match="must be writable"):
        Campaign(killed).tell(7, [1, 0])


@pytest.mark.parametrize("is_restored", [True, False])
def test_a_stale_log_spoils_neither_a_backup_nor_a_new_campaign(killed, is_restored, tmp_path, caplog):
    killed.unlink()
    Campaign.create(path := tmp_path / "backup.db" if is_restored else killed, PROBLEMS["budget"])
    if is_restored:
        shutil.copy(path, killed)
    assert standing(killed) == (0, [], 0, 0)
    assert "left by an earlier file" in caplog.text
