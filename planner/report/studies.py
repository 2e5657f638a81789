"""A study's summary as tables, for the terminal and for the page."""

from typing import Any

from planner.core.errors import counted
from planner.core.wording import interval_text
from planner.files.summaries import ratio_text
from planner.report.conclusions import conclusion, setting_text
from planner.report.simulations import waking_text
from planner.report.solver_studies import (
    disputes,
    explanation,
    groups_table,
    is_of_solvers,
    solver_cautions,
    solver_conclusion,
)
from planner.report.terminal import number, say, say_first, table
from planner.report.text_tables import TextTable, filled


def _rows(experiment: dict[str, Any], labels: list[str], columns: list[str], cells: Any) -> TextTable:
    swept = list(experiment["settings"][0]["setting"])
    rows = [
        [*(number(value, 12) for value in setting["setting"].values()), *map(number, row)]
        for setting in experiment["settings"]
        for row in cells(setting)
    ]
    return filled([*swept, *labels, *columns], rows, len(swept) + len(labels))


def means_table(experiment: dict[str, Any]) -> TextTable:
    def cells(setting: dict[str, Any]) -> Any:
        for name, found in setting["policies"].items():
            interval = interval_text(found["regret_ci"])
            yield [
                name,
                number(found["regret"], 4),
                interval,
                number(found["regret_p95"], 4) if interval else "",
                *(ratio_text(found[key]) if key in found else "" for key in ("ratio", "ratio_min")),
                found["reward"],
                found.get("honest_reward", ""),
                found["spend"],
                found["runs"],
                f"{found['settled_share']:.0%}" if "settled_share" in found else "",
                found.get("breached_runs", ""),
            ]

    return _rows(
        experiment,
        ["policy"],
        [
            "regret",
            "95% interval",
            "95th percentile",
            "mean ratio",
            "least ratio",
            "reward",
            "if honest",
            "spend",
            "runs",
            "bids settled",
            "broke a rule",
        ],
        cells,
    )


def differences_table(experiment: dict[str, Any]) -> TextTable:
    def cells(setting: dict[str, Any]) -> Any:
        for pair in setting["differences"]:
            low, high = pair["extra_reward_ci"]
            clear = "yes" if low > 0 or high < 0 else "no"
            yield [
                pair["policy"],
                pair["other"],
                number(pair["extra_reward"], 4),
                interval_text(pair["extra_reward_ci"]),
                clear if pair["runs"] > 1 else "",
                *(pair[key] for key in ("wins", "ties", "losses")),
            ]

    return _rows(
        experiment,
        ["policy", "against"],
        ["extra reward", "95% interval", "excludes 0", "wins", "ties", "losses"],
        cells,
    )


def arms_table(experiment: dict[str, Any]) -> TextTable:
    """The arms of an experiment on one given problem. Generated problems have no rows."""
    arms = experiment["problem"]["arms"] if experiment["problem"] else []
    header = list(
        dict.fromkeys(key for arm in arms for key, value in arm.items() if not isinstance(value, list))
    )
    return TextTable(header, [[number(arm.get(key, "")) for key in header] for arm in arms], 1)


def conditions(experiment: dict[str, Any]) -> list[str]:
    """Say how an experiment's conditions differ from the plain ones."""
    given = experiment.get("conditions", {})
    lines = []
    if changes := given.get("changes"):
        lines.append(f"The means undergo {counted(len(changes), 'change')}, which the benchmark knows of.")
    if delay := given.get("delay"):
        lines.append(f"A result is known {counted(delay, 'round')} after its pull.")
    if "availability" in given:
        lines.append(
            f"Arms are awake {waking_text(given['availability'])}, and each run's benchmark knows when."
        )
    subjects = [found for setting in experiment["settings"] for found in setting["policies"].values()]
    if shares := [found["settled_share"] for found in subjects if "settled_share" in found]:
        lines.append("Strategic bidders move to the bids that pay them best; bids.csv has where they ended.")
        if min(shares) < 1:
            lines.append("Bids that have not settled are no equilibrium.")
    if any(setting.get("benchmark_is_bound") for setting in experiment["settings"]):
        lines.append("The benchmark is a bound on the optimum, so the regret may be overstated.")
    for name, parts in experiment.get("former_rules", {}).items():
        lines.append(f"Here {name} is {parts}, the rule that this study began with.")
    return lines


def cautions(summary: dict[str, Any]) -> list[str]:
    """Name the cells that failed, the policies that broke a rule, and the benchmarks that are not proven."""
    lines = []
    for failure in summary["failures"]:
        lines.append(
            f"{failure['policy']} failed in {failure['cells']:,} of its runs{_at(failure['setting'])}. "
            f"Run {failure['run']}: {failure['error']}"
        )
    settings = []
    for experiment in summary["experiments"]:
        if not is_of_solvers(experiment):
            settings += experiment["settings"]
        else:
            lines += [line for line in solver_cautions(experiment["solvers"]) if line not in lines]
    for setting in settings:
        lines += [
            f"{name} had no plan in {count:,} of its runs{_at(setting['setting'])}, and is not ranked."
            for name, count in setting.get("runs_without_plan", {}).items()
        ]
        lines += [
            f"{name} broke a rule in {found['breached_runs']:,} of its runs{_at(setting['setting'])}, and is "
            f"not ranked. {found['breach']}"
            for name, found in setting["policies"].items()
            if "breach" in found
        ]
    if unproven := sum(setting["unproven_benchmarks"] for setting in settings):
        lines.append(
            f"In {counted(unproven, 'run')} the benchmark is not proven optimal; see benchmark_bound in results.csv."
        )
    return lines


def whole_conclusion(summary: dict[str, Any]) -> list[str]:
    """Return what the studies of solvers show, and then what the other experiments do."""
    experiments = summary["experiments"]
    lines = []
    for experiment in filter(is_of_solvers, experiments):
        prefix = f"{experiment['name']}: " if len(experiments) > 1 else ""
        lines += [prefix + line for line in solver_conclusion(experiment["solvers"])]
    if others := [experiment for experiment in experiments if not is_of_solvers(experiment)]:
        lines += conclusion({"experiments": others})
    return lines


def _at(setting: dict[str, Any]) -> str:
    return f" at {setting_text(setting)}" if setting else ""


def show_study(summary: dict[str, Any]) -> None:
    if disputed := disputes(summary):
        say_first(disputed, "See summary.json.")
        say("")
    for experiment in summary["experiments"]:
        say(experiment["name"] or summary["title"], *conditions(experiment))
        if is_of_solvers(experiment):
            header, rows, texts = groups_table(experiment, is_narrow=True)
            table(header, rows, len(rows), "See solvers.csv.", texts)
            say(explanation(experiment["solvers"]), "")
        else:
            header, rows, texts = means_table(experiment)
            table(header, rows, len(rows), "See summary.csv.", texts)
    for claim in summary["claims"]:
        say(
            f"{'reproduces' if claim['reproduces'] else 'DOES NOT  '}  {claim['published']}: {claim['measured']}"
        )
    say(*whole_conclusion(summary))
    say_first(cautions(summary), "See summary.json.")
    work = f"{counted(summary['computed'], 'row')} computed, {summary['reused']:,} reused"
    say(f"{work}. Open {summary['folder']}/report.html.")
