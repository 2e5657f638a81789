"""A kept connection, and the files that a kill leaves, never cost a commit or spoil another file."""

import contextlib
import os
import pickle
import shutil
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from planner import InputError
from planner.storage import connections
from planner.storage.databases import Database, Format

FORMAT = Format("test", b"test", 1, "CREATE TABLE t (n INTEGER PRIMARY KEY, padding)")


def new(path):
    FORMAT.create(path, lambda connection: None)
    return Database(FORMAT, path)


def add(database, rows=1):
    for _ in range(rows):
        with database.transaction(writing=True) as connection:
            connection.execute("INSERT INTO t SELECT count(*), zeroblob(900) FROM t")


def count(database):
    with database.transaction(writing=False, check_all=True) as connection:
        return connection.execute("SELECT count(*) FROM t").fetchone()[0]


def in_the_file_alone(path):
    with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as connection:
        return connection.execute("SELECT count(*) FROM t").fetchone()[0]


def from_outside(*command):
    """Run a program in a way that the storage does not hear of, as another shell would."""
    assert os.waitpid(os.posix_spawnp(command[0], list(map(str, command)), os.environ), 0)[1] == 0


@pytest.fixture
def busy(tmp_path, monkeypatch):
    """A database of 20 rows in a burst that does not end by itself, beside a backup of its first 3."""
    monkeypatch.setattr(connections, "PAUSE_SECONDS", 600)
    add(database := new(tmp_path / "a.db"), 3)
    assert os.listdir(tmp_path) == ["a.db"]
    database.backup(tmp_path / "backup.db")
    add(database, 17)
    assert in_the_file_alone(database.path) < 20
    yield database
    database.close()


def test_a_burst_keeps_one_durable_connection_and_closing_leaves_one_file(busy, tmp_path):
    with busy.transaction(writing=True) as first:
        assert first.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        assert first.execute("PRAGMA synchronous").fetchone()[0] >= 2
    with pickle.loads(pickle.dumps(busy)).transaction(writing=False) as second:
        assert second is first
        assert count(busy) == 20
    busy.close()
    assert sorted(os.listdir(tmp_path)) == ["a.db", "backup.db"]
    assert in_the_file_alone(busy.path) == 20


def test_an_idle_process_leaves_a_complete_file(tmp_path):
    add(database := new(tmp_path / "a.db"), 30)
    for _ in range(3000):
        if os.listdir(tmp_path) != ["a.db"]:
            time.sleep(0.02)
    assert in_the_file_alone(database.path) == 30


@pytest.mark.parametrize(
    "copy", [shutil.copy, os.rename, lambda *paths: os.system("cp {} {}".format(*paths))]
)
def test_a_program_may_copy_or_move_the_file_straight_after_its_writes(busy, tmp_path, copy):
    copy(busy.path, tmp_path / "copy.db")
    assert in_the_file_alone(tmp_path / "copy.db") == 20


def test_reading_the_file_waits_for_a_merge_that_another_thread_has_begun(busy, monkeypatch):
    merging, is_overwritten = threading.Event(), connections._is_overwritten
    monkeypatch.setattr(
        connections, "_is_overwritten", lambda file: merging.set() or time.sleep(0.05) or is_overwritten(file)
    )
    (closing := threading.Thread(target=busy.close)).start()
    merging.wait()
    read = busy.path.read_bytes()
    closing.join()
    assert read == busy.path.read_bytes()


def test_a_backup_in_a_burst_is_whole_and_overwrites_nothing(busy, tmp_path):
    busy.backup(tmp_path / "b" / "copy.db")
    assert os.listdir(tmp_path / "b") == ["copy.db"]
    assert in_the_file_alone(tmp_path / "b" / "copy.db") == 20
    assert (tmp_path / "b" / "copy.db").read_bytes()[18] == 1
    with pytest.raises(InputError, match="already there"):
        busy.backup(busy.path)


@pytest.mark.parametrize("command", ["cp", "mv"])
def test_a_backup_restored_under_an_open_connection_is_the_file_from_then_on(busy, tmp_path, command):
    from_outside(command, tmp_path / "backup.db", busy.path)
    add(busy)
    assert count(busy) == 4


def test_a_file_that_is_moved_away_keeps_its_commits_and_frees_its_name(busy, tmp_path):
    from_outside("mv", busy.path, tmp_path / "moved.db")
    with pytest.raises(InputError, match="no such test"):
        add(busy)
    add(new(busy.path))
    assert (count(busy), in_the_file_alone(tmp_path / "moved.db")) == (1, 20)


def test_a_failed_transaction_changes_nothing(busy):
    with contextlib.suppress(KeyError), busy.transaction(writing=True) as connection:
        connection.execute("DELETE FROM t")
        raise KeyError
    assert count(busy) == 20


def test_a_file_left_in_wal_mode_is_read_in_a_read_only_folder(busy, tmp_path, monkeypatch):
    (folder := tmp_path / "archive").mkdir()
    from_outside("cp", busy.path, folder)
    monkeypatch.setattr(os, "access", lambda *_: False)  # Permissions do not bind the superuser.
    assert count(Database(FORMAT, folder / "a.db")) == connections.BURST_WRITES
    with pytest.raises(InputError, match="must be writable"):
        add(Database(FORMAT, folder / "a.db"))


def test_threads_lose_no_commit(busy):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: (add(busy, 10), busy.close()), range(8)))
    assert count(busy) == 100


FORKS = """
import multiprocessing, pathlib
from tests.storage.test_bursts import add, new
add(database := new(pathlib.Path("a.db").absolute()), 20)
def work():
    for _ in range(4):
        database.close()
        add(database, 15)
workers = [multiprocessing.get_context("fork").Process(target=work) for _ in range(3)]
for worker in workers:
    worker.start()
    add(database, 20)
database.close()
for worker in workers:
    worker.join()
"""


@pytest.mark.slow
def test_forked_workers_lose_no_commit_and_leave_a_complete_file(spawn, tmp_path):
    assert spawn("-c", FORKS).communicate() == ("", "")
    assert in_the_file_alone(tmp_path / "a.db") == 260


@pytest.fixture(params=["-wal", "-journal", "-journal without the first page"])
def killed(request, busy, tmp_path):
    """The files of a database of 20 rows, as a kill would leave them."""
    (folder := tmp_path / "killed").mkdir()
    suffix = request.param.split()[0]
    if suffix == "-journal":
        busy.close()
    with contextlib.closing(sqlite3.connect(busy.path)) as connection:
        connection.execute("PRAGMA cache_size = 1")
        connection.execute(
            f"UPDATE t SET padding = randomblob({900 if 'without' in request.param else 9000})"
        )
        from_outside("cp", busy.path, f"{busy.path}{suffix}", folder)
    return folder / "a.db"


def test_a_files_own_journal_is_used(killed):
    with FORMAT.transaction(killed, writing=False, check_all=True) as connection:
        assert connection.execute("SELECT padding FROM t").fetchall() == [(bytes(900),)] * 20
    assert os.listdir(killed.parent) == ["a.db"]


def test_a_restored_backup_takes_nothing_from_a_stale_journal(killed, tmp_path, caplog):
    shutil.copy(tmp_path / "backup.db", killed)
    assert count(Database(FORMAT, killed)) == 3
    assert killed.read_bytes() == (tmp_path / "backup.db").read_bytes()
    assert "left by an earlier file" in caplog.text


def test_a_new_file_takes_nothing_from_a_stale_journal(killed):
    killed.unlink()
    assert count(new(killed)) == 0
