"""Column headers: their synonyms, their units, and the normal form by which they are compared."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

_ARMS = (
    "worker, worker id, worker name, annotator, server, server id, zone, pickup zone, arm id, arm name, "
    "station, channel"
)


def _phrases(firsts: str, seconds: str) -> str:
    return ", ".join(f"{first} {second}" for first in firsts.split() for second in seconds.split(","))


_AVERAGE = "mean average avg expected"
#: Each column's other names, in groups. A header of an earlier group wins; two of one group are ambiguous.
SYNONYMS = {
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
    "play": ("driver, player, user, task, job, vehicle",),
    "pulls": ("count, tasks",),
}
#: Words that mean something only in some shapes of table, and so do not help to find a header row.
_OTHER_WORDS = {
    "weight": ("size",),
    "units of demand": ("demand",),
    "requests": ("demand", "trips, orders, rides, arrivals, pickups, units, count"),
    "status": ("assignment status, booking status, trip status, order status, state, verdict, decision",),
    "answer": ("response, label, prediction, vote, judgment, judgement",),
    "truth": (
        "gold, gold label, gold answer, ground truth, true label, true answer, correct answer, expected",
    ),
    "row": (
        "id, item, item id, task, task id, question, question id, image, name, index, no, #, round, trial, run, "
        "hour, day, week, month, year, period, slot, note, notes, comment, comments",
    ),
}

_DEMAND = re.compile(
    r"demand|(?<![a-z])(requests|trips|orders|rides|arrivals|pickups|(request|trip|order|ride|arrival|pickup).?count)",
    re.IGNORECASE,
)
_ID = re.compile(r"(?i:[\W_](id|no|nr|num|number|index)\.?|#)$|[a-z]ID$|\wId$")
_UNIT = re.compile(r"(?<=\S)\s*(\([^()]*\)|\[[^\[\]]*\]|[ _](usd|eur|gbp))\s*$")


def header_key(header: Any) -> str:
    """Return a header without its case, spacing, punctuation or unit.

    >>> header_key(" Unit_Price ($) ")
    'unitprice'
    """
    text = unicodedata.normalize("NFKC", str(header)[:200]).casefold()
    return "".join(filter(str.isalnum, _UNIT.sub("", text))) or text.strip()


def unit_of(header: str) -> str:
    """Return the unit at the end of a header, in lower case, or ``""``.

    >>> [unit_of(header) for header in ("Limit ($)", "cost_USD", "CTR %", "Limit")]
    ['$', 'usd', '%', '']
    """
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    found = _UNIT.search(text) or re.search("[%$€£¥₹]", text)
    return found[0].strip("()[]_ ") if found else ""


def header_words(header: str) -> list[str]:
    """Split a header into its words, in lower case.

    >>> header_words("minPulls_per day (USD)")
    ['min', 'pulls', 'per', 'day', 'usd']
    """
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200]).casefold())


def speaks_of_demand(header: str) -> bool:
    """Say whether a header may be that of a count of demand.

    >>> [speaks_of_demand(header) for header in ("Number of trips", "trip_count", "trip_distance")]
    [True, True, False]
    """
    return bool(_DEMAND.search(header))


def speaks_of_an_id(header: str) -> bool:
    """Say whether a header ends in a word for an id.

    >>> [speaks_of_an_id(header) for header in ("tweet_id", "Task No.", "HITId", "docId", "David", "Bruno")]
    [True, True, True, True, False, False]
    """
    return bool(_ID.search(header))


@functools.cache
def spellings(column: str) -> Sequence[set[str]]:
    """Return the keys that can head a column, in groups, the best first."""
    groups = (column, *SYNONYMS.get(column, _OTHER_WORDS.get(column, ())))
    return [set(map(header_key, group.split(","))) for group in groups]


KNOWN_KEYS = frozenset(key for column in SYNONYMS for group in spellings(column) for key in group)
