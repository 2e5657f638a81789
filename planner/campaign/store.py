"""A campaign's file. It knows rows and JSON, and no algorithm.

Its documents are the ``setup``, which never changes, the ``terms``, which are the problem and policy
since the last change, and the ``state``.
"""

import json
import math
import sqlite3
import time
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from planner.campaign import documents
from planner.learning.agent import Action, Context
from planner.learning.decisions import LEFT_OUT, OPEN, STATES, TOLD, Round, RoundResults
from planner.learning.feedback_form import FeedbackForm
from planner.storage.databases import Format
from solvers.arrays import Floats

FORMAT = Format(
    "campaign",
    b"BPca",
    3,
    """
    CREATE TABLE documents (name TEXT PRIMARY KEY, sha256 TEXT NOT NULL, body TEXT NOT NULL);
    CREATE TABLE decisions (
        round INTEGER PRIMARY KEY, arms TEXT NOT NULL, payments TEXT NOT NULL, unavailable TEXT NOT NULL,
        asked_at TEXT NOT NULL
    );
    CREATE TABLE open_rounds (round INTEGER PRIMARY KEY);
    CREATE TABLE results (
        round INTEGER NOT NULL, revision INTEGER NOT NULL, rewards TEXT NOT NULL, demand TEXT NOT NULL,
        told_at TEXT NOT NULL, PRIMARY KEY (round, revision)
    ) WITHOUT ROWID
    """,
    (
        # How many arms there are, and which plays, from a round on.
        (2, "rosters (first_round INTEGER PRIMARY KEY, arms INTEGER NOT NULL, plays TEXT NOT NULL)"),
        # The rest of a row of results, unless it simply gave every pull's reward at once.
        (2, "outcomes (round INTEGER, revision INTEGER, body TEXT NOT NULL, PRIMARY KEY (round, revision))"),
        # What a round's pulls were charged of each resource, for a kind that has several.
        (2, "charges (round INTEGER PRIMARY KEY, body TEXT NOT NULL)"),
        # What an open round rested on.
        (2, "evidence (round INTEGER PRIMARY KEY, body BLOB NOT NULL)"),
        (2, "changes (first_round INTEGER NOT NULL, made_at TEXT NOT NULL, body TEXT NOT NULL)"),
        # What was known of a round before it was decided, besides the arms that were unavailable.
        (3, "contexts (round INTEGER PRIMARY KEY, body TEXT NOT NULL)"),
        # The user's own name for a round, under which it can be asked for again.
        (3, "keys (key TEXT PRIMARY KEY, round INTEGER NOT NULL) WITHOUT ROWID"),
    ),
)

#: Evidence up to this many characters is stored as it is. It shares a page, so compressing it saves no write.
_SHORT_EVIDENCE = 3000
_evidence_json = json.JSONEncoder(separators=(",", ":"), default=lambda array: array.tolist()).encode


class Revision(NamedTuple):
    """A round's results up to an amendment, or as they stand, with the time at which each pull's last changed."""

    number: int
    results: RoundResults
    told_at: str | None
    times: Sequence[str | None]


def _plain(numbers: Floats, sort: type = float) -> list[Any]:
    return [None if math.isnan(number) else sort(number) for number in numbers.ravel().tolist()]


def _now() -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S+00:00", time.gmtime())


