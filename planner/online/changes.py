"""Read a change to a live run, and work out the problem that it leads to. Making one twice is making it once."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import planner
from planner.core.containers import as_pandas
from planner.core.errors import InputError, counted, listed, unknown
from planner.core.labels import Places
from planner.core.notices import warn
from planner.core.problem import Problem, keys_of
from planner.files.matrices import read_matrix
from planner.files.problems import is_table, load
from planner.kinds import kind_of
from planner.learning.abilities import Changes, Edits, required
from planner.learning.policy import Policy
from planner.learning.problem_diff import difference, differences, unknowable_columns
from planner.learning.reward_checks import logged_rewards
from planner.online.arm_changes import ArmList
from planner.online.live_run import LiveRun, RunChange
from planner.tables.frames import is_frame
from solvers.arrays import Floats

#: What was told so far would mean something else under other values of these.
_FIXED = ("reward_range", "random_costs", "plays")


def read_history(problem: Problem, history: Any) -> list[Floats]:
    """Return each arm's past rewards, from a log or from lists by name."""
    history = as_pandas(history)
    is_long_frame = is_frame(history) and not set(map(str, history.columns)) & set(problem.names)
    if is_long_frame or isinstance(history, str | os.PathLike):
        if read_with_context := kind_of(problem).read_history:
            return read_with_context(problem, history)
        history = planner.read_log(history)
    past = logged_rewards(problem, "history", {} if history is None else history, every_arm=False)
    places = Places(problem.names)
    if (
        strangers := []
        if history is None
        else [name for name, _ in history.items() if places.get(name) is None]
    ):
        warn(f'"history": left out the results of {listed(strangers)}, as there is no such arm.')
    return past


def history_entries(problem: Problem, history: list[Floats]) -> Iterator[dict[str, Any]]:
    """Yield a line of the list of changes for each arm that starts from past results."""
    for name, past in zip(problem.names, history, strict=True):
        if len(past):
            text = f"Start {name} from {counted(len(past), 'past result')}."
            yield difference("history", text, arm=name, new=len(past))


def read_change(
    run: LiveRun,
    *,
    add: Any = None,
    retire: Any = None,
    prices: Any = None,
    arms: Any = None,
    columns: Mapping[str, str] | None = None,
    costs: Any = None,
    drop_plays: Any = None,
    policy: Any = None,
    history: Any = None,
    **settings: Any,
) -> RunChange:
    """Check the arguments of ``change``."""
    agent, before, earlier = (
        required(run.agent, Changes, "cannot be changed"),
        run.agent.problem,
        run.agent.policy,
    )
    document, named = agent.arm_document(before)
    roster = ArmList(before, document["arms"], named, agent.retired.tolist(), columns)
    if arms is not None:
        if any(one is not None for one in (add, retire, prices)):
            raise InputError(
                '"arms" is the whole table. Give it, or "add", "retire" and "prices", but not both.'
            )
        roster.become(arms)
    roster.add(add)
    roster.retire(retire)
    roster.reprice(prices)

    def read_cost_table(names: list[str]) -> Any:
        matrix = read_matrix(costs, names) if is_table(costs) else None
        return matrix and (matrix.costs.tolist(), matrix.plays)

    agent.edit(
        Edits(document, roster.retired, settings, costs, drop_plays, roster.play_costs, read_cost_table)
    )
    # A learner never reads these, so a new arm need not have them.
    unread = {"mean": unknowable_columns(before)} | {name: (name,) for name in run.form.cost_columns}
    for key, columns_of_key in unread.items():
        if not all(key in arm for arm in document["arms"]):
            document["arms"] = [
                {name: arm[name] for name in arm if name not in columns_of_key} for arm in document["arms"]
            ]
    problem = load(document, **_checked_settings(before, settings))
    if problem.kind != before.kind:
        raise _other_resources(before)
    chosen = earlier if policy is None else kind_of(problem).policy(policy)
    found = differences(agent, problem, roster.retired) + agent.own_differences(problem)
    if _parts(chosen) != _parts(earlier):
        old, new = earlier.label, chosen.label
        if old == new:  # The name has come to stand for other parts since the run began.
            old = Policy(*_parts(earlier)[:3], **earlier.options).label
        found.append(difference("policy", f"Change the policy from {old} to {new}.", old=old, new=new))
    else:
        chosen = earlier
    if history is not None and add is None and arms is None:
        raise InputError('"history" is for the arms that a change adds. Give "add" or "arms" too.')
    # Only for new arms, as a log that counted for the others would count again each time that it was given.
    past = read_history(problem, history)
    if unused := [
        name for arm, name in enumerate(before.names) if len(past[arm]) and not run.history[0, arm]
    ]:
        warn(f'"history": left out the results of {listed(unused)}, as it serves only arms that are new.')
    past[: len(before.names)] = [np.zeros(0)] * len(before.names)
    found += history_entries(problem, past)
    return RunChange(problem, chosen, np.array(roster.retired), past, found)


def _parts(policy: Policy) -> tuple[Any, ...]:
    return policy.estimator, policy.oracle, policy.play, policy.options


def _checked_settings(problem: Problem, settings: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in settings.items() if value is not None}
    known = [key for key in keys_of(problem).settings if key not in (*_FIXED, "costs")]
    for key in given:
        if key in _FIXED:
            raise InputError(f'"{key}" is set at the start, and cannot be changed.')
        if key not in known:
            raise unknown(f"{problem.kind} setting", key, known, per_kind=True)
    resources = _resources(problem)
    for key in ("budget", "budgets"):
        if isinstance(given.get(key), Mapping) and any(name not in resources for name in given[key]):
            raise _other_resources(problem)
    return given


def _resources(problem: Problem) -> list[str]:
    # A kind whose costs are tables has budgets that name no column of its arms.
    named = keys_of(problem).named_columns(problem.to_dict())
    return list(named or getattr(problem, "budgets", None) or ["cost"])


def _other_resources(problem: Problem) -> InputError:
    return InputError(f"A run keeps the resources that it began with: {listed(_resources(problem))}.")
