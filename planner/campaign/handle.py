"""What a ``Campaign`` keeps between its calls, so that a call need not load the problem and the state again."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from planner.campaign.configuration import Estimator, agent_for, configuration_of, own_estimator
from planner.campaign.store import FORMAT, CampaignStore
from planner.campaign.transaction import Loaded, Transaction
from planner.core.errors import InputError
from planner.learning.abilities import Compiled
from planner.learning.agent import AnyAgent
from planner.storage.databases import Database

#: Until a handle has had so many calls it may be a single command's, for which compiling would not pay.
_FEW_CALLS = 4


class Handle:
    """One campaign's file, and the agent of the problem and policy that were last seen in it."""

    def __init__(
        self,
        database: Database,
        configuration: dict[str, Any],
        estimator: Estimator | None,
        setup_checksum: str | None,
        terms_checksum: str | None,
    ) -> None:
        self.database = database
        self.agent = agent_for(configuration, estimator)
        self._estimator = estimator
        #: The first tells this campaign from any other. The second differs after each change.
        self._setup_checksum = setup_checksum
        self._terms_checksum = terms_checksum
        self._loaded: Loaded | None = None
        self._calls = 0

    @classmethod
    def open(cls, path: Path, estimator: Estimator | None) -> tuple[Self, int]:
        """Return a handle on the file, and the campaign's seed."""
        database = Database(FORMAT, path)
        with database.transaction(writing=False) as connection:
            store = CampaignStore(connection, path, writing=False)
            setup = store.read("setup")
            configuration = store.read("terms") if "terms" in store.checksums else setup
        checksums = store.checksums["setup"], store.checksums.get("terms")
        return cls(database, configuration, estimator, *checksums), setup["seed"]

    def pickled(self) -> dict[str, Any]:
        """Return this handle's part of a campaign's pickle, under the names that every release has used."""
        with self.database.lock:
            return {
                "_engine": configuration_of(self.agent),
                "_own": self._estimator,
                "_identity": self._setup_checksum,
                "_version": self._terms_checksum,
            }

    @classmethod
    def unpickled(cls, state: dict[str, Any]) -> Self:
        # Version 0.1 pickled each checksum as a row.
        setup, terms = (
            one[0] if isinstance(one, tuple) else one for one in (state["_identity"], state["_version"])
        )
        return cls(Database(FORMAT, state["path"]), state["_engine"], state["_own"], setup, terms)

    @contextlib.contextmanager
    def transaction(self, *, writing: bool) -> Iterator[Transaction]:
        with self.database.lock:
            # A call that fails may leave the run in any state, so the next one loads it again.
            loaded = self._loaded
            self._loaded = None
            with self.database.transaction(writing=writing) as connection:
                store = self._store(connection, writing=writing)
                if store.checksums.get("terms") != self._terms_checksum:
                    self.agent = self._stored_agent(store)
                    self._terms_checksum = store.checksums.get("terms")
                if isinstance(self.agent, Compiled):
                    self.agent.is_short_lived = self._calls < _FEW_CALLS
                self._calls += 1
                transaction = Transaction(store, self.agent, loaded, writing=writing)
                yield transaction
            self._loaded = transaction.loaded

    @contextlib.contextmanager
    def private_copy(self) -> Iterator[Transaction]:
        """Yield a transaction on a checked copy of the file, for reading every round while others go on writing."""
        with self.database.private_copy() as connection:
            store = self._store(connection, writing=False)
            yield Transaction(store, self._stored_agent(store), None, writing=False)

    def adopt(self, agent: AnyAgent, terms_checksum: str) -> None:
        """Go on with the agent of a change. Should its commit fail, the next call sees other terms, and loads those."""
        self.agent = agent
        self._terms_checksum = terms_checksum
        self._estimator = own_estimator(agent) or self._estimator

    def _store(self, connection: Any, *, writing: bool) -> CampaignStore:
        store = CampaignStore(connection, self.database.path, writing=writing)
        if store.checksums.get("setup") != self._setup_checksum:
            raise InputError(f"{self.database.path}: the file now holds another campaign. Open it again.")
        return store

    def _stored_agent(self, store: CampaignStore) -> AnyAgent:
        return agent_for(store.read("terms" if "terms" in store.checksums else "setup"), self._estimator)