class CampaignStore:
    """One transaction's view of the file. Every step reads or writes a few rows by key."""

    def __init__(self, connection: sqlite3.Connection, path: Path, *, writing: bool) -> None:
        self._run, self._path = connection.execute, path
        self.version = FORMAT.upgrade(connection, writing=writing)
        #: Each document's checksum by its name, as the transaction found it.
        self.digests: dict[str, str] = dict(self._run("SELECT name, sha256 FROM documents"))

    def write(self, name: str, document: Any) -> str:
        """Store a document, and return its checksum."""
        body = documents.encoded(document)
        # An update leaves the index of names as it is, which is one page fewer to write.
        query = "INSERT INTO documents VALUES (?, ?, ?) ON CONFLICT (name) DO UPDATE"
        query += " SET sha256 = excluded.sha256, body = excluded.body"
        self._run(query, (name, digest := documents.checksum(body), body))
        return digest

    def read(self, name: str) -> Any:
        digest, body = self._run("SELECT sha256, body FROM documents WHERE name = ?", (name,)).fetchone() or (
            "",
            "",
        )
        if not isinstance(body, str | bytes) or documents.checksum(body) != digest:
            raise FORMAT.damaged(self._path, f"its {name} does not match its checksum")
        return documents.decoded(body)

    def _parsed(self, *texts: Any) -> list[Any]:
        try:
            return [json.loads(text) for text in texts]
        except (ValueError, TypeError):
            raise FORMAT.damaged(self._path, "a row cannot be read") from None

    def last_round(self) -> int:
        return self._run("SELECT coalesce(max(round), 0) FROM decisions").fetchone()[0]

    def open_rounds(self, most: int = -1) -> list[int]:
        return [
            number for (number,) in self._run("SELECT round FROM open_rounds ORDER BY round LIMIT ?", (most,))
        ]

    def round_with_key(self, key: str) -> int | None:
        return (self._run("SELECT round FROM keys WHERE key = ?", (key,)).fetchone() or (None,))[0]

    def set_key(self, key: str, number: int) -> None:
        self._run("INSERT INTO keys VALUES (?, ?)", (key, number))

    def set_roster(self, first_round: int, arms: int, plays: Sequence[str]) -> None:
        self._run("REPLACE INTO rosters VALUES (?, ?, ?)", (first_round, arms, json.dumps(plays)))

    def add_changes(self, first_round: int, changes: Iterable[Any]) -> None:
        now = _now()
        for change in changes:
            self._run("INSERT INTO changes VALUES (?, ?, ?)", (first_round, now, json.dumps(change)))

    def changes(self) -> list[dict[str, Any]]:
        """Return every change, with the first ``round`` to which it applies and the time it was ``made_at``."""
        rows = self._run("SELECT first_round, made_at, body FROM changes ORDER BY rowid")
        return [{"round": first, "made_at": made} | self._parsed(body)[0] for first, made, body in rows]

    def issue(self, round: Round, evidence: dict[str, Any] | None) -> None:
        number, action = round.number, round.action
        lists = (json.dumps(one.tolist()) for one in (action.arms, action.payments, round.absent))
        self._run("INSERT INTO decisions VALUES (?, ?, ?, ?, ?)", (number, *lists, _now()))
        self._run("INSERT INTO open_rounds VALUES (?)", (number,))
        if action.charges is not None:
            self._run("INSERT INTO charges VALUES (?, ?)", (number, json.dumps(action.charges.tolist())))
        if action.context.details is not None:
            self._run("INSERT INTO contexts VALUES (?, ?)", (number, json.dumps(action.context.details)))
        if evidence is not None:
            text = _evidence_json(evidence)
            body = text if len(text) <= _SHORT_EVIDENCE else zlib.compress(text.encode(), 1)
            self._run("INSERT INTO evidence VALUES (?, ?)", (number, body))

    def evidence(self, number: int) -> dict[str, Any] | None:
        for (body,) in self._run("SELECT body FROM evidence WHERE round = ?", (number,)):
            try:
                return json.loads(body if isinstance(body, str) else zlib.decompress(body))
            except (zlib.error, ValueError, TypeError):
                raise FORMAT.damaged(self._path, "a row cannot be read") from None
        return None

    def round(self, number: int, form: FeedbackForm) -> Round:
        """Return a round as it stands."""
        return self.revisions(number, form)[0]

    def revisions(self, number: int, form: FeedbackForm) -> tuple[Round, str, list[Revision]]:
        """Return a round, the time when it was asked, and each of its revisions. The last is the current one."""
        query = """
            SELECT asked_at, arms, payments, unavailable,
            coalesce(charges.body, 'null'), coalesce(contexts.body, 'null')
            FROM decisions LEFT JOIN charges USING (round) LEFT JOIN contexts USING (round) WHERE round = ?
        """
        row = self._run(query, (number,)).fetchone()
        query = "SELECT arms, plays FROM rosters WHERE first_round <= ? ORDER BY first_round DESC LIMIT 1"
        if row is None or (roster := self._run(query, (number,)).fetchone()) is None:
            raise FORMAT.damaged(self._path, f"round {number} is missing")
        arms, payments, absent, charges, details, labels = self._parsed(*row[1:], roster[1])
        try:
            arms, absent = np.array(arms, np.int64), np.array(absent, np.int64)
            if len(absent) and absent.max() >= roster[0]:
                raise IndexError
            nothing = form.empty(arms, roster[0])
            revisions = self._revisions(number, nothing) or [Revision(0, nothing, None, [None] * len(arms))]
            payments = np.array(payments, np.float64).reshape(arms.shape)
            charges = None if charges is None else np.array(charges, np.float64)
        except (ValueError, TypeError, IndexError, KeyError):
            raise FORMAT.damaged(self._path, f"round {number} cannot be read") from None
        action = Action(arms, payments, tuple(labels), charges, Context(absent, details))
        return Round(number, action, roster[0], absent, revisions[-1].results), row[0], revisions

    def _revisions(self, number: int, nothing: RoundResults) -> list[Revision]:
        query = """
            SELECT revision, told_at, rewards, demand, coalesce(body, '{}') FROM results
            LEFT JOIN outcomes USING (round, revision) WHERE round = ? ORDER BY revision
        """
        found = []
        for revision, told_at, *texts in self._run(query, (number,)).fetchall():
            rewards, demand, rest = map(json.loads, texts)
            numbers = rest | {"rewards": rewards, "demand": demand or []}
            arrays: dict[str, Any] = {
                key: np.array(numbers[key], np.float64).reshape(getattr(nothing, key).shape)
                for key in numbers.keys() & {"rewards", "demand", "costs", "ages", "demand_ages"}
            }
            states = np.array(
                [STATES.index(state) for state in rest.get("states", ["told"] * len(rewards))], np.int64
            )
            told = nothing._replace(
                states=states,
                is_open=rest.get("is_open", False),
                in_parts=rest.get("in_parts", False),
                **arrays,
            )
            found.append(Revision(revision, told, told_at, rest.get("times", [told_at] * len(rewards))))
        return found

    def record(self, round: Round, form: FeedbackForm, *, is_first: bool = False) -> None:
        """Store a round's results. If they only add to the last they take its place, and an amendment follows it."""
        told, now, key = round.results, _now(), (round.number, 1)
        if is_first:
            is_news = (told.informative | (told.states != OPEN)) & (told.states != LEFT_OUT)
            times = [now if new else None for new in is_news.tolist()]
        else:
            last = self.revisions(round.number, form)[2][-1]
            amends = told.replaces(last.results)
            is_news = told.differences(last.results)[0] | (amends & (told.states == TOLD))
            times = [now if new else then for new, then in zip(is_news.tolist(), last.times, strict=True)]
            key = round.number, max(last.number + amends, 1)
            self._run("DELETE FROM outcomes WHERE round = ? AND revision = ?", key)
        lists = json.dumps(_plain(told.rewards)), json.dumps(_plain(told.demand, int) or None)
        self._run("REPLACE INTO results VALUES (?, ?, ?, ?, ?)", (*key, *lists, now))
        usual = {
            "states": ["told"] * len(times),
            "times": [now] * len(times),
            "is_open": False,
            "in_parts": False,
        }
        states = [STATES[state] for state in told.states.tolist()]
        rest = {
            "states": states,
            "times": times,
            "is_open": bool(told.is_open),
            "in_parts": bool(told.in_parts),
        }
        unusual: dict[str, Any] = {name: value for name, value in rest.items() if value != usual[name]}
        unusual |= {
            name: _plain(getattr(told, name))
            for name in ("ages", "demand_ages")
            if np.count_nonzero(getattr(told, name))
        }
        unusual |= {"costs": _plain(told.costs)} if told.costs.size else {}
        if unusual:
            self._run("INSERT INTO outcomes VALUES (?, ?, ?)", (*key, json.dumps(unusual)))
        if not told.is_open:
            self._run("DELETE FROM open_rounds WHERE round = ?", (round.number,))
            self._run("DELETE FROM evidence WHERE round = ?", (round.number,))
