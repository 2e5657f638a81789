"""The check that a round meets its own minimums, and leaves a completion for the rest of the run.

A round that fails it is replaced by one from the completion in hand, with as many of its own arms as then fit.
"""

import math

from planner.kinds.resources.completion import find_completion
from planner.kinds.resources.minimum_state import Minimums
from solvers.compiling import inlined, kernel


@inlined
def _keep(minimums: Minimums) -> None:
    for arm in range(len(minimums.plan)):
        minimums.completion[arm] = minimums.plan[arm]


@kernel
def _take(minimums: Minimums, arm: int, count: int) -> int:
    """Add an arm to a round of ``count`` arms, if it may be pulled and the caps allow. Return the new count."""
    group = minimums.groups[arm]
    has_room = count < minimums.per_round and minimums.in_round[group] < minimums.group_limits[group]
    if minimums.taken[arm] or minimums.open_pulls[arm] <= 0.0 or not has_room:
        return count
    minimums.taken[arm] = True
    minimums.chosen[count] = arm
    minimums.in_round[group] += 1
    return count + 1


@inlined
def _take_from_completion(minimums: Minimums) -> int:
    """Take the fewest of the completion's arms after which the rest of it can still be dealt to the later rounds."""
    groups = minimums.groups
    later = minimums.counters[0]["rounds_left"] - 1
    in_group = minimums.group_totals
    total = 0
    count = 0
    for group in range(len(in_group)):
        in_group[group] = 0
    for arm in range(len(minimums.taken)):
        in_group[groups[arm]] += minimums.current[arm]
        total += minimums.current[arm]
    # First come the arms that need every round, then what each group needs, and then what the round needs.
    for stage in range(3):
        for arm in minimums.order:
            group = groups[arm]
            pulls = minimums.current[arm]
            now = minimums.in_round[group]
            rest = in_group[group] - minimums.in_round[group]
            is_wanted = pulls > later
            if stage == 1:
                is_wanted = now < minimums.group_least[group] or rest > minimums.group_limits[group] * later
            elif stage == 2:
                is_wanted = count < minimums.least_per_round or total - count > minimums.per_round * later
                is_wanted &= rest > minimums.group_least[group] * later
            if is_wanted and pulls > 0:
                count = _take(minimums, arm, count)
    return count


@kernel
def _build_round(minimums: Minimums, proposed: int, is_cautious: bool) -> int:
    """Fill a round with what the minimums need, from the proposed arms or, if cautious, from the completion's."""
    count = 0
    for arm in range(len(minimums.taken)):
        minimums.taken[arm] = False
    for group in range(len(minimums.in_round)):
        minimums.in_round[group] = 0
    if is_cautious:
        count = _take_from_completion(minimums)
    for arm in range(len(minimums.taken)):
        if minimums.least_pulls[arm] - minimums.pulls[arm] >= minimums.counters[0]["rounds_left"]:
            count = _take(minimums, arm, count)
    for fills_groups in (True, False):
        for place in range(proposed + len(minimums.order)):
            arm = minimums.proposed[place] if place < proposed else minimums.order[place - proposed]
            is_wanted = count < minimums.least_per_round or (place < proposed and not is_cautious)
            if fills_groups:
                is_wanted = (
                    minimums.in_round[minimums.groups[arm]] < minimums.group_least[minimums.groups[arm]]
                )
            if is_wanted:
                count = _take(minimums, arm, count)
    return count


@kernel
def _shortfall(minimums: Minimums, count: int) -> float:
    """Return by how many pulls this round and the rest of the run would miss their minimums."""
    missed = max(minimums.least_per_round - count, 0)
    for group in range(len(minimums.group_least)):
        missed += max(minimums.group_least[group] - minimums.in_round[group], 0)
    return missed + find_completion(minimums, True)


@kernel
def keep_minimums(minimums: Minimums, proposed: int) -> int:
    """Change the first ``proposed`` of the chosen arms into a round that misses no minimum which can still be met."""
    for place in range(proposed):
        minimums.proposed[place] = minimums.chosen[place]
    count = _build_round(minimums, proposed, False)
    shortfall = _shortfall(minimums, count)
    if shortfall <= minimums.shortfall[0]:
        _keep(minimums)
        return count
    count = _build_round(minimums, proposed, True)
    least = _shortfall(minimums, count)
    if shortfall <= least and shortfall < math.inf:
        count = _build_round(minimums, proposed, False)
    elif least < math.inf:
        for arm in minimums.proposed[:proposed]:
            more = _take(minimums, arm, count)
            if more > count and _shortfall(minimums, more) > least:
                minimums.taken[arm] = False
                minimums.in_round[minimums.groups[arm]] -= 1
            else:
                count = more
    _shortfall(minimums, count)
    _keep(minimums)
    return count
