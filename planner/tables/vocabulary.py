"""Every word by which a column is recognised. ``headers`` compares a table's own headers with these."""

import re


def _phrases(firsts: str, seconds: str) -> str:
    return ", ".join(f"{first} {second}" for first in firsts.split() for second in seconds.split(","))


def _with_ids(*groups: str) -> tuple[str, ...]:
    """Let each word of these groups stand alone, or before "id" or "name"."""
    return tuple(f"{words.replace(' ', ', ')}, {_phrases(words, 'id, name')}" for words in groups)


_ARMS = (
    "worker, worker id, worker name, annotator, server, server id, zone, pickup zone, arm id, arm name, "
    "station, channel"
)
_AVERAGE = "mean average avg expected"

#: Each role's other headers, in groups. A header of an earlier group wins, and the role's own name wins over all.
SYNONYMS = {
    # A table of arms.
    "name": (f"arm, {_ARMS}", "id, label, item"),
    "mean": (
        "quality, accuracy, mean reward, expected reward, success rate",
        "reward, average, score, value",
        _phrases(_AVERAGE, "reward, fare, revenue, payoff, profit, value, score, quality, accuracy, rating"),
        "profit, fare, revenue",
    ),
    "std": ("sd, stdev, std dev, standard deviation, sigma, spread",),
    "cost": (
        "price, unit cost, unit price, cost per pull, cost per task, price per task",
        "fee, wage, pay",
        _phrases(
            "cost price rate fee wage pay",
            "per pull, per task, per job, per hit, per item, per label, per answer",
        ),
    ),
    "weight": ("size",),
    "bid": ("ask, asking price",),
    "limit": ("max pulls, most pulls, max tasks",),
    "minimum": (_phrases("min minimum least fewest", "pulls, tasks, jobs, orders"),),
    "min_spend": (_phrases("min minimum least", "spend, budget"),),
    "max_spend": (_phrases("max maximum most", "spend, budget") + ", spend cap, spend limit",),
    "capacity": ("max plays, most plays",),
    "demand": ("demand probabilities, units",),
    "mean_demand": (
        _phrases(_AVERAGE, "demand, requests, trips, orders, rides, arrivals"),
        "demand mean, demand rate, arrival rate, lambda",
    ),
    # A log, a plan or a table of results.
    "arm": (_ARMS, "name"),
    "reward": (
        "correct, is correct, success, fare, revenue, payoff",
        "outcome, result, score, quality, value",
    ),
    "time": (
        "timestamp, datetime, pickup, pickup time, pickup datetime",
        "date, start, created at",
        "submit time",
    ),
    "probability": ("propensity, propensity score, pscore, prob, chance",),
    "pulls": ("count, tasks",),
    "units of demand": ("demand",),
    "requests": ("demand", "trips, orders, rides, arrivals, pickups, units, count"),
    "status": ("assignment status, booking status, trip status, order status, state, verdict, decision",),
    "answer": ("response, label, prediction, vote, judgment, judgement",),
    "truth": (
        "gold, gold label, gold answer, ground truth, true label, true answer, correct answer, expected",
    ),
    # A matrix or a table of pairs. Beside requests a channel is not an arm, but one of the requests.
    "play": ("driver, player, user, task, job, vehicle",),
    "request": _with_ids(
        "request", "prompt query customer case ticket question", "job task user item", "channel"
    ),
    "arm of a request": (
        "arm",
        *_with_ids(
            "arm", "model coupon offer treatment option action", "server worker agent machine", "level"
        ),
    ),
    "type": ("request type, request type id, request type name", *_with_ids("type", "segment category")),
    "remarks": ("remark, note, notes, comment, comments, description",),
    "row": (
        "id, item, item id, task, task id, question, question id, image, name, index, no, #, round, trial, run, "
        "hour, day, week, month, year, period, slot, note, notes, comment, comments",
    ),
}
#: The roles whose words tell a header row from a title. Those of the others are as common in cells.
HEADER_ROW_ROLES = (
    *("name", "mean", "std", "cost", "bid", "limit", "minimum", "min_spend", "max_spend", "capacity"),
    *("demand", "mean_demand", "arm", "reward", "time", "play", "pulls"),
)

#: Found in a header as it was typed.
DEMAND = re.compile(
    r"demand|(?<![a-z])(requests|trips|orders|rides|arrivals|pickups|(request|trip|order|ride|arrival|pickup).?count)",
    re.IGNORECASE,
)
ID = re.compile(r"(?i:[\W_](id|no|nr|num|number|index)\.?|#)$|[a-z]ID$|\wId$")

_AMOUNTS = "(pulls?|tasks?|jobs?|plays?|hours|spend|qty|quantity|units|count|orders?|load)"
#: What a column that has no role may stand for, by any word of its header. The first that fits holds.
MEANINGS = {
    "minimum": rf"mins?|minimal|minimum\w*|min{_AMOUNTS}|least|fewest|floor|lower|lb|required|mandatory|must"
    r"|commit\w*|guarantee\w*|moq|mindest\w*",
    "limit": rf"\w*limit(s|e|ed)?|max|maxim\w+|max{_AMOUNTS}|caps?|capacit\w+|quotas?|ceiling|most|upper|ub"
    r"|avail\w*|stock|inventory|supply|\w*budgets?|allowance",
    "fee": r"(setup|fixed|flat|entry|base)?(fees?|costs?|charges?)|setup|fixed|surcharges?|overheads?|tax|vat"
    r"|commissions?|deposits?|penalt\w+|retainer|shipping|prices?",
    "count": r"counts?|cnt|n|num|nobs|number of|qty|quantity|freq|frequency|weights?|samples?|trials|attempts"
    r"|impressions|impr|clicks|views|visitors|visits|sessions|times|occurrences|observations|pulls",
}
#: Where "min" is short for minutes: after a number, unless that numbers a period or a class, or after a word of time.
MINUTES = re.compile(
    r"\b(?P<numbered>(q|day|week|month|year|tier|shift|period|level|group|zone|team) \d+ min)\b"
    r"|\b(\d{1,3}|(time|duration|wait|latency|delay|length|eta|walk|drive|travel|per)( in)?|in) mins?\b"
)
#: The whole of a header, or of a row's label, that gives a matrix's bounds and so is no arm, play or request.
BOUNDS = re.compile(
    r"((?!no )\w+ )?(capacity|capacities|limit|quota)|((total|mean) )?(supply|demand)|cap|minimum|maximum|arm budget"
    rf"|(min|minimum|max|maximum|most) ({_AMOUNTS}|users|requests)"
)
