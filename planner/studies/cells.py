"""Compute a study's cells. A cell is the result of one policy or method, in one run of one setting."""

import functools
import importlib.metadata
import json
import platform
import time
from typing import NamedTuple

import planner
from planner.core.errors import PlannerError
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.kinds.benchmarks import Benchmark
from planner.kinds.bidding.problem import BiddingProblem
from planner.learning.environment import AnyEnvironment
from planner.offline.solving import solve
from planner.online.bidders import Bidding, strategic_bids
from planner.online.curves import loss_curve
from planner.online.runs import play_run, start
from planner.studies.spec import Setting
from planner.studies.subjects import Subject

_LIBRARIES = ("numpy", "scipy", "numba", "ortools", "pulp", "networkx")
#: The benchmark and the strategic bids of the last setting with a fixed problem, which all of its runs share.
_cached_benchmarks: dict[str, tuple[Problem, Benchmark]] = {}
_cached_bids: dict[tuple[str, str], Bidding] = {}


class Cell(NamedTuple):
    """One subject's result on one run. What does not apply is ``None``."""

    run: int
    subject: str
    reward: float
    spend: float
    benchmark: float
    benchmark_bound: float
    rounds: int | None = None
    capped_rounds: int | None = None
    status: str | None = None
    paper_benchmark: float | None = None
    paper_regret_bound: float | None = None
    #: Up to format 2: the expected reward by each of ``CHECKPOINTS``, as little-endian doubles.
    curve: bytes | None = None
    benchmark_is_bound: bool | None = None
    #: Up to format 2: what the benchmark has earned by each of them, where that is not an even pace.
    pace: bytes | None = None
    #: With strategic bidders: each arm's name, cost and last bid as JSON, and the reward before any moved.
    bids: str | None = None
    settled: bool | None = None
    sweeps: int | None = None
    honest_reward: float | None = None
    #: The loss that can no longer be made up at each of ``CHECKPOINTS``, as little-endian doubles.
    loss: bytes | None = None
    #: The first rule that a policy broke in this run, such as a bid that it underpaid.
    breach: str | None = None


class Task(NamedTuple):
    """The unit of work: some runs of one setting, each with its subjects. Its result is the same wherever it runs."""

    setting: Setting
    runs: tuple[tuple[int, tuple[Subject, ...]], ...]

    @property
    def size(self) -> int:
        return sum(len(subjects) for _, subjects in self.runs)

    def one_task_per_cell(self) -> list["Task"]:
        return [
            Task(self.setting, ((run, (subject,)),)) for run, subjects in self.runs for subject in subjects
        ]


class TaskResult(NamedTuple):
    """A task's cells, and the run, subject's key and cause of each that failed."""

    task: Task | None
    cells: list[Cell]
    failures: list[tuple[int, str, str]]
    seconds: float
    versions: dict[str, str]


@functools.cache
def library_versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {"bandit-planner": planner.__version__, "python": platform.python_version(), **libraries}


def failed_result(task: Task, cause: str) -> TaskResult:
    return TaskResult(
        task,
        [],
        [(run, subject.key, cause) for run, subjects in task.runs for subject in subjects],
        0.0,
        {},
    )


def run_task(task: Task) -> TaskResult:
    """Compute a task's cells. If one fails, the others are still computed."""
    started, cells, failures = time.perf_counter(), [], []
    for run, subjects in task.runs:
        known: tuple[Problem, Benchmark] | None = None
        for subject in subjects:
            try:
                known = known or _problem_and_benchmark(task.setting, run)
                cells.append(_cell(task.setting, run, subject, *known))
            except (Exception, SystemExit) as error:
                cause = str(error) if isinstance(error, PlannerError) else f"{type(error).__name__}: {error}"
                failures.append((run, subject.key, cause))
    return TaskResult(None, cells, failures, time.perf_counter() - started, library_versions())


def _problem_and_benchmark(setting: Setting, run: int) -> tuple[Problem, Benchmark]:
    if (known := _cached_benchmarks.get(setting.key)) is None:
        problem = setting.problem(run)
        known = problem, setting.conditions.benchmark(problem, setting.time_limit)
        if setting.base is not None:
            _cached_benchmarks.clear()
            _cached_bids.clear()
            _cached_benchmarks[setting.key] = known
    return known


def _cell(setting: Setting, run: int, subject: Subject, problem: Problem, best: Benchmark) -> Cell:
    cell = Cell(run, subject.key, 0.0, 0.0, best.value, best.bound, benchmark_is_bound=best.is_bound or None)
    if not subject.is_policy:
        repeats = kind_of(problem).repeats(problem)
        plan = best.plan if subject.algorithm == "exact" else None
        plan = solve(problem, subject.algorithm, setting.time_limit) if plan is None else plan
        return cell._replace(reward=plan.value * repeats, spend=plan.spend * repeats, status=plan.status)
    conditions, policy = setting.conditions, subject.algorithm
    environment, paper = conditions.environment(problem), conditions.paper(problem, policy)
    result = play_run(*start(problem, policy, environment, setting.seed, run))
    if conditions.is_strategic:
        assert isinstance(problem, BiddingProblem)
        bids, settled, sweeps = _bidding(setting, subject, problem, environment)
        rows = list(zip(problem.names, problem.costs.tolist(), bids.tolist(), strict=True))
        honest = conditions.reward_beside(best, result.reward)
        cell = cell._replace(bids=json.dumps(rows), settled=settled, sweeps=sweeps, honest_reward=honest)
        result = play_run(*start(problem.replace(bids=bids), policy, environment, setting.seed, run))
    result = result._replace(reward=conditions.reward_beside(best, result.reward))
    return cell._replace(
        reward=result.reward,
        spend=result.spend,
        rounds=result.rounds,
        capped_rounds=result.capped,
        paper_benchmark=paper.get("benchmark"),
        paper_regret_bound=paper.get("regret_bound"),
        loss=loss_curve(environment, best, result).astype("<f8").tobytes(),
    )


def _bidding(setting: Setting, subject: Subject, problem: Problem, environment: AnyEnvironment) -> Bidding:
    if (found := _cached_bids.get(key := (setting.key, subject.token))) is None:
        found = strategic_bids(
            problem, subject.algorithm, environment, setting.seed, setting.conditions.sweeps
        )
        if setting.base is not None:
            _cached_bids[key] = found
    return found
