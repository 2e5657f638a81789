"""Measure the planner beside its baselines, and write the tables of the docs. Linux only.

Run ``python -m benchmarks`` for every table, or name some.
"""

import argparse
import re
import sys
from pathlib import Path

from benchmarks import (
    assignment,
    bidding,
    campaigns,
    changing,
    estimates,
    gains,
    growth,
    knapsack,
    live,
    model,
    online,
    papers,
    regret,
    release,
    requests,
    resources,
    routing,
    worst_cases,
)
from benchmarks.measuring import use_one_core
from planner.storage.atomic import replacing
from planner.studies.cells import library_versions

_ROOT = Path(__file__).resolve().parents[1]


def _machine(data: Path) -> str:
    processors = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = int(Path("/proc/meminfo").read_text().split()[1]) / 2**20
    versions = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    cores = f"{len(processors)} cores ({''.join(processors[:1])})"
    return f"Measured on Linux with {cores} and {memory:.0f} GiB, with {versions}."


#: Each table goes between its two markers, in whichever page has them. One that no page has is only printed.
_TABLES = {
    "machine": _machine,
    "classical-knapsacks": knapsack.classical,
    "assignment": assignment.offline,
    "classical-assignment": assignment.classical,
    "bidding": bidding.correlated,
    "resources": resources.many_rounds,
    "resources-round": resources.one_round,
    "resources-regret": resources.known_costs_regret,
    "random-costs-regret": resources.random_costs_regret,
    "requests": requests.large,
    "requests-limit": requests.time_limit,
    "multiple-choice": requests.classical,
    "routing": routing.prompts,
    "routing-swe-bench": routing.swe_bench,
    "pace": routing.pace,
    "routing-latency": routing.latency,
    "model": model.learners,
    "model-budget": model.under_a_budget,
    "model-resources": model.beside_resources,
    "online": online.one_run,
    "own-estimators": online.own_estimators,
    "release": release.warm_calls,
    "release-multiple-choice": release.multiple_choice,
    "release-first-run": release.first_simulations,
    "release-presets": release.presets,
    "cores": growth.two_cores,
    "growth": growth.tenfold,
    "first-run": growth.first_run,
    "first-demo": release.first_demo,
    "campaign": growth.campaign,
    "learner-round": live.learner,
    "python-policy": live.python_policy,
    "campaign-round": campaigns.beside_the_release,
    "campaign-large": campaigns.large_states,
    "budget-regret": regret.budget,
    "budget-default": regret.budget_default,
    "assignment-regret": regret.assignment,
    "lean": changing.lean,
    "half-life": changing.half_life,
    "sleeping": changing.sleeping,
    "strategic": changing.strategic,
    "coverage": estimates.coverage,
    "crowds": estimates.crowds,
    "gains-plans": gains.plans,
    "gains-routers": gains.routers,
    "gains-earned": gains.earned,
    "gains-holdout": gains.holdout_cost,
    "gains-growth": gains.growth,
    "heuristics": worst_cases.heuristics,
    "worst-in-family": worst_cases.inside_families,
    "papers": papers.reproductions,
}


def write_table(name: str, text: str) -> None:
    print(text)
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    for page in (_ROOT / "docs").glob("*.md"):
        before, found, rest = page.read_text(encoding="utf-8").partition(opening)
        if found:
            with replacing(page) as draft:
                draft.write_text(
                    f"{before}{opening}\n{text}\n{rest[rest.index(closing) :]}", encoding="utf-8"
                )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of: {', '.join(_TABLES)}")
    parser.add_argument(
        "--data", type=Path, default=_ROOT.parent / "shared" / "data", help="the public data sets"
    )
    options = parser.parse_args()
    if unknown := set(options.tables) - set(_TABLES):
        parser.error(f"there is no table called {unknown.pop()}")
    use_one_core()
    for name in options.tables or _TABLES:
        try:
            write_table(name, _TABLES[name](options.data))
        except FileNotFoundError as error:
            sys.exit(f"{name} needs {error.filename}. Say where the data sets are with --data.")


if __name__ == "__main__":
    main()
