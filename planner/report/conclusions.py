"""What a study shows, in words: which policy is best where, and where the runs cannot tell."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from planner.core.errors import counted
from planner.core.wording import number
from solvers.decimals import survives_rounding

_MOST_PLACES = 4
_MOST_FINDINGS = 8


class Verdict(NamedTuple):
    """One setting's ``leaders``: the one of least mean regret, and those that it does not clearly beat."""

    setting: dict[str, Any]
    #: The summary of each that was compared, least regret first.
    ranked: dict[str, dict[str, Any]]
    leaders: tuple[str, ...]
    outcome: Literal["alone", "best", "tie", "unclear"]


def setting_text(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {number(value, 12)}" for key, value in setting.items())


def _comparable(setting: Mapping[str, Any]) -> list[str]:
    """Return those worth comparing. A method knows the means, the exact one is the benchmark, and an LP is no plan.

    One that broke a rule is left out, and so is one whose mean lacks the runs that it found too hard.
    """
    subjects = setting["policies"]
    incomplete = setting.get("runs_without_plan", {})
    learners = [name for name, found in subjects.items() if "rounds" in found]
    plans = [name for name, found in subjects.items() if not found.get("relaxed")]
    names = learners or [name for name in plans if name != "exact"] or plans or list(subjects)
    return [name for name in names if "breach" not in subjects[name] and name not in incomplete]


def verdicts(experiment: Mapping[str, Any]) -> list[Verdict]:
    """Judge each setting that has something to rank."""
    return [found for setting in experiment["settings"] if (found := verdict_on(experiment, setting))]


def verdict_on(experiment: Mapping[str, Any], setting: Mapping[str, Any]) -> Verdict | None:
    """Judge one setting, unless no run finished or none can be ranked."""
    subjects = setting["policies"]
    if not _comparable(setting):
        return None
    is_fixed = experiment["problem"] is not None
    first, *others = ranked = sorted(_comparable(setting), key=lambda name: subjects[name]["regret"])
    # A method on one given problem has no randomness, so a single run settles it.
    least_runs = 1 if is_fixed and "rounds" not in subjects[first] else 2
    leads: dict[tuple[str, str], tuple[float, float]] = {}
    for pair in setting["differences"]:
        low, high = pair["extra_reward_ci"]
        if pair["runs"] >= least_runs:
            leads |= {
                (pair["policy"], pair["other"]): (low, high),
                (pair["other"], pair["policy"]): (-high, -low),
            }
    size = subjects[first]["reward"]
    tied = []
    close = []
    for other in others:
        if (lead := leads.get((first, other))) and survives_rounding(max(map(abs, lead)), size):
            tied.append(other)
        elif not lead or lead[0] <= 0:
            close.append(other)
    leaders = tuple(name for name in subjects if name in (first, *tied, *close))
    summaries = {name: subjects[name] for name in ranked}
    outcome: Any = "best" if others else "alone"
    if close:
        outcome = "unclear"
    elif tied:
        outcome = "tie"
    return Verdict(setting["setting"], summaries, leaders, outcome)


def joined(words: Sequence[str], most: int | None = _MOST_PLACES) -> str:
    """Write a list as in "a, b and c". Past the ``most``, the rest are counted."""
    if most is not None and len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def never_loses(first: str, second: str, counts: Mapping[str, int], unit: str) -> str | None:
    """Say so if one of two sometimes wins and never loses. ``counts`` are the first's wins, ties and losses."""
    wins = counts["wins"]
    losses = counts["losses"]
    if bool(wins) == bool(losses):
        return None
    winner, loser = (first, second) if wins else (second, first)
    return (
        f"{winner} never loses to {loser}: it earns more in {wins or losses:,} of "
        f"{counted(wins + losses + counts['ties'], unit)}, and the same in {counts['ties']:,}."
    )


def _one_sided_pairs(experiment: Mapping[str, Any]) -> list[str]:
    """Name each method that never loses to another, over all settings. A few wins may not move an interval."""
    totals: dict[tuple[str, str], collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for setting in experiment["settings"]:
        methods = [name for name in _comparable(setting) if "rounds" not in setting["policies"][name]]
        for pair in setting["differences"]:
            if pair["policy"] in methods and pair["other"] in methods:
                totals[pair["policy"], pair["other"]].update(
                    {key: pair[key] for key in ("wins", "ties", "losses")}
                )
    lines = (never_loses(*pair, counts, "run") for pair, counts in totals.items() if counts.total() > 1)
    return list(filter(None, lines))[:_MOST_FINDINGS]


def _where(group: Sequence[Verdict], total: int) -> str:
    if len(group) == total and group[0].outcome == "unclear":  # Its sentence is a negative one.
        return {1: "", 2: " at either setting"}.get(total, f" at any of the {total:,} settings")
    if len(group) == total:
        return {1: "", 2: " at both settings"}.get(total, f" at all {total:,} settings")
    if len(keys := list(group[0].setting)) == 1:
        return f" at {keys[0]} = " + joined([number(one.setting[keys[0]], 12) for one in group])
    return " at " + joined([f"({setting_text(one.setting)})" for one in group])


def _range(values: Sequence[float], digits: int, unit: str = "") -> str:
    ends = (number(float(f"{end:.{digits}g}"), 10) + unit for end in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def _margin(group: Sequence[Verdict]) -> str:
    """Say how far ahead the best is."""
    pairs = [[found["regret"] for found in one.ranked.values()][:2] for one in group]
    seconds = {list(one.ranked)[1] for one in group}
    rival = seconds.pop() if len(seconds) == 1 else "the next best"
    if all(0 <= best < second for best, second in pairs):
        # Only a regret of 0 is 100% less.
        shares = [min(100 * (1 - best / second), 99 if best else 100) for best, second in pairs]
        return f"{_range(shares, 2, '%')} less regret than {rival}"
    return f"{_range([second - best for best, second in pairs], 3)} more reward than {rival}"


def findings(experiment: Mapping[str, Any]) -> list[str]:
    """Return a sentence for each group of an experiment's settings that end alike."""
    groups = collections.defaultdict(list)
    for verdict in verdicts(experiment):
        groups[verdict.outcome, verdict.leaders].append(verdict)
    lines = []
    for (outcome, leaders), group in groups.items():
        who = joined(leaders)
        where = _where(group, len(experiment["settings"]))
        regret = _range([one.ranked[leaders[0]]["regret"] for one in group], 3)
        if outcome == "best":
            # A label such as "Das et al." brings its own full stop.
            lines.append(f"The best{where} is {who}, with {_margin(group).removesuffix('.')}.")
        elif outcome == "unclear":
            lines.append(f"The runs cannot tell which of {who} is best{where}.")
        elif outcome == "tie":
            lines.append(
                f"There is a tie{where}: {who} earn the same in every run, with a regret of {regret}."
            )
        else:
            lines.append(f"The mean regret of {who}{where} is {regret}.")
    rest = len(lines) - _MOST_FINDINGS
    if rest > 0:
        return [*lines[:_MOST_FINDINGS], f"The tables have the {counted(rest, 'other outcome')}."]
    return lines


def conclusion(summary: Mapping[str, Any]) -> list[str]:
    """Return a headline, and then the findings behind it."""
    experiments = summary["experiments"]
    lines = _who_is_best(experiments)
    for experiment in experiments:
        prefix = f"{experiment['name']}: " if len(experiments) > 1 else ""
        lines += [prefix + line for line in _one_sided_pairs(experiment)]
    return lines


def _who_is_best(experiments: Sequence[Mapping[str, Any]]) -> list[str]:
    judged = [verdict for experiment in experiments for verdict in verdicts(experiment)]
    details = findings(experiments[0]) if len(experiments) == 1 else []
    if not judged and any(setting["policies"] for one in experiments for setting in one["settings"]):
        return ["Each broke a rule or lacked a plan in some run, so none is ranked."]
    if not judged:
        return ["No run finished, so there is nothing to conclude."]
    if len(details) == 1:
        return details
    wins = collections.Counter(one.leaders[0] for one in judged if one.outcome == "best")
    outcomes: collections.Counter[str] = collections.Counter(one.outcome for one in judged)
    winners = [
        f"{name} {'in' if place else 'is best in'} {count:,}"
        for place, (name, count) in enumerate(wins.most_common())
    ]
    clauses = [joined(winners)] if winners else []
    for outcome, words in (
        ("tie", "the leaders tie"),
        ("unclear", "more runs are needed to tell the best"),
        ("alone", "there is no rival"),
    ):
        if outcomes[outcome]:
            clauses.append(f"{words} in {outcomes[outcome]:,}")
    if len(experiments) > 1:
        details = [f"{one['name']}: {' '.join(lines)}" for one in experiments if (lines := findings(one))]
    return [f"Of {counted(len(judged), 'setting')}, {'; '.join(clauses)}.", *details]
