"""Estimate a problem from an event log, in which each arm's numbers come from its own rows."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from planner.core import checks
from planner.core.errors import InputError, listed, quoted, unknown
from planner.core.file_keys import ARM_COLUMNS
from planner.core.notices import warn
from planner.core.problem import Problem, keys_of
from planner.files.arms import Arms
from planner.files.problems import build
from planner.files.settings import COMMON_KEYS, arm_columns, choose_kind
from planner.kinds import problem_class
from planner.logs.arm_columns import copied_columns
from planner.logs.cell_values import BLANKS
from planner.logs.costs import check_spread, logged_costs, resource_columns, resource_headers
from planner.logs.demand import demand_shares, slot_numbers
from planner.logs.fitted import Estimate, Fit, logged_range, with_intervals
from planner.logs.reading import Log, counts_successes, open_log, usable_events
from planner.logs.roles import Roles
from planner.logs.shapes import Events, Shape, demand_events, event_weights, reward_events, unread_counts
from planner.logs.side_tables import cost_matrix, join_arm_table
from planner.logs.weights import Weights, read_counts
from planner.tables.times import read_times, slot_seconds, time_text
from planner.tables.unread import EVERY_MEANING
from solvers.arrays import Floats, Ints


class Options(NamedTuple):
    """The keywords of ``fit`` that ``read_log`` does not have, for the kinds whose log is of arms alone."""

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


class _Needs(NamedTuple):
    """What a kind of problem takes from a log."""

    kind: type[Problem]
    #: The arm columns that the user's budgets name, each with whether it is required.
    resources: Mapping[str, bool]
    has_demand: bool
    has_prices: bool
    #: Whether its costs are a matrix of plays by arms.
    has_matrix: bool


class _Pulls(NamedTuple):
    """A log as it was read."""

    roles: Roles
    events: Events
    weights: Weights
    usable: Log
    #: Each event's use of the resources that the log has a column for.
    uses: dict[str, Floats]
    #: Each event's units of demand and, for a kind with demand, its time.
    units: Floats
    times: Floats | None


def _needs(kind: str, keys: Mapping[str, Any]) -> _Needs:
    own_keys = keys_of(problem_class(kind)).settings
    if strays := [key for key in keys if key in COMMON_KEYS]:
        raise unknown("setting", strays[0], own_keys)
    has_matrix = "costs" in own_keys
    chosen = choose_kind(kind, {**keys, "costs": None} if has_matrix else dict(keys))
    resources = keys_of(chosen).named_columns(keys)
    columns = keys_of(chosen).columns
    return _Needs(chosen, resources, "demand" in columns, "cost" in (*columns, *resources), has_matrix)


def _check_options(needs: _Needs, shape: Shape, options: Options, cost: str | None) -> None:
    """Refuse the options that this kind, or another option, leaves no use for."""
    kind = needs.kind.kind
    of_demand = {key: getattr(options, key) for key in ("time", "slot", "day_first", "means", "demand")}
    of_rewards = {key: value for key, value in vars(shape).items() if key not in ("arm", "wide")}
    if not needs.has_demand:
        refuse_unused(kind, **of_demand)
    if not needs.has_prices:
        refuse_unused(kind, cost=cost)
    if not (needs.has_prices or needs.has_matrix):
        refuse_unused(kind, price=options.price)
    refuse_beside("price", options.price, cost=cost, costs=options.costs)
    refuse_beside("means", options.means, **of_rewards)
    refuse_beside("wide", shape.wide or None, demand=options.demand)
    if not needs.has_matrix:
        refuse_unused(kind, plays=options.plays)
    if needs.has_demand and options.slot is None:
        raise InputError("Demand is counted in slots of time. Give their length, as in --slot 1D.")


def fit_arms(kind: str, log: Any, shape: Shape, options: Options, keys: dict[str, Any]) -> Fit:
    """Estimate each arm from its own rows."""
    needs = _needs(kind, keys)
    cost, others = resource_headers(options.cost, needs.resources)
    _check_options(needs, shape, options, cost)
    if options.price is not None:
        options = options._replace(price=checks.number("price", options.price))
    slot_length = slot_seconds(options.slot) if needs.has_demand else 0

    pulls = _read_pulls(log, shape, options._replace(cost=cost), needs, others)
    roles = pulls.roles
    source = roles.table.source
    groups = list(pulls.usable.rows.values())
    arms = Arms({"name": list(pulls.usable.rows)})
    rewards = None
    if options.means is None:
        rewards = _estimated_rewards(pulls, shape)
        arms.values["mean"] = [estimate.mean for estimate in rewards.by_arm]
        keys.setdefault("reward_range", logged_range(needs.kind, rewards.seen))
    else:
        known = ("name", "mean", "std", "samples", "capacity")
        arms = join_arm_table(arms, options.means, {"mean": None}, known)
    arms = _with_costs(arms, pulls, needs, options, {"cost": cost} | others if needs.has_prices else others)
    if not shape.wide:
        lacking = [column for column in arm_columns(needs.kind) if column not in arms.values]
        needed = ["group"] if any(key.startswith("group") for key in keys) else []
        arms.values.update(copied_columns(roles, lacking, pulls.usable.rows, needed))
    roles.report_unread(EVERY_MEANING)

    slots = period = matrix = None
    if pulls.times is not None:
        numbers, slots = _slots(source, pulls.times, slot_length)
        arms.values["demand"] = [demand_shares(numbers[rows], pulls.units[rows], slots) for rows in groups]
        keys.setdefault("rounds", slots)
        period = time_text(np.nanmin(pulls.times)), time_text(np.nanmax(pulls.times))
    if needs.has_matrix:
        names = list(arms.values["name"])
        keys["costs"], matrix = cost_matrix(options.costs, options.plays, options.price, names)
    problem = build(needs.kind, keys, arms, None, matrix)
    if needs.resources:
        check_spread(source, problem, pulls.uses, pulls.weights, groups)

    if rewards is None:
        means = zip(groups, arms.values["mean"], strict=True)
        estimates = [Estimate(len(rows), float(mean), None, None) for rows, mean in means]
    else:
        estimates = rewards.by_arm
        problem = _with_spread(problem, rewards, source)
        if "samples" not in needs.resources:  # A resource of that name takes the column.
            problem = problem.replace(samples=[estimate.samples for estimate in estimates])
            estimates = with_intervals(problem, estimates)
    evidence = {
        name: dataclasses.replace(
            estimate,
            cost=float(arms.values["cost"][at]) if needs.has_prices else None,
            uses={other: float(arms.values[other][at]) for other in others},
            mean_demand=float(pulls.units[groups[at]].sum()) / slots if slots else None,
        )
        for at, (name, estimate) in enumerate(zip(problem.names, estimates, strict=True))
    }
    columns: dict[str, Any] = (
        {"arms": pulls.events.names} if shape.wide else {"arm": roles.used["arm"].header}
    )
    columns |= {role: column.header for role, column in roles.used.items()}
    result = Fit(problem, evidence, len(pulls.events.arms), pulls.usable.left_out, slots, period, columns)
    for note in result.notes():
        warn(f"{source}: {note}")
    return result


def _read_pulls(
    log: Any, shape: Shape, options: Options, needs: _Needs, others: Mapping[str, str | None]
) -> _Pulls:
    has_table = options.costs is not None
    headers = {"cost": None if has_table else options.cost, "time": options.time, "demand": options.demand}
    roles = open_log(log, shape.headers | headers)
    use_columns = resource_columns(roles, others, has_table=has_table)
    is_priced = needs.has_prices and not has_table and options.price is None
    events, fields = _read(
        roles, shape, options.means is None, needs.has_demand, is_priced, options.day_first
    )
    uses = {name: logged_costs(column)[events.rows] for name, column in use_columns.items()}
    if is_priced:
        uses["cost"] = fields["cost"]
    weights = event_weights(roles, events)
    units = fields["demand"] * weights.counts if "demand" in fields else weights.pulls
    usable = usable_events(roles.table.source, events, weights, fields | uses)
    return _Pulls(
        roles, events, weights, _busiest(usable, options.top, units), uses, units, fields.get("time")
    )


class _Rewards(NamedTuple):
    by_arm: list[Estimate]
    overall: Estimate
    #: The values that the problem's range of rewards must hold.
    seen: Floats


def _estimated_rewards(pulls: _Pulls, shape: Shape) -> _Rewards:
    weights = pulls.weights
    totals = pulls.events.values
    are_successes = shape.trials is not None and counts_successes(pulls.usable, pulls.events, weights)

    def estimate(rows: Ints) -> Estimate:
        return weights.at(rows).estimate(totals[rows], are_successes=are_successes)

    groups = list(pulls.usable.rows.values())
    by_arm = list(map(estimate, groups))
    used = np.concatenate(groups)
    seen = np.array([0.0, 1.0]) if are_successes else weights.at(used).per_pull(totals[used])
    # A reward on a row with no trials can lift a mean above every row's.
    if shape.trials is not None and not are_successes:
        seen = np.append(seen, [one.mean for one in by_arm])
    return _Rewards(by_arm, estimate(used), seen)


def _with_costs(
    arms: Arms, pulls: _Pulls, needs: _Needs, options: Options, headers: Mapping[str, str | None]
) -> Arms:
    """Add each arm's use of the resources in ``headers``: from the log, the one price, or the table of prices."""
    groups = pulls.usable.rows.values()
    for name, amounts in pulls.uses.items():
        arms.values[name] = [pulls.weights.at(rows).exact_mean(amounts[rows]) for rows in groups]
    if needs.has_prices and options.price is not None:
        arms.values["cost"] = [options.price] * len(groups)
    if tabled := {name: header for name, header in headers.items() if name not in arms.values}:
        known = [
            column for column in arm_columns(needs.kind) if column not in ARM_COLUMNS or column == "name"
        ]
        named = [name for name in needs.resources if name in tabled]
        return join_arm_table(arms, options.costs, tabled, known, named)
    if needs.resources and options.costs is not None:
        source = pulls.roles.table.source
        raise InputError(f"{source} has a column for every budget, which leaves no use for --costs.")
    return arms


