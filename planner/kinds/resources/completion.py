"""A completion: pulls for the rounds that are left, which meet the minimums within the budgets that are left.

Dealing such totals to the rounds in turn fills every round, so a run that holds one can always finish. With one
budget the cheapest arms give one whenever one exists. With several that is NP-hard to decide, so last round's is
adjusted, or else a linear program's solution is rounded. Each try takes O(arms × resources).
"""

import math

from planner.kinds.resources.minimum_state import Minimums
from solvers.compiling import inlined, kernel


@inlined
def _fit_counts(minimums: Minimums, rounds: int) -> int:
    """Change ``plan`` to the fewest pulls that meet the minimums, adding cheap arms and dropping dear ones.

    Return by how many pulls it must fall short of the minimums of the groups and the rounds, or of ``lower``.
    """
    plan = minimums.plan
    groups = minimums.groups
    in_group = minimums.group_totals
    least = minimums.least_per_round * rounds
    total = 0
    shortfall = 0
    for group in range(len(in_group)):
        in_group[group] = 0
    for arm in range(len(plan)):
        plan[arm] = min(max(plan[arm], minimums.lower[arm]), minimums.upper[arm])
        in_group[groups[arm]] += plan[arm]
    for arm in minimums.order:
        group = groups[arm]
        more = max(
            min(minimums.group_least[group] * rounds - in_group[group], minimums.upper[arm] - plan[arm]), 0
        )
        plan[arm] += more
        in_group[group] += more
        total += plan[arm]
    # The second pass cuts into the minimums, if they cannot all be kept within the caps.
    for is_forced in range(2):
        for place in range(len(plan) - 1, -1, -1):
            arm = minimums.order[place]
            group = groups[arm]
            over_cap = in_group[group] - minimums.group_limits[group] * rounds
            spare = min(
                plan[arm] - minimums.lower[arm], in_group[group] - minimums.group_least[group] * rounds
            )
            fewer = min(spare, max(total - least, over_cap))
            if is_forced:
                fewer = min(plan[arm], max(total - minimums.per_round * rounds, over_cap))
            fewer = max(fewer, 0)
            plan[arm] -= fewer
            in_group[group] -= fewer
            total -= fewer
    for arm in minimums.order:
        group = groups[arm]
        room = min(minimums.group_limits[group] * rounds - in_group[group], minimums.upper[arm] - plan[arm])
        more = max(min(min(least, minimums.per_round * rounds) - total, room), 0)
        plan[arm] += more
        in_group[group] += more
        total += more
        shortfall += max(minimums.lower[arm] - plan[arm], 0)
    for group in range(len(in_group)):
        shortfall += max(minimums.group_least[group] * rounds - in_group[group], 0)
    return shortfall + max(least - total, 0)


@inlined
def _is_affordable(minimums: Minimums) -> bool:
    for resource in range(len(minimums.left)):
        left = minimums.left[resource]
        for arm in range(len(minimums.plan)):
            price = minimums.prices[resource, arm]
            pulls = minimums.plan[arm] + minimums.taken[arm]
            if float(price) * pulls > 2.0**62 or price * pulls > left:
                return False
            left -= price * pulls
    return True


@kernel
def find_completion(minimums: Minimums, after_round: bool) -> float:
    """Put a completion in ``plan``: from now, when no arm may be ``taken``, or from after a round of those that are.

    Return by how many pulls the run would then miss its minimums. If no completion is found that the budgets cover,
    that is infinite, and the plan is the cheapest.
    """
    rounds = minimums.counters[0]["rounds_left"] - after_round
    shortfall = 0
    for arm in range(len(minimums.plan)):
        pulls = minimums.pulls[arm] + minimums.taken[arm]
        open_rounds = rounds - (not (after_round or minimums.present[arm]))
        minimums.upper[arm] = max(min(minimums.most_pulls[arm] - pulls, open_rounds), 0)
        needed = max(minimums.least_pulls[arm] - pulls, 0)
        minimums.lower[arm] = min(needed, minimums.upper[arm])
        shortfall += needed - minimums.lower[arm]
    # The starts are the completion in hand, the linear program's solution, and nothing.
    for start in range(3):
        for arm in range(len(minimums.plan)):
            pulls = minimums.current[arm] if start == 0 else minimums.relaxed[arm]
            minimums.plan[arm] = (pulls - minimums.taken[arm]) * (start < 2)
        unmet = _fit_counts(minimums, rounds)
        if _is_affordable(minimums):
            return float(shortfall + unmet)
    return math.inf
