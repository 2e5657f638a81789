"""Normalise the words in a log's cells: missing values, yes and no, answers and outcomes."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from planner.core.labels import name_key
from planner.tables.columns import Column, cell_text
from planner.tables.rewards import YES_OR_NO

#: What exports put where a number or a time is missing. An arm may be called any of these.
BLANKS = dict.fromkeys(
    ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "–", "—", "\\n"), math.nan
)
REWARD_WORDS = BLANKS | YES_OR_NO
#: "None" may well be an answer or an outcome.
_NO_WORD = BLANKS.keys() - {"none"}
_ALIKE = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d{1,25}|[1-9]\d{0,2}(,\d{3}){1,7}|(?=\.\d))(\.\d{1,25})?", re.ASCII)


def word_of(cell: Any) -> str:
    """Return an answer or an outcome in a normal form, whatever its case, spacing or trailing zeros."""
    word = " ".join(name_key(cell_text(cell)).casefold().strip('"').split())
    if _PLAIN_NUMBER.fullmatch(word):
        whole, _, decimals = word.replace(",", "").partition(".")
        sign = "-" if word.startswith("-") else ""
        return f"{sign}{whole.lstrip('+-0') or 0}.{decimals}".rstrip("0").rstrip(".")
    return _ALIKE.get(word, word)


def words_of(column: Column) -> list[str]:
    """Return ``word_of`` each cell, or ``""`` for a missing value."""
    texts = column.texts(optional=True)
    meanings = {text: "" if (word := word_of(text)) in _NO_WORD else word for text in set(texts)}
    return [meanings[text] for text in texts]


def commonest(columns: Iterable[Column]) -> list[str]:
    """Return the distinct texts of some columns, the most frequent first."""
    counts = Counter(text for column in columns for text in column.texts(optional=True) if text)
    return [text for text, _ in counts.most_common()]
