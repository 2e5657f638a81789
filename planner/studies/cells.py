"""Compute a study's cells. A cell is the result of one policy or method, in one run of one setting."""

import functools
import importlib.metadata
import json
import math
import platform
import time
from collections.abc import Callable
from typing import NamedTuple

import planner
from planner.core.errors import InfeasibleError, PlannerError
from planner.core.problem import Problem
from planner.kinds import kind_of
from planner.kinds.benchmarks import Benchmark
from planner.kinds.bidding.problem import BiddingProblem
from planner.learning.environment import AnyEnvironment
from planner.offline.attempts import Contestant
from planner.online.bidders import Bidding, strategic_bids
from planner.online.curves import loss_curve
from planner.online.runs import play_run, start
from planner.studies.spec import Setting
from planner.studies.subjects import MOST_SUBJECTS, Subject

#: The value of having no plan, which is worse than any.
NO_PLAN = -math.inf
_LIBRARIES = ("numpy", "scipy", "numba", "ortools", "pulp", "networkx")
#: The benchmark and the strategic bids of the last setting with a fixed problem, which all of its runs share.
_cached_benchmarks: dict[str, tuple[Problem, Benchmark]] = {}
_cached_bids: dict[tuple[str, str], Bidding] = {}
#: The methods that are ready to run, by their subjects' tokens.
_contestants: dict[str, Contestant] = {}


class Cell(NamedTuple):
    """One subject's result on one run. What does not apply is ``None``."""

    run: int
    subject: str
    reward: float
    spend: float
    #: ``NO_PLAN`` for a method on an instance, whose benchmark is the best of all results once they are in.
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
    #: From format 4, what a method did by itself, as in ``Attempt``. Its own value is the ``reward``.
    own_status: str | None = None
    own_bound: float | None = None
    #: Whether that bound comes from exact arithmetic.
    is_exact: bool | None = None
    is_rival: bool | None = None
    seconds: float | None = None
    failure: str | None = None
    #: The most jobs that shared its machine, itself included.
    jobs: int | None = None

    @property
    def has_plan(self) -> bool:
        return self.reward != NO_PLAN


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
    #: The most jobs that shared its machine.
    jobs: int = 1


@functools.cache
def library_versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {"bandit-planner": planner.__version__, "python": platform.python_version(), **libraries}


def failed_result(task: Task, cause: str) -> TaskResult:
    """Return the result of a task whose process died."""
    result = TaskResult(task, [], [], 0.0, {})
    for run, subjects in task.runs:
        for subject in subjects:
            _record_failure(result, task.setting, run, subject, cause)
    return result


def _record_failure(result: TaskResult, setting: Setting, run: int, subject: Subject, cause: str) -> None:
    """On a benchmark instance a method's failure is a result. Any other is reported, and tried again next time."""
    if setting.instance and not subject.is_policy:
        result.cells.append(_without_plan(run, subject)._replace(own_status="error", failure=cause))
    else:
        result.failures.append((run, subject.key, cause))


def run_task(task: Task) -> TaskResult:
    """Compute a task's cells. If one fails, the others are still computed."""
    started = time.perf_counter()
    setting = task.setting
    result = TaskResult(None, [], [], 0.0, library_versions())
    for run, subjects in task.runs:
        solved = functools.cache(functools.partial(_problem_and_benchmark, setting, run))
        for subject in subjects:
            try:
                result.cells.append(_cell(setting, run, subject, solved))
            except (Exception, SystemExit) as error:
                cause = str(error) if isinstance(error, PlannerError) else f"{type(error).__name__}: {error}"
                _record_failure(result, setting, run, subject, cause)
    return result._replace(seconds=time.perf_counter() - started)


def _problem_and_benchmark(setting: Setting, run: int) -> tuple[Problem, Benchmark]:
    if (known := _cached_benchmarks.get(setting.key)) is None:
        problem = setting.problem(run)
        known = problem, setting.conditions.benchmark(problem, setting.time_limit, setting.seed, run)
        if setting.base is not None and not setting.conditions.may_sleep:
            _cached_benchmarks.clear()
            _cached_bids.clear()
            _cached_benchmarks[setting.key] = known
    return known


def _cell(
    setting: Setting, run: int, subject: Subject, solved: Callable[[], tuple[Problem, Benchmark]]
) -> Cell:
    """``solved`` gives the run's problem and its benchmark, which a method on an instance does without."""
    cell = _without_plan(run, subject)
    if setting.instance and not subject.is_policy:
        return _attempted(cell, setting, subject, setting.problem(run))
    problem, best = solved()
    cell = cell._replace(
        benchmark=best.value, benchmark_bound=best.bound, benchmark_is_bound=best.is_bound or None
    )
    if subject.is_policy:
        return _simulated(cell, setting, subject, problem, best)
    return _attempted(cell, setting, subject, problem)


def _without_plan(run: int, subject: Subject) -> Cell:
    return Cell(run, subject.key, NO_PLAN, 0.0, NO_PLAN, math.inf)


def _contestant(setting: Setting, subject: Subject) -> Contestant:
    """Keep a method ready, so that a user's is sent to its process and warmed up only once."""
    if (found := _contestants.get(subject.token)) is None:
        if len(_contestants) >= MOST_SUBJECTS:
            _contestants.clear()
        found = _contestants[subject.token] = Contestant(setting.kind, subject.algorithm, setting.time_limit)
    return found


def _attempted(cell: Cell, setting: Setting, subject: Subject, problem: Problem) -> Cell:
    """Fill in what a method does by itself, in the values of a whole run."""
    attempt = _contestant(setting, subject).attempt(problem)
    if attempt.failure and not (setting.instance or attempt.stopped):
        raise attempt.failure
    cell = cell._replace(own_status=attempt.status, seconds=attempt.seconds)
    if attempt.outcome is None or attempt.value is None:
        # To say that there is no plan is to claim a bound, which any plan refutes.
        bound = NO_PLAN if isinstance(attempt.failure, InfeasibleError) else None
        return cell._replace(own_bound=bound, failure=str(attempt.failure))
    repeats = kind_of(problem).repeats(problem)
    is_relaxed = attempt.outcome.status == "relaxed"
    return cell._replace(
        reward=attempt.value * repeats,
        spend=(attempt.spend or 0.0) * repeats,
        status="relaxed" if is_relaxed else "feasible",
        own_bound=None if attempt.bound is None else attempt.bound * repeats,
        is_exact=not attempt.outcome.unconfirmed,
        is_rival=attempt.is_rival,
    )


def _simulated(cell: Cell, setting: Setting, subject: Subject, problem: Problem, best: Benchmark) -> Cell:
    conditions = setting.conditions
    policy = subject.algorithm
    run = cell.run
    environment = conditions.environment(problem)
    paper = conditions.paper(problem, policy)
    result = play_run(*start(problem, policy, environment, setting.seed, run))
    cell = cell._replace(breach=result.breach)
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
        breach=cell.breach or result.breach,
        paper_benchmark=paper.get("benchmark"),
        paper_regret_bound=paper.get("regret_bound"),
        loss=loss_curve(environment, best, result).astype("<f8").tobytes(),
    )


def _bidding(setting: Setting, subject: Subject, problem: Problem, environment: AnyEnvironment) -> Bidding:
    key = setting.key, subject.token
    if (found := _cached_bids.get(key)) is None:
        found = strategic_bids(
            problem, subject.algorithm, environment, setting.seed, setting.conditions.sweeps
        )
        if setting.base is not None:
            _cached_bids[key] = found
    return found
