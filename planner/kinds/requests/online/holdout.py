"""The hold-out: a share of the requests get an arm at random, so that the router's gain can be measured.

The draw is among the eligible arms, so it keeps every limit. It is uniform where the budgets allow that. A uniform
draw of a very dear arm could use up a tight budget early, and no later request could then get that arm. So a drawn
request may cost, on average, only a few times the money that is spare for one request. The dearest arms' chances are
lowered until that holds (water-filling), and the cheapest way to serve the request takes the rest.

An arm's chance is then ``holdout × its chance in the draw``, plus ``1 − holdout`` if it is the router's own choice.
It rests only on the past and on the request, as inverse-probability estimates require. The cost is arms² steps at most.
"""

import math

from planner.kinds.requests.online.reserve import available, held_back, requests_left
from planner.kinds.requests.online.state import ELIGIBLE, NO_ARM, SAMPLE, Router
from planner.learning.streams import uniform
from solvers.compiling import kernel

#: A drawn request may cost this many requests' spare money. So a hold-out of 5% takes at most a fifth of that money.
_MOST_SPARE_SHARES = 4.0


@kernel
def _set_relative_costs(router: Router, holdout: float, fallback: int) -> None:
    """Set each arm's cost above the cheapest's, over what a drawn request may spend, in its tightest budget."""
    arms = router.arms
    requests = requests_left(router)
    for arm in range(len(arms)):
        arms[arm]["relative_cost"] = 0.0
    for row in range(router.settings[0]["budgets"]):
        resource = router.resource_of[row]
        spare = (available(router, row) - held_back(router, row, requests)) / requests
        allowance = spare * min(_MOST_SPARE_SHARES, 1 / holdout)
        least = 0.0 if fallback == NO_ARM else router.costs[fallback, resource]["expected"]
        for arm in range(len(arms)):
            extra = router.costs[arm, resource]["expected"] - least
            if extra > 0:
                ratio = extra / allowance if allowance > 0 else math.inf
                arms[arm]["relative_cost"] = max(arms[arm]["relative_cost"], ratio)


@kernel
def _water_level(router: Router, even: float) -> float:
    """Return the greatest level at which the eligible arms' min(even × relative cost, level) add up to at most 1."""
    level = 0.0
    while True:
        room = 1.0
        lowered = 0
        for arm in range(len(router.arms)):
            own = router.arms[arm]
            if own["verdict"] != ELIGIBLE or own["relative_cost"] == math.inf:
                continue
            if even * own["relative_cost"] <= level:
                room -= even * own["relative_cost"]
            else:
                lowered += 1
        if lowered == 0 or room / lowered <= level:
            return level
        level = room / lowered


@kernel
def _set_draw_chances(router: Router, holdout: float, fallback: int) -> None:
    arms = router.arms
    eligible = 0
    for arm in range(len(arms)):
        arms[arm]["chance"] = 0.0
        if arms[arm]["verdict"] == ELIGIBLE:
            eligible += 1
    if eligible == 0:
        return
    even = 1 / eligible
    _set_relative_costs(router, holdout, fallback)
    level = _water_level(router, even)
    rest = 0.0
    for arm in range(len(arms)):
        own = arms[arm]
        if own["verdict"] == ELIGIBLE:
            own["chance"] = even if even * own["relative_cost"] <= level else level / own["relative_cost"]
            rest += even - own["chance"]
    if fallback != NO_ARM:
        arms[fallback]["chance"] += rest


@kernel
def _track_use(router: Router) -> None:
    """Keep a running mean of what a drawn request uses of each budget, which the prices allow for."""
    step = 1 / min(router.counters[0]["round"] + 1, SAMPLE)
    for row in range(router.settings[0]["budgets"]):
        use = 0.0
        for arm in range(len(router.arms)):
            use += router.arms[arm]["chance"] * router.costs[arm, router.resource_of[row]]["expected"]
        router.prices[row]["drawn_use"] += step * (use - router.prices[row]["drawn_use"])


@kernel
def _draw(router: Router) -> int:
    point = uniform(router.stream, 0)
    for arm in range(len(router.arms)):
        point -= router.arms[arm]["chance"]
        if point < 0:
            return arm
    return NO_ARM


@kernel
def hold_out(router: Router, own_choice: int, fallback: int, holdout: float) -> int:
    """Return the router's own choice or, for a share of requests, a drawn arm. Set every arm's chance.

    ``fallback`` is the cheapest eligible arm, or ``NO_ARM`` where a request may go without one.
    """
    if holdout == 0:
        return own_choice
    _set_draw_chances(router, holdout, fallback)
    _track_use(router)
    is_drawn = uniform(router.stream, 0) < holdout
    router.request[0]["is_drawn"] = is_drawn
    chosen = _draw(router) if is_drawn else own_choice
    for arm in range(len(router.arms)):
        router.arms[arm]["chance"] *= holdout
    if own_choice != NO_ARM:
        router.arms[own_choice]["chance"] = min(router.arms[own_choice]["chance"] + (1 - holdout), 1.0)
    return chosen
