import contextlib
import json
import sqlite3

import pytest

import planner
from planner import Campaign
from tests.campaign.playing import PROBLEMS

#: Forks a step again and again, and kills it one line of campaign code later each time, until it survives.
KILLER = """
import itertools, os, signal, sys
from planner import Campaign

def die_at(line):
    lines = itertools.count()
    def trace(frame, event, argument):
        if frame.f_code.co_filename.endswith(("store.py", "databases.py", "campaign.py", "handle.py")):
            if next(lines) == line:
                os.kill(os.getpid(), signal.SIGKILL)
            return trace
    sys.settrace(trace)

campaign = Campaign("c.db")
campaign.status()
for step in (campaign.ask, lambda: campaign.tell(1, [1] * 5), campaign.ask):
    for line in itertools.count(0, 2):
        if (child := os.fork()) == 0:
            die_at(line)
            step()
            os._exit(0)
        survived = os.waitpid(child, 0)[1] == 0
        print(flush=True)
        input()
        if survived:
            break
"""

WRITER = """
import json
from planner import Campaign
campaign = Campaign("c.db")
while decision := campaign.ask(next=True):
    print(json.dumps(decision.to_dict()))
    campaign.tell(decision, [1])
"""

FULL_DISK = """
import os, resource, signal, planner
campaign = planner.Campaign("c.db")
campaign.status()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize("c.db"),) * 2)
try:
    while decision := campaign.ask(next=True):
        print(decision.round)
except planner.InputError as error:
    print(error)
"""


def balanced_books(path):
    """Check the campaign's totals against its rows, read with plain SQL, and return them."""
    status = Campaign(path).status()
    with contextlib.closing(sqlite3.connect(path)) as connection:
        paid, earned = (
            [json.loads(text) for (text,) in connection.execute(query)]
            for query in ("SELECT payments FROM decisions", "SELECT rewards FROM results")
        )
    assert sum(map(sum, paid)) == pytest.approx(status["spend"])
    assert sum(map(sum, earned)) == status["reward"]
    assert len(paid) == status["rounds"] == len(earned) + len(status["open_rounds"])
    assert status["spend"] <= status["budget"]
    return status


@pytest.mark.slow
def test_the_books_balance_wherever_the_process_is_killed(spawn, tmp_path):
    Campaign.create(path := tmp_path / "c.db", PROBLEMS["auction"])
    killer, states = spawn("-c", KILLER, stdin=-1), []
    while killer.stdout.readline():
        status = balanced_books(path)
        states.append((status["rounds"], status["reward"]))
        print(file=killer.stdin, flush=True)
    assert len(states) > 100
    assert list(dict.fromkeys(states)) == [(0, 0), (1, 0), (1, 5), (2, 5)]


@pytest.mark.slow
def test_several_writers_never_spend_the_same_money(spawn, tmp_path):
    Campaign.create(path := tmp_path / "c.db", PROBLEMS["deadline"].replace(budget=150)).status()
    writers = [spawn("-c", WRITER) for _ in range(3)]
    tasks = [json.loads(line) for writer in writers for line in writer.communicate()[0].splitlines()]
    status = balanced_books(path)
    assert [writer.returncode for writer in writers] == [0, 0, 0]
    assert sorted(task["round"] for task in tasks) == list(range(1, status["rounds"] + 1))
    assert sum(task["payments"][0] for task in tasks) == pytest.approx(status["spend"])
    assert status["done"]


@pytest.mark.slow
def test_a_full_disk_gives_an_error_and_loses_nothing(spawn, tmp_path):
    Campaign.create(path := tmp_path / "c.db", PROBLEMS["deadline"].replace(budget=5000))
    *issued, error = spawn("-c", FULL_DISK).communicate()[0].splitlines()
    assert "Free some space" in error
    assert balanced_books(path)["rounds"] == len(issued) > 0


def test_new_never_overwrites(tmp_path):
    (path := tmp_path / "c.db").write_text("mine")
    with pytest.raises(planner.InputError, match="already there"):
        Campaign.create(path, PROBLEMS["budget"])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def run_sql(statement):
    def change(path):
        with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(statement)

    return change


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(b""), "not a bandit-planner campaign"),
        (lambda path: path.write_text("name,cost\n" * 500), "not a bandit-planner campaign"),
        (run_sql("PRAGMA application_id = 0"), "not a bandit-planner campaign"),
        (run_sql("PRAGMA user_version = 5"), "format version 5"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-4096] + b"\xff" * 4096), "damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes().replace(b'"budget":30', b'"budget":90')),
            "checksum",
        ),
        (run_sql("DELETE FROM decisions"), "damaged"),
        (run_sql("DROP TABLE open_rounds"), "damaged"),
    ],
)
def test_a_file_that_is_damaged_newer_or_not_ours_is_left_as_it_was(spoil, message, tmp_path):
    Campaign.create(path := tmp_path / "c.db", PROBLEMS["auction"]).ask()
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(planner.InputError, match=message):
        Campaign(path).ask()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
