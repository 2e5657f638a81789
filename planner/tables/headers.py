"""Compare column headers, in a normal form, with the words of ``vocabulary``."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from planner.tables import vocabulary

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
    return bool(vocabulary.DEMAND.search(header))


def speaks_of_an_id(header: str) -> bool:
    """Say whether a header ends in a word for an id.

    >>> [speaks_of_an_id(header) for header in ("tweet_id", "Task No.", "HITId", "docId", "David", "Bruno")]
    [True, True, True, True, False, False]
    """
    return bool(vocabulary.ID.search(header))


def meaning_of(header: str) -> str | None:
    """Return "minimum", "limit", "fee" or "count" for a header that suggests one.

    >>> [meaning_of(header) for header in ("Min shifts", "avg_5min", "Q1 min", "Daily cap")]
    ['minimum', None, 'minimum', 'limit']
    """
    if speaks_of_an_id(header):
        return None
    words = vocabulary.MINUTES.sub(r"\g<numbered>", " ".join(header_words(header)))
    for meaning, pattern in vocabulary.MEANINGS.items():
        if re.search(rf"\b({pattern})\b", words):
            return meaning
    return None


def speaks_of_bounds(label: str) -> bool:
    """Say whether a matrix's column or row is labelled as one of capacities, demands or other bounds.

    >>> [speaks_of_bounds(label) for label in ("Capacity (kW)", "max_plays", "on demand", "Max", "Supply 1")]
    [True, True, False, False, False]
    """
    return bool(vocabulary.BOUNDS.fullmatch(" ".join(header_words(_UNIT.sub("", label[:200])))))


@functools.cache
def spellings(role: str) -> Sequence[set[str]]:
    """Return the keys that can head the column of a role, in groups, the best first."""
    groups = (role, *vocabulary.SYNONYMS.get(role, ()))
    return [set(map(header_key, group.split(","))) for group in groups]


def is_header_of(header: Any, *roles: str) -> bool:
    """Say whether this is a usual header of any of these roles.

    >>> is_header_of("Unit price ($)", "cost"), is_header_of("Prompt ID", "play", "request")
    (True, True)
    """
    key = header_key(header)
    return any(key in keys for role in roles for keys in spellings(role))


KNOWN_KEYS = frozenset(
    key for role in vocabulary.HEADER_ROW_ROLES for keys in spellings(role) for key in keys
)
