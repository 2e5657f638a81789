"""Bring the state of a campaign of an earlier format up to date. ``store.FORMAT`` adds the tables that it lacks."""

from typing import Any

import numpy as np

from planner.campaign.store import CampaignStore
from planner.online.live_run import LiveRun
from planner.online.migrations import from_format_2
from solvers.decimals import exact


def current_state(state: dict[str, Any], store: CampaignStore, run: LiveRun) -> dict[str, Any]:
    """Return the store's state in today's format. That of format 1 has no ``timeline``."""
    if store.version == 1:
        state = _from_format_1(state, store, run)
    if store.version <= 2:
        arrays = state["learner"]["arrays"]
        state = from_format_2(state) | {"pulls": list(arrays["pulls"]), "waiting": list(arrays["waiting"])}
    return state


def _from_format_1(state: dict[str, Any], store: CampaignStore, run: LiveRun) -> dict[str, Any]:
    """That format had no changes, history or half-life, and did not count the results that were still out."""
    arrays = state["learner"]["arrays"]
    kind = run.agent.problem.kind
    count = len(run.names)
    store.set_roster(1, count, run.form.pull_labels)
    waiting = np.zeros(count, np.int64)
    for number in store.open_rounds():
        np.add.at(waiting, store.round(number, run.form).arms, 1)
    squares = [float(exact(squares)) for _, squares in state.get("sums", [])]
    arrays |= {"waiting": waiting.tolist(), "squares": squares + [0.0] * (count - len(squares))}
    if kind == "budget":
        arrays["weighed"] = arrays["pulls"]
    elif kind == "assignment":
        arrays["watched"] = arrays["told"] * count
    elif arrays["frozen"][0]:
        arrays["held"] = arrays["indices"]
    added = {"results": arrays["seen"], "history": np.zeros((3, count)), "faded": 0.0, "dropped": []}
    return state | added | {"ignores_waiting": kind == "deadline"}
