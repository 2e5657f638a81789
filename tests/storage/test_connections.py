"""A kept connection, and the files that a kill leaves, never cost a commit or spoil another file."""

import contextlib
import os
import pickle
import shutil
import sqlite3
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from planner import InputError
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
    subprocess.run(command, check=True)


@pytest.fixture
def busy(tmp_path):
    """A database of 20 rows whose connection is open, beside a backup of its first 3."""
    add(database := new(tmp_path / "a.db"), 3)
    database.backup(tmp_path / "backup.db")
    add(database, 17)
    yield database
    database.close()


def test_one_durable_connection_serves_every_handle_and_leaves_one_complete_file(busy, tmp_path):
    threads = threading.active_count()
    with busy.transaction(writing=True) as first:
        assert first.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        assert first.execute("PRAGMA synchronous").fetchone() == (3,)
    with pickle.loads(pickle.dumps(busy)).transaction(writing=False) as second:
        assert second is first
        assert count(busy) == 20
    assert sorted(os.listdir(tmp_path)) == ["a.db", "backup.db"]
    assert (in_the_file_alone(busy.path), threading.active_count()) == (20, threads)


def test_a_long_read_of_a_private_copy_stops_no_writer(busy):
    with busy.private_copy() as copy:
        rows = copy.execute("SELECT n FROM t")
        next(rows)
        add(busy)
        assert (len(list(rows)), count(busy)) == (19, 21)


@pytest.mark.parametrize(
    "copy", [shutil.copy, os.rename, lambda *paths: os.system("cp {} {}".format(*paths))]
)
def test_a_program_may_copy_or_move_the_file_straight_after_its_writes(busy, tmp_path, copy):
    copy(busy.path, tmp_path / "copy.db")
    assert in_the_file_alone(tmp_path / "copy.db") == 20


def test_a_backup_is_whole_and_overwrites_nothing(busy, tmp_path):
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


def test_a_twin_with_as_many_commits_is_not_read_from_the_old_files_cache(busy, tmp_path):
    shutil.copy(busy.path, tmp_path / "twin.db")
    for path, value in ((tmp_path / "twin.db", "twin"), (busy.path, "mine")):
        with FORMAT.transaction(path, writing=True) as connection:
            connection.execute("UPDATE t SET padding = ? WHERE n = 0", (value,))
    from_outside("cp", tmp_path / "twin.db", busy.path)
    with busy.transaction(writing=False) as connection:
        assert connection.execute("SELECT padding FROM t WHERE n = 0").fetchone() == ("twin",)


def test_threads_lose_no_commit(busy):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: (add(busy, 10), busy.close()), range(8)))
    assert count(busy) == 100


FORKS = """
import multiprocessing, pathlib
from tests.storage.test_connections import add, new
add(database := new(pathlib.Path("a.db").absolute()), 20)
def work():
    add(database, 15)
workers = [multiprocessing.get_context("fork").Process(target=work) for _ in range(3)]
for worker in workers:
    worker.start()
    add(database, 20)
for worker in workers:
    worker.join()
"""


@pytest.mark.slow
def test_forked_workers_lose_no_commit_and_leave_a_complete_file(spawn, tmp_path):
    assert spawn("-c", FORKS).communicate() == ("", "")
    assert in_the_file_alone(tmp_path / "a.db") == 125


FORK_IN_A_TRANSACTION = """
import os, pathlib, sys, threading, warnings
from planner import InputError
from tests.storage.test_connections import add, new
warnings.simplefilter("ignore")
database = new(pathlib.Path("a.db").absolute())
begun, forked = threading.Event(), threading.Event()
def write():
    with database.transaction(writing=True) as connection:
        connection.execute("PRAGMA cache_size = 1")
        connection.executemany("INSERT INTO t VALUES (?, zeroblob(9000))", [(n,) for n in range(9)])
        begun.set()
        forked.wait()
threading.Thread(target=write).start()
begun.wait()
if os.fork() == 0:
    try:
        add(database)
    except InputError as error:
        print(error)
    sys.exit()
os.wait()
forked.set()
"""


@pytest.mark.slow
def test_a_child_forked_during_another_threads_transaction_is_refused_and_spoils_nothing(spawn, tmp_path):
    out, errors = spawn("-c", FORK_IN_A_TRANSACTION).communicate()
    assert ("forked while another thread" in out, errors) == (True, "")
    assert count(Database(FORMAT, tmp_path / "a.db")) == 9


@pytest.fixture(params=[9000, 900], ids=["with the first page", "without it"])
def killed(request, busy, tmp_path):
    """A database of 20 rows and its journal, as a kill would leave them."""
    (folder := tmp_path / "killed").mkdir()
    with contextlib.closing(sqlite3.connect(busy.path)) as connection:
        connection.execute("PRAGMA cache_size = 1")
        connection.execute(f"UPDATE t SET padding = randomblob({request.param})")
        from_outside("cp", busy.path, f"{busy.path}-journal", folder)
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
