"""What shows only in a process of its own."""

import os
import signal

import numpy as np
import pytest

import planner


def test_help_loads_no_heavy_library(spawn):
    _, imports = spawn("-X", "importtime", "-m", "planner", "--help").communicate()
    assert "typer" in imports
    assert not any(f" {library}\n" in imports for library in ("numpy", "numba", "pandas", "scipy"))


@pytest.mark.slow
def test_a_small_solve_compiles_nothing_and_a_first_simulation_says_that_it_does(spawn, examples, tmp_path):
    cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    solving = spawn("-m", "planner", "solve", examples / "budget.toml", env=cache)
    assert (solving.communicate()[1], solving.returncode) == ("", 0)
    command = "-m", "planner", "simulate", examples / "budget.toml", "--policy", "greedy-ucb", "--json"
    (first, notice), (second, silence) = (spawn(*command, env=cache).communicate() for _ in range(2))
    assert "Compiling" in notice
    assert (second, silence) == (first, "")


#: The command, which prints a line a moment after its first call of a kernel or of a solver's process.
REPORTING_WORK = """
import functools, os, threading
from planner.cli import main
from solvers.compiling import Kernel
from solvers.programs.isolation import Helper

report = functools.cache(lambda: threading.Timer(0.5, os.write, (2, b"working\\n")).start())

def reporting(method):
    return lambda *arguments, **keywords: report() or method(*arguments, **keywords)

Kernel.__call__, Helper.call = reporting(Kernel.__call__), reporting(Helper.call)
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "solve --time-limit 600",
        "solve --method highs --time-limit 600",
        "simulate --rounds 1e12 --budget 1e30 --jobs 2",
    ],
)
def test_ctrl_c_ends_long_work_without_a_traceback(spawn, tmp_path, command):
    costs = np.random.default_rng(0).integers(10**13, 10**14, 2000) * 2
    planner.save(
        planner.BudgetProblem(means=costs / 2e14, costs=costs, budget=10**15 - 1, rounds=1),
        tmp_path / "hard.json",
    )
    process = spawn("-c", REPORTING_WORK, *command.split(), "hard.json")
    assert "working\n" in process.stderr
    process.send_signal(signal.SIGINT)
    _, said = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in said) == (130, False)


HIDDEN_INTERRUPTS = """
import contextlib, ctypes, signal, time

def interrupt():
    signal.raise_signal(signal.SIGINT)

def in_a_callback(problem):
    ctypes.CFUNCTYPE(None)(interrupt)()

def in_a_finaliser(problem):
    type("Dropped", (), {"__del__": lambda self: interrupt()})()

def under_another_error(problem):
    try:
        interrupt()
    except KeyboardInterrupt as error:
        raise ImportError("initialization failed") from error

def swallowed(problem):
    with contextlib.suppress(BaseException):
        interrupt()
    time.sleep(600)
"""


@pytest.mark.slow
@pytest.mark.parametrize("place", ["in_a_callback", "in_a_finaliser", "under_another_error", "swallowed"])
def test_ctrl_c_is_heard_where_python_would_hide_it(spawn, examples, tmp_path, place):
    (tmp_path / "mine.py").write_text(HIDDEN_INTERRUPTS)
    process = spawn("-m", "planner", "solve", examples / "budget.toml", "--method", f"mine.py:{place}")
    assert (process.communicate(timeout=60)[1], process.returncode) == ("Interrupted.\n", 130)
