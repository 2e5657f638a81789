"""How time and memory grow with size, with cores and with a campaign's history."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import planner
from benchmarks.measuring import (
    ALL_CORES,
    duration,
    figure,
    require,
    table,
    timed,
    use_one_core,
    warm,
)
from planner.kinds import KINDS, kind_named

Work = Callable[[], Any]


def _solving(**settings: Any) -> Work:
    problem = planner.generate(**settings)
    return lambda: planner.solve(problem)


def _simulating(policy: str, runs: int = 1, **settings: Any) -> Work:
    problem = planner.generate(**settings)
    return lambda: planner.simulate(problem, policy, runs)


def _studying(runs: int) -> Work:
    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            planner.study({"kind": "budget", "policies": ["greedy-ucb"], "runs": runs}, folder, jobs=1)

    return work


def _loading(rows: int, folder: str) -> Work:
    numbers = np.random.default_rng(0).random((rows, 2)).round(4).tolist()
    path = Path(folder, f"{rows}.csv")
    path.write_text(
        "name,mean,cost\n" + "".join(f"w{row},{mean},{cost}\n" for row, (mean, cost) in enumerate(numbers))
    )
    return lambda: planner.load(path, budget=1, rounds=1)


def _peak(work: Work) -> float:
    """Kernels allocate nothing, so Python's tracer sees all that they use."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def tenfold(data: Path) -> str:
    def rows(folder: str) -> Iterator[list[str]]:
        cases: list[tuple[str, int, Callable[[int], Work], str]] = [
            (
                "budget `exact`, arms",
                10_000,
                lambda size: _solving(kind="budget", family="uncorrelated", arms=size),
                "n log n",
            ),
            ("budget `exact`, rounds", 5000, lambda size: _solving(kind="budget", rounds=size), "log T"),
            ("auction `exact`, arms", 100, lambda size: _solving(kind="auction", arms=size), "N log N"),
            (
                "assignment `exact`, plays",
                2000,
                lambda size: _solving(kind="assignment", family="city", plays=size, arms=50),
                "K log K",
            ),
            (
                "`brisk-kl`, arms",
                10,
                lambda size: _simulating("brisk-kl", kind="budget", arms=size),
                "n log n",
            ),
            (
                "`brisk-kl`, rounds",
                50_000,
                lambda size: _simulating("brisk-kl", kind="budget", rounds=size),
                "T",
            ),
            (
                "`aucb`, arms",
                60,
                lambda size: _simulating("aucb", kind="auction", arms=size, budget=2e5),
                "N log N",
            ),
            ("`aucb`, budget", 100_000, lambda size: _simulating("aucb", kind="auction", budget=size), "B"),
            (
                "`matching-ucb`, rounds",
                20_000,
                lambda size: _simulating("matching-ucb", kind="assignment", rounds=size),
                "T",
            ),
            ("`simulate`, runs", 30, lambda size: _simulating("greedy-ucb", size, kind="budget"), "runs"),
            ("`study`, runs", 500, _studying, "runs"),
            ("`load`, rows of CSV", 100_000, lambda size: _loading(size, folder), "rows"),
        ]
        for label, size, make, need in cases:
            (small, small_peak), (large, large_peak) = (
                (warm(work)[0], _peak(work)) for work in map(make, (size, 10 * size))
            )
            times = f"{duration(small)} → {duration(large)}", f"{figure(large / small)}×"
            yield [
                f"{label}: {size:,} → {10 * size:,}",
                need,
                *times,
                f"{figure(small_peak)} → {figure(large_peak)}",
            ]

    with tempfile.TemporaryDirectory() as folder:
        return table(["what grows", "the algorithm needs", "time", "growth", "peak MB"], rows(folder))


def _command_seconds(*arguments: Any, **options: Any) -> float:
    command = [sys.executable, "-m", "planner", *map(str, arguments)]
    return timed(lambda: subprocess.run(command, check=True, capture_output=True, **options), least=0)[0]


