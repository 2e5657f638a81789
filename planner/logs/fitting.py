"""Estimate a problem from an event log."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.file_keys import ARM_COLUMNS
from planner.core.notices import collecting_notes, warn
from planner.core.problem import Problem, keys_of, with_notes
from planner.files.arms import Arms
from planner.files.problems import build
from planner.files.settings import COMMON_KEYS, arm_columns, choose_kind
from planner.kinds import problem_class
from planner.logs.arm_columns import copied_columns
from planner.logs.cell_values import BLANKS
from planner.logs.costs import check_spread, logged_costs, resource_columns, resource_headers
from planner.logs.demand import demand_shares, slot_numbers
from planner.logs.fitted import Estimate, Fit, with_intervals
from planner.logs.reading import Log, counts_successes, open_log, usable_events
from planner.logs.roles import Roles
from planner.logs.shapes import Events, Shape, demand_events, event_weights, reward_events, unread_counts
from planner.logs.side_tables import cost_matrix, join_arm_table
from planner.logs.weights import read_counts
from planner.tables.ignored import ignoring
from planner.tables.times import read_times, slot_seconds, time_text
from planner.tables.unread import EVERY_MEANING
from solvers.arrays import Floats, Ints


def fit(
    kind: str,
    log: Any,
    *,
    arm: str | None = None,
    reward: str | None = None,
    wide: bool = False,
    answer: str | None = None,
    truth: str | None = None,
    success: Any = None,
    count: str | None = None,
    trials: str | None = None,
    missing_as: float | None = None,
    ignore: Iterable[str] | str | None = None,
    cost: str | Mapping[str, str] | None = None,
    costs: Any = None,
    price: Any = None,
    means: Any = None,
    demand: str | None = None,
    time: str | None = None,
    slot: Any = None,
    day_first: bool | None = None,
    plays: int | None = None,
    top: int | None = None,
    **settings: Any,
) -> Fit:
    """Estimate a problem from a log with a row for each time that an arm was used.

    Args:
        kind: The kind of problem to make, such as ``"budget"``.
        log: A table's path, or a data frame.
        arm: The column of arms, if its header is unusual.
        reward: The column of rewards or outcomes, if its header is unusual.
        wide: Whether each arm has a column of its own.
        answer: A column of answers. The reward is 1 where it agrees with ``truth``, and otherwise 0.
        truth: The column of right answers.
        success: The outcome, or the outcomes, for which the reward is 1.
        count: A column that says how many like results a row stands for.
        trials: A column that says how many pulls a row's reward and costs are the totals of.
        missing_as: The number that an empty reward stands for. Without it, such a row is left out.
        ignore: Columns that are left out on purpose. A warning names any other that is not read.
        cost: The column of costs. With several budgets, a mapping from resources to their columns.
        costs: A table or mapping of prices by arm, or for ``assignment`` the cost matrix.
        price: One cost for every arm.
        means: A table or mapping of means by arm, for a log of demand alone.
        demand: The column of units of demand, if a row is not one unit.
        time: The column of times, for ``assignment``.
        slot: The length of time in which demand is counted, such as ``"1D"``.
        day_first: Whether 03/04/2024 is in April, where no date in the log shows it.
        plays: The number of plays, if there is no cost matrix.
        top: Keep only this many arms, the busiest.
        **settings: The kind's keys, such as ``budget``, as in ``load``.

    Returns:
        The problem, each arm's estimates, and what was left out.
    """
    shape = Shape(arm, reward, wide, answer, truth, success, count, trials, missing_as)
    options = _Options(cost, costs, price, means, demand, time, slot, day_first, plays, top)
    with collecting_notes() as notes, ignoring(ignore):
        result = _fit(kind, log, shape, options, settings)
    with_notes(result.problem, notes)
    return result


class _Options(NamedTuple):
    """The keywords of ``fit`` that ``read_log`` does not have."""

    cost: Any
    costs: Any
    price: Any
    means: Any
    demand: str | None
    time: str | None
    slot: Any
    day_first: bool | None
    plays: int | None
    top: int | None


def _fit(kind: str, log: Any, shape: Shape, options: _Options, settings: Mapping[str, Any]) -> Fit:
    cost, costs, price, means, demand, time, slot, day_first, plays, top = options
    has_matrix = "costs" in keys_of(problem_class(kind)).settings
    keys = {key: value for key, value in settings.items() if value is not None}
    for key in keys.keys() & set(COMMON_KEYS):
        raise unknown("setting", key, keys_of(problem_class(kind)).settings)
    chosen = choose_kind(kind, keys | dict.fromkeys(["costs"] * has_matrix))
    named = keys_of(chosen).named_columns(keys)
    has_demand, has_prices = "demand" in keys_of(chosen).columns, "cost" in (*keys_of(chosen).columns, *named)
    cost, others = resource_headers(cost, named)
    _refuse_unless(has_demand, kind, time=time, slot=slot, day_first=day_first, means=means, demand=demand)
    _refuse_unless(has_prices, kind, cost=cost)
    _refuse_unless(has_prices or has_matrix, kind, price=price)
    _refuse_beside("price", price, cost=cost, costs=costs)
    _refuse_beside(
        "means", means, **{key: value for key, value in vars(shape).items() if key not in ("arm", "wide")}
    )
    _refuse_beside("wide", shape.wide or None, demand=demand)
    price = None if price is None else checks.number("price", price)
    _refuse_unless(has_matrix, kind, plays=plays)
    if has_demand and slot is None:
        raise InputError("Demand is counted in slots of time. Give their length, as in --slot 1D.")
    length = slot_seconds(slot) if has_demand else 0

    roles = open_log(
        log, shape.headers | {"cost": cost if costs is None else None, "time": time, "demand": demand}
    )
    source, is_priced = roles.table.source, has_prices and costs is None and price is None
    use_columns = resource_columns(roles, others, has_table=costs is not None)
    events, fields = _read(roles, shape, means is None, has_demand, is_priced, day_first)
    uses = {name: logged_costs(column)[events.rows] for name, column in use_columns.items()}
    uses |= {"cost": fields["cost"]} if is_priced else {}
    weights = event_weights(roles, events)
    units = fields["demand"] * weights.counts if "demand" in fields else weights.pulls
    usable = _busiest(usable_events(source, events, weights, fields | uses), top, units)
    names, groups = list(usable.rows), list(usable.rows.values())

    arms, matrix, slots, period = Arms({"name": names}), None, None, None
    if means is None:
        are_successes = shape.trials is not None and counts_successes(usable, events, weights)
        estimates = [
            weights.at(rows).estimate(events.values[rows], are_successes=are_successes) for rows in groups
        ]
        arms.values["mean"] = [estimate.mean for estimate in estimates]
        used = np.concatenate(groups)
        logged = np.array([0.0, 1.0]) if are_successes else weights.at(used).per_pull(events.values[used])
        # A reward on a row with no trials can lift a mean above every row's.
        if shape.trials is not None and not are_successes:
            logged = np.append(logged, arms.values["mean"])
        keys.setdefault("reward_range", _reward_range(chosen, logged))
    else:
        arms = join_arm_table(arms, means, {"mean": None}, ("name", "mean", "std", "samples", "capacity"))
    for name, amounts in uses.items():
        arms.values[name] = [weights.at(rows).exact_mean(amounts[rows]) for rows in groups]
    if has_prices and price is not None:
        arms.values["cost"] = [price] * len(names)
    wanted = ({"cost": cost} if has_prices else {}) | others
    if tabled := {name: header for name, header in wanted.items() if name not in arms.values}:
        known = [column for column in arm_columns(chosen) if column not in ARM_COLUMNS or column == "name"]
        arms = join_arm_table(arms, costs, tabled, known, [name for name in named if name in tabled])
    elif named and costs is not None:
        raise InputError(f"{source} has a column for every budget, which leaves no use for --costs.")
    if not shape.wide:
        lacking = [column for column in arm_columns(chosen) if column not in arms.values]
        needed = ["group"] * any(key.startswith("group") for key in keys)
        arms.values.update(copied_columns(roles, lacking, usable.rows, needed))
    roles.report_unread(EVERY_MEANING)
    if has_demand:
        numbers, slots = _slots(source, fields["time"], length)
        arms.values["demand"] = [demand_shares(numbers[rows], units[rows], slots) for rows in groups]
        keys.setdefault("rounds", slots)
        period = time_text(np.nanmin(fields["time"])), time_text(np.nanmax(fields["time"]))
    if has_matrix:
        keys["costs"], matrix = cost_matrix(costs, plays, price, list(arms.values["name"]))
    problem = build(chosen, keys, arms, None, matrix)
    if named:
        check_spread(source, problem, uses, weights, groups)
    if means is None:
        overall = weights.at(used).estimate(events.values[used], are_successes=are_successes)
        problem = _with_spread(problem, logged, estimates, overall, source)
        if "samples" not in named:  # A resource of that name takes the column.
            problem = problem.replace(samples=[estimate.samples for estimate in estimates])
            estimates = with_intervals(problem, estimates)
    else:
        estimates = [
            Estimate(len(rows), float(mean), None, None)
            for rows, mean in zip(groups, arms.values["mean"], strict=True)
        ]
    evidence = {
        name: dataclasses.replace(
            estimate,
            cost=float(arms.values["cost"][at]) if has_prices else None,
            uses={other: float(arms.values[other][at]) for other in others},
            mean_demand=float(units[groups[at]].sum()) / slots if slots else None,
        )
        for at, (name, estimate) in enumerate(zip(problem.names, estimates, strict=True))
    }
    columns: dict[str, Any] = {"arms": events.names} if shape.wide else {"arm": roles.used["arm"].header}
    columns |= {role: column.header for role, column in roles.used.items()}
    result = Fit(problem, evidence, len(events.arms), usable.left_out, slots, period, columns)
    for note in result.notes():
        warn(f"{source}: {note}")
    return result


def _read(
    roles: Roles, shape: Shape, has_rewards: bool, has_demand: bool, is_priced: bool, day_first: bool | None
) -> tuple[Events, dict[str, Floats]]:
    """Return the events, and each one's reward, units of demand, time and cost, as far as those are needed."""
    if has_rewards:
        events = reward_events(roles, shape, ", or give a table of means with --means" * has_demand)
    else:
        events = demand_events(roles, shape)
    fields = {"reward" if has_rewards else "demand": events.values}
    if has_demand:
        fields["time"] = read_times(roles.need("time"), BLANKS, day_first)[events.rows]
    if has_demand and has_rewards and not shape.wide:
        if (column := roles.find("demand", "units of demand")) is not None:
            fields["demand"] = read_counts(column)[events.rows]
        elif counts := unread_counts(roles):
            header = quoted(counts[0].header)
            warn(
                f"{roles.table.source}: a row is one unit of demand. If {header} counts them, pass --demand {header}."
            )
    if is_priced:
        remedy = ", or give a table of prices with --costs, or one price for all with --price"
        fields["cost"] = logged_costs(roles.need("cost", remedy))[events.rows]
    return events, fields


