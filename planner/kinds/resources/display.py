"""How resource plans are shown and laid out."""

import bisect
import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from planner.core.contract import Choice, Minimum, Use
from planner.core.problem import known_means
from planner.kinds.pulls import PullDisplay, times_pulls
from planner.kinds.resources.problem import ResourceProblem
from planner.kinds.resources.rules import exact_use, group_numbers, group_pulls, min_pulls
from solvers.arrays import Floats


class ResourceDisplay(PullDisplay[ResourceProblem]):
    def table(self, choice: Choice, payments: Floats | None) -> dict[str, Any]:
        problem = self.problem
        means = known_means(problem)
        groups = {"group": [group or "" for group in problem.groups]} if any(problem.groups) else {}
        table = {"arm": list(problem.names), **groups, "pulls": choice, "mean": means, **problem.costs}
        for name, costs in problem.costs.items():
            header = f"{name} used"
            while header in table:
                header += " in all"
            table[header] = times_pulls(choice, costs)
        return table | {"value": times_pulls(choice, means)}

    def uses(self, choice: Choice, duals: Mapping[str, Any] | None) -> list[Use]:
        problem = self.problem
        rounds = problem.rounds
        uses = [
            Use(name, float(used), problem.budgets[name], duals["budgets"][name] if duals else None, "unit")
            for name, used in exact_use(problem, choice).items()
        ]
        if problem.per_round:
            total = sum(choice.tolist())
            price = duals["per_round"] * rounds if duals else None
            uses.append(Use("pulls", total, problem.per_round * rounds, price, "pull a round"))
        pulls = group_pulls(problem, choice)
        for group, most in problem.group_limits.items():
            price = duals["groups"][group] * rounds if duals else None
            uses.append(Use(f"pulls of {group}", float(pulls[group]), most * rounds, price, "pull a round"))
        return uses

    def minimums(self, choice: Choice, duals: Mapping[str, Any] | None) -> list[Minimum]:
        problem = self.problem
        rounds = problem.rounds
        found = []
        if least := problem.least_per_round:
            price = duals["least_per_round"] * rounds if duals else None
            total = sum(choice.tolist())
            found.append(
                Minimum("a round", total, least * rounds, price, "pull a round", ("least_per_round", 0))
            )
        pulls = group_pulls(problem, choice)
        for group, least in problem.group_minimums.items():
            if least:
                price = duals["group_minimums"][group] * rounds if duals else None
                sizes = float(pulls[group]), least * rounds
                found.append(
                    Minimum(f"group {group}", *sizes, price, "pull a round", ("group_minimums", group))
                )
        for arm in np.flatnonzero(required := min_pulls(problem)).tolist():
            name = problem.names[arm]
            price = duals["minimums"][name] if duals else None
            found.append(
                Minimum(name, choice[arm].item(), int(required[arm]), price, "pull", ("minimums", arm))
            )
        return found

    def without(self, minimums: Collection[Minimum]) -> ResourceProblem:
        problem = self.problem
        keys = {minimum.key for minimum in minimums}
        is_kept = np.array([("minimums", arm) not in keys for arm in range(len(problem.names))])
        groups = problem.group_minimums.items()
        return problem.replace(
            minimums=np.where(is_kept, problem.minimums, np.nan),
            min_spend=np.where(is_kept, problem.min_spend, np.nan),
            least_per_round=None if ("least_per_round", 0) in keys else problem.least_per_round,
            group_minimums={group: least for group, least in groups if ("group_minimums", group) not in keys},
        )

    def schedule(self, choice: Choice) -> Iterator[dict[str, Any]]:
        """Deal the pulls to the rounds in turn, group by group, which spreads every group and arm evenly."""
        problem = self.problem
        order = np.argsort(group_numbers(problem), kind="stable").tolist()
        ends = list(itertools.accumulate(choice[order].tolist()))
        for done in range(min(problem.rounds, ends[-1])):
            places = range(done, ends[-1], problem.rounds)
            for arm in sorted(order[bisect.bisect_right(ends, place)] for place in places):
                yield {"round": done + 1, "arm": problem.names[arm]}