def two_cores(data: Path) -> str:
    """The whole command, with its start, its figures and its report. Pairs alternate, as the machine drifts."""
    pairs = []
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "study.toml")
        spec.write_text('kind = "auction"\npolicies = ["aucb", "separated", "eps-first"]\nruns = 500\n')
        _command_seconds("study", spec, "--quick", cwd=folder)
        for pair in range(5):
            outs = Path(folder, f"one{pair}"), Path(folder, f"two{pair}")
            one = _command_seconds("study", spec, "--out", outs[0], "--jobs", 1)
            os.sched_setaffinity(0, ALL_CORES)
            two = _command_seconds("study", spec, "--out", outs[1], "--jobs", 2)
            use_one_core()
            require(len({(out / "results.csv").read_bytes() for out in outs}) == 1, "the rows are the same")
            pairs.append((one, two))
    ratios = [one / two for one, two in pairs]
    speed_up = statistics.median(ratios)
    row = [
        "1,500 auction runs",
        *(duration(statistics.median(seconds)) for seconds in zip(*pairs, strict=True)),
        f"{speed_up:.2f}×",
        f"{min(ratios):.2f}× to {max(ratios):.2f}×",
    ]
    return table(["study", "one core", "two cores", "speed-up", f"range of {len(pairs)} pairs"], [row])


def first_run(data: Path) -> str:
    """Each whole command, also as a multiple of the time that Python takes to import NumPy and Numba."""
    examples = Path(__file__).parents[1] / "examples"
    # The example's costs differ by request, so a live one states its own.
    request = ["--type=code", "--cost=small=0.0001", "--cost=medium=0.0007", "--cost=large=0.003"]

    def cell(seconds: float) -> str:
        imports = timed(lambda: subprocess.run([sys.executable, "-c", "import numpy, numba"], check=True), 1)[
            0
        ]
        return f"{duration(seconds)} ({seconds / imports:.1f}×)"

    def rows() -> Iterator[list[str]]:
        yield ["`--help`", *(cell(_command_seconds("--help")) for _ in range(2))]
        for command, kind in itertools.product(("solve", "simulate", "campaign ask"), KINDS):
            if command != "solve" and not kind_named(kind).policies:
                continue
            with tempfile.TemporaryDirectory() as folder:
                path, times = examples / f"{kind}.toml", []
                for turn in range(2):
                    arguments = [path, *["--runs", 1] * (command == "simulate")]
                    if command == "campaign ask":
                        created = planner.Campaign.create(Path(folder, f"{turn}.db"), planner.load(path))
                        arguments = [created.path, *request * (kind == "requests")]
                    cache = os.environ | {"NUMBA_CACHE_DIR": folder}
                    times.append(cell(_command_seconds(*command.split(), *arguments, env=cache)))
                yield [f"`{command}`, {kind}", *times]

    return table(["command", "with an empty cache", "with a full one"], rows())


def campaign(data: Path) -> str:
    """Both campaigns are played for real. They are then opened afresh for each step, in turn."""
    problem, sizes = planner.generate("budget", rounds=200_000), (10, 100_000)
    times: dict[int, list[list[float]]] = {size: [] for size in sizes}
    with tempfile.TemporaryDirectory() as folder:
        paths = {size: Path(folder, f"{size}.db") for size in sizes}
        for size, path in paths.items():
            live = planner.Campaign.create(path, problem)
            for _ in range(size):
                live.tell(decision := live.ask(), problem.means[decision.arms])
        for _ in range(30):
            for size, path in paths.items():
                time.sleep(0.5)  # A file that was busy until now would still have its faster journal.
                marks = [time.perf_counter()]
                decision = planner.Campaign(path).ask()
                marks.append(time.perf_counter())
                planner.Campaign(path).tell(decision, problem.means[decision.arms])
                marks.append(time.perf_counter())
                planner.Campaign(path).status()
                times[size].append(np.diff([*marks, time.perf_counter()]).tolist())
    early, late = (np.median(times[size], axis=0) for size in sizes)
    rows = (
        [f"`{step}`", duration(first), duration(last), f"{last / first:.2f}×"]
        for step, first, last in zip(("ask", "tell", "status"), early, late, strict=True)
    )
    return table(["open the file, and", "near round 10", "near round 100,000", "ratio"], rows)
