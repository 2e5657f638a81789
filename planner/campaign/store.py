"""A campaign's file. It knows rows and JSON, and no algorithm.

Its documents are the ``setup``, which never changes, the ``terms``, which are the problem and policy
since the last change, and the ``state``.
"""

import ast
import contextlib
import json
import sqlite3
import time
import zlib
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np

from planner.campaign import documents, result_rows
from planner.campaign.blocks import Blocks, LongArray
from planner.campaign.result_rows import Revision
from planner.learning.agent import Action, Context, Overhead
from planner.learning.decisions import LEFT_OUT, OPEN, TOLD, Round, RoundResults
from planner.learning.feedback_form import FeedbackForm
from planner.storage.databases import Format
from solvers.arrays import Floats

FORMAT = Format(
    "campaign",
    b"BPca",
    4,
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
        # The keys of rounds that were cancelled, and then asked for again.
        (4, "former_keys (round INTEGER PRIMARY KEY, key TEXT NOT NULL)"),
        # Each arm's chance, in a round that was drawn at random on purpose.
        (4, "chances (round INTEGER PRIMARY KEY, body TEXT NOT NULL)"),
        # The pieces of the state's long arrays.
        (4, "blocks (checksum TEXT PRIMARY KEY, body BLOB NOT NULL)"),
    ),
)

#: Evidence up to this many characters is stored as it is. It shares a page, so compressing it saves no write.
_SHORT_EVIDENCE = 3000
_evidence_json = json.JSONEncoder(separators=(",", ":"), default=lambda array: array.tolist()).encode


def _now() -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S+00:00", time.gmtime())


def _charges_json(action: Action) -> Any:
    """Return a row for each pull. Since format 4, a round that has an overhead keeps it beside them."""
    rows = action.all_charges.tolist()
    if (overhead := action.overhead) is None:
        return rows
    return {"pulls": rows, "variables": overhead.variables, "overhead": list(map(str, overhead.charges))}


def _read_charges(stored: Any) -> tuple[Floats | None, Overhead | None]:
    if not isinstance(stored, dict):
        return None if stored is None else np.array(stored, np.float64), None
    overhead = Overhead(stored["variables"], tuple(map(Decimal, stored["overhead"])))
    return np.array(stored["pulls"], np.float64), overhead


