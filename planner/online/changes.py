"""Read a change to a live run, and work out the problem that it leads to."""

import os
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

import planner
from planner.core import checks
from planner.core.containers import as_pandas, is_pandas
from planner.core.errors import InputError, counted, listed, unknown
from planner.core.file_keys import Entries
from planner.core.labels import Places
from planner.core.notices import warn
from planner.core.problem import Problem, keys_of
from planner.files.costs import read_costs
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
from solvers.decimals import decimal_sum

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
    if history is None:
        return past
    places = Places(problem.names)
    if strangers := [name for name, _ in history.items() if places.get(name) is None]:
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
    add_budget: Any = None,
    **settings: Any,
) -> RunChange:
    """Check the arguments of ``change``."""
    agent = required(run.agent, Changes, "cannot be changed")
    before = run.agent.problem
    if add_budget is not None:
        if settings.get("budget") is not None or settings.get("budgets") is not None:
            raise InputError('Give the new total as "budget", or what to add as "add_budget", but not both.')
        settings["budget"] = _topped_up(before, add_budget)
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
        matrix = read_costs(costs, names) if is_table(costs) else None
        return matrix and (matrix.numbers.tolist(), matrix.rows)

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
    found = differences(agent, problem, roster.retired) + agent.own_differences(problem)
    chosen = run.agent.policy
    if policy is not None and _parts(wanted := kind_of(problem).policy(policy)) != _parts(chosen):
        found.append(_policy_difference(chosen, wanted))
        chosen = wanted
    if history is not None and add is None and arms is None:
        raise InputError('"history" is for the arms that a change adds. Give "add" or "arms" too.')
    past = _history_of_new_arms(run, problem, history)
    found += history_entries(problem, past)
    return RunChange(problem, chosen, np.array(roster.retired), past, found)


def _topped_up(problem: Problem, amounts: Any) -> Decimal | Entries:
    """Return the new totals, given one amount to add to the main budget, or amounts by resource."""
    main = getattr(problem, "budget", None)
    budgets = dict(getattr(problem, "budgets", None) or ({} if main is None else {"cost": main}))
    if not budgets:
        raise InputError("This problem has no budget to add to.")

    def total(budget: float, amount: Any) -> Decimal:
        return decimal_sum(Decimal(0), [budget, checks.number("add_budget", amount)])

    amounts = as_pandas(amounts)
    if not (isinstance(amounts, Mapping) or is_pandas(amounts)):
        if main is None:
            raise InputError(f'"add_budget" must go by resource: {listed(budgets)}.')
        return total(main, amounts)
    if strangers := [name for name, _ in amounts.items() if name not in budgets]:
        raise unknown("budget", strangers[0], list(budgets))
    return Entries({name: total(budgets[name], amount) for name, amount in amounts.items()})


def _history_of_new_arms(run: LiveRun, problem: Problem, history: Any) -> list[Floats]:
    """A log that counted for the other arms too would count again each time that it was given."""
    past = read_history(problem, history)
    unused = [name for arm, name in enumerate(run.names) if len(past[arm]) and not run.history[0, arm]]
    if unused:
        warn(f'"history": left out the results of {listed(unused)}, as it serves only arms that are new.')
    past[: len(run.names)] = [np.zeros(0)] * len(run.names)
    return past


def _policy_difference(earlier: Policy, chosen: Policy) -> dict[str, Any]:
    old = earlier.label
    new = chosen.label
    if old == new:  # The name has come to stand for other parts since the run began.
        old = Policy(earlier.estimator, earlier.oracle, earlier.play, **earlier.options).label
    return difference("policy", f"Change the policy from {old} to {new}.", old=old, new=new)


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
