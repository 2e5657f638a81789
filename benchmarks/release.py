"""This checkout beside a release, which is taken from git. The two take turns, each in a process of its own."""

import collections
import contextlib
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import datasets
from benchmarks.measuring import ALL_CORES, duration, figure, table

RELEASE = "db5b5cb"
_ROOT = Path(__file__).resolve().parents[1]
_TURNS = 15
#: Reads a line that makes a call, and answers with the processor time of that call, repeated for a moment.
_WORKER = """
import sys, time, numpy, planner, solvers
calls = {}
def play(problem):
    learner = planner.learner(problem)
    for number in range(500):
        decision = learner.ask()
        learner.tell(decision, [float(number % 3 > 0)] * len(decision.arms))
def built_and_solved(family, requests, arms):
    rng, given = numpy.random.default_rng(2026), []
    for _ in range(10):
        costs = rng.integers(1, 10_001, (requests, arms))
        means = costs if family == "subset-sum" else rng.integers(1, 10_001, costs.shape)
        budget = int(costs.min(axis=1).sum() + costs.max(axis=1).sum()) // 2
        given.append({"means": means, "costs": costs, "budget": budget})
    return lambda: [planner.solve(planner.RequestProblem(**one)) for one in given]
for line in sys.stdin:
    if line not in calls:
        calls[line] = eval(line)
        calls[line]()
    count, started = 0, time.process_time()
    while time.process_time() - started < 0.05:
        calls[line]()
        count += 1
    print((time.process_time() - started) / count, flush=True)
"""
_RUNS = {
    "aucb": '"auction", arms=100, budget=1e6',
    "greedy-ucb": '"budget", rounds=50_000',
    "exact-ucb": '"budget"',
    "auto": '"budget", rounds=50_000',
    "paced-kl": '"resources"',
    "separated": '"deadline"',
    "matching-ucb": '"assignment"',
    "contextual": '"requests", requests=5000',
    "cucb": '"model", rounds=100',
}
_SOLVES = {
    "budget": "arms=1000",
    "resources": "arms=30",
    "requests": "requests=5000",
    "auction": "arms=100",
    "deadline": "arms=20",
    "assignment": "plays=200, arms=30",
    "model": "arms=25",
}
_LEARNERS = {
    "budget": 'planner.generate("budget")',
    "resources": 'planner.generate("resources")',
    "auction": 'planner.generate("auction")',
    "requests": "planner.RequestProblem(costs=[0.1, 0.2, 0.7], budget=300, rounds=1000)",
}


@contextlib.contextmanager
def release_and_checkout() -> Iterator[tuple[Path, Path]]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=_ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder), _ROOT


def environment_of(tree: Path, **more: str) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(tree), **more}


def side_by_side_row(label: str, timers: list[Callable[[], float]], turns: int) -> list[str]:
    pairs = [[timer() for timer in timers] for _ in range(turns)]
    then, now = map(statistics.median, zip(*pairs, strict=True))
    return [label, duration(then), duration(now), f"{figure(statistics.median(b / a for a, b in pairs))}×"]


def _calls(data: Path) -> Iterator[tuple[str, str]]:
    for policy, settings in _RUNS.items():
        call = f"lambda problem=planner.generate({settings}): planner.simulate(problem, {policy!r}, runs=1)"
        yield f"a run of `{policy}`, {settings.split(',')[0].strip(chr(34))}", call
    for kind in ("budget", "resources"):
        problem = f"planner.generate({kind!r}, arms=10, rounds=2000, budget=8000)"
        call = f"lambda problem={problem}: planner.simulate(problem, lambda view: [0, 1, 2], runs=1)"
        yield f"a run of a user's function, {kind}", call
    for kind, settings in _SOLVES.items():
        yield (
            f"`solve`, {kind}",
            f"lambda problem=planner.generate({kind!r}, {settings}): planner.solve(problem)",
        )
    for kind, problem in _LEARNERS.items():
        yield f"a learner's rounds, {kind}", f"lambda problem={problem}: play(problem)"
    groups = collections.defaultdict(list)
    for one in (*datasets.pisinger(data), *datasets.pisinger_hard(data, per_file=5)):
        if len(one.values) >= 1000:
            groups[int(one.name.split("_")[1])].append(
                (one.values.tolist(), one.weights.tolist(), one.capacity)
            )
    for kind, given in sorted(groups.items()):
        made = f"[(numpy.array(values), numpy.array(weights), room) for values, weights, room in {given}]"
        yield f"Pisinger's type {kind}", f"lambda each={made}: [solvers.knapsack(*one) for one in each]"