class CampaignStore:
    """One transaction's view of the file. Every step reads or writes a few rows by key."""

    def __init__(self, connection: sqlite3.Connection, path: Path, *, writing: bool) -> None:
        self._connection = connection
        self._run = connection.execute
        self.path = path
        self.version = FORMAT.upgrade(connection, writing=writing)
        #: Each document's checksum by its name, as the transaction found it.
        self.checksums: dict[str, str] = dict(self._run("SELECT name, sha256 FROM documents"))

    def write(self, name: str, document: Any, blocks: Blocks | None = None) -> str:
        """Store a document, and return its checksum."""
        body = documents.encoded(document, blocks)
        checksum = documents.checksum(body)
        # An update leaves the index of names as it is, which is one page fewer to write.
        query = """
            INSERT INTO documents VALUES (?, ?, ?)
            ON CONFLICT (name) DO UPDATE SET sha256 = excluded.sha256, body = excluded.body
        """
        self._run(query, (name, checksum, body))
        return checksum

    def read(self, name: str, blocks: Blocks | None = None) -> Any:
        row = self._run("SELECT sha256, body FROM documents WHERE name = ?", (name,)).fetchone()
        checksum, body = row or (None, None)
        if isinstance(body, str | bytes) and documents.checksum(body) == checksum:
            with contextlib.suppress(KeyError):  # From a block that is lost or damaged.
                return documents.decoded(body, blocks)
        raise FORMAT.damaged(self.path, f"its {name} does not match its checksum")

    def write_state(self, state: Any, stored: Sequence[LongArray]) -> tuple[str, list[LongArray]]:
        """Replace the state, whose long arrays are those ``stored``. Return the new one's checksum and long arrays."""
        blocks = Blocks(self._connection, stored)
        checksum = self.write("state", state, blocks)
        blocks.delete_unused()
        return checksum, blocks.arrays

    def read_state(self, earlier: Sequence[LongArray]) -> tuple[Any, list[LongArray]]:
        """Return the state and its long arrays. What those share with ``earlier`` ones is not read again."""
        blocks = Blocks(self._connection, earlier)
        return self.read("state", blocks), blocks.arrays

    def _parsed(self, *texts: Any) -> list[Any]:
        try:
            return [json.loads(text) for text in texts]
        except (ValueError, TypeError):
            raise FORMAT.damaged(self.path, "a row cannot be read") from None

    def last_round(self) -> int:
        return self._run("SELECT coalesce(max(round), 0) FROM decisions").fetchone()[0]

    def open_rounds(self, most: int = -1) -> list[int]:
        rows = self._run("SELECT round FROM open_rounds ORDER BY round LIMIT ?", (most,))
        return [number for (number,) in rows]

    # A key is stored as its Python literal in ASCII, as SQLite cannot store every string.

    def round_with_key(self, key: str) -> int | None:
        row = self._run("SELECT round FROM keys WHERE key = ?", (ascii(key),)).fetchone()
        return None if row is None else row[0]

    def set_key(self, key: str, number: int) -> None:
        """Give a key to a round. One that had it before keeps it only for the ledger."""
        self._run("INSERT INTO former_keys SELECT round, key FROM keys WHERE key = ?", (ascii(key),))
        self._run("REPLACE INTO keys VALUES (?, ?)", (ascii(key), number))

    def keys(self) -> dict[int, str]:
        """Return the key of every round that was asked for under one."""
        rows = self._run("SELECT round, key FROM keys UNION ALL SELECT round, key FROM former_keys")
        try:
            return {number: ast.literal_eval(key) for number, key in rows}
        except (SyntaxError, ValueError):
            raise FORMAT.damaged(self.path, "a row cannot be read") from None

    def rounds_with_chances(self) -> list[int]:
        return [number for (number,) in self._run("SELECT round FROM chances ORDER BY round")]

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
        number = round.number
        action = round.action
        lists = (json.dumps(one.tolist()) for one in (action.arms, action.payments, round.absent))
        self._run("INSERT INTO decisions VALUES (?, ?, ?, ?, ?)", (number, *lists, _now()))
        self._run("INSERT INTO open_rounds VALUES (?)", (number,))
        if action.charges is not None:
            self._run("INSERT INTO charges VALUES (?, ?)", (number, json.dumps(_charges_json(action))))
        if action.chances is not None:
            self._run("INSERT INTO chances VALUES (?, ?)", (number, json.dumps(action.chances.tolist())))
        if action.context.details is not None:
            self._run("INSERT INTO contexts VALUES (?, ?)", (number, json.dumps(action.context.details)))
        if evidence is not None:
            text = _evidence_json(evidence)
            body = text if len(text) <= _SHORT_EVIDENCE else zlib.compress(text.encode(), 1)
            self._run("INSERT INTO evidence VALUES (?, ?)", (number, body))

    def evidence(self, number: int) -> dict[str, Any] | None:
        row = self._run("SELECT body FROM evidence WHERE round = ?", (number,)).fetchone()
        if row is None:
            return None
        (body,) = row
        try:
            return json.loads(body if isinstance(body, str) else zlib.decompress(body))
        except (zlib.error, ValueError, TypeError):
            raise FORMAT.damaged(self.path, "a row cannot be read") from None

    def round(self, number: int, form: FeedbackForm) -> Round:
        """Return a round as it stands."""
        return self.revisions(number, form)[0]

    def revisions(self, number: int, form: FeedbackForm) -> tuple[Round, str, list[Revision]]:
        """Return a round, the time when it was asked, and each of its revisions. The last is the current one."""
        query = """
            SELECT asked_at, arms, payments, unavailable,
            coalesce(charges.body, 'null'), coalesce(chances.body, 'null'), coalesce(contexts.body, 'null')
            FROM decisions LEFT JOIN charges USING (round) LEFT JOIN chances USING (round)
            LEFT JOIN contexts USING (round) WHERE round = ?
        """
        row = self._run(query, (number,)).fetchone()
        query = "SELECT arms, plays FROM rosters WHERE first_round <= ? ORDER BY first_round DESC LIMIT 1"
        roster = self._run(query, (number,)).fetchone()
        if row is None or roster is None:
            raise FORMAT.damaged(self.path, f"round {number} is missing")
        asked_at, *texts = row
        arm_count, plays = roster
        arms, payments, absent, charges, chances, details, labels = self._parsed(*texts, plays)
        try:
            arms = np.array(arms, np.int64)
            absent = np.array(absent, np.int64)
            if len(absent) and absent.max() >= arm_count:
                raise IndexError
            revisions = self._revisions(number, form.empty(arms, arm_count))
            charges, overhead = _read_charges(charges)
            action = Action(
                arms,
                np.array(payments, np.float64).reshape(arms.shape),
                tuple(labels),
                charges=charges,
                context=Context(absent, details),
                chances=None if chances is None else np.array(chances, np.float64),
                overhead=overhead,
            )
        except (ValueError, TypeError, IndexError, KeyError, InvalidOperation):
            raise FORMAT.damaged(self.path, f"round {number} cannot be read") from None
        return Round(number, action, arm_count, absent, revisions[-1].results), asked_at, revisions

    def _revisions(self, number: int, nothing: RoundResults) -> list[Revision]:
        """A round of which nothing is told has one revision, numbered 0."""
        query = """
            SELECT revision, told_at, rewards, demand, coalesce(body, '{}') FROM results
            LEFT JOIN outcomes USING (round, revision) WHERE round = ? ORDER BY revision
        """
        rows = self._run(query, (number,)).fetchall()
        found = [
            result_rows.from_texts(revision, told_at, texts, nothing) for revision, told_at, *texts in rows
        ]
        return found or [Revision(0, nothing, None, [None] * len(nothing.states))]

    def record(self, round: Round, form: FeedbackForm, *, is_first: bool = False) -> None:
        """Store a round's results. If they only add to the last they take its place, and an amendment follows it.

        A caller that knows them to be the round's first saves reading the last.
        """
        told = round.results
        now = _now()
        if is_first:
            number = 1
            is_news = (told.informative | (told.states != OPEN)) & (told.states != LEFT_OUT)
            times = [now if new else None for new in is_news.tolist()]
        else:
            last = self.revisions(round.number, form)[2][-1]
            amends = told.replaces(last.results)
            number = last.number + 1 if amends else max(last.number, 1)
            is_news = told.differences(last.results)[0] | (amends & (told.states == TOLD))
            times = [now if new else then for new, then in zip(is_news.tolist(), last.times, strict=True)]
            self._run("DELETE FROM outcomes WHERE round = ? AND revision = ?", (round.number, number))
        rewards, demand, rest = result_rows.as_texts(Revision(number, told, now, times))
        self._run("REPLACE INTO results VALUES (?, ?, ?, ?, ?)", (round.number, number, rewards, demand, now))
        if rest is not None:
            self._run("INSERT INTO outcomes VALUES (?, ?, ?)", (round.number, number, rest))
        if not told.is_open:
            self._run("DELETE FROM open_rounds WHERE round = ?", (round.number,))
            self._run("DELETE FROM evidence WHERE round = ?", (round.number,))
