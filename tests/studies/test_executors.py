"""The rows are the same wherever a study ran, and however it was stopped."""

import contextlib
import json
import os
import signal
import sqlite3
import threading
import time

import pytest

import planner
from planner.studies import executors

STUDY = """
kind = "budget"
policies = ["exact-ucb", "thompson"]
runs = 40
generate = { rounds = 2500 }
sweep = { budget = [500, 4000] }
"""
COMMAND = "-m", "planner", "study", "study.toml", "--out", "out", "--json"


@pytest.fixture(scope="module")
def one_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    (folder / "study.toml").write_text(STUDY)
    planner.study(folder / "study.toml", folder, jobs=1)
    return (folder / "results.csv").read_bytes()


@pytest.fixture(autouse=True)
def _study_file(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)


def wait_for(condition):
    for _ in range(6000):
        with contextlib.suppress(sqlite3.Error, OSError, ValueError):
            if found := condition():
                return found
        time.sleep(0.02)
    pytest.fail("gave up waiting")


def stored(folder):
    with contextlib.closing(
        sqlite3.connect(f"{(folder / 'out' / 'study.sqlite').as_uri()}?mode=ro", uri=True)
    ) as connection:
        return connection.execute("SELECT count(*) FROM cells").fetchone()[0]


@pytest.mark.slow
def test_two_processes_give_the_same_rows(one_process, tmp_path):
    planner.study(tmp_path / "study.toml", tmp_path, jobs=2)
    assert (tmp_path / "results.csv").read_bytes() == one_process


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_study_goes_on_to_the_same_rows(one_process, spawn, tmp_path, stop):
    process = spawn(*COMMAND, "--jobs", 2)
    wait_for(lambda: stored(tmp_path))
    process.send_signal(stop)
    # The pipes close only once the workers are gone too.
    assert "Traceback" not in process.communicate(timeout=60)[1]
    resumed = planner.study(tmp_path / "study.toml", tmp_path / "out", jobs=1)
    assert min(resumed.computed, resumed.reused) > 0
    assert (tmp_path / "out" / "results.csv").read_bytes() == one_process


@pytest.mark.slow
def test_a_study_goes_on_after_a_full_disk(one_process, spawn, tmp_path):
    import resource

    # An empty store takes about 40 kB, and the full one 150 kB.
    process = spawn(
        *COMMAND, "--jobs", 1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (90_000, 90_000))
    )
    assert "Free some space" in process.communicate()[1]
    assert planner.study(tmp_path / "study.toml", tmp_path / "out", jobs=1).reused > 0
    assert (tmp_path / "out" / "results.csv").read_bytes() == one_process


@pytest.mark.slow
def test_a_dask_cluster_runs_a_users_code_and_outlives_a_worker(one_process, spawn, tmp_path, examples):
    distributed = pytest.importorskip("distributed")
    with open(os.devnull, "w") as nowhere:
        loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        spawn(
            "-m", "dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", "at.json", stderr=nowhere
        )
        address = wait_for(lambda: json.loads((tmp_path / "at.json").read_text())["address"])
        workers = [
            spawn("-m", "dask", "worker", address, *loopback, "--nthreads", 1, "--no-nanny", stderr=nowhere)
            for _ in range(2)
        ]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)
    # The file is not where the workers look for modules.
    mine = examples / "mine.py"
    policies = [f"{mine}:tuned+greedy+eager", f"{examples}/algorithms/greedy_ucb.py:GreedyUCB@alpha=1"]
    own = {"kind": "budget", "policies": policies, "runs": 2}
    own["generate"] = {"family": f"{mine}:crowd", "rounds": 50}
    there = planner.study(own, tmp_path / "there", scheduler=address)
    assert (there.computed, planner.study(own, tmp_path / "there", 1).computed) == (4, 0)
    assert there.to_frame().equals(planner.study(own, tmp_path / "here", 1).to_frame())
    process = spawn(*COMMAND, "--scheduler", address)
    before = wait_for(lambda: stored(tmp_path))
    workers[0].kill()
    summary = json.loads(process.communicate(timeout=120)[0])
    assert (process.returncode, summary["computed"]) == (0, 160)
    assert before < 160
    assert (tmp_path / "out" / "results.csv").read_bytes() == one_process


@pytest.mark.slow
def test_workers_that_are_stopped_just_after_a_task_is_given_leave_no_traceback(monkeypatch):
    failures = []
    monkeypatch.setattr(threading, "excepthook", failures.append)
    for _ in range(2):
        with executors._LocalPool(1) as pool:
            pool.submit(abs, 1).result()
            time.sleep(0.01)  # The pool's thread goes back to waiting.
            pool.submit(time.sleep, 60)
    assert failures == []