def _refuse_beside(name: str, value: Any, **others: Any) -> None:
    for other in (other for other, given in others.items() if given is not None and value is not None):
        raise InputError(f"--{name} leaves no use for --{other.replace('_', '-')}. Give one of them.")


def _refuse_unless(applies: bool, kind: str, **options: Any) -> None:
    given = [name for name, value in options.items() if value is not None]
    if given and not applies:
        raise InputError(f"The kind {quoted(kind)} has no use for {listed(given)}. Leave that out.")


def _busiest(log: Log, top: Any, units: Floats) -> Log:
    if top is None:
        return log
    top = checks.whole("top", top)
    sizes = {name: units[rows].sum() for name, rows in log.rows.items()}
    ranked = sorted(log.rows, key=lambda name: (-sizes[name], name))
    others = sum(len(log.rows[name]) for name in ranked[top:])
    left_out = log.left_out | ({f"an arm outside the busiest {top:,}": others} if others else {})
    return Log({name: log.rows[name] for name in ranked[:top]}, left_out)


def _reward_range(kind: type[Problem], rewards: Floats) -> tuple[float, float] | None:
    low, high = keys_of(kind).default_range
    if low <= rewards.min() and rewards.max() <= high:
        return None
    return min(float(rewards.min()), 0.0), max(float(rewards.max()), 0.0)


def _with_spread(
    problem: Problem, rewards: Floats, estimates: list[Estimate], overall: Estimate, source: str
) -> Problem:
    """Add ``std``, unless every reward is at an end of the range: then the model without it is exact."""
    low, high = problem.reward_range
    if rewards.min() < low or rewards.max() > high:
        raise InputError(
            f'{source}: the rewards run from {rewards.min():g} to {rewards.max():g}, outside "reward_range". '
            "Widen it, or leave it out."
        )
    if np.isin(rewards, (low, high)).all():
        return problem
    # An arm that was seen once borrows the spread of all the rewards.
    return problem.replace(stds=[(overall.std or 0.0) if one.std is None else one.std for one in estimates])


def _slots(source: str, seconds: Floats, length: int) -> tuple[Ints, int]:
    numbers, count = slot_numbers(seconds, length)
    empty = count - len(np.unique(numbers[numbers >= 0]))
    if empty > 0.9 * count:
        warn(
            f"{source}: {empty:,} of {count:,} slots have no row at all, and count as no demand. "
            "Look for a stray date, or use a longer slot."
        )
    return numbers, count