def _read(
    roles: Roles, shape: Shape, has_rewards: bool, has_demand: bool, is_priced: bool, day_first: bool | None
) -> tuple[Events, dict[str, Floats]]:
    """Return the events, and each one's reward, units of demand, time and cost, as far as those are needed."""
    if has_rewards:
        events = reward_events(roles, shape, ", or give a table of means with --means" if has_demand else "")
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


def refuse_beside(name: str, value: Any, **others: Any) -> None:
    """Refuse any of the ``others`` that is given together with the option ``name``."""
    given = [other for other, its_value in others.items() if its_value is not None]
    if given and value is not None:
        raise InputError(f"--{name} leaves no use for --{given[0].replace('_', '-')}. Give one of them.")


def refuse_unused(kind: str, **options: Any) -> None:
    """Refuse any of these options that is given, as the kind has no use for them."""
    given = [name for name, value in options.items() if value is not None]
    if given:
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


def _with_spread(problem: Problem, rewards: _Rewards, source: str) -> Problem:
    """Add ``std``, unless every reward is at an end of the range: then the model without it is exact."""
    low, high = problem.reward_range
    seen = rewards.seen
    if seen.min() < low or seen.max() > high:
        raise InputError(
            f'{source}: the rewards run from {seen.min():g} to {seen.max():g}, outside "reward_range". '
            "Widen it, or leave it out."
        )
    if np.isin(seen, (low, high)).all():
        return problem
    # An arm that was seen once borrows the spread of all the rewards.
    borrowed = rewards.overall.std or 0.0
    return problem.replace(stds=[borrowed if one.std is None else one.std for one in rewards.by_arm])


def _slots(source: str, seconds: Floats, length: int) -> tuple[Ints, int]:
    numbers, count = slot_numbers(seconds, length)
    empty = count - len(np.unique(numbers[numbers >= 0]))
    if empty > 0.9 * count:
        warn(
            f"{source}: {empty:,} of {count:,} slots have no row at all, and count as no demand. "
            "Look for a stray date, or use a longer slot."
        )
    return numbers, count
