import contextlib
import math
import os
import signal
import sys
import threading
import time

import psutil
import pytest

from solvers.errors import NoPlanError
from solvers.programs import isolation
from solvers.programs.isolation import run_isolated
from solvers.programs.limits import LimitError

#: Its helper starts a program of its own that would run for ever, as CBC can.
_HOST = """
import math, subprocess, sys
from solvers.programs.isolation import run_isolated
solver = "open('scratch', 'w'); import time; time.sleep(600)"
run_isolated(subprocess.run, [sys.executable, "-c", solver], deadline=math.inf)
"""


def _until(holds):
    ends = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < ends
        time.sleep(0.02)


def _is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_helper_is_kept_until_it_overruns(monkeypatch):
    monkeypatch.setattr(isolation, "GRACE", 0.05)
    first, second = (run_isolated(os.getpid, deadline=math.inf) for _ in range(2))
    assert first == second != os.getpid()
    with pytest.raises(LimitError, match="time limit"):
        run_isolated(time.sleep, 600, deadline=time.monotonic() + 0.1)
    assert not psutil.pid_exists(first)


def test_a_crash_is_an_error_and_the_next_call_works():
    with pytest.raises(NoPlanError, match=r"ended without an answer: it exited with status 3\.$"):
        run_isolated(os._exit, 3, deadline=math.inf)
    assert run_isolated(abs, -2, deadline=math.inf) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start_up", "message"),
    [
        ("sys.modules['psutil'] = None", "could not start with .*status 1.*ModuleNotFoundError.*psutil"),
        ("os.kill(os.getpid(), 15)", "could not start with .*signal 15"),
        ("os.kill(os.getpid(), 9)", "killed, perhaps for lack of memory"),
        ("print('Welcome', end='', flush=True)", None),
    ],
)
def test_a_failure_to_start_names_its_cause(start_up, message, monkeypatch, tmp_path):
    isolation.stop_helpers()
    (tmp_path / "sitecustomize.py").write_text(f"import os, sys; {start_up}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(NoPlanError, match=message) if message else contextlib.nullcontext():
        assert run_isolated(abs, -2, deadline=math.inf) == 2


@pytest.mark.parametrize(("executable", "message"), [(None, "names no Python"), ("absent", "No such file")])
def test_a_missing_interpreter_is_named(executable, message, monkeypatch):
    isolation.stop_helpers()
    monkeypatch.setattr(sys, "executable", executable)
    with pytest.raises(NoPlanError, match=f"could not start.*{message}"):
        run_isolated(abs, -2, deadline=math.inf)


def test_the_hosts_prints_are_kept_and_the_solvers_are_not(capfd):
    solving = threading.Thread(target=run_isolated, args=(time.sleep, 0.2), kwargs={"deadline": math.inf})
    solving.start()
    for _ in range(20):
        os.write(1, b"host\n")
        run_isolated(os.write, 1, b"solver\n", deadline=math.inf)
    solving.join()
    assert capfd.readouterr().out == "host\n" * 20


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_no_process_or_file_outlives_the_host(ending, spawn, tmp_path):
    host = spawn("-c", _HOST, env=os.environ | {"TMPDIR": str(tmp_path)})
    _until(lambda: list(tmp_path.glob("*/scratch")))
    started = psutil.Process(host.pid).children(recursive=True)
    assert len(started) == 2
    host.send_signal(ending)
    _until(lambda: all(map(_is_gone, started)) and not list(tmp_path.iterdir()))