def warm_calls(data: Path) -> str:
    """The processor time of calls that need no compiling."""
    return _calls_side_by_side(_calls(data))


def multiple_choice(data: Path) -> str:
    """Building and solving ten multiple-choice knapsacks in whole numbers, with Pisinger's budget."""
    sizes = (100, 10), (1000, 10), (10_000, 10), (100, 100), (1000, 100), (100, 1000)
    return _calls_side_by_side(
        (f"{family}, {requests:,} × {arms:,}", f"built_and_solved({family!r}, {requests}, {arms})")
        for family in ("uncorrelated", "subset-sum")
        for requests, arms in sizes
    )


def _calls_side_by_side(calls: Iterator[tuple[str, str]]) -> str:
    with release_and_checkout() as trees, contextlib.ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", _WORKER],
                    cwd=tree,
                    env=environment_of(tree),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for tree in trees
        ]

        def timing(worker: subprocess.Popen[str], call: str) -> Callable[[], float]:
            def seconds() -> float:
                assert worker.stdin is not None
                assert worker.stdout is not None
                print(call, file=worker.stdin, flush=True)
                return float(worker.stdout.readline())

            return seconds

        rows = (
            side_by_side_row(label, [timing(one, call) for one in workers], _TURNS) for label, call in calls
        )
        return table(["call", RELEASE, "now", "ratio"], rows)


def _command(tree: Path, arguments: str, *, cold: bool) -> Callable[[], float]:
    def seconds() -> float:
        with tempfile.TemporaryDirectory() as folder:
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run(
                [sys.executable, "-m", "planner", *arguments.format(examples=tree / "examples").split()],
                cwd=folder,
                env=environment_of(tree, **({"NUMBA_CACHE_DIR": folder} if cold else {})),
                capture_output=True,
                check=True,
            )
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    return seconds


def first_simulations(data: Path) -> str:
    """The processor time of the whole command, with an empty cache."""
    with release_and_checkout() as trees:
        rows = (
            side_by_side_row(
                kind, [_command(tree, f"simulate {{examples}}/{kind}.toml", cold=True) for tree in trees], 1
            )
            for kind in ("budget", "resources", "auction", "deadline", "assignment")
        )
        return table(["first `simulate`", RELEASE, "now", "ratio"], rows)


def first_demo(data: Path) -> str:
    """The time on the clock of the demo's ``simulate``, of three policies, on two cores with an empty cache."""
    command = "simulate examples/budget.toml --policy exact-ucb --policy greedy-ucb --policy auto --plot"

    def timer(tree: Path) -> Callable[[], float]:
        subprocess.run([sys.executable, "-m", "compileall", "-q", "planner", "solvers"], cwd=tree, check=True)

        def seconds() -> float:
            with tempfile.TemporaryDirectory() as folder:
                started = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-m", "planner", *command.split(), Path(folder, "regret.png")],
                    cwd=tree,
                    env=environment_of(tree, NUMBA_CACHE_DIR=folder),
                    preexec_fn=lambda: os.sched_setaffinity(0, sorted(ALL_CORES)[:2]),
                    capture_output=True,
                    check=True,
                )
                return time.perf_counter() - started

        return seconds

    with release_and_checkout() as trees:
        row = side_by_side_row("the demo's first `simulate`", [timer(tree) for tree in trees], 3)
        return table(["on two cores", RELEASE, "now", "ratio"], [row])


def presets(data: Path) -> str:
    """The processor time of each paper's whole study, in one process, once its kernels are compiled."""

    def row(name: str, trees: tuple[Path, Path]) -> list[str]:
        for tree in trees:
            _command(tree, f"study {name} --jobs 1 --quick", cold=False)()
        return side_by_side_row(
            name, [_command(tree, f"study {name} --jobs 1", cold=False) for tree in trees], 1
        )

    with release_and_checkout() as trees:
        names = "gao2021", "das2022", "biswas2015", "chen2022"
        return table(["preset", RELEASE, "now", "ratio"], (row(name, trees) for name in names))
